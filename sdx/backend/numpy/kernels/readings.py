"""From tiled curves to statistics, of the shape (readings, resamples, curves)."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import int64

from sdx.backend.base import Array
from sdx.backend.job import Chunk
from sdx.backend.numpy.kernels.jit import kernel, part, reads, writes
from sdx.backend.numpy.kernels.lanes import in_all_lanes, load, maximum, minimum, store, store_apart
from sdx.backend.numpy.kernels.statistic import READINGS, nothing_yet, take_in
from sdx.backend.numpy.tiles import LANES, Readings, in_chunk


def read(curves: Array, scales: Array, readings: Readings, chunk: Chunk) -> Array:
    """Of curves * scales. `scales` is (tiles, data sets, `LANES`), or one vector for all."""
    out = np.empty((len(readings.degrees), len(curves) * LANES, curves.shape[1]))
    _read(curves, scales, tuple(readings), out)
    return in_chunk(out, chunk, axis=1)


def read_pairs(
    curves: Array, pairs: Array, rates: Array, readings: Readings, chunk: Chunk
) -> Array:
    """Of rate * (first - second).

    `curves` has the samples on a new first axis, and `pairs` (pairs * data sets, 2) their numbers.
    """
    out = np.empty((len(readings.degrees), curves.shape[1] * LANES, len(pairs)))
    samples, is_bare = len(curves), readings.degrees.tolist() == [0] and not readings.shifts.size
    if is_bare and curves.shape[2] == 1 and len(pairs) == samples * (samples - 1):
        _read_both_ways(curves, pairs, rates, np.empty((samples, samples, LANES)), out)
    else:
        _read_pairs(curves, pairs, rates, tuple(readings), np.empty((len(pairs), LANES)), out)
    return in_chunk(out, chunk, axis=1)


@part
def _stretch(samples: int) -> int:
    """So many points of every sample stay in the cache while all pairs are read."""
    return max(2**12 // samples, 32)


@kernel(reads("float64", 4), reads("float64", 3), READINGS, writes("float64", 3))
def _read(curves: Array, scales: Array, readings: Any, out: Array) -> None:
    tiles, datasets, points, _ = curves.shape
    none, zero = int64(-1), int64(0)
    for tile in range(tiles):
        for row in range(datasets):
            curve = tile * datasets + row
            start, scale = curve * points, load(scales, curve if scales.size > LANES else 0)
            for k in range(len(out)):
                found = nothing_yet(readings, k)
                found = take_in(found, curves, start, none, scale, readings, k, row, zero, points)
                store_apart(out, (k * tiles + tile) * LANES * datasets + row, datasets, found)


@kernel(
    *(reads("float64", 5), reads("int64", 2), reads("float64", 1), READINGS),
    *(writes("float64", 2), writes("float64", 3)),
)
def _read_pairs(
    curves: Array, pairs: Array, rates: Array, readings: Any, so_far: Array, out: Array
) -> None:
    (_, tiles, datasets, points, _), count = curves.shape, len(pairs)
    stretch = _stretch(len(curves))
    for tile in range(tiles):
        for k in range(len(out)):
            for pair in range(count):
                store(so_far, pair, nothing_yet(readings, k))
            for low in range(0, points, stretch):
                high, dataset = min(low + stretch, points), 0
                for pair in range(count):
                    first = ((pairs[pair, 0] * tiles + tile) * datasets + dataset) * points
                    second = ((pairs[pair, 1] * tiles + tile) * datasets + dataset) * points
                    own, rate = load(so_far, pair), in_all_lanes(rates[pair])
                    own = take_in(own, curves, first, second, rate, readings, k, pair, low, high)
                    store(so_far, pair, own)
                    dataset = dataset + 1 if dataset + 1 < datasets else 0
            for pair in range(count):
                start = (k * tiles + tile) * LANES * count + pair
                store_apart(out, start, count, load(so_far, pair))


@kernel(reads("float64", 5), reads("int64", 2), reads("float64", 1), *[writes("float64", 3)] * 2)
def _read_both_ways(curves: Array, pairs: Array, rates: Array, so_far: Array, out: Array) -> None:
    """Plain maxima of one data set, where a difference's minimum serves the reverse pair."""
    (samples, tiles, _, points, _), count = curves.shape, len(pairs)
    stretch = _stretch(samples)
    for tile in range(tiles):
        for place in range(samples * samples):
            store(so_far, place, -np.inf)
        for low in range(0, points, stretch):
            for k in range(samples):
                for m in range(k):
                    first, second = (k * tiles + tile) * points, (m * tiles + tile) * points
                    forth, back = k * samples + m, m * samples + k
                    most, least = load(so_far, forth), 0.0 - load(so_far, back)
                    for point in range(low, min(low + stretch, points)):
                        value = load(curves, first + point) - load(curves, second + point)
                        most, least = maximum(most, value), minimum(least, value)
                    store(so_far, forth, most)
                    store(so_far, back, 0.0 - least)
        for pair in range(count):
            found = load(so_far, pairs[pair, 0] * samples + pairs[pair, 1]) * rates[pair]
            store_apart(out, tile * LANES * count + pair, count, found)
