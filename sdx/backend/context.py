"""What a computation works with: its backend, its random stream and its loops."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sdx.backend.base import Backend
from sdx.backend.job import Chunk, Job
from sdx.backend.streams import Stream
from sdx.backend.threads import map_on_threads


@dataclass(frozen=True)
class Context:
    """The backend, random stream and job that a computation is handed beside its arrays."""

    backend: Backend
    stream: Stream
    job: Job

    @property
    def xp(self) -> Any:
        return self.backend.xp

    def with_job(self, **changes: Any) -> Context:
        """Return this context with some fields of its job changed."""
        return Context(self.backend, self.stream, replace(self.job, **changes))

    def one_of(self, parts: int) -> Context:
        """Return the context for one of so many equal parts of this job's progress."""
        return self if parts == 1 else self.with_job(share=self.job.share / parts)

    def map_resamples(self, function: Callable[[Chunk], Any], total: int, values: int) -> Any:
        """Join `function`'s arrays, whose first axis is a chunk's resamples, over all chunks.

        `values` is how many array elements one resample of one data set keeps alive.
        """
        return self.backend.map_chunks(function, total, 8 * values * self.job.datasets, self.job)

    def map_in_chunks(self, function: Callable[[Chunk], Any], total: int, values: int) -> Any:
        """Do as `map_resamples`, for side work that doesn't count as progress."""
        return self.with_job(progress=None).map_resamples(function, total, values)

    def map_tasks(self, function: Callable[[Context, Any], Any], tasks: Sequence[Any]) -> Any:
        """Map `function(context, task)` over tasks that share threads, budget and progress."""
        job = self.job
        outer = job.threads if self.backend.threaded and len(tasks) >= 2 * job.threads else 1
        part = self.with_job(threads=job.threads // outer, memory=job.memory // outer)
        part = part.one_of(len(tasks))
        return map_on_threads(lambda task: function(part, task), tasks, outer)

    def positions(self, chunk: Chunk) -> Any:
        """Return the numbers of a chunk's resamples. Those beyond the total repeat the last."""
        return self.xp.minimum(self.backend.arange(chunk.size) + chunk.start, chunk.total - 1)
