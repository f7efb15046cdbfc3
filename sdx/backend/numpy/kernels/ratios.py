"""The adaptive test's t-ratios, reduced as they are made."""

from __future__ import annotations

import numpy as np

from sdx.backend.base import Array
from sdx.backend.job import Chunk
from sdx.backend.numpy.kernels.jit import INTEGER, kernel, reads, writes
from sdx.backend.numpy.kernels.lanes import (
    in_all_lanes,
    load,
    maximum,
    multiply_add,
    sqrt,
    store_apart,
)
from sdx.backend.numpy.tiles import LANES, in_chunk

_FIXED = np.empty((0, 0, 0, 0))


def peaks_and_excess(
    difference: Array, variance: Array, per_point: Array, length: int, chunk: Chunk
) -> tuple[Array, Array]:
    """The largest gain * t in each `length` points, and the sum of share * max(t, 0)**2.

    `per_point` (data sets, grid, 5) holds a scale, a floor, a margin, the gain and the share, and
    t = scale * difference / sqrt(variance + floor) + margin. Without a variance nothing divides.
    """
    tiles, datasets, points, _ = difference.shape
    peaks = np.empty((tiles * LANES, datasets, -(-points // length)))
    excess = np.empty(peaks.shape[:2])
    _reduce(difference, _FIXED if variance is None else variance, per_point, length, peaks, excess)
    return in_chunk(peaks, chunk), in_chunk(excess, chunk)


@kernel(
    *(reads("float64", 4), reads("float64", 4), reads("float64", 3), INTEGER),
    *(writes("float64", 3), writes("float64", 2)),
)
def _reduce(
    difference: Array, variance: Array, per_point: Array, length: int, peaks: Array, excess: Array
) -> None:
    (tiles, datasets, points, _), blocks = difference.shape, peaks.shape[2]
    for tile in range(tiles):
        for dataset in range(datasets):
            start, total = (tile * datasets + dataset) * points, in_all_lanes(0.0)
            first = tile * LANES * datasets + dataset
            for block in range(blocks):
                peak = in_all_lanes(-np.inf)
                for point in range(block * length, min((block + 1) * length, points)):
                    own = per_point[dataset, np.uint64(point)]
                    ratio = load(difference, start + point)
                    if len(variance):
                        ratio = ratio / sqrt(load(variance, start + point) + own[1])
                    ratio = multiply_add(ratio, own[0], own[2])
                    peak, ratio = maximum(peak, ratio * own[3]), maximum(ratio, 0.0)
                    total = multiply_add(ratio * own[4], ratio, total)
                store_apart(peaks, first * blocks + block, datasets * blocks, peak)
            store_apart(excess, first, datasets, total)
