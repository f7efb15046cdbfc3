"""What a computation is given to do, and the chunks into which its resamples are cut."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sdx.backend.progress import Progress
from sdx.backend.trees import map_arrays


class Chunk(NamedTuple):
    """`size` consecutive resamples out of `total`. On JAX the last chunk may reach beyond it."""

    start: Any
    size: int
    total: int


@dataclass(frozen=True)
class Job:
    """A function to run on a batch, and the resources that it may use.

    Equal jobs share one compiled program on JAX. `width` is the number of values in one data set,
    `memory` the budget in bytes, and `share` this job's part of the whole call's progress.
    """

    function: Callable[..., Any]
    batch_shape: tuple[int, ...]
    width: int
    engine: str
    memory: int
    threads: int = field(compare=False)
    progress: Progress | None = field(compare=False)
    share: float = 1.0
    large_chunks: bool = False
    """Whether chunks should be large on NumPy too: each costs many calls, or reuses its memory."""
    alpha: Any = None
    """A level that was taken out of `function`. Inside JAX's program it is a `TracedLevel`."""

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
        """Advance the progress bar by the fraction `done` of this job."""
        if self.progress is not None:
            self.progress.advance(done * self.share)


def power_of_two_below(number: int) -> int:
    """Return the largest power of two that is at most `number`, and at least 1."""
    return 1 << (max(number, 1).bit_length() - 1)
