"""The adaptive test's t-ratios, reduced over the grid as they are computed."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdx.backend.base import Array
from sdx.backend.job import Chunk
from sdx.backend.numpy.loops.jit import INTEGER, compiled_loop, inlined, reads, writes
from sdx.backend.numpy.loops.vectors import broadcast, load, maximum, sqrt, store
from sdx.backend.numpy.tiles import LANES, untiled

_NO_VARIANCE = np.empty((0, 0, 0, 0))


def peaks_and_excess(
    difference: Array, variance: Array, per_point: Array, length: int, chunk: Chunk
) -> Array:
    """Return the largest gain * t in each `length` points, and the sum of share * max(t, 0)**2.

    `per_point` (data sets, grid, 5) holds a scale, a floor, a margin, the gain and the share, and
    t = scale * difference / sqrt(variance + floor) + margin. Without a variance nothing divides.
    The result has the shape (resamples, data sets, blocks + 1).
    """
    tiles, datasets, points, _ = difference.shape
    out = np.empty((tiles, datasets, -(-points // length) + 1, LANES))
    _reduce(difference, _NO_VARIANCE if variance is None else variance, per_point, length, out)
    return untiled(out, chunk)


@inlined
def _signed_square(difference: Any, variance: Any, terms: Array) -> Any:
    floor, margin = terms[1], terms[2]
    if margin == 0:
        return difference * maximum(difference, 0.0 - difference) / (variance + floor)
    ratio = difference / sqrt(variance + floor) + margin
    return ratio * maximum(ratio, 0.0 - ratio)


@compiled_loop(*[reads("float64", 4)] * 2, reads("float64", 3), INTEGER, writes("float64", 4))
def _reduce(difference: Array, variance: Array, per_point: Array, length: int, out: Array) -> None:
    (tiles, datasets, points, _), blocks = difference.shape, out.shape[2] - 1
    for tile in range(tiles):
        for dataset in range(datasets):
            start, excess = (tile * datasets + dataset) * points, broadcast(0.0)
            for block in range(blocks):
                peak = broadcast(-np.inf)
                for point in range(block * length, min((block + 1) * length, points)):
                    terms = per_point[dataset, np.uint64(point)]
                    ratio = load(difference, start + point) * terms[0]
                    if len(variance):  # Then `peak` is of t * |t|, which mostly needs no root.
                        square = _signed_square(ratio, load(variance, start + point), terms)
                        peak, square = maximum(peak, square * terms[3] ** 2), maximum(square, 0.0)
                    else:
                        ratio = ratio + terms[2]
                        peak, ratio = maximum(peak, ratio * terms[3]), maximum(ratio, 0.0)
                        square = ratio * ratio
                    excess = excess + square * terms[4]
                if len(variance):
                    peak = sqrt(maximum(peak, 0.0)) - sqrt(maximum(0.0 - peak, 0.0))
                store(out[tile, dataset], block, peak)
            store(out[tile, dataset], blocks, excess)
