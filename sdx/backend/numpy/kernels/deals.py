"""From the members of a relabelled group to the difference and its variance, tiled.

`largest` takes each resample's maximum of the variance times `heed`.
"""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np
from numba import int64, uint64

from sdx.backend.base import Array
from sdx.backend.numpy.kernels.jit import FLOAT, INTEGER, kernel, part, reads, together, writes
from sdx.backend.numpy.kernels.lanes import (
    exceeds,
    fill_bytes,
    in_all_lanes,
    load,
    load_apart,
    maximum,
    store,
)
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
    """`carry_all` of `drawn_moments`, with the powers first; and any weights' sums."""
    tiles, (datasets, points) = len(members) // LANES, steps.shape
    sums = np.empty((powers, tiles, datasets, points, LANES))
    totals, moments = np.empty((tiles, datasets, LANES)), np.empty((LANES, (points + 1) * powers))
    count = members.shape[-1]
    spare = (np.empty(count, np.uint64), np.empty(count), np.ones(count))
    _drawn_sums(members, table, steps, _binomials(powers), spare, moments, sums, totals)
    return sums, totals


@cache
def _binomials(count: int) -> Array:
    return np.array([[math.comb(n, k) for k in range(count)] for n in range(count)], np.float64)


@part
def _bin(members: Array, table: Array, powers: int, spare: Any, moments: Array) -> float:
    # All rows are looked up before any is added, so that no sum waits for memory.
    (cells, gaps, weights), total = spare, 0.0
    for place in range(len(members)):
        row = table[members[place]]
        cells[place], gaps[place] = int64(row[0]) * powers, row[1]
        if len(row) > 2:
            weights[place], total = row[2], total + row[2]
    fill_bytes(moments, 0)
    for place in range(len(members)):
        cell, gap, term = cells[place], gaps[place], weights[place]
        for degree in range(powers):
            moments[cell + uint64(degree)] += term
            term *= gap
    return total


@kernel(
    *(reads("uint32", 3), reads("float64", 3), _PER_POINT, _PER_POINT),
    together(writes("uint64", 1), writes("float64", 1), writes("float64", 1)),
    *(writes("float64", 2), writes("float64", 5), _PER_CURVE),
)
def _drawn_sums(
    members: Array,
    table: Array,
    steps: Array,
    binomials: Array,
    spare: Any,
    moments: Array,
    sums: Array,
    totals: Array,
) -> None:
    powers, tiles, datasets, points, _ = sums.shape
    apart, width = tiles * datasets * points, moments.shape[1]
    for dataset in range(datasets):
        for tile in range(tiles):
            start = (tile * datasets + dataset) * points
            for lane in range(LANES):
                own, rows, target = (
                    members[tile * LANES + lane, dataset],
                    table[dataset],
                    moments[lane],
                )
                if powers == 1:  # A constant lets the compiler unroll the loop.
                    totals[tile, dataset, lane] = _bin(own, rows, int64(1), spare, target)
                elif powers == 3:
                    totals[tile, dataset, lane] = _bin(own, rows, int64(3), spare, target)
                else:
                    totals[tile, dataset, lane] = _bin(own, rows, powers, spare, target)
            for degree in range(powers):
                running = load_apart(moments, degree, width)
                store(sums, degree * apart + start, running)
                for point in range(1, points):
                    gain = load_apart(moments, point * powers + degree, width)
                    if degree:
                        carried, step = load(sums, start + point - 1), steps[dataset, uint64(point)]
                        for lower in range(1, degree):
                            before = load(sums, lower * apart + start + point - 1)
                            carried = carried * step + before * binomials[degree, uint64(lower)]
                        gain = gain + carried * step
                    running = running + gain
                    store(sums, degree * apart + start + point, running)


@kernel(_TILED, _PER_POINT, FLOAT, FLOAT)
def equal_difference(total: Array, mean: Array, count: float, factor: float) -> None:
    """At order 1, where `total` becomes the difference."""
    tiles, datasets, points, _ = total.shape
    for curve in range(tiles * datasets):
        own = mean[curve % datasets]
        for point in range(points):
            place = curve * points + point
            store(total, place, (load(total, place) - count * own[point]) * (factor / count))


@kernel(_TILED, _TILED, together(*[_PER_POINT] * 4, *[FLOAT] * 4), _PER_POINT, _PER_CURVE)
def equal_split(total: Array, squares: Array, split: Any, heed: Array, largest: Array) -> None:
    """`total` becomes the difference and `squares` its variance."""
    mean, constant, linear, guard, quadratic, per_square, count, factor = split
    tiles, datasets, points, _ = total.shape
    for tile in range(tiles):
        for dataset in range(datasets):
            curve, most = tile * datasets + dataset, in_all_lanes(0.0)
            for point in range(points):
                place, at = curve * points + point, (dataset, point)
                shift = (load(total, place) - count * mean[at]) * (1 / count)
                own = load(squares, place) * per_square + constant[at]
                own = maximum(own - shift * (shift * quadratic + linear[at]), guard[at])
                store(total, place, shift * factor)
                store(squares, place, own)
                most = maximum(most, own * heed[at])
            store(largest, curve, most)


@part
def _mean_and_variance(inverse: Any, ww: Any, wk: Any, wwk: Any, wwkk: Any, guard: float) -> Any:
    mean, share = wk * inverse, ww * inverse * inverse
    spread = maximum(wwkk - mean * (wwk * 2.0 - mean * ww), 0.0)
    return mean, spread * (inverse * inverse) + share * share * guard


@kernel(
    together(_PER_CURVE, _PER_CURVE, _TILED, _TILED, _TILED),
    together(*[_PER_POINT] * 5),
    *(_PER_POINT, FLOAT, INTEGER, _PER_POINT, _PER_CURVE),
)
def weighted_split(
    drawn: Any, pool: Any, guard: Array, least: float, sign: int, heed: Array, largest: Array
) -> None:
    """Of `drawn`, wk becomes the difference and wwkk its variance."""
    tiles, datasets, points, _ = drawn[2].shape
    for tile in range(tiles):
        for dataset in range(datasets):
            curve, most = tile * datasets + dataset, in_all_lanes(0.0)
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


@kernel(_TILED, _TILED, _PER_POINT, FLOAT, _PER_POINT, _PER_CURVE)
def swapped(
    difference: Array, variance: Array, squares: Array, count: float, heed: Array, largest: Array
) -> None:
    """Fills `variance`. `squares` include the guard."""
    tiles, datasets, points, _ = difference.shape
    for curve in range(tiles * datasets):
        most, own, heeded = in_all_lanes(0.0), squares[curve % datasets], heed[curve % datasets]
        for point in range(points):
            value = load(difference, curve * points + point)
            value = own[point] - value * value * (1 / count)
            store(variance, curve * points + point, value)
            most = maximum(most, value * heeded[point])
        store(largest, curve, most)
