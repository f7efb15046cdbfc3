"""One computation on a backend: its budget, its random stream and its loop over resamples."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sdx.backend.config import current_settings, thread_count
from sdx.backend.progress import Progress
from sdx.backend.threads import map_on_threads
from sdx.backend.trees import map_arrays

if TYPE_CHECKING:
    from sdx.backend.base import Backend
    from sdx.backend.streams import Chunk, Seed, Stream

_SMALLEST_RETRY = 2**18


@dataclass(frozen=True)
class Job:
    """What to compute. Equal jobs share one compiled program on JAX."""

    function: Callable[[Workspace, Any], Any]
    batch_shape: tuple[int, ...]
    width: int
    engine: str
    memory: int
    threads: int = field(compare=False)
    progress: Progress | None = field(compare=False)
    share: float = 1.0

    @property
    def datasets(self) -> int:
        return math.prod(self.batch_shape)

    def unflatten(self, xp: Any, outcome: Any) -> Any:
        """Turn the first axis of every array back into the batch's own axes."""
        if len(self.batch_shape) == 1:
            return outcome
        if not self.batch_shape:
            return map_arrays(lambda array: array[0, ...], outcome)
        return map_arrays(lambda a: xp.reshape(a, (*self.batch_shape, *a.shape[1:])), outcome)

    def report(self, done: float) -> None:
        if self.progress is not None:
            self.progress.advance(done * self.share)


@dataclass(frozen=True)
class Workspace:
    """What a computation is handed beside its arrays."""

    backend: Backend
    stream: Stream
    job: Job

    @property
    def xp(self) -> Any:
        return self.backend.xp

    def map_resamples(self, function: Callable[[Chunk], Any], total: int, values: int) -> Any:
        """Join `function`'s arrays, whose first axis is a chunk's resamples, over all chunks.

        `values` is how many array elements one resample of one data set keeps alive.
        """
        return self.backend.map_chunks(function, total, 8 * values * self.job.datasets, self.job)

    def map_in_chunks(self, function: Callable[[Chunk], Any], total: int, values: int) -> Any:
        """`map_resamples` for side work, which doesn't count as progress."""
        return replace(self, job=replace(self.job, progress=None)).map_resamples(
            function, total, values
        )

    def map_tasks(self, function: Callable[[Workspace, Any], Any], tasks: Sequence[Any]) -> Any:
        """A list of `function(workspace, task)`. The tasks share threads, budget and progress."""
        job = self.job
        outer = job.threads if self.backend.threaded and len(tasks) >= 2 * job.threads else 1
        own = replace(job, threads=job.threads // outer, memory=job.memory // outer)
        part = replace(self, job=replace(own, share=job.share / len(tasks)))
        return map_on_threads(lambda task: function(part, task), tasks, outer)

    def positions(self, chunk: Chunk) -> Any:
        """The numbers of a chunk's resamples; those that overhang repeat the last."""
        return self.xp.minimum(self.backend.arange(chunk.size) + chunk.start, chunk.total - 1)


def run(
    backend: Backend,
    function: Callable[[Workspace, Any], Any],
    arrays: Any,
    seed: Seed,
    batch_shape: tuple[int, ...],
    width: int,
) -> Any:
    """Call `function(workspace, arrays)`, again with smaller chunks if memory runs out.

    `function` must be pure and hashable, and every array that goes into or comes out of it has
    the data sets on its first axis. `width` is the number of values in one data set.
    """
    chosen = current_settings()
    progress = Progress()
    job = Job(function, batch_shape, width, chosen.engine, chosen.memory, thread_count(), progress)
    try:
        while True:
            try:
                with backend.activate():
                    return backend.execute(job, arrays, seed)
            except Exception as error:
                if not backend.is_out_of_memory(error):
                    raise
                smaller = min(job.memory, backend.chunk_bytes) // 4
                if smaller < _SMALLEST_RETRY:
                    raise MemoryError(
                        f"The {backend.name} backend ran out of memory even with the smallest "
                        "chunks. Pass fewer data sets at a time, use a coarser grid, or free "
                        "memory on the device."
                    ) from error
            job = replace(job, memory=smaller)
    finally:
        progress.close()


@cache
def _machine_memory() -> float:
    limits = [float("inf")]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    container = Path("/sys/fs/cgroup/memory.max")
    if os.access(container, os.R_OK) and (text := container.read_text().strip()).isdigit():
        limits.append(int(text))
    return min(limits)


def check_fits(values: int, cause: str, cure: str) -> None:
    """Refuse at once a call that must hold more values than the machine has memory for."""
    if 8 * values > _machine_memory():
        raise ValueError(
            f"{cause} would take {8 * values / 2**30:,.0f} GB of memory, and this machine has "
            f"{_machine_memory() / 2**30:,.0f} GB. {cure}"
        )
