"""The permutation of rows and pairs by compiled loops: the array form's draws, as tiles."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from sdx.backend import Array, Chunk
from sdx.backend.host_draws import MOST_CHOICES
from sdx.backend.numpy.compiled import select_loops
from sdx.backend.numpy.tiles import LANES, MOST_POINTS, in_lanes, map_tiles, weighted_tiles
from sdx.process.compiled.bootstrap import sorted_rows
from sdx.process.compiled.reductions import CompiledTRatios, is_compiled, packed
from sdx.process.permuted import PermutedProcess
from sdx.process.reductions import Reduction, TRatios
from sdx.resampling.permutation_samplers import PairSampler, RowSampler, WeightedRowSampler
from sdx.resampling.studentizing import LEAST_WEIGHT_IN_EPS, PSEUDO_UNITS

Tiles = tuple[Array, Array, Array]
"""A chunk's D*, its variance, and the largest q² * variance; the last two None if fixed."""

_contiguous = np.ascontiguousarray


def compiled_permutation(process: PermutedProcess) -> PermutedProcess | None:
    """Return `process` with compiled reductions; None unless the loops are written for it."""
    sampler = process.samplers[0]
    is_covered = (
        type(sampler) in _TWINS
        and (type(sampler.small) is type(sampler.large) or not process.resampling.paired)
        and sampler.grid.size * process.context.job.datasets <= MOST_POINTS
        and sampler.size <= MOST_CHOICES
    )
    return _CompiledPermutation(process) if is_covered else None


class _CompiledPermutation(PermutedProcess):
    def __init__(self, process: PermutedProcess) -> None:
        vars(self).update(vars(process))

    def reduce(self, reductions: Sequence[Reduction | TRatios]) -> list[Array]:
        has_ratios = any(isinstance(reduction, TRatios) for reduction in reductions)
        modules = (
            "subsets",
            "permutation",
            "reductions",
            *("counts", "sweep") * self.resampling.paired,
        )
        first, total = self.samplers[0], self.resampling.total
        values = total * (2 * first.grid.order - 1) * (first.given.shape[-1] + first.grid.size)
        is_covered = all(isinstance(r, TRatios) or is_compiled(r) for r in reductions)
        loops = is_covered and select_loops(
            self.context, modules + ("ratios",) * has_ratios, values
        )
        if not loops:
            return super().reduce(reductions)
        twins = [_TWINS[type(sampler)](loops, sampler) for sampler in self.samplers]
        reducers = [self._reducer(loops, reductions, k) for k in range(len(twins))]
        squares = [
            _contiguous(c.weighted(c.weighted(np.ones(c.grid.points.shape))))
            for c in self.contrasts
        ]

        def of_chunk(chunk: Chunk) -> list[Array]:
            found: dict[int, Array] = {}
            drawn = twins[0].draw(chunk)
            for twin, reduce, squared_weights in zip(twins, reducers, squares, strict=True):
                found |= reduce(twin.difference(drawn, squared_weights), chunk)
            return [found[place] for place in range(len(reductions))]

        return map_tiles(self.context, of_chunk, total, max(twin.cost for twin in twins))

    def _reducer(self, loops: Any, reductions: Sequence[Any], number: int) -> Any:
        """Return a function from one contrast's `Tiles` to its reductions, by their places."""
        wanted = {place: r for place, r in enumerate(reductions) if r.contrast == number}
        fixed = self.variance(number) if self.has_fixed_variance(number) else None
        ratios = {
            k: CompiledTRatios(loops, r, fixed) for k, r in wanted.items() if not is_compiled(r)
        }
        by_sign = {
            sign: (places, packed([wanted[k] for k in places]))
            for sign in (1, -1)
            if (places := [k for k, r in wanted.items() if k not in ratios and r.sign == sign])
        }
        weight = self.contrasts[number].data.curve_weight

        def reduce(tiles: Tiles, chunk: Chunk) -> dict[int, Array]:
            difference, variance, largest = tiles
            found = {place: ratio(difference, variance, chunk) for place, ratio in ratios.items()}
            if by_sign:
                factor = self.factor(number, None if largest is None else np.sqrt(largest))
                factor = np.full((1, 1, LANES), factor) if largest is None else factor
                curves = weighted_tiles(difference, weight)
            for sign, (places, some) in by_sign.items():
                found |= zip(
                    places, loops.reductions.reduce(curves, sign * factor, some, chunk), strict=True
                )
            return found

        return reduce


class _Subsets:
    """Draws the smaller group's rows from the pool."""

    def __init__(self, loops: Any, sampler: Any) -> None:
        self._loops, self._sampler, self._order = loops, sampler, sampler.grid.order
        self._steps, self._count = _contiguous(sampler.grid.steps), sampler.small.size
        self._block = lru_cache(maxsize=2)(self._drawn)

    def _drawn(self, chunk: Chunk) -> Array:
        generator, size = self._sampler.generator, self._sampler.size
        subsets = self._loops.subsets.subsets
        return subsets(generator.context.stream, generator.label, size, self._count, chunk)

    def draw(self, chunk: Chunk) -> Array:
        generator = self._sampler.generator
        if generator.exhaustive:
            return in_lanes(self._sampler.draw(chunk).astype(np.uint32), chunk)
        rows = generator.context.stream.block_rows(self._count)
        first = chunk.start - chunk.start % rows
        if chunk.start + chunk.size > first + rows:
            return in_lanes(self._drawn(chunk), chunk)
        # Chunks that lie within one block of draws share it.
        block = self._block(Chunk(first, min(rows, chunk.total - first), chunk.total))
        return in_lanes(block[chunk.start - first :][: chunk.size], chunk)

    def _table(self, weights: Array) -> Array:
        pool = self._sampler.pool
        return self._loops.permutation.pool_table(pool.cells, pool.gaps, weights)

    def _sums(self, members: Array, table: Array, powers: int) -> tuple[Array, Array]:
        return self._loops.permutation.group_sums(members, table, self._steps, powers)


class _Rows(_Subsets):
    def __init__(self, loops: Any, sampler: RowSampler) -> None:
        super().__init__(loops, sampler)
        self._rows = self._table(None)
        self.cost = 4 * self._count + 8 * sampler.powers * sampler.grid.size

    def difference(self, members: Array, squared_weights: Array) -> Tiles:
        split, order, compiled = self._sampler.split, self._order, self._loops.permutation
        sums, largest = self._sums(members, self._rows, 2 * order - 1)
        if order == 1:
            compiled.equal_difference(sums[0], _contiguous(split.mean), split.count, split.factor)
            return sums[0], None, None
        arrays = map(_contiguous, (split.mean, *split.polynomial[:3]))
        terms = (*arrays, *split.polynomial[3:], float(split.count), split.factor)
        compiled.equal_split(sums[order - 1], sums[-1], terms, squared_weights, largest)
        return sums[order - 1], sums[-1], largest


class _WeightedRows(_Subsets):
    def __init__(self, loops: Any, sampler: WeightedRowSampler) -> None:
        super().__init__(loops, sampler)
        self._weights, self._squares = self._table(sampler.weights), self._table(sampler.weights**2)
        totals, least = (
            tuple(map(_contiguous, sampler.totals)),
            LEAST_WEIGHT_IN_EPS * sampler.backend.eps,
        )
        self._pool = (totals, _contiguous(PSEUDO_UNITS * sampler.variance), least, sampler.sign)
        self.cost = 4 * self._count + 8 * (3 * self._order - 1) * sampler.grid.size

    def difference(self, members: Array, squared_weights: Array) -> Tiles:
        curves, w = self._sums(members, self._weights, self._order)
        powers, ww = self._sums(members, self._squares, 2 * self._order - 1)
        drawn, largest = (w, ww, curves[-1], powers[self._order - 1], powers[-1]), np.empty_like(w)
        self._loops.permutation.weighted_split(drawn, *self._pool, squared_weights, largest)
        return curves[-1], powers[-1], largest


class _Pairs:
    def __init__(self, loops: Any, sampler: PairSampler) -> None:
        self._loops, self._sampler, self._count = loops, sampler, sampler.small.size
        self._rows = [sorted_rows(loops, sample) for sample in sampler.samples]
        self._centre = None if sampler.small.weights is None else sampler.centre
        self._squares = _contiguous(sampler.squares * (1 + PSEUDO_UNITS / self._count))
        self.cost = 4 * self._count + 16 * sampler.grid.size

    def draw(self, chunk: Chunk) -> Array:
        generator, loops = self._sampler.generator, self._loops
        if generator.exhaustive:
            return loops.counts.of_counts(self._sampler.draw(chunk), chunk)
        signs = loops.subsets.signs(generator.context.stream, generator.label, self._count, chunk)
        return loops.counts.of_counts(signs, chunk)

    def difference(self, signs: Array, squared_weights: Array) -> Tiles:
        grid, count, loops = self._sampler.grid, self._count, self._loops
        terms = [(signs, 1, self._rows[0]), (signs, -1, self._rows[1])]
        difference = loops.sweep.curves(terms, grid.steps, grid.order, 1 / count, self._centre)
        variance, largest = np.empty_like(difference), np.empty((*difference.shape[:2], LANES))
        loops.permutation.swapped(
            difference, variance, self._squares, count, squared_weights, largest
        )
        return difference, variance, largest


_TWINS: dict[type, Any] = {
    RowSampler: _Rows,
    WeightedRowSampler: _WeightedRows,
    PairSampler: _Pairs,
}
