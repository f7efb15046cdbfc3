"""What the block bootstraps share: blocks that wrap around the series' end."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import ClassVar

from sdx.backend import Array, Chunk, Context, Draw
from sdx.estimators.independent import SampleCurves
from sdx.problem.problem import Problem
from sdx.resampling.block_length import optimal_block_length
from sdx.resampling.scheme import Plan, Resampler, plan_from


@dataclass(frozen=True)
class WrappedBlocks(Resampler):
    """A subclass says which block each place of a resample belongs to."""

    length: float | None = None

    _keeps_rows = True
    _refuses = ("survey",)
    _variance_factor: ClassVar[float]

    def _block_numbers(self, work: Context, label: int, size: int, length: Array) -> Draw:
        raise NotImplementedError

    def _usable(self, work: Context, length: Array) -> Array:
        return work.xp.maximum(length, 1.0)

    def _resolve(self, problem: Problem) -> Resampler:
        if self.length is not None and 2 * self.length > min(problem.sizes):
            raise ValueError(
                f"The block length {self.length:g} is more than half of the {min(problem.sizes)} "
                "values of a sample, so resamples would barely vary. Shorten it, or leave it out."
            )
        return self

    def _plan(self, work: Context, samples: Sequence[SampleCurves], paired: bool) -> Plan:
        lengths = [self._length(work, sample) for sample in samples]
        if paired:
            lengths = [reduce(work.xp.maximum, lengths)] * len(samples)
        sources = [
            (self._indices(work, 2 * k, s.size, lengths[k]), s.for_indices(s.size), 2 * s.size)
            for k, s in enumerate(samples)
        ]
        tuning = {"block_length": work.xp.concat(lengths, axis=-1)}
        return replace(plan_from(sources, paired), tuning=tuning)

    def _length(self, work: Context, sample: SampleCurves) -> Array:
        if self.length is not None:
            return work.backend.full(sample.axis.unit.shape, self.length)
        best = optimal_block_length(work.backend, sample.values, self._variance_factor)
        return self._usable(work, best)

    def _indices(self, work: Context, label: int, size: int, length: Array) -> Draw:
        xp, places = work.xp, work.backend.arange(size)
        shifts = work.stream.integers(label, size, size)
        blocks = self._block_numbers(work, label + 1, size, length)

        def indices(chunk: Chunk) -> Array:
            # Turning the circle by a random amount for each block gives it a random start.
            drawn = shifts(chunk)
            moved = places + xp.take_along_axis(
                drawn, xp.broadcast_to(blocks(chunk), drawn.shape), axis=-1
            )
            return xp.where(moved >= size, moved - size, moved)

        return indices
