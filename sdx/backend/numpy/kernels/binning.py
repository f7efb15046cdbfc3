"""Samples on their grid: the grid itself, each row's place in it, and a sample's own curve."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from sdx.backend.base import Array
from sdx.backend.numpy.kernels.jit import FLAG, INTEGER, kernel, part, reads, writes
from sdx.backend.numpy.kernels.lanes import fill_bytes

_FLOATS, _OUT = reads("float64", 2), writes("float64", 2)


class Own(NamedTuple):
    """As the attributes of `SampleCurves` and `Binned` with these names."""

    rows_up_to: Array
    gaps: Array
    estimate: Array
    kernel_variance: Array


def own(ordered: Array, points: Array, unit: Array, steps: Array, order: int) -> Own:
    """Of a sample whose rows weigh the same."""
    assert len(ordered) == len(points) == len(unit), "the kernel checks no index"
    gaps = np.zeros(ordered.shape if order > 1 else (0, 0))
    found = Own(
        np.empty(points.shape, np.int64), gaps, np.empty(points.shape), np.empty(points.shape)
    )
    arrays = map(np.ascontiguousarray, (ordered, points, unit, steps))
    _own(*arrays, np.zeros((len(points), 2, 2 * order - 1)), *found)
    return found


def searchsorted(ordered: Array, values: Array, side: str) -> Array:
    """For `values` (data sets, m)."""
    found = np.empty(values.shape, np.int64)
    _search(np.ascontiguousarray(ordered), np.ascontiguousarray(values), side == "right", found)
    return found


def evenly_spaced(samples: list[Array], low: Array, high: Array, count: int) -> Array:
    points, ends = (
        np.empty((len(low), count)),
        (np.ascontiguousarray(low), np.ascontiguousarray(high)),
    )
    for number, sample in enumerate(samples):
        _space_evenly(np.ascontiguousarray(sample), *ends, number, len(samples), points)
    return points


@part
def _precedes(entry: float, value: float, or_equals: bool) -> bool:
    """NaN sorts last."""
    if or_equals:
        return (entry <= value) | (value != value)
    return (entry < value) | ((value != value) & (entry == entry))


@part
def _place(ordered: Array, value: float, or_equals: bool, low: int) -> int:
    """How many entries precede `value`, of which at least `low` do."""
    step = 1
    while low + step <= len(ordered) and _precedes(
        ordered[uint64(low + step - 1)], value, or_equals
    ):
        low, step = low + step, 2 * step
    high = min(low + step - 1, len(ordered))
    while low < high:
        middle = (low + high) >> 1
        if _precedes(ordered[uint64(middle)], value, or_equals):
            low = middle + 1
        else:
            high = middle
    return low


@kernel(_FLOATS, _FLOATS, FLAG, writes("int64", 2))
def _search(ordered: Array, values: Array, or_equals: bool, found: Array) -> None:
    for dataset in range(len(values)):
        row, own, places, ascend = ordered[dataset], values[dataset], found[dataset], True
        for k in range(1, len(own)):
            ascend &= own[k - 1] <= own[k]
        place, length = int64(0), len(row)
        if ascend or not length:
            for k in range(len(own)):
                places[k] = place = _place(row, own[k], or_equals, place)
            continue
        # All searches take each step together, so that none waits for a branch or for memory.
        fill_bytes(places, 0)
        while length:
            half = (length + 1) // 2
            for k in range(len(own)):
                places[k] += half * _precedes(row[uint64(places[k] + half - 1)], own[k], or_equals)
            length = length - half


@kernel(_FLOATS, _FLOATS, _FLOATS, INTEGER, INTEGER, _OUT)
def _space_evenly(
    sample: Array, lows: Array, highs: Array, number: int, samples: int, points: Array
) -> None:
    last = points.shape[1] - 1
    for dataset in range(len(points)):
        low, high, place = lows[dataset, 0], highs[dataset, 0], int64(0)
        step, rounding = (high - low) / last, 2.0**-50 * max(abs(low), abs(high))
        for k in range(1, last):
            even = low + k * step
            point, reach = points[dataset, k] if number else even, even + rounding
            place = _place(sample[dataset], reach, True, place)
            nearest = sample[dataset, max(place - 1, 0)]
            point = nearest if point < nearest <= reach else point
            points[dataset, k] = high if number == samples - 1 and point > high else point
        points[dataset, 0], points[dataset, last] = low, high


@kernel(*[_FLOATS] * 4, writes("float64", 3), writes("int64", 2), _OUT, _OUT, _OUT)
def _own(
    ordered: Array,
    points: Array,
    unit: Array,
    steps: Array,
    zeros: Array,
    rows_up_to: Array,
    gaps: Array,
    estimate: Array,
    variance: Array,
) -> None:
    powers, size = zeros.shape[2], ordered.shape[1]
    for dataset in range(len(points)):
        start, sums, moments = int64(0), zeros[dataset, 0], zeros[dataset, 1]
        for cell in range(points.shape[1]):
            edge = points[dataset, cell]
            stop = rows_up_to[dataset, cell] = _place(ordered[dataset], edge, True, start)
            for row in range(start, stop if powers > 1 else start):
                term = gap = (edge - ordered[dataset, uint64(row)]) / unit[dataset, 0]
                gaps[dataset, uint64(row)] = gap
                for degree in range(1, powers):
                    moments[degree] += term
                    term *= gap
            for lowest in range(1, powers):  # The binomial theorem, by Pascal's triangle.
                for degree in range(powers - 1, lowest - 1, -1):
                    sums[uint64(degree)] += sums[uint64(degree - 1)] * steps[dataset, cell]
            sums[0] = start = stop
            for degree in range(1, powers):
                sums[degree], moments[degree] = sums[degree] + moments[degree], 0.0
            estimate[dataset, cell] = mean = sums[powers // 2] / size
            variance[dataset, cell] = max(sums[powers - 1] / size - mean * mean, 0.0)
