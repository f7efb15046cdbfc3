"""The statistics of a tiled curve: its largest value, or its area or squared area above 0."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import uint64

from sdx.backend.base import Array
from sdx.backend.numpy.kernels.jit import part, reads, together
from sdx.backend.numpy.kernels.lanes import in_all_lanes, load, maximum

READINGS = together(reads("int64", 1), reads("float64", 3), reads("float64", 3))
"""As `tiles.Readings`."""


@part
def nothing_yet(readings: Any, number: int) -> Any:
    return in_all_lanes(0.0 if readings[0][number] else -np.inf)


@part
def take_in(
    found: Any,
    curves: Array,
    first: int,
    second: int,
    scale: Any,
    readings: Any,
    number: int,
    row: int,
    low: int,
    high: int,
) -> Any:
    """`found`, with more points of the curve at `first`, less any at `second` (or -1)."""
    degree, shifts, weights = readings[0][number], readings[1], readings[2]
    for point in range(low, high):
        value = load(curves, first + point)
        if second >= 0:
            value = value - load(curves, second + point)
        value = value * scale
        if len(shifts):
            value = value + shifts[uint64(number), uint64(row), uint64(point)]
        if degree == 0:
            found = maximum(found, value)
        else:
            value, weight = maximum(value, 0.0), weights[uint64(number), uint64(row), uint64(point)]
            found = found + (value if degree == 1 else value * value) * weight
    return found
