"""The permutation's difference of two curves, and its variance, from the rows of one group.

All arrays of resamples are tiled. Each function with the argument `largest` (tiles, data sets,
`LANES`) fills it with the maximum over the grid of variance * `squared_weights`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import int64, uint64

from sdx.backend.base import Array
from sdx.backend.numpy.loops.carry import carry, sum_of_power, zero_sums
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
_NO_MEMBERS, _NO_FLAGS = np.empty((0, 0, 0, 0), np.uint32), np.empty((0, 0, 0), np.uint8)
_NO_SPLIT = (np.empty((0, 0, 0)), 0.0, 0.0, 1.0, 0.0)
_BITS_OF_A_BYTE = (np.arange(2**LANES)[:, None] >> np.arange(LANES) & 1).astype(np.float64)


def pool_table(cells: Array, gaps: Array, weights: Array) -> Array:
    """Put each row's cell, gap and any weight side by side, for one memory access to find."""
    table = np.empty((*cells.shape, 2 if weights is None else 3))
    table[..., 0], table[..., 1] = cells, 0.0 if gaps is None else gaps
    if weights is not None:
        table[..., 2] = weights
    return table


def group_sums(
    members: Array, table: Array, steps: Array, powers: int, split: Any = None
) -> tuple[Array, Array, Array]:
    """Return the group's sums of weight * (t - x)+ ** j, and of any weights.

    The sums are for j = `powers` // 2 and for j = `powers` - 1, each (tiles, data sets, grid,
    `LANES`). `members` are rows of `table`, in either form of `subsets.subsets`. With the terms of
    an `equal_split`, the three results are the difference, its variance and `largest` instead.
    """
    tiles, (datasets, points) = len(members), steps.shape
    sums = np.empty((min(powers, 2), tiles, datasets, points, LANES))
    totals, is_dense = np.empty((tiles, datasets, LANES)), members.dtype == np.uint8
    count = 0 if is_dense else members.shape[-1]
    rows = (np.empty(count, np.uint64), np.empty(count), np.ones(count))
    scratch = (rows, np.zeros((points + 1) * powers * LANES), np.empty((powers, LANES)))
    drawn = (_NO_MEMBERS, members) if is_dense else (members, _NO_FLAGS)
    _group_sums(*drawn, table, steps, split or _NO_SPLIT, scratch, sums[0], sums[-1], totals)
    return sums[0], sums[-1], totals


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
def _bin_flagged(flags: Array, table: Array, powers: int, moments: Array) -> Any:
    """Do as `_bin` for all lanes at once. Each row of the pool counts where its bit is set."""
    total = broadcast(0.0)
    for number in range(len(flags)):
        row = uint64(number)
        term, cell = load(_BITS_OF_A_BYTE, flags[row]), int64(table[row, 0]) * powers
        if table.shape[1] > 2:
            term = term * table[row, 2]
            total = total + term
        gap = table[row, 1]
        for power in range(powers):
            store(moments, cell + power, load(moments, cell + power) + term)
            term = term * gap
    return total


@inlined
def _tile_sums(inputs: Any, tile: int, dataset: int, powers: int, outputs: Any) -> None:
    """Bin one tile's groups into cells, and carry the cells' sums along the grid."""
    members, flags, table, steps, split, (rows, moments, higher) = inputs
    middle, last, totals = outputs[0][tile, dataset], outputs[1][tile, dataset], outputs[2]
    if len(flags):
        weights = _bin_flagged(flags[tile, dataset], table[dataset], powers, moments)
        store(totals[tile], dataset, weights)
    for lane in range(LANES if len(members) else 0):
        group = members[tile, lane, dataset]
        totals[tile, dataset, lane] = _bin(group, table[dataset], powers, rows, moments[lane:])
    sums, largest = zero_sums(higher, powers), broadcast(0.0)
    for point in range(steps.shape[1]):
        (total, area, squares), cell = (
            carry(sums, higher, powers, steps[uint64(dataset), uint64(point)]),
            point * powers,
        )
        area = area + load(moments, cell + 1) if powers > 1 else area
        squares = squares + load(moments, cell + 2) if powers > 2 else squares
        sums = total + load(moments, cell), area, squares
        for power in range(3, powers):
            store(higher, power - 3, load(higher, power - 3) + load(moments, cell + power))
        for power in range(powers):  # For the next tile, while it is in the cache.
            store(moments, cell + power, 0.0)
        value = sum_of_power(sums, higher, powers // 2)
        squares = sum_of_power(sums, higher, powers - 1)
        if len(split[0]):
            terms = split[0][uint64(dataset), uint64(point)]
            value, squares = _equal_split(value, squares, terms, split[1:])
            largest = maximum(largest, squares * terms[4]) if powers > 1 else largest
        store(middle, point, value)
        if powers > 1:
            store(last, point, squares)
    if len(split[0]):
        store(totals[tile], dataset, largest)


def equal_split(per_point: Sequence[Array], numbers: Sequence[float]) -> tuple[Any, ...]:
    """Pack the terms with which `group_sums` turns unweighted sums into a difference.

    `per_point` are (mean, constant, linear, guard, squared weight), each (data sets, grid), and
    `numbers` are (quadratic, per_square, count, factor). With shift = sum / count - mean, the
    difference is factor * shift, and the variance is the sum of squares * per_square + constant -
    linear * shift - quadratic * shift**2, but at least guard.
    """
    return (np.ascontiguousarray(np.stack(per_point, axis=-1)), *map(float, numbers))


@inlined
def _equal_split(total: Any, squares: Any, terms: Array, numbers: Any) -> Any:
    quadratic, per_square, count, factor = numbers
    shift = (total - count * terms[0]) * (1 / count)
    variance = squares * per_square + terms[1] - shift * (shift * quadratic + terms[2])
    return shift * factor, maximum(variance, terms[3])


_ROWS = tuple_of(writes("uint64", 1), writes("float64", 1), writes("float64", 1))
_SCRATCH = tuple_of(_ROWS, writes("float64", 1), writes("float64", 2))


@compiled_loop(
    *(reads("uint32", 4), reads("uint8", 3), reads("float64", 3), _PER_POINT),
    *(tuple_of(reads("float64", 3), *[FLOAT] * 4), _SCRATCH, _TILED, _TILED, _PER_CURVE),
)
def _group_sums(
    members: Array,
    flags: Array,
    table: Array,
    steps: Array,
    split: Any,
    scratch: Any,
    middle: Array,
    last: Array,
    totals: Array,
) -> None:
    inputs, outputs = (members, flags, table, steps, split, scratch), (middle, last, totals)
    powers = len(scratch[2])
    for dataset in range(len(steps)):
        for tile in range(len(totals)):
            if powers == 1:  # A constant lets the compiler unroll the loops over the powers.
                _tile_sums(inputs, tile, dataset, int64(1), outputs)
            elif powers == 3:
                _tile_sums(inputs, tile, dataset, int64(3), outputs)
            else:
                _tile_sums(inputs, tile, dataset, powers, outputs)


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
