"""From tallies to curves: one walk along the grid bins the sorted rows and carries their sums."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy import uint64

from sdx.backend.base import Array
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
from sdx.backend.numpy.kernels.lanes import exceeds, in_all_lanes, load, store, sum_of
from sdx.backend.numpy.tiles import LANES

_NO_FLOATS, _NO_INTEGERS = np.empty((0, 0)), np.empty((0, 0), np.int64)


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
    terms: list[tuple[Array, float, tuple[Any, ...]]],
    steps: Array,
    order: int,
    centre: Array = None,
    as_mean: bool = False,
    out: Array = None,
) -> Array:
    """Tiled sums of factor * tally * weight * (kernel - `centre`) over one or two samples.

    A term is a sample's tallies, a factor and its `rows`. With a centre, `as_mean` divides by the
    sum of factor * tally * weight, and gives 0 where that is 0.
    """
    out = np.empty((len(terms[0][0]), *steps.shape, LANES)) if out is None else out
    first, last = ((own, float(factor), *rest) for own, factor, rest in (terms[0], terms[-1]))
    centre = _NO_FLOATS if centre is None else np.ascontiguousarray(centre)
    steps, sums = np.ascontiguousarray(steps), np.empty((order, LANES))
    _sweep(first, last, len(terms) == 2, steps, centre, as_mean, sums, out)
    return out


@part
def _count(term: Any, curve: int, dataset: int, row: int, point: int, total: Any) -> Any:
    """At order 1, where the rows are their own units and have no weights."""
    tallies, factor, _, ends, _, _, _ = term
    stop, start = ends[dataset, point], curve * tallies.shape[2]
    if row < stop:
        total = total + sum_of(tallies, start + row, start + stop) * factor
    return stop, total


@part
def _weight(term: Any, curve: int, dataset: int, row: int) -> Any:
    tallies, factor, _, _, _, units, weights = term
    unit = units[dataset, uint64(row)] if units.shape[0] else row
    own = factor * weights[dataset, uint64(row)] if weights.shape[0] else factor
    return load(tallies, curve * tallies.shape[2] + unit) * own


@part
def _add_two(term: Any, curve: int, dataset: int, row: int, point: int, sums: Any) -> Any:
    """The sums of the powers 0 and 1, which stay in registers."""
    total, area = sums
    stop, gaps = term[3][dataset, point], term[4]
    for own in range(row, stop):
        weight = _weight(term, curve, dataset, own)
        total, area = total + weight, area + weight * gaps[dataset, uint64(own)]
    return stop, (total, area)


@part
def _add_any(term: Any, curve: int, dataset: int, row: int, stop: int, sums: Array) -> int:
    for own in range(row, stop):
        weight = _weight(term, curve, dataset, own)
        store(sums, 0, load(sums, 0) + weight)
        for degree in range(1, len(sums)):
            weight = weight * term[4][dataset, uint64(own)]
            store(sums, degree, load(sums, degree) + weight)
    return stop


_TERM = together(
    *(reads("int8", 4), FLOAT, INTEGER),
    *(reads(dtype, 2) for dtype in ("int64", "float64", "int64", "float64")),
)


@kernel(
    *(_TERM, _TERM, FLAG, reads("float64", 2), reads("float64", 2), FLAG),
    *(writes("float64", 2), writes("float64", 4)),
)
def _sweep(
    first: Any,
    second: Any,
    both: bool,
    steps: Array,
    centre: Array,
    as_mean: bool,
    sums: Array,
    out: Array,
) -> None:
    tiles, datasets, points, _ = out.shape
    order, zero = len(sums), in_all_lanes(0.0)
    are_plain = first[5].size + first[6].size + second[5].size + second[6].size == 0
    for dataset in range(datasets):
        for tile in range(tiles):
            curve, total = tile * datasets + dataset, zero
            start, i, j = curve * points, np.int64(0), np.int64(0)
            if order == 1 and are_plain:
                for point in range(points):
                    i, total = _count(first, curve, dataset, i, point, total)
                    if both:
                        j, total = _count(second, curve, dataset, j, point, total)
                    store(out, start + point, total)
            elif order == 2:
                two = (zero, zero)
                for point in range(points):
                    two = (two[0], two[1] + two[0] * steps[dataset, point])
                    i, two = _add_two(first, curve, dataset, i, point, two)
                    if both:
                        j, two = _add_two(second, curve, dataset, j, point, two)
                    store(out, start + point, two[1])
                total = two[0]
            else:
                for degree in range(order):
                    store(sums, degree, zero)
                for point in range(points):
                    # The binomial theorem, by Pascal's triangle.
                    step = steps[dataset, point]
                    for lowest in range(1, order):
                        for degree in range(order - 1, lowest - 1, -1):
                            store(sums, degree, load(sums, degree) + load(sums, degree - 1) * step)
                    i = _add_any(first, curve, dataset, i, first[3][dataset, point], sums)
                    if both:
                        j = _add_any(second, curve, dataset, j, second[3][dataset, point], sums)
                    store(out, start + point, load(sums, order - 1))
                total = load(sums, 0)
            if len(centre):
                for row in range(i, first[2]):
                    total = total + _weight(first, curve, dataset, row)
                for row in range(j, second[2] if both else j):
                    total = total + _weight(second, curve, dataset, row)
                usable = exceeds(total, 0.0)
                scale = usable / (total + (1.0 - usable)) if as_mean else in_all_lanes(1.0)
                for point in range(points):
                    centred = load(out, start + point) - total * centre[dataset, point]
                    store(out, start + point, centred * scale)
