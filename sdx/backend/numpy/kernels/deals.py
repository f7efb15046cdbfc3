"""From the members of a relabelled group to the difference and its variance, tiled.

`largest` takes each resample's maximum of the variance times `heed`.
"""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np

from sdx.backend.base import Array
from sdx.backend.numpy.kernels.jit import FLOAT, INTEGER, kernel, part, reads, together, writes
from sdx.backend.numpy.kernels.lanes import exceeds, in_all_lanes, load, maximum, store
from sdx.backend.numpy.tiles import LANES

_NOTHING = np.empty((0, 0))
_PER_POINT, _TILED, _PER_CURVE = reads("float64", 2), writes("float64", 4), writes("float64", 3)


def drawn_sums(
    members: Array, cells: Array, gaps: Array, weights: Array, steps: Array, powers: int
) -> tuple[Array, Array]:
    """`carry_all` of `drawn_moments`, with the powers on a first axis; and the weights' sums."""
    tiles, (datasets, points) = len(members) // LANES, steps.shape
    sums = np.empty((powers, tiles, datasets, points, LANES))
    totals = np.zeros((tiles, datasets, LANES))
    gaps, weights = (_NOTHING if array is None else array for array in (gaps, weights))
    _drawn_sums(members, cells, gaps, weights, steps, _binomials(powers), sums, totals)
    return sums, totals


@cache
def _binomials(count: int) -> Array:
    return np.array([[math.comb(n, k) for k in range(count)] for n in range(count)], np.float64)


@kernel(reads("uint32", 3), reads("int64", 2), *[_PER_POINT] * 4, writes("float64", 5), _PER_CURVE)
def _drawn_sums(
    members: Array,
    cells: Array,
    gaps: Array,
    weights: Array,
    steps: Array,
    binomials: Array,
    sums: Array,
    totals: Array,
) -> None:
    powers, tiles, datasets, points, _ = sums.shape
    apart = tiles * datasets * points
    for tile in range(tiles):
        for dataset in range(datasets):
            start = (tile * datasets + dataset) * points
            for degree in range(powers):
                for point in range(points):
                    store(sums, degree * apart + start + point, 0.0)
            for lane in range(LANES):
                total = 0.0
                for place in range(members.shape[2]):
                    row = members[tile * LANES + lane, dataset, place]
                    term = weights[dataset, row] if len(weights) else 1.0
                    cell, total = np.uint64(cells[dataset, row]), total + term
                    if cell < np.uint64(points):
                        sums[0, tile, dataset, cell, lane] += term
                        for degree in range(1, powers):
                            term *= gaps[dataset, row]
                            sums[degree, tile, dataset, cell, lane] += term
                totals[tile, dataset, lane] = total
            for degree in range(powers):
                own = degree * apart + start
                running = load(sums, own)
                for point in range(1, points):
                    gain, step = load(sums, own + point), steps[dataset, point]
                    if degree:
                        carried = load(sums, start + point - 1)
                        for lower in range(1, degree):
                            before = load(sums, lower * apart + start + point - 1)
                            carried = carried * step + before * binomials[degree, lower]
                        gain = gain + carried * step
                    running = running + gain
                    store(sums, own + point, running)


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
