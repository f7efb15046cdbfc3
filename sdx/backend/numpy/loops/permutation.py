"""The permutation's difference of two curves, and its variance, from the rows of one group.

All arrays of resamples are tiled. Each function with the argument `largest` (tiles, data sets,
`LANES`) fills it with the maximum over the grid of variance * `squared_weights`.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import int64, uint64

from sdx.backend.base import Array
from sdx.backend.numpy.loops.carry import carry
from sdx.backend.numpy.loops.jit import (
    FLOAT,
    INTEGER,
    compiled_loop,
    inlined,
    reads,
    tuple_of,
    writes,
)
from sdx.backend.numpy.loops.vectors import broadcast, exceeds, load, maximum, store
from sdx.backend.numpy.tiles import LANES

_PER_POINT, _TILED, _PER_CURVE = reads("float64", 2), writes("float64", 4), writes("float64", 3)


def pool_table(cells: Array, gaps: Array, weights: Array) -> Array:
    """Put each row's cell, gap and any weight side by side, for one memory access to find."""
    table = np.empty((*cells.shape, 2 if weights is None else 3))
    table[..., 0], table[..., 1] = cells, 0.0 if gaps is None else gaps
    if weights is not None:
        table[..., 2] = weights
    return table


def group_sums(members: Array, table: Array, steps: Array, powers: int) -> tuple[Array, Array]:
    """Return the group's sums of weight * (t - x)+ ** j for j < `powers`, and of any weights.

    `members` (resamples, data sets, group size) are rows of `table`. The results have the shapes
    (powers, tiles, data sets, grid, `LANES`) and (tiles, data sets, `LANES`).
    """
    tiles, (datasets, points) = len(members) // LANES, steps.shape
    sums = np.empty((powers, tiles, datasets, points, LANES))
    totals, count = np.empty((tiles, datasets, LANES)), members.shape[-1]
    rows = (np.empty(count, np.uint64), np.empty(count), np.ones(count))
    scratch = (rows, np.empty((points + 1) * powers * LANES), np.empty((powers, LANES)))
    _group_sums(members.reshape(tiles, LANES, datasets, -1), table, steps, scratch, sums, totals)
    return sums, totals


@inlined
def _bin(members: Array, table: Array, powers: int, rows: Any, moments: Array) -> float:
    """Add one resample's weight * gap**j to its lane of `moments`, and return its weights' sum."""
    # All rows are looked up before any is added, so that no sum waits for memory.
    (cells, gaps, weights), total = rows, 0.0
    for k in range(len(members)):
        row = table[members[k]]
        cells[k], gaps[k] = int64(row[0]) * powers * LANES, row[1]
        if len(row) > 2:
            weights[k], total = row[2], total + row[2]
    for k in range(len(members)):
        cell, gap, term = cells[k], gaps[k], weights[k]
        for power in range(powers):
            moments[cell + uint64(power * LANES)] += term
            term *= gap
    return total


@inlined
def _tile_sums(inputs: Any, tile: int, dataset: int, powers: int, sums: Any, totals: Any) -> None:
    """Bin one tile's groups into cells, and carry the cells' sums along the grid."""
    members, table, steps, (rows, moments, higher) = inputs
    for k in range(len(moments)):
        moments[k] = 0.0
    for lane in range(LANES):
        group = members[tile, lane, dataset]
        totals[tile, dataset, lane] = _bin(group, table[dataset], powers, rows, moments[lane:])
    _, tiles, datasets, points, _ = sums.shape
    start, stride = (tile * datasets + dataset) * points, tiles * datasets * points
    total, area = broadcast(0.0), broadcast(0.0)
    for k in range(powers - 2):
        store(higher, k, 0.0)
    for point in range(points):
        area = carry(total, area, higher, powers, steps[dataset, point])
        total = total + load(moments, point * powers)
        store(sums, start + point, total)
        if powers > 1:
            area = area + load(moments, point * powers + 1)
            store(sums, stride + start + point, area)
        for power in range(2, powers):
            value = load(higher, power - 2) + load(moments, point * powers + power)
            store(higher, power - 2, value)
            store(sums, power * stride + start + point, value)


_ROWS = tuple_of(writes("uint64", 1), writes("float64", 1), writes("float64", 1))
_SCRATCH = tuple_of(_ROWS, writes("float64", 1), writes("float64", 2))


@compiled_loop(
    reads("uint32", 4), reads("float64", 3), _PER_POINT, _SCRATCH, writes("float64", 5), _PER_CURVE
)
def _group_sums(
    members: Array, table: Array, steps: Array, scratch: Any, sums: Array, totals: Array
) -> None:
    inputs, powers = (members, table, steps, scratch), len(sums)
    for dataset in range(len(steps)):
        for tile in range(len(members)):
            if powers == 1:  # A constant lets the compiler unroll the loops over the powers.
                _tile_sums(inputs, tile, dataset, int64(1), sums, totals)
            elif powers == 3:
                _tile_sums(inputs, tile, dataset, int64(3), sums, totals)
            else:
                _tile_sums(inputs, tile, dataset, powers, sums, totals)


@compiled_loop(_TILED, _PER_POINT, FLOAT, FLOAT)
def equal_difference(total: Array, mean: Array, count: float, factor: float) -> None:
    """Turn the group's `total` into factor * (total / count - the pool's mean), in place."""
    tiles, datasets, points, _ = total.shape
    for curve in range(tiles * datasets):
        means = mean[curve % datasets]
        for point in range(points):
            index = curve * points + point
            store(total, index, (load(total, index) - count * means[point]) * (factor / count))


@compiled_loop(_TILED, _TILED, tuple_of(*[_PER_POINT] * 4, *[FLOAT] * 4), _PER_POINT, _PER_CURVE)
def equal_split(
    total: Array, squares: Array, split: Any, squared_weights: Array, largest: Array
) -> None:
    """Turn an unweighted group's `total` and `squares` into the difference and its variance.

    With shift = total / count - the pool's mean, the difference is factor * shift, and the variance
    is squares * per_square + constant - linear * shift - quadratic * shift**2, at least `guard`.
    """
    mean, constant, linear, guard, quadratic, per_square, count, factor = split
    tiles, datasets, points, _ = total.shape
    for tile in range(tiles):
        for dataset in range(datasets):
            curve, most = tile * datasets + dataset, broadcast(0.0)
            for point in range(points):
                index, at = curve * points + point, (dataset, point)
                shift = (load(total, index) - count * mean[at]) * (1 / count)
                variance = load(squares, index) * per_square + constant[at]
                variance = maximum(variance - shift * (shift * quadratic + linear[at]), guard[at])
                store(total, index, shift * factor)
                store(squares, index, variance)
                most = maximum(most, variance * squared_weights[at])
            store(largest, curve, most)


@inlined
def _mean_and_variance(inverse: Any, ww: Any, wk: Any, wwk: Any, wwkk: Any, guard: float) -> Any:
    """Return a weighted mean of kernels k and its variance, from sums of products of w and k.

    `inverse` is 1 / sum(w), and the variance is sum(w**2 * (k - mean)**2) / sum(w)**2.
    """
    mean, share = wk * inverse, ww * inverse * inverse
    spread = maximum(wwkk - mean * (wwk * 2.0 - mean * ww), 0.0)
    return mean, spread * (inverse * inverse) + share * share * guard


@compiled_loop(
    tuple_of(_PER_CURVE, _PER_CURVE, _TILED, _TILED, _TILED),
    tuple_of(*[_PER_POINT] * 5),
    *(_PER_POINT, FLOAT, INTEGER, _PER_POINT, _PER_CURVE),
)
def weighted_split(
    drawn: Any,
    pool: Any,
    guard: Array,
    least: float,
    sign: int,
    squared_weights: Array,
    largest: Array,
) -> None:
    """Turn a weighted group's sums into the difference and its variance, in place.

    `drawn` and `pool` hold the sums of w, ww, wk, wwk and wwkk, for weights w and kernels k. Of
    `drawn`, wk becomes the difference and wwkk its variance. Where either group has no more than
    the share `least` of the weight, the difference is 0.
    """
    tiles, datasets, points, _ = drawn[2].shape
    for tile in range(tiles):
        for dataset in range(datasets):
            curve, most = tile * datasets + dataset, broadcast(0.0)
            w, ww, whole = load(drawn[0], curve), load(drawn[1], curve), pool[0][dataset, 0]
            usable = exceeds(w, least * whole) * exceeds(whole - w, least * whole)
            inverse, other_inverse = (
                1.0 / (w * usable + (1.0 - usable)),
                1.0 / ((whole - w) * usable + (1.0 - usable)),
            )
            for point in range(points):
                index, at = curve * points + point, (dataset, point)
                wk, wwk, wwkk = load(drawn[2], index), load(drawn[3], index), load(drawn[4], index)
                first, variance = _mean_and_variance(inverse, ww, wk, wwk, wwkk, guard[at])
                wk, wwk, wwkk = pool[2][at] - wk, pool[3][at] - wwk, pool[4][at] - wwkk
                rest = pool[1][dataset, 0] - ww
                second, more = _mean_and_variance(other_inverse, rest, wk, wwk, wwkk, guard[at])
                store(drawn[2], index, (first - second) * (usable * float(sign)))
                store(drawn[4], index, variance + more)
                most = maximum(most, (variance + more) * squared_weights[at])
            store(largest, curve, most)


@compiled_loop(_TILED, _TILED, _PER_POINT, FLOAT, _PER_POINT, _PER_CURVE)
def swapped(
    difference: Array,
    variance: Array,
    squares: Array,
    count: float,
    squared_weights: Array,
    largest: Array,
) -> None:
    """Fill `variance` with squares - difference**2 / count, for `count` pairs swapped at random."""
    tiles, datasets, points, _ = difference.shape
    for curve in range(tiles * datasets):
        most, dataset = broadcast(0.0), curve % datasets
        for point in range(points):
            value = load(difference, curve * points + point)
            value = squares[dataset, point] - value * value * (1 / count)
            store(variance, curve * points + point, value)
            most = maximum(most, value * squared_weights[dataset, point])
        store(largest, curve, most)
