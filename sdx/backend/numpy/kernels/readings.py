"""From tiled curves to statistics: the largest value, or the area or squared area above 0."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdx.backend.base import Array
from sdx.backend.job import Chunk
from sdx.backend.numpy.kernels.jit import INTEGER, kernel, part, reads, together, writes
from sdx.backend.numpy.kernels.lanes import in_all_lanes, load, maximum, store, store_apart
from sdx.backend.numpy.tiles import LANES, in_chunk

_STRETCH = 128
"""So many points of every sample stay in the cache while all pairs are read."""


Reading = tuple[int, Array, Array]
"""0 for the maximum, or the area's power; then each curve's shift and weights, if it has any."""


def read(curves: Array, scales: Array, reading: Reading, chunk: Chunk) -> Array:
    """Of curves * scales, as (resamples, data sets). `scales` is (tiles, data sets, `LANES`)."""
    out = np.empty((len(curves) * LANES, curves.shape[1]))
    _read(curves, scales, tuple(reading), out)
    return in_chunk(out, chunk)


def read_pairs(curves: Array, pairs: Array, rates: Array, reading: Reading, chunk: Chunk) -> Array:
    """Of rate * (first - second), as (resamples, pairs * data sets).

    `curves` has the samples on a new first axis, and `pairs` (pairs * data sets, 2) their numbers.
    """
    out = np.empty((curves.shape[1] * LANES, len(pairs)))
    _read_pairs(curves, pairs, rates, tuple(reading), np.empty((len(pairs), LANES)), out)
    return in_chunk(out, chunk)


@part
def _take_in(
    found: Any,
    curves: Array,
    first: int,
    second: int,
    is_pair: bool,
    scale: Any,
    reading: Reading,
    own: int,
    low: int,
    high: int,
) -> Any:
    """`found`, with some more points of the curves that start at `first` and `second`."""
    degree, shift, weights = reading
    for point in range(low, high):
        value = load(curves, first + point)
        value = (value - load(curves, second + point) if is_pair else value) * scale
        if len(shift):
            value = value + shift[own, np.uint64(point)]
        if degree == 0:
            found = maximum(found, value)
        else:
            value = maximum(value, 0.0)
            found = (
                found + (value if degree == 1 else value * value) * weights[own, np.uint64(point)]
            )
    return found


_READING = together(INTEGER, reads("float64", 2), reads("float64", 2))


@kernel(reads("float64", 4), reads("float64", 3), _READING, writes("float64", 2))
def _read(curves: Array, scales: Array, reading: Reading, out: Array) -> None:
    tiles, datasets, points, _ = curves.shape
    nothing = in_all_lanes(0.0 if reading[0] else -np.inf)
    for tile in range(tiles):
        for dataset in range(datasets):
            curve = tile * datasets + dataset
            start, scale = curve * points, load(scales, curve if scales.size > LANES else 0)
            found = _take_in(
                nothing, curves, start, start, False, scale, reading, dataset, 0, points
            )
            store_apart(out, tile * LANES * datasets + dataset, datasets, found)


@kernel(
    *(reads("float64", 5), reads("int64", 2), reads("float64", 1), _READING),
    *[writes("float64", 2)] * 2,
)
def _read_pairs(
    curves: Array,
    pairs: Array,
    rates: Array,
    reading: Reading,
    so_far: Array,
    out: Array,
) -> None:
    _, tiles, datasets, points, _ = curves.shape
    for tile in range(tiles):
        for pair in range(len(pairs)):
            store(so_far, pair, 0.0 if reading[0] else -np.inf)
        for low in range(0, points, _STRETCH):
            high = min(low + _STRETCH, points)
            for pair in range(len(pairs)):
                start = (tile * datasets + pair % datasets) * points
                first = start + pairs[pair, 0] * tiles * datasets * points
                second = start + pairs[pair, 1] * tiles * datasets * points
                found, rate = load(so_far, pair), in_all_lanes(rates[pair])
                found = _take_in(found, curves, first, second, True, rate, reading, pair, low, high)
                store(so_far, pair, found)
        for pair in range(len(pairs)):
            store_apart(out, tile * LANES * len(pairs) + pair, len(pairs), load(so_far, pair))
