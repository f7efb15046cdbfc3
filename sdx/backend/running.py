"""Running a computation on a batch of data sets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from sdx.backend.base import Backend
from sdx.backend.config import Settings, current_settings, thread_count
from sdx.backend.context import Context
from sdx.backend.job import Job, power_of_two_below
from sdx.backend.progress import Progress
from sdx.backend.seeds import host_words
from sdx.backend.streams import HostStream, JoinedStreams, Seed
from sdx.backend.threads import map_on_threads
from sdx.backend.trees import map_arrays

_SMALLEST_RETRY = 2**18
_LARGEST_BUDGET = 2**33  # Keeps every array below 2**31 elements.


def run(
    backend: Backend,
    function: Callable[[Context, Any], Any],
    arrays: Any,
    seed: Seed,
    batch_shape: tuple[int, ...],
    width: int,
    alpha: float | None = None,
) -> Any:
    """Call `function(context, arrays)`, again with smaller chunks if memory runs out.

    `function` must be pure and hashable, and every array that goes into or comes out of it has
    the data sets on its first axis. `width` is the number of values in one data set.
    """
    chosen = current_settings()
    progress, memory = Progress(), _budget(backend, chosen)
    job = Job(
        function, batch_shape, width, chosen.engine, memory, thread_count(), progress, alpha=alpha
    )
    try:
        while True:
            try:
                with backend.activate():
                    execute = backend.run_compiled or partial(_run_in_groups, backend)
                    return execute(job, arrays, seed)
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


def _budget(backend: Backend, chosen: Settings) -> int:
    """Return the memory that was set, or else on a GPU up to half of what is free."""
    if not backend.on_gpu or chosen.memory_is_set:
        return chosen.memory
    free = backend.free_memory()
    if free is None:
        return chosen.memory
    # A power of two, because JAX compiles again for each budget.
    return min(max(power_of_two_below(free // 2), _SMALLEST_RETRY), _LARGEST_BUDGET)


def _run_in_groups(backend: Backend, job: Job, arrays: Any, seed: Seed) -> Any:
    """Run a job on a batch, some of its data sets at a time.

    The shapes alone fix the groups that share a stream. A GPU takes as many at once as fit.
    """
    kind: Any = HostStream if seed.on_host else backend.own_stream or HostStream
    words = host_words(seed)
    size = kind.group_size(job.width)
    # A group's own arrays come to some 32 values for each of its observations.
    held = 256 * size * job.width
    # A chunk should still hold a whole block of draws, and some 8 values for each.
    step = size * (max(job.memory // (held + 64 * kind.block_draws), 1) if backend.on_gpu else 1)

    def stream(first: int, stop: int) -> Any:
        starts = range(first, stop, size)
        parts = [kind(backend, words, start // size, min(size, stop - start)) for start in starts]
        return parts[0] if len(parts) == 1 else JoinedStreams(parts)

    threads = job.threads if backend.threaded else 1
    if job.datasets <= step:
        context = Context(backend, stream(0, job.datasets), replace(job, threads=threads))
        return job.unflatten(backend.xp, job.function(context, arrays))
    firsts = range(0, job.datasets, step)
    outer = max(min(threads, job.memory // held), 1)
    outer = outer if len(firsts) >= 2 * outer else 1

    def run_part(first: int) -> Any:
        stop = min(first + step, job.datasets)
        part = replace(
            job,
            batch_shape=(stop - first,),
            threads=threads // outer,
            memory=job.memory // outer,
            share=(stop - first) / job.datasets,
        )
        context = Context(backend, stream(first, stop), part)
        return job.function(context, map_arrays(lambda array: array[first:stop, ...], arrays))

    return job.unflatten(backend.xp, backend.concatenate(map_on_threads(run_part, firsts, outer)))
