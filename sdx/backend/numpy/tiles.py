"""The memory layout of the compiled loops, and the loop over chunks that suits it.

A tile is `LANES` resamples side by side on an array's last axis, so that one SIMD instruction
serves them all. Tiled curves have the shape (tiles, data sets, grid, `LANES`). Resample r lies in
lane r % `LANES`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sdx.backend.base import Array
from sdx.backend.context import Context
from sdx.backend.job import Chunk, power_of_two_below
from sdx.backend.threads import map_on_threads

LANES = 8
MOST_POINTS = 2**17
"""Of all data sets of a group. With more, one tile alone could strain the memory budget."""
_BYTES_WORTH_A_THREAD, _CHUNK_BYTES = 2**19, 2**22


class PackedReductions(NamedTuple):
    """Several reductions of a curve plus a shift, as the compiled loops take them."""

    degrees: Array
    """For each, 0 for the maximum, and otherwise the power of the positive part."""
    shifts: Array
    """(reductions, curves, grid), like the integrals' `weights`; empty if no reduction has any."""
    weights: Array


def tiles_of(chunk: Chunk) -> int:
    """Count the tiles that a chunk's resamples touch."""
    return -(-(chunk.start % LANES + chunk.size) // LANES)


def tiles_within(tiles: Array, whole: Chunk, part: Chunk) -> Array:
    """Return those of the `tiles` of a `whole` chunk that a `part` of it touches."""
    return tiles[part.start // LANES - whole.start // LANES :][: tiles_of(part)]


def by_lane(values: Array, chunk: Chunk) -> Array:
    """Reshape `values` (resamples, ...) to (tiles, `LANES`, ...), with 0 in the unused lanes."""
    skipped, count = chunk.start % LANES, tiles_of(chunk) * LANES
    if count > chunk.size:
        values, used = np.zeros((count, *values.shape[1:]), values.dtype), values
        values[skipped : skipped + chunk.size] = used
    return np.ascontiguousarray(values).reshape(-1, LANES, *values.shape[1:])


def tiled(curves: Array, chunk: Chunk) -> Array:
    """Rearrange a chunk's curves (resamples, data sets, grid) as tiles."""
    return np.ascontiguousarray(by_lane(curves, chunk).transpose(0, 2, 3, 1))


def untiled(curves: Array, chunk: Chunk) -> Array:
    """Rearrange tiles as a chunk's curves (resamples, data sets, grid)."""
    lanes_first = np.ascontiguousarray(curves.transpose(0, 3, 1, 2))
    return lanes_first.reshape(-1, *curves.shape[1:3])[chunk.start % LANES :][: chunk.size]


def weighted_tiles(curves: Array, curve_weight: Array) -> Array:
    """Multiply tiled curves by `curve_weight` (data sets, grid), unless it is None."""
    return curves if curve_weight is None else curves * curve_weight[..., None]


def map_tiles(
    context: Context,
    function: Callable[[Chunk], Any],
    total: int,
    cost: int,
    block: int = 1,
    effort: float = 1,
) -> Any:
    """`map_resamples` in whole tiles, at `cost` bytes a resample and data set.

    Where the budget allows, a chunk is a whole number of the `block`s in which draws are made.
    `effort` is the time that a byte takes, relative to the usual.
    """
    job, cost, step = context.job, cost * context.job.datasets, max(block, LANES)
    most = min(job.memory // (LANES * cost), int(total * cost * effort / _BYTES_WORTH_A_THREAD))
    threads = max(min(job.threads, most), 1)
    affordable = max(job.memory // threads // cost, LANES)
    step = min(step, power_of_two_below(affordable))
    steps, longest = -(-total // step), max(min(_CHUNK_BYTES // cost, affordable) // step, 1)
    # Each thread gets as many chunks as the next.
    size = step * -(-steps // (threads * -(-steps // (threads * longest))))

    def run(start: int) -> Any:
        outcome = function(chunk := Chunk(start, min(size, total - start), total))
        job.report(chunk.size / total)
        return outcome

    if size >= total:
        return run(0)
    return context.backend.concatenate(map_on_threads(run, range(0, total, size), threads))
