"""From bootstrap counts to tiled curves, in one walk along the grid and the sorted rows.

A curve is the sum, over one or two samples, of factor * count * weight * (t - x)+ ** (order - 1).
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import int64, uint64

from sdx.backend.base import Array
from sdx.backend.job import Chunk
from sdx.backend.numpy.loops.carry import carry, sum_of_power, zero_sums
from sdx.backend.numpy.loops.jit import (
    FLAG,
    FLOAT,
    INTEGER,
    compiled_loop,
    inlined,
    reads,
    tuple_of,
    writes,
)
from sdx.backend.numpy.loops.reductions import REDUCTIONS, accumulate, by_resample, initial_value
from sdx.backend.numpy.loops.vectors import broadcast, exceeds, load, maximum, store
from sdx.backend.numpy.tiles import LANES, PackedReductions

Term = tuple[Array, int, tuple[Any, ...]]
"""A sample's tiled counts, a whole number to multiply them by, and its `rows`."""

_NO_FLOATS, _NO_INTEGERS = np.empty((0, 0)), np.empty((0, 0), np.int64)
_NO_REDUCTIONS = (np.empty(0, np.int64), np.empty((0, 0, 0)), np.empty((0, 0, 0)))
_NO_RESULTS = np.empty((0, 0, 0, 0))
_COUNTS, _FACTOR, _SIZE, _ENDS, _GAPS, _UNITS, _WEIGHTS = range(7)
_MOST_ROWS_IN_INTEGERS = 2**15  # Beyond it a count times a factor could overflow 32 bits.


def rows(size: int, ends: Array, gaps: Array, units: Array, weights: Array) -> tuple[Any, ...]:
    """Describe a sorted sample, of which `ends` (data sets, grid) rows are at or below each point.

    The rest are (data sets, size) or None: each row's distance to the next grid point, the unit
    whose count it takes (by default its own), and its weight.
    """
    return (
        size,
        np.ascontiguousarray(ends, np.int64),
        _NO_FLOATS if gaps is None else np.ascontiguousarray(gaps),
        _NO_INTEGERS if units is None else np.ascontiguousarray(units, np.int64),
        _NO_FLOATS if weights is None else np.ascontiguousarray(weights),
    )


def curves(
    terms: list[Term],
    steps: Array,
    order: int,
    scale: float | None,
    centre: Array = None,
    out: Array = None,
) -> Array:
    """Return `scale` times the sums of factor * count * weight * (kernel - `centre`), tiled.

    With a centre, a scale of None makes them weighted means, and 0 where there is no weight.
    """
    out = np.empty((len(terms[0][0]), *steps.shape, LANES)) if out is None else out
    centre = _NO_FLOATS if centre is None else np.ascontiguousarray(centre)
    _sweep(*_arguments(terms, steps, order), scale or 0.0, centre, out, _NO_REDUCTIONS, _NO_RESULTS)
    return out


def reduce(
    terms: list[Term],
    steps: Array,
    order: int,
    scale: float,
    reductions: PackedReductions,
    chunk: Chunk,
) -> Array:
    """Reduce each of `curves` while it is in the cache; shape (reductions, resamples, curves)."""
    curve = np.empty((1, 1, steps.shape[1], LANES))
    results = np.empty((len(terms[0][0]), len(reductions.degrees), len(steps), LANES))
    _sweep(*_arguments(terms, steps, order), scale, _NO_FLOATS, curve, tuple(reductions), results)
    return by_resample(results, chunk)


def _arguments(terms: list[Term], steps: Array, order: int) -> tuple[Any, ...]:
    """Return the first arguments of `_sweep`, up to its scratch arrays."""
    first: Any = (*terms[0][:2], *terms[0][2])
    last: Any = (*terms[-1][:2], *terms[-1][2])
    longest, weights = max(first[_SIZE], last[_SIZE]), first[_WEIGHTS].size + last[_WEIGHTS].size
    in_integers = order == 1 and longest < _MOST_ROWS_IN_INTEGERS and not weights
    cumulative = np.empty((2 * in_integers, longest + 1, LANES), np.int32)
    higher = np.empty((order, LANES))
    return first, last, len(terms) == 2, np.ascontiguousarray(steps), higher, cumulative


@inlined
def _count(term: Any, curve: int, dataset: Any, row: int) -> Any:
    """Return how often a row is drawn in each resample of a tile."""
    counts, units = term[_COUNTS], term[_UNITS]
    unit = units[dataset, uint64(row)] if len(units) else row
    return load(counts, curve * counts.shape[2] + unit)


@inlined
def _weight(term: Any, curve: int, dataset: Any, row: int) -> Any:
    """Return a row's factor * count * weight."""
    factor, weights = float(term[_FACTOR]), term[_WEIGHTS]
    factor = factor * weights[dataset, uint64(row)] if len(weights) else factor
    return _count(term, curve, dataset, row) * factor


@inlined
def _cumulate(term: Any, factor: int, curve: int, dataset: Any, cumulative: Array) -> None:
    """Store `factor` times the running sums of the rows' counts, starting with 0."""
    total = broadcast(0)
    store(cumulative, 0, total)
    for row in range(term[_SIZE]):
        total = total + _count(term, curve, dataset, row) * factor
        store(cumulative, row + 1, total)


@inlined
def _add_rows(term: Any, at: Any, row: int, sums: Any, higher: Any, order: int) -> Any:
    """Add the rows up to a grid point to the sums of `carry`. Return the next row and the sums."""
    (curve, dataset, point), (total, area, squares) = at, sums
    stop = term[_ENDS][dataset, point]
    while row < stop:
        value = _weight(term, curve, dataset, row)
        total = total + value
        if order > 1:
            gap = term[_GAPS][dataset, uint64(row)]
            value = value * gap
            area = area + value
            value = value * gap
            squares = squares + value if order > 2 else squares
            for k in range(order - 3):
                value = value * gap
                store(higher, k, load(higher, k) + value)
        row += 1
    return row, (total, area, squares)


@inlined
def _walk(terms: Any, curve: int, dataset: Any, grid: Any, order: int, out: Array) -> Any:
    """Store one tile's curve in `out`. Return the summed weights at or below the last point."""
    (first, second, both), (steps, higher, scale) = terms, grid
    sums, i, j = zero_sums(higher, order), int64(0), int64(0)
    for point in range(len(steps)):
        sums, at = carry(sums, higher, order, steps[point]), (curve, dataset, uint64(point))
        i, sums = _add_rows(first, at, i, sums, higher, order)
        if both:
            j, sums = _add_rows(second, at, j, sums, higher, order)
        store(out, point, sum_of_power(sums, higher, order - 1) * scale)
    return sums[0]


_TERM = tuple_of(
    *(reads("int8", 4), INTEGER, INTEGER),
    *(reads(dtype, 2) for dtype in ("int64", "float64", "int64", "float64")),
)


@compiled_loop(
    *(_TERM, _TERM, FLAG, reads("float64", 2), writes("float64", 2), writes("int32", 3)),
    *(FLOAT, reads("float64", 2), writes("float64", 4), REDUCTIONS, writes("float64", 4)),
)
def _sweep(
    first: Any,
    second: Any,
    both: bool,
    steps: Array,
    higher: Array,
    cumulative: Array,
    scale: float,
    centre: Array,
    curves: Array,
    reductions: Any,
    results: Array,
) -> None:
    """Fill `curves`, or else `results`. Of the optional arrays, those not wanted are empty."""
    (datasets, points), order, count = steps.shape, len(higher), results.shape[1]
    only_maximum = count == 1 and reductions[0][0] == 0 and len(reductions[1]) == 0
    early_scale, none, low = 1.0 if len(centre) else scale, int64(-1), int64(0)
    # A data set's tiles follow each other, so that the processor learns its cells' sizes.
    for row in range(datasets):
        dataset, terms, grid = uint64(row), (first, second, both), (steps[row], higher, early_scale)
        ends, other_ends = first[_ENDS][dataset], second[_ENDS][dataset]
        for tile in range(len(first[_COUNTS])):
            curve, out = tile * datasets + row, curves[0, 0] if count else curves[tile, row]
            if len(cumulative):
                # Unweighted order 1 is a running count, which is looked up without a branch.
                sums, others = cumulative[0], cumulative[1]
                _cumulate(first, first[_FACTOR], curve, dataset, sums)
                if both:
                    _cumulate(second, second[_FACTOR], curve, dataset, others)
                if only_maximum and both:
                    most = load(sums, ends[0]) + load(others, other_ends[0])
                    for point in range(points):
                        value = load(sums, ends[point]) + load(others, other_ends[point])
                        most = maximum(most, value)
                    store(results[tile], row, most * scale)
                    continue
                value = broadcast(0)
                for point in range(points):
                    value = load(sums, ends[point])
                    value = value + load(others, other_ends[point]) if both else value
                    store(out, point, value * early_scale)
                total = value * 1.0
            elif order == 2:  # A constant lets the compiler drop the loops over higher powers.
                total = _walk(terms, curve, dataset, grid, int64(2), out)
            else:
                total = _walk(terms, curve, dataset, grid, order, out)
            if len(centre):
                for beyond in range(ends[-1], first[_SIZE]):
                    total = total + _weight(first, curve, dataset, beyond)
                for beyond in range(other_ends[-1], second[_SIZE] if both else 0):
                    total = total + _weight(second, curve, dataset, beyond)
                usable = exceeds(total, 0.0)
                factor = broadcast(scale) if scale else usable / (total + (1.0 - usable))
                for point in range(points):
                    store(out, point, (load(out, point) - total * centre[dataset, point]) * factor)
            for k in range(count):
                result, one = initial_value(reductions, k), broadcast(1.0)
                result = accumulate(result, out, low, none, one, reductions, k, row, low, points)
                store(results[tile, k], row, result)
