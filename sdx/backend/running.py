"""Running a computation on a batch of data sets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from sdx.backend.base import Backend
from sdx.backend.config import current_settings, thread_count
from sdx.backend.job import Job
from sdx.backend.progress import Progress
from sdx.backend.seeds import host_words
from sdx.backend.streams import HostStream, Seed
from sdx.backend.threads import map_on_threads
from sdx.backend.trees import map_arrays
from sdx.backend.workspace import Workspace

_SMALLEST_RETRY = 2**18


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


def _run_in_groups(backend: Backend, job: Job, arrays: Any, seed: Seed) -> Any:
    """Run a job on a batch, one group of data sets at a time."""
    kind: Any = HostStream if seed.on_host else backend.own_stream or HostStream
    words = host_words(seed)
    size = kind.group_size(job.width)
    groups = -(-job.datasets // size)
    threads = job.threads if backend.threaded else 1
    if groups == 1:
        stream = kind(backend, words, 0, job.datasets)
        work = Workspace(backend, stream, replace(job, threads=threads))
        return job.unflatten(backend.xp, job.function(work, arrays))
    # A group's own arrays come to some 32 values for each of its observations.
    outer = max(min(threads, job.memory // (256 * size * job.width)), 1)
    outer = outer if groups >= 2 * outer else 1

    def run_group(group: int) -> Any:
        first, stop = group * size, min((group + 1) * size, job.datasets)
        part = replace(
            job,
            batch_shape=(stop - first,),
            threads=threads // outer,
            memory=job.memory // outer,
            share=(stop - first) / job.datasets,
        )
        work = Workspace(backend, kind(backend, words, group, stop - first), part)
        return job.function(work, map_arrays(lambda array: array[first:stop, ...], arrays))

    parts = map_on_threads(run_group, range(groups), outer)
    return job.unflatten(backend.xp, backend.concatenate(parts))
