"""From tallies to curves: one walk along the grid bins the sorted rows and carries their sums."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import int64, uint64

from sdx.backend.base import Array
from sdx.backend.job import Chunk
from sdx.backend.numpy.kernels.integer_lanes import (
    add_counts,
    as_floats,
    larger_sums,
    mix_counts,
    no_counts,
)
from sdx.backend.numpy.kernels.jit import (
    FLAG,
    FLOAT,
    INTEGER,
    kernel,
    part,
    reads,
    together,
    writes,
)
from sdx.backend.numpy.kernels.lanes import (
    exceeds,
    in_all_lanes,
    load,
    multiply_add,
    store,
    store_apart,
)
from sdx.backend.numpy.kernels.statistic import READINGS, nothing_yet, take_in
from sdx.backend.numpy.tiles import LANES, Readings, in_chunk

Term = tuple[Array, int, tuple[Any, ...]]
"""A sample's tallies, a whole number to multiply them by, and its `rows`."""

_NO_FLOATS, _NO_INTEGERS = np.empty((0, 0)), np.empty((0, 0), np.int64)
_NO_OUTPUT = np.empty((0, 0, 0))
_NO_READINGS = (np.empty(0, np.int64), _NO_OUTPUT, _NO_OUTPUT)
_FACTOR, _SIZE, _ENDS, _GAPS, _UNITS, _WEIGHTS = range(1, 7)


def rows(size: int, ends: Array, gaps: Array, units: Array, weights: Array) -> tuple[Any, ...]:
    """A sample in ascending order, of which `ends` rows lie at or below each point.

    The rest may be None: `Binned.gaps`, whose tally each row takes if not its own, and weights.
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
    """`scale` times the sums of factor * tally * weight * (kernel - `centre`), tiled.

    With a centre, a scale of None makes them weighted means, and 0 where there is no weight.
    """
    out = np.empty((len(terms[0][0]), *steps.shape, LANES)) if out is None else out
    centre = _NO_FLOATS if centre is None else np.ascontiguousarray(centre)
    _sweep(*_arguments(terms, steps, order), scale or 0.0, centre, out, _NO_READINGS, _NO_OUTPUT)
    return out


def read(
    terms: list[Term], steps: Array, order: int, scale: float, readings: Readings, chunk: Chunk
) -> Array:
    """`readings.read` of `curves`, each of which is read before it leaves the cache."""
    one = np.empty((1, 1, steps.shape[1], LANES))
    out = np.empty((len(readings.degrees), len(terms[0][0]) * LANES, len(steps)))
    _sweep(*_arguments(terms, steps, order), scale, _NO_FLOATS, one, tuple(readings), out)
    return in_chunk(out, chunk, axis=1)


def _arguments(terms: list[Term], steps: Array, order: int) -> tuple[Any, ...]:
    first: Any = (*terms[0][:2], *terms[0][2])
    last: Any = (*terms[-1][:2], *terms[-1][2])
    longest = max(first[_SIZE], last[_SIZE])
    counts = order == 1 and longest < 2**15 and first[_WEIGHTS].size + last[_WEIGHTS].size == 0
    spare = np.empty((order, LANES)), np.empty((2 * counts, longest + 1, LANES), np.int16)
    return first, last, len(terms) == 2, np.ascontiguousarray(steps), *spare


@part
def _count_up(term: Any, curve: int, dataset: Any, running: Array, start: int) -> None:
    """The running sums of the rows' tallies, from which order 1 is read without a branch."""
    tallies, units = term[0], term[_UNITS]
    total, first = no_counts(), curve * tallies.shape[2]
    store(running, start, total)
    for row in range(term[_SIZE]):
        unit = units[dataset, uint64(row)] if len(units) else row
        total = add_counts(total, tallies, first + unit)
        store(running, start + row + 1, total)


@part
def _counted(running: Array, mix: Any, point: int) -> Any:
    """Both samples' `running` sums at a point, each times its factor. The second's lie `apart`."""
    ends, factor, other_ends, other, apart = mix
    at = uint64(point)
    return mix_counts(running, ends[at], factor, apart + other_ends[at], other)


@part
def _tally_and_factor(term: Any, curve: int, dataset: Any, row: int) -> Any:
    tallies, factor, units, weights = term[0], term[_FACTOR], term[_UNITS], term[_WEIGHTS]
    unit = units[dataset, uint64(row)] if len(units) else row
    own = factor * weights[dataset, uint64(row)] if len(weights) else float(factor)
    return load(tallies, curve * tallies.shape[2] + unit), own


@part
def _weight(term: Any, curve: int, dataset: Any, row: int) -> Any:
    tally, factor = _tally_and_factor(term, curve, dataset, row)
    return tally * factor


@part
def _add_two(term: Any, curve: int, dataset: Any, row: int, point: Any, sums: Any) -> Any:
    """A cell's rows, to the sums of the powers 0 and 1, which stay in registers."""
    (total, area), stop = sums, term[_ENDS][dataset, point]
    while row < stop:
        tally, factor = _tally_and_factor(term, curve, dataset, row)
        total = multiply_add(tally, factor, total)
        area = multiply_add(tally, factor * term[_GAPS][dataset, uint64(row)], area)
        row += 1
    return row, (total, area)


@part
def _add_any(term: Any, curve: int, dataset: Any, row: int, stop: int, sums: Array) -> int:
    for own in range(row, stop):
        weight = _weight(term, curve, dataset, own)
        store(sums, 0, load(sums, 0) + weight)
        for degree in range(1, len(sums)):
            weight = weight * term[_GAPS][dataset, uint64(own)]
            store(sums, degree, load(sums, degree) + weight)
    return stop


@part
def _step_ahead(sums: Array, step: float) -> None:
    """The binomial theorem, by Pascal's triangle."""
    for lowest in range(1, len(sums)):
        for degree in range(len(sums) - 1, lowest - 1, -1):
            store(sums, degree, load(sums, degree) + load(sums, degree - 1) * step)


_TERM = together(
    *(reads("int8", 4), INTEGER, INTEGER),
    *(reads(dtype, 2) for dtype in ("int64", "float64", "int64", "float64")),
)


@kernel(
    *(_TERM, _TERM, FLAG, reads("float64", 2), writes("float64", 2), writes("int16", 3)),
    *(FLOAT, reads("float64", 2), writes("float64", 4), READINGS, writes("float64", 3)),
)
def _sweep(
    first: Any,
    second: Any,
    both: bool,
    steps: Array,
    sums: Array,
    running: Array,
    scale: float,
    centre: Array,
    out: Array,
    readings: Any,
    found: Array,
) -> None:
    (datasets, points), tiles, zero = steps.shape, len(first[0]), in_all_lanes(0.0)
    is_bare_maximum = len(found) == 1 and readings[0][0] == 0 and len(readings[1]) == 0
    now, none, low = 1.0 if len(centre) else scale, int64(-1), int64(0)
    # A data set's tiles follow each other, so that the processor learns its cells' sizes.
    for row in range(datasets):
        for tile in range(tiles):
            dataset, curve, total, i, j = uint64(row), tile * datasets + row, zero, low, low
            start, place = 0 if len(found) else curve * points, tile * LANES * datasets + row
            if len(running):
                apart, other = running.shape[1] * both, second[_FACTOR] * both
                _count_up(first, curve, dataset, running, low)
                if both:
                    _count_up(second, curve, dataset, running, apart)
                mix = (first[_ENDS][dataset], first[_FACTOR], second[_ENDS][dataset], other, apart)
                if is_bare_maximum:
                    most = _counted(running, mix, low)
                    for point in range(1, points):
                        most = larger_sums(most, _counted(running, mix, point))
                    store_apart(found, place, datasets, as_floats(most) * now)
                    continue
                for point in range(points):
                    total = as_floats(_counted(running, mix, point))
                    store(out, start + point, total * now)
                i, j = mix[0][points - 1], mix[2][points - 1]
            elif len(sums) == 2:
                two = (zero, zero)
                for point in range(points):
                    two = (two[0], multiply_add(two[0], steps[dataset, uint64(point)], two[1]))
                    i, two = _add_two(first, curve, dataset, i, uint64(point), two)
                    if both:
                        j, two = _add_two(second, curve, dataset, j, uint64(point), two)
                    store(out, start + point, two[1] * now)
                total = two[0]
            else:
                for degree in range(len(sums)):
                    store(sums, degree, zero)
                for point in range(points):
                    _step_ahead(sums, steps[dataset, point])
                    i = _add_any(first, curve, dataset, i, first[_ENDS][dataset, point], sums)
                    if both:
                        j = _add_any(second, curve, dataset, j, second[_ENDS][dataset, point], sums)
                    store(out, start + point, load(sums, len(sums) - 1) * now)
                total = load(sums, 0)
            if len(centre):
                for beyond in range(i, first[_SIZE]):
                    total = total + _weight(first, curve, dataset, beyond)
                for beyond in range(j, second[_SIZE] if both else j):
                    total = total + _weight(second, curve, dataset, beyond)
                usable = exceeds(total, 0.0)
                factor = in_all_lanes(scale) if scale else usable / (total + (1.0 - usable))
                for point in range(points):
                    centred = load(out, start + point) - total * centre[dataset, point]
                    store(out, start + point, centred * factor)
            for k in range(len(found)):
                own, one = nothing_yet(readings, k), in_all_lanes(1.0)
                own = take_in(own, out, start, none, one, readings, k, row, low, points)
                store_apart(found, k * tiles * LANES * datasets + place, datasets, own)
