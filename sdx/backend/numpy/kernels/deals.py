"""From the members of a relabelled group to the difference and its variance, tiled.

`largest` takes each resample's maximum of the variance times `heed`.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import int64, uint64

from sdx.backend.base import Array
from sdx.backend.numpy.kernels.carry import carry
from sdx.backend.numpy.kernels.jit import (
    FLOAT,
    INTEGER,
    compiled_loop,
    inlined,
    reads,
    tuple_of,
    writes,
)
from sdx.backend.numpy.kernels.lanes import broadcast, exceeds, load, maximum, store
from sdx.backend.numpy.tiles import LANES

_PER_POINT, _TILED, _PER_CURVE = reads("float64", 2), writes("float64", 4), writes("float64", 3)


def pool_table(cells: Array, gaps: Array, weights: Array) -> Array:
    """Each row's cell, gap and weight side by side, so that one look into memory finds them."""
    table = np.empty((*cells.shape, 2 if weights is None else 3))
    table[..., 0], table[..., 1] = cells, 0.0 if gaps is None else gaps
    if weights is not None:
        table[..., 2] = weights
    return table


def drawn_sums(members: Array, table: Array, steps: Array, powers: int) -> tuple[Array, Array]:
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
    """At order 1, where `total` becomes the difference."""
    tiles, datasets, points, _ = total.shape
    for curve in range(tiles * datasets):
        own = mean[curve % datasets]
        for point in range(points):
            place = curve * points + point
            store(total, place, (load(total, place) - count * own[point]) * (factor / count))


@compiled_loop(_TILED, _TILED, tuple_of(*[_PER_POINT] * 4, *[FLOAT] * 4), _PER_POINT, _PER_CURVE)
def equal_split(total: Array, squares: Array, split: Any, heed: Array, largest: Array) -> None:
    """`total` becomes the difference and `squares` its variance."""
    mean, constant, linear, guard, quadratic, per_square, count, factor = split
    tiles, datasets, points, _ = total.shape
    for tile in range(tiles):
        for dataset in range(datasets):
            curve, most = tile * datasets + dataset, broadcast(0.0)
            for point in range(points):
                place, at = curve * points + point, (dataset, point)
                shift = (load(total, place) - count * mean[at]) * (1 / count)
                own = load(squares, place) * per_square + constant[at]
                own = maximum(own - shift * (shift * quadratic + linear[at]), guard[at])
                store(total, place, shift * factor)
                store(squares, place, own)
                most = maximum(most, own * heed[at])
            store(largest, curve, most)


@inlined
def _mean_and_variance(inverse: Any, ww: Any, wk: Any, wwk: Any, wwkk: Any, guard: float) -> Any:
    mean, share = wk * inverse, ww * inverse * inverse
    spread = maximum(wwkk - mean * (wwk * 2.0 - mean * ww), 0.0)
    return mean, spread * (inverse * inverse) + share * share * guard


@compiled_loop(
    tuple_of(_PER_CURVE, _PER_CURVE, _TILED, _TILED, _TILED),
    tuple_of(*[_PER_POINT] * 5),
    *(_PER_POINT, FLOAT, INTEGER, _PER_POINT, _PER_CURVE),
)
def weighted_split(
    drawn: Any, pool: Any, guard: Array, least: float, sign: int, heed: Array, largest: Array
) -> None:
    """Of `drawn`, wk becomes the difference and wwkk its variance."""
    tiles, datasets, points, _ = drawn[2].shape
    for tile in range(tiles):
        for dataset in range(datasets):
            curve, most = tile * datasets + dataset, broadcast(0.0)
            w, ww, whole = load(drawn[0], curve), load(drawn[1], curve), pool[0][dataset, 0]
            usable = exceeds(w, least * whole) * exceeds(whole - w, least * whole)
            own, other = (
                1.0 / (w * usable + (1.0 - usable)),
                1.0 / ((whole - w) * usable + (1.0 - usable)),
            )
            for point in range(points):
                place, at = curve * points + point, (dataset, point)
                wk, wwk, wwkk = load(drawn[2], place), load(drawn[3], place), load(drawn[4], place)
                first, variance = _mean_and_variance(own, ww, wk, wwk, wwkk, guard[at])
                wk, wwk, wwkk = pool[2][at] - wk, pool[3][at] - wwk, pool[4][at] - wwkk
                rest = pool[1][dataset, 0] - ww
                second, more = _mean_and_variance(other, rest, wk, wwk, wwkk, guard[at])
                store(drawn[2], place, (first - second) * (usable * float(sign)))
                store(drawn[4], place, variance + more)
                most = maximum(most, (variance + more) * heed[at])
            store(largest, curve, most)


@compiled_loop(_TILED, _TILED, _PER_POINT, FLOAT, _PER_POINT, _PER_CURVE)
def swapped(
    difference: Array, variance: Array, squares: Array, count: float, heed: Array, largest: Array
) -> None:
    """Fills `variance`. `squares` include the guard."""
    tiles, datasets, points, _ = difference.shape
    for curve in range(tiles * datasets):
        most, own, heeded = broadcast(0.0), squares[curve % datasets], heed[curve % datasets]
        for point in range(points):
            value = load(difference, curve * points + point)
            value = own[point] - value * value * (1 / count)
            store(variance, curve * points + point, value)
            most = maximum(most, value * heeded[point])
        store(largest, curve, most)
