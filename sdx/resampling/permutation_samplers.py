"""Permutations of two samples' units, and the difference between the curves under each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdx.backend import Array, Chunk, Context, Draw
from sdx.curves.derived import DerivedEstimate
from sdx.estimators.engines import product
from sdx.estimators.frequencies import counts_of
from sdx.estimators.independent import Estimator, chained
from sdx.estimators.survey import squared_influence
from sdx.resampling.scheme import Plan
from sdx.resampling.studentizing import (
    PSEUDO_UNITS,
    EqualSplit,
    PermutedDifference,
    Sums,
    swapped,
    weighted_split,
)

TOO_MANY_TO_LIST = 2**30


@dataclass(frozen=True)
class PermutationGenerator:
    """Where permutations come from: a random stream, or a list of all but the given one."""

    context: Context
    label: int
    exhaustive: bool
    may_draw_cells: bool
    """Whether counts of grid cells may stand for rows, which serves one order and grid alone."""

    def subsets(self, size: int, count: int) -> tuple[Draw, Array]:
        """Return draws of `count` numbers below `size`, and the set of the first ones."""
        backend, xp = self.context.backend, self.context.xp
        given = self._for_all(backend.arange(count)[None, None, :])
        if not self.exhaustive:
            return self.context.stream.subsets(self.label, size, count), given
        ways = [
            [min(math.comb(top, k), TOO_MANY_TO_LIST) for top in range(size)]
            for k in range(count, 0, -1)
        ]
        tables = [backend.from_host(np.array([row])) for row in ways]

        def listed(chunk: Chunk) -> Array:
            # Every rank is one sum of binomial coefficients, whose tops are the set.
            rank, members = self._ranks(chunk), []
            for table in tables:
                members.append(backend.searchsorted(table, rank, "right") - 1)
                rank = rank - backend.gather([table], members[-1])[0]
            return self._for_all(xp.concat(members, axis=-1))

        return listed, given

    def subsets_within(self, strata: Array, count: int) -> tuple[Draw, Array]:
        """Like `subsets`, but each stratum gives as many as it has among the first `count`."""
        xp = self.context.xp
        by_stratum = xp.argsort(strata, axis=-1, stable=True)
        places = xp.argsort(by_stratum, axis=-1)[:, :count]

        def chosen(keys: Array) -> Array:
            shuffled = self.context.backend.as_index(xp.argsort(keys, axis=-1))
            (shuffled_strata,) = self.context.backend.gather([strata], shuffled)
            order = xp.argsort(shuffled_strata, axis=-1, stable=True)
            wanted = xp.broadcast_to(places, (*keys.shape[:-1], count))
            return xp.take_along_axis(shuffled, xp.take_along_axis(order, wanted, axis=-1), axis=-1)

        keys = self.context.stream.uniform(self.label, strata.shape[-1])
        return chained(keys, chosen), self._for_all(
            self.context.backend.arange(count)[None, None, :]
        )

    def signs(self, count: int) -> tuple[Draw, Array]:
        """Return draws of -1 for each swapped pair and 1 for the others, and no swap at all."""
        backend = self.context.backend
        if self.exhaustive:
            bits = backend.from_host(2 ** np.arange(count))
            swaps = chained(self._ranks, lambda ranks: self._for_all(ranks // bits % 2))
        else:
            swaps = self.context.stream.integers(self.label, 2, count)
        given = backend.full((1, self.context.job.datasets, count), 1.0)
        return chained(swaps, lambda swapped: 1.0 - 2.0 * backend.as_float(swapped)), given

    def _ranks(self, chunk: Chunk) -> Array:
        return (self.context.positions(chunk) + 1)[:, None, None]

    def _for_all(self, drawn: Array) -> Array:
        shape = (drawn.shape[0], self.context.job.datasets, drawn.shape[-1])
        return self.context.xp.broadcast_to(drawn, shape)


class PermutationSampler:
    """A permutation scheme at work on two samples.

    `draw` gives a chunk's permutations, and `given` is the one that leaves the samples as they
    are. Only the smaller group is drawn, since the other is the pool less that one. `sign` is 1 if
    the smaller is the first.
    """

    draw: Any
    given: Array

    def __init__(
        self, generator: PermutationGenerator, first: Estimator, second: Estimator
    ) -> None:
        self.generator, self.grid, self.backend = generator, first.grid, first.backend
        self.sign = 1 if first.size <= second.size else -1
        self.small, self.large = small, large = (first, second)[:: self.sign]
        self.size = small.size + large.size
        share, gap = small.size / self.size, small.estimate - large.estimate
        self.centre = large.estimate + share * gap
        """The pool's curve."""

    def pooled_variance(self) -> Array:
        """Return the kernel's variance in the pool."""
        small, large, share = self.small, self.large, self.small.size / self.size
        gap = small.estimate - large.estimate
        within = share * small.kernel_variance + (1 - share) * large.kernel_variance
        return within + share * (1 - share) * gap * gap

    def difference(self, drawn: Array) -> PermutedDifference:
        raise NotImplementedError

    def as_plan(self) -> Plan:
        """Return both groups' own curves under each permutation, for those who ask for them."""

        def deviations(chunk: Chunk) -> list[Array]:
            difference, _, share = self.difference(self.draw(chunk))
            return [difference * (1 - share), difference * -share]

        return Plan(deviations, self.given.shape[-1], centre=self.centre)


class _EqualRows(PermutationSampler):
    def __init__(
        self, generator: PermutationGenerator, first: Estimator, second: Estimator
    ) -> None:
        super().__init__(generator, first, second)
        sizes = self.small.size, self.large.size
        self.split = EqualSplit(
            self.backend, self.centre, self.pooled_variance(), *sizes, self.sign
        )
        self.powers = 2 * self.grid.order - 1
        self._set_draws(generator)

    def _set_draws(self, generator: PermutationGenerator) -> None:
        self.pool = self.small.binned.joined(self.large.binned)
        self.draw, self.given = generator.subsets(self.size, self.small.size)

    def _moments(self, drawn: Array) -> list[Array]:
        """Return the drawn group's `Binned.moments`, up to those of the kernel's square."""
        return self.pool.drawn_moments(drawn, self.powers)

    def difference(self, drawn: Array) -> PermutedDifference:
        sums, order = self.grid.carry_all(self._moments(drawn)), self.grid.order
        return self.split(sums[order - 1], sums[-1] if order > 1 else None)


class RowSampler(_EqualRows):
    """Draws the numbers of the pooled rows that make the smaller group."""


class CellSampler(_EqualRows):
    """At order 1, draws that group's count in each grid cell. `draw` is None if that is slower."""

    def _set_draws(self, generator: PermutationGenerator) -> None:
        (small,), (large,), stream = (
            self.small.moments,
            self.large.moments,
            generator.context.stream,
        )
        self.draw = stream.hypergeometric(
            generator.label, small + large, self.size, self.small.size
        )
        self.given = small[None, ...]

    def _moments(self, drawn: Array) -> list[Array]:
        return [drawn]


class FrequencySampler(_EqualRows):
    """Draws how many of each row's observations go to the smaller group, or else their numbers."""

    def _set_draws(self, generator: PermutationGenerator) -> None:
        xp, small, large = self.backend.xp, counts_of(self.small), counts_of(self.large)
        counts, stream = xp.concat([small, large], axis=-1), generator.context.stream
        self.pool, self.ends = self.small.binned.joined(self.large.binned), None
        self.draw = stream.hypergeometric(generator.label, counts, self.size, self.small.size)
        self.given = xp.concat([small, xp.zeros_like(large)], axis=-1)[None, ...]
        if self.draw is None:
            self.ends = xp.cumulative_sum(counts, axis=-1)
            self.draw, self.given = generator.subsets(self.size, self.small.size)

    def _moments(self, drawn: Array) -> list[Array]:
        if self.ends is None:
            return self.pool.moments(self.powers, self.backend.as_float(drawn))
        return super()._moments(self.backend.searchsorted(self.ends, drawn, "right"))


class WeightedRowSampler(PermutationSampler):
    """Permutes (value, weight) rows. Each sample's weights have the mean 1."""

    def __init__(
        self, generator: PermutationGenerator, first: Estimator, second: Estimator
    ) -> None:
        super().__init__(generator, first, second)
        xp, samples = self.backend.xp, (self.small, self.large)
        weights = [xp.ones_like(s.values) if s.weights is None else s.weights for s in samples]
        self.weights = xp.concat(weights, axis=-1)
        self.pool, self.variance = (
            self.small.binned.joined(self.large.binned),
            self.pooled_variance(),
        )
        self.totals = self._sums(
            xp.broadcast_to(self.backend.arange(self.size), self.weights.shape)
        )
        self.draw, self.given = generator.subsets(self.size, self.small.size)

    def _sums(self, rows: Array) -> Sums:
        grid, (w,) = self.grid, self.backend.gather([self.weights], rows)
        ww = w * w
        curve = grid.carry(self.pool.drawn_moments(rows, grid.order, w))
        powers = grid.carry_all(self.pool.drawn_moments(rows, 2 * grid.order - 1, ww))
        total, of_squares = (self.backend.xp.sum(term, axis=-1, keepdims=True) for term in (w, ww))
        return Sums(total, of_squares, curve, powers[grid.order - 1], powers[-1])

    def difference(self, drawn: Array) -> PermutedDifference:
        return weighted_split(
            self.backend, self.totals, self.variance, self._sums(drawn), self.sign
        )


class PairSampler(PermutationSampler):
    """Swaps the two values of a row, or not."""

    def __init__(
        self, generator: PermutationGenerator, first: Estimator, second: Estimator
    ) -> None:
        super().__init__(generator, first, second)
        self.samples, self._curves = (first, second), (first.for_weights(), second.for_weights())
        from_centre: list[Any] = [
            lambda at, s=s: s.kernel(at) - at(self.centre) for s in self.samples
        ]
        self.squares = squared_influence(self.samples, from_centre, lambda rows: rows)
        self.draw, self.given = generator.signs(first.size)

    def _signed(self, signs: Array, place: int) -> Array:
        if (weights := self.samples[place].weights) is None:
            return self._curves[place](signs)
        # The two weights of a row may differ, and then the centre doesn't cancel.
        mean = self.backend.xp.mean(signed := signs * weights, axis=-1, keepdims=True)
        return self._curves[place](signed) - self.centre * mean

    def difference(self, drawn: Array) -> PermutedDifference:
        return swapped(
            self._signed(drawn, 0) - self._signed(drawn, 1), self.squares, self.small.size
        )


class UnitSampler(PermutationSampler):
    """Permutes whole clusters or blocks. Each has its rows' weight, and their curve as kernel.

    `units` numbers each row's unit, from 0 to its sample's entry in `counts`. With `paired`, units
    of the same number are swapped. If `centred`, each sample's own curve is taken off first, so
    that the draws show the difference's error even where the two distributions differ.
    """

    def __init__(
        self,
        generator: PermutationGenerator,
        samples: Sequence[Estimator],
        units: Sequence[Array],
        counts: Sequence[int],
        strata: Sequence[Array] = (),
        *,
        paired: bool = False,
        centred: bool = False,
    ) -> None:
        super().__init__(generator, *samples)
        xp, self.paired, self.centred = self.backend.xp, paired, centred
        self.sign = sign = 1 if counts[0] <= counts[1] else -1
        sums = [
            unit_sums(sample, unit, count, sample.estimate if centred else self.centre)
            for sample, unit, count in zip(samples, units, counts, strict=True)
        ]
        if paired:
            self.terms: Any = (sums[0][1] - sums[1][1]) / samples[0].size
            self.squares = xp.sum(self.terms * self.terms, axis=1)
            self.draw, self.given = generator.signs(counts[0])
            return
        w, wk = (xp.concat(parts, axis=1) for parts in zip(*sums[::sign], strict=True))
        self.terms = Sums(w, w * w, wk, w * wk, wk * wk)
        self.totals = Sums(*(xp.sum(term, axis=1) for term in self.terms))
        self.variance = xp.sum(wk * wk / xp.where(w > 0, w, 1.0), axis=1) / self.totals.w
        if strata:
            joined = xp.concat(strata[::sign], axis=-1)
            self.draw, self.given = generator.subsets_within(joined, min(counts))
        else:
            self.draw, self.given = generator.subsets(sum(counts), min(counts))

    def difference(self, drawn: Array) -> PermutedDifference:
        # Centred, pseudo-units steady the draws' variance more than the data's, so fewer are taken.
        backend, pseudo_units = self.backend, 0.5 if self.centred else PSEUDO_UNITS
        if self.paired:
            count, means, signed = drawn.shape[-1], 1, product(backend, drawn, self.terms)
            found = swapped(signed, self.squares, count, pseudo_units)
        else:
            count, means = self.terms.w.shape[1], 2
            chosen = backend.as_float(backend.segment_sums(drawn, [None], count)[0])
            sums = Sums(*(product(backend, chosen, term) for term in self.terms))
            pooled = self.variance * (pseudo_units / PSEUDO_UNITS)
            found = weighted_split(backend, self.totals, pooled, sums, self.sign)
        unbiased = count / (count - means)
        return found._replace(variance=found.variance * unbiased) if self.centred else found


def unit_sums(sample: Estimator, units: Array, count: int, centre: Array) -> tuple[Array, Array]:
    """Return each unit's weight and sum of centred kernels: (data sets, units, 1 or grid)."""
    if isinstance(sample, DerivedEstimate):
        return sample.centred_sums(units, count)
    backend = sample.backend
    weights = backend.xp.ones_like(sample.values) if sample.weights is None else sample.weights
    totals = backend.segment_sums(units, [weights], count)[0][..., None]
    sums = sample.binned.block_curves(units, count, sample.weights)
    return totals, sums - totals * centre[:, None, :]
