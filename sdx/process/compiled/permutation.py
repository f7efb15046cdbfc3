"""The permutation by compiled kernels: the draws and deals of `permutation`, as tiles."""

from __future__ import annotations

from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from sdx.backend import Array, Chunk, Draw
from sdx.backend.numpy.tiles import LANES, in_lanes, untiled
from sdx.estimators.engines import Binned
from sdx.estimators.grid import Axis
from sdx.estimators.independent import SampleCurves
from sdx.process.compiled.bootstrap import sorted_rows
from sdx.resampling.permutation_samplers import GUARD, LEAST_WEIGHT_IN_EPS, EqualSplit, Sums
from sdx.resampling.relabelling import Deal, Deck


class TiledDeal(NamedTuple):
    difference: Array
    variance: Array
    """As in `Deal`, (data sets, grid) if no relabelling changes it."""
    largest: Array
    """(tiles, data sets, `LANES`): the most of variance * `heed`; None if it doesn't change."""
    chunk: Chunk

    def plain(self) -> Deal:
        variance = self.variance if self.largest is None else untiled(self.variance, self.chunk)
        return Deal(untiled(self.difference, self.chunk), variance, None)


class _Subsets:
    """Deals `count` rows of the `pool`."""

    def __init__(
        self, deck: Deck, listed: Draw, axis: Axis, pool: Binned, count: int, kernels: Any
    ) -> None:
        self._deals, self._order = kernels.deals, axis.order
        self._table = partial(kernels.deals.pool_table, pool.cells, pool.gaps)
        self._steps = _whole(axis.steps)
        stream: Any = deck.work.stream
        size, rows = pool.cells.shape[-1], stream.block_rows(count)

        def drawn(chunk: Chunk) -> Array:
            return kernels.subsets.subsets(stream, deck.label, size, count, chunk)

        block = lru_cache(maxsize=2)(drawn)

        def draw(chunk: Chunk) -> Array:
            if deck.exhaustive:
                return listed(chunk).astype(np.uint32)
            first = chunk.start - chunk.start % rows
            if chunk.start + chunk.size > first + rows:
                return drawn(chunk)
            whole = block(Chunk(first, min(rows, chunk.total - first), chunk.total))
            return whole[chunk.start - first :][: chunk.size]

        self.draw = lambda chunk: in_lanes(draw(chunk), chunk)

    def _sums(self, members: Array, table: Array, powers: int) -> tuple[Array, Array]:
        return self._deals.drawn_sums(members, table, self._steps, powers)


class TiledRows(_Subsets):
    def __init__(
        self, deck: Deck, listed: Draw, axis: Axis, pool: Binned, split: EqualSplit, kernels: Any
    ) -> None:
        super().__init__(deck, listed, axis, pool, split.count, kernels)
        self._rows = self._table(None)
        self._split, self.cost = split, 4 * split.count + 8 * (2 * axis.order - 1) * axis.size

    def deal(self, members: Array, heed: Array, chunk: Chunk) -> TiledDeal:
        split, (sums, largest) = self._split, self._sums(members, self._rows, 2 * self._order - 1)
        if self._order == 1:
            self._deals.equal_difference(sums[0], _whole(split.mean), split.count, split.factor)
            return TiledDeal(sums[0], split.fixed_variance, None, chunk)
        arrays = map(_whole, (split.mean, *split.polynomial[:3]))
        numbers = (*split.polynomial[3:], float(split.count), split.factor)
        self._deals.equal_split(sums[self._order - 1], sums[-1], (*arrays, *numbers), heed, largest)
        return TiledDeal(sums[self._order - 1], sums[-1], largest, chunk)


class TiledWeightedRows(_Subsets):
    def __init__(
        self,
        deck: Deck,
        listed: Draw,
        axis: Axis,
        pool: Binned,
        count: int,
        weights: Array,
        whole: Sums,
        variance: Array,
        sign: int,
        kernels: Any,
    ) -> None:
        super().__init__(deck, listed, axis, pool, count, kernels)
        self._weights, self._squares = self._table(weights), self._table(weights * weights)
        least = LEAST_WEIGHT_IN_EPS * float(np.finfo(float).eps)
        self._pool = (tuple(map(_whole, whole)), _whole(GUARD * variance), least, sign)
        self.cost = 4 * count + 8 * (3 * axis.order - 1) * axis.size

    def deal(self, members: Array, heed: Array, chunk: Chunk) -> TiledDeal:
        curves, w = self._sums(members, self._weights, self._order)
        powers, ww = self._sums(members, self._squares, 2 * self._order - 1)
        drawn, largest = (w, ww, curves[-1], powers[self._order - 1], powers[-1]), np.empty_like(w)
        self._deals.weighted_split(drawn, *self._pool, heed, largest)
        return TiledDeal(curves[-1], powers[-1], largest, chunk)


class TiledPairs:
    def __init__(
        self,
        deck: Deck,
        listed: Draw,
        first: SampleCurves,
        second: SampleCurves,
        centre: Array,
        squares: Array,
        kernels: Any,
    ) -> None:
        self._kernels, self._deck, self._listed = kernels, deck, listed
        self._axis, self._count = first.axis, first.size
        self._rows = [sorted_rows(kernels, sample) for sample in (first, second)]
        self._centre = None if first.weights is None else centre
        self._squares = _whole(squares * (1 + GUARD / first.size))
        self.cost = 4 * first.size + 16 * first.axis.size

    def draw(self, chunk: Chunk) -> Array:
        deck, kernels = self._deck, self._kernels
        if deck.exhaustive:
            return kernels.tallies.of_counts(self._listed(chunk), chunk)
        signs = kernels.subsets.signs(deck.work.stream, deck.label, self._count, chunk)
        return kernels.tallies.of_counts(signs, chunk)

    def deal(self, signs: Array, heed: Array, chunk: Chunk) -> TiledDeal:
        axis, count = self._axis, self._count
        terms = [(signs, 1, self._rows[0]), (signs, -1, self._rows[1])]
        difference = self._kernels.sweep.curves(
            terms, axis.steps, axis.order, 1 / count, self._centre
        )
        variance, largest = np.empty_like(difference), np.empty((*difference.shape[:2], LANES))
        self._kernels.deals.swapped(difference, variance, self._squares, count, heed, largest)
        return TiledDeal(difference, variance, largest, chunk)


_whole = np.ascontiguousarray
