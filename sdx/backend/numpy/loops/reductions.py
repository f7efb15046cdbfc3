"""Reductions of tiled curves over the grid: the maximum, or an integral of the positive part.

Results have the shape (reductions, resamples, curves).
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import int64, uint64

from sdx.backend.base import Array
from sdx.backend.job import Chunk
from sdx.backend.numpy.loops.jit import INTEGER, compiled_loop, inlined, reads, tuple_of, writes
from sdx.backend.numpy.loops.vectors import broadcast, load, maximum, minimum, store
from sdx.backend.numpy.tiles import LANES, PackedReductions, untiled

REDUCTIONS = tuple_of(reads("int64", 1), reads("float64", 3), reads("float64", 3))
"""The Numba type of `PackedReductions`, as a plain tuple."""


@inlined
def initial_value(reductions: Any, number: int) -> Any:
    """Return what reduction `number` gives for no points: 0 for an integral, else -inf."""
    return broadcast(0.0 if reductions[0][number] else -np.inf)


@inlined
def accumulate(
    result: Any,
    curves: Array,
    first: int,
    second: int,
    scale: Any,
    reductions: Any,
    number: int,
    row: int,
    low: int,
    high: int,
) -> Any:
    """Update the `result` of reduction `number` with the grid points from `low` up to `high`.

    The curve is scale * (first - second) + shift, where `first` and `second` say at which vector of
    `curves` each term starts. A `second` of -1 is left out. `row` picks the shifts and weights.
    """
    degree, shifts, weights = reductions[0][number], reductions[1], reductions[2]
    for point in range(low, high):
        value = load(curves, first + point)
        if second >= 0:
            value = value - load(curves, second + point)
        value = value * scale
        if len(shifts):
            value = value + shifts[uint64(number), uint64(row), uint64(point)]
        if degree == 0:
            result = maximum(result, value)
        else:
            value, weight = maximum(value, 0.0), weights[uint64(number), uint64(row), uint64(point)]
            result = result + (value if degree == 1 else value * value) * weight
    return result


def by_resample(results: Array, chunk: Chunk) -> Array:
    """Turn tiles (tiles, reductions, curves, `LANES`) into (reductions, resamples, curves)."""
    return untiled(results, chunk).transpose(1, 0, 2)


def reduce(curves: Array, scales: Array, reductions: PackedReductions, chunk: Chunk) -> Array:
    """Reduce curves * scales. `scales` is (tiles, data sets, `LANES`), or one vector for all."""
    out = np.empty((len(curves), len(reductions.degrees), curves.shape[1], LANES))
    _reduce(curves, scales, tuple(reductions), out)
    return by_resample(out, chunk)


@compiled_loop(reads("float64", 4), reads("float64", 3), REDUCTIONS, writes("float64", 4))
def _reduce(curves: Array, scales: Array, reductions: Any, out: Array) -> None:
    tiles, datasets, points, _ = curves.shape
    none, low = int64(-1), int64(0)
    for tile in range(tiles):
        for row in range(datasets):
            curve = tile * datasets + row
            start, scale = curve * points, load(scales, curve if scales.size > LANES else 0)
            for k in range(out.shape[1]):
                value = initial_value(reductions, k)
                value = accumulate(
                    value, curves, start, none, scale, reductions, k, row, low, points
                )
                store(out[tile, k], row, value)


def reduce_pairs(
    curves: Array, pairs: Array, rates: Array, reductions: PackedReductions, chunk: Chunk
) -> Array:
    """Reduce rate * (first sample's curve - second sample's curve) for each pair.

    `curves` has the samples on a new first axis, and `pairs` (pairs * data sets, 2) their numbers.
    """
    samples, tiles, datasets = curves.shape[:3]
    out = np.empty((tiles, len(reductions.degrees), len(pairs), LANES))
    # So many points of every sample stay in the processor's cache while all pairs are reduced.
    span = max(2**12 // samples, 32)
    only_maximum = reductions.degrees.tolist() == [0] and not reductions.shifts.size
    if only_maximum and datasets == 1 and len(pairs) == samples * (samples - 1):
        _maxima_of_all_pairs(curves, pairs, rates, span, np.empty((samples, samples, LANES)), out)
    else:
        _reduce_pairs(curves, pairs, rates, span, tuple(reductions), out)
    return by_resample(out, chunk)


_PAIRS = (reads("float64", 5), reads("int64", 2), reads("float64", 1), INTEGER)


@compiled_loop(*_PAIRS, REDUCTIONS, writes("float64", 4))
def _reduce_pairs(
    curves: Array, pairs: Array, rates: Array, span: int, reductions: Any, out: Array
) -> None:
    _, tiles, datasets, points, _ = curves.shape
    for tile in range(tiles):
        for k in range(out.shape[1]):
            results = out[tile, k]
            for pair in range(len(pairs)):
                store(results, pair, initial_value(reductions, k))
            for low in range(0, points, span):
                high, dataset = min(low + span, points), 0
                for pair in range(len(pairs)):
                    first = ((pairs[pair, 0] * tiles + tile) * datasets + dataset) * points
                    second = ((pairs[pair, 1] * tiles + tile) * datasets + dataset) * points
                    value, rate = load(results, pair), broadcast(rates[pair])
                    value = accumulate(
                        value, curves, first, second, rate, reductions, k, pair, low, high
                    )
                    store(results, pair, value)
                    dataset = dataset + 1 if dataset + 1 < datasets else 0


@compiled_loop(*_PAIRS, writes("float64", 3), writes("float64", 4))
def _maxima_of_all_pairs(
    curves: Array, pairs: Array, rates: Array, span: int, maxima: Array, out: Array
) -> None:
    """Halve the work for one data set: a difference's minimum is the reverse pair's maximum."""
    samples, tiles, _, points, _ = curves.shape
    for tile in range(tiles):
        for pair in range(samples * samples):
            store(maxima, pair, -np.inf)
        for low in range(0, points, span):
            for k in range(samples):
                for m in range(k):
                    first, second = (k * tiles + tile) * points, (m * tiles + tile) * points
                    forth, back = k * samples + m, m * samples + k
                    most, least = load(maxima, forth), 0.0 - load(maxima, back)
                    for point in range(low, min(low + span, points)):
                        value = load(curves, first + point) - load(curves, second + point)
                        most, least = maximum(most, value), minimum(least, value)
                    store(maxima, forth, most)
                    store(maxima, back, 0.0 - least)
        for pair in range(len(pairs)):
            value = load(maxima, pairs[pair, 0] * samples + pairs[pair, 1])
            store(out[tile], pair, value * rates[pair])
