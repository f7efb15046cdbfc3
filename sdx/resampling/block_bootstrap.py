"""The stationary and the circular block bootstrap, whose blocks wrap around the series' end."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import ClassVar

from sdx._arguments import check_integer, check_number
from sdx.backend import Array, Chunk, Context, Draw
from sdx.estimators.independent import Estimator
from sdx.problem.problem import Problem
from sdx.resampling.block_length import optimal_block_length
from sdx.resampling.scheme import Plan, Resampler, chained, plan_from


@dataclass(frozen=True)
class WrappedBlocks(Resampler):
    """A subclass says which block each place of a resample belongs to."""

    length: float | None = None

    for_series = True
    _refuses = ("survey",)
    _variance_factor: ClassVar[float]

    def _block_numbers(self, context: Context, label: int, size: int, length: Array) -> Draw:
        raise NotImplementedError

    def _usable(self, context: Context, length: Array) -> Array:
        return context.xp.maximum(length, 1.0)

    def _resolve(self, problem: Problem) -> Resampler:
        if self.length is not None and 2 * self.length > min(problem.sizes):
            raise ValueError(
                f"The block length {self.length:g} is more than half of the {min(problem.sizes)} "
                "values of a sample, so resamples would barely vary. Shorten it, or leave it out."
            )
        return self

    def _plan(self, context: Context, samples: Sequence[Estimator], paired: bool) -> Plan:
        lengths = self._lengths(context, samples, paired)
        sources = [
            (self._indices(context, 2 * k, s.size, lengths[k]), s.for_indices(s.size), 2 * s.size)
            for k, s in enumerate(samples)
        ]
        tuning = {"block_length": context.xp.concat(lengths, axis=-1)}
        return replace(plan_from(sources, paired), tuning=tuning)

    def _lengths(self, context: Context, samples: Sequence[Estimator], paired: bool) -> list[Array]:
        """Return each sample's block length, (data sets, 1). Paired series share the longest."""
        lengths = [self._length(context, sample) for sample in samples]
        return [reduce(context.xp.maximum, lengths)] * len(samples) if paired else lengths

    def _length(self, context: Context, sample: Estimator) -> Array:
        if self.length is not None:
            return context.backend.full(sample.grid.unit.shape, self.length)
        best = optimal_block_length(context.backend, sample.values, self._variance_factor)
        return self._usable(context, best)

    def _indices(self, context: Context, label: int, size: int, length: Array) -> Draw:
        xp, places = context.xp, context.backend.arange(size)
        shifts = context.stream.integers(label, size, size)
        blocks = self._block_numbers(context, label + 1, size, length)

        def indices(chunk: Chunk) -> Array:
            # Turning the circle by a random amount for each block gives it a random start.
            drawn = shifts(chunk)
            moved = places + xp.take_along_axis(
                drawn, xp.broadcast_to(blocks(chunk), drawn.shape), axis=-1
            )
            return xp.where(moved >= size, moved - size, moved)

        return indices


@dataclass(frozen=True)
class StationaryBootstrap(WrappedBlocks):
    """Politis and Romano's bootstrap for time series, with blocks of random length.

    Parameters
    ----------
    length : float, optional
        The blocks' mean length. By default each series gets Politis and White's; paired series
        share the longest.
    """

    name = "stationary"
    _variance_factor = 2.0

    def __post_init__(self) -> None:
        if self.length is not None:
            object.__setattr__(self, "length", check_number("length", self.length))
            if self.length < 1:
                raise ValueError(f"length must be at least 1; got {self.length:g}.")

    def _block_numbers(self, context: Context, label: int, size: int, length: Array) -> Draw:
        backend = context.backend
        chance = context.xp.where(backend.arange(size) > 0, 1 / length, 0.0)

        def numbers(shares: Array) -> Array:
            return backend.as_index(backend.cumsum(backend.as_index(shares < chance)))

        return chained(context.stream.uniform(label, size), numbers)


@dataclass(frozen=True)
class BlockBootstrap(WrappedBlocks):
    """The circular block bootstrap for time series, with blocks of one length.

    Parameters
    ----------
    length : int, optional
        By default each series gets Politis and White's, rounded up; paired series share the
        longest.
    """

    name = "block"
    _variance_factor = 4 / 3

    def __post_init__(self) -> None:
        if self.length is not None:
            object.__setattr__(self, "length", check_integer("length", self.length))

    def _usable(self, context: Context, length: Array) -> Array:
        return context.xp.ceil(super()._usable(context, length))

    def _block_numbers(self, context: Context, label: int, size: int, length: Array) -> Draw:
        numbers = context.backend.arange(size) // context.backend.as_index(length)
        return lambda _: numbers
