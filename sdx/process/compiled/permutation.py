"""The permutation of rows and pairs by compiled loops: the array form's draws, as tiles."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from sdx.backend import Array, Chunk
from sdx.backend.host_draws import DENSE_SUBSET, MOST_CHOICES
from sdx.backend.numpy.compiled import select_loops
from sdx.backend.numpy.tiles import (
    LANES,
    MOST_POINTS,
    by_lane,
    map_tiles,
    tiles_within,
    weighted_tiles,
)
from sdx.curves.contrast import Contrast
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
        twins = [
            _TWINS[type(sampler)](loops, sampler, _squared_weights(contrast))
            for sampler, contrast in zip(self.samplers, self.contrasts, strict=True)
        ]
        reducers = [self._reducer(loops, reductions, k) for k in range(len(twins))]

        def of_chunk(chunk: Chunk) -> list[Array]:
            found: dict[int, Array] = {}
            drawn = twins[0].draw(chunk)
            for twin, reduce in zip(twins, reducers, strict=True):
                found |= reduce(twin.difference(drawn), chunk)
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


def _squared_weights(contrast: Contrast) -> Array:
    return _contiguous(contrast.weighted(contrast.weighted(np.ones(contrast.grid.points.shape))))


class _Subsets:
    """Draws the smaller group's rows from the pool."""

    def __init__(self, loops: Any, sampler: Any) -> None:
        self._loops, self._sampler, self._order = loops, sampler, sampler.grid.order
        self._steps, self._count = _contiguous(sampler.grid.steps), sampler.small.size
        is_dense = sampler.size <= DENSE_SUBSET * self._count
        self._drawn_bytes = sampler.size // 2 if is_dense else 4 * self._count
        self._blocks_at_once = LANES if is_dense else 1
        self._blocks = lru_cache(maxsize=2)(self._drawn)

    def _drawn(self, chunk: Chunk) -> Array:
        generator, size = self._sampler.generator, self._sampler.size
        subsets = self._loops.subsets.subsets
        return subsets(generator.context.stream, generator.label, size, self._count, chunk)

    def draw(self, chunk: Chunk) -> Array:
        generator = self._sampler.generator
        if generator.exhaustive:
            return by_lane(self._sampler.draw(chunk).astype(np.uint32), chunk)
        # Chunks that lie within the blocks that are drawn together share them.
        rows = self._blocks_at_once * generator.context.stream.block_rows(self._count)
        first, stop = chunk.start // rows * rows, -(-(chunk.start + chunk.size) // rows) * rows
        blocks = Chunk(first, min(stop, chunk.total) - first, chunk.total)
        return tiles_within(self._blocks(blocks), blocks, chunk)

    def _table(self, weights: Array) -> Array:
        pool = self._sampler.pool
        return self._loops.permutation.pool_table(pool.cells, pool.gaps, weights)

    def _sums(self, members: Array, table: Array, powers: int, split: Any = None) -> Tiles:
        return self._loops.permutation.group_sums(members, table, self._steps, powers, split)


class _Rows(_Subsets):
    def __init__(self, loops: Any, sampler: RowSampler, squared_weights: Array) -> None:
        super().__init__(loops, sampler)
        self._rows, split = self._table(None), sampler.split
        self._split = loops.permutation.equal_split(
            (split.mean, *split.polynomial[:3], squared_weights),
            (*split.polynomial[3:], split.count, split.factor),
        )
        self.cost = self._drawn_bytes + 8 * min(self._order + 1, 3) * sampler.grid.size

    def difference(self, members: Array) -> Tiles:
        tiles = self._sums(members, self._rows, 2 * self._order - 1, self._split)
        return tiles if self._order > 1 else (tiles[0], None, None)


class _WeightedRows(_Subsets):
    def __init__(self, loops: Any, sampler: WeightedRowSampler, squared_weights: Array) -> None:
        super().__init__(loops, sampler)
        self._weights, self._squares = self._table(sampler.weights), self._table(sampler.weights**2)
        totals, least = (
            tuple(map(_contiguous, sampler.totals)),
            LEAST_WEIGHT_IN_EPS * sampler.backend.eps,
        )
        guard = _contiguous(PSEUDO_UNITS * sampler.variance)
        self._pool = (totals, guard, least, sampler.sign, squared_weights)
        self.cost = self._drawn_bytes + 32 * sampler.grid.size

    def difference(self, members: Array) -> Tiles:
        _, wk, w = self._sums(members, self._weights, self._order)
        wwk, wwkk, ww = self._sums(members, self._squares, 2 * self._order - 1)
        largest = np.empty_like(w)
        self._loops.permutation.weighted_split((w, ww, wk, wwk, wwkk), *self._pool, largest)
        return wk, wwkk, largest


class _Pairs:
    def __init__(self, loops: Any, sampler: PairSampler, squared_weights: Array) -> None:
        self._loops, self._sampler, self._count = loops, sampler, sampler.small.size
        self._rows = [sorted_rows(loops, sample) for sample in sampler.samples]
        self._centre = None if sampler.small.weights is None else sampler.centre
        self._squares = _contiguous(sampler.squares * (1 + PSEUDO_UNITS / self._count))
        self._squared_weights = squared_weights
        self.cost = 4 * self._count + 16 * sampler.grid.size

    def draw(self, chunk: Chunk) -> Array:
        generator, loops = self._sampler.generator, self._loops
        if generator.exhaustive:
            return loops.counts.of_counts(self._sampler.draw(chunk), chunk)
        signs = loops.subsets.signs(generator.context.stream, generator.label, self._count, chunk)
        return loops.counts.of_counts(signs, chunk)

    def difference(self, signs: Array) -> Tiles:
        grid, count, loops = self._sampler.grid, self._count, self._loops
        terms = [(signs, 1, self._rows[0]), (signs, -1, self._rows[1])]
        difference = loops.sweep.curves(terms, grid.steps, grid.order, 1 / count, self._centre)
        variance, largest = np.empty_like(difference), np.empty((*difference.shape[:2], LANES))
        loops.permutation.swapped(
            difference, variance, self._squares, count, self._squared_weights, largest
        )
        return difference, variance, largest


_TWINS: dict[type, Any] = {
    RowSampler: _Rows,
    WeightedRowSampler: _WeightedRows,
    PairSampler: _Pairs,
}
