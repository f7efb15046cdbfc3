"""Bootstrap counts: how often each unit (a row or a cluster) is drawn in each resample.

Counts are int8, in tiles of the shape (tiles, data sets, units, `LANES`).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import int64, uint64

from sdx.backend.base import Array
from sdx.backend.job import Chunk
from sdx.backend.numpy.loops.jit import INTEGER, compiled_loop, inlined, reads, writes
from sdx.backend.numpy.loops.sfc64 import (
    DIVIDER,
    State,
    advance,
    seeded,
    to_integer,
    word_divider,
)
from sdx.backend.numpy.loops.vectors import split_words, store
from sdx.backend.numpy.tiles import LANES, by_lane, tiles_of, tiles_within
from sdx.backend.streams import HostStream


def of_integers(
    stream: HostStream,
    label: int,
    high: int,
    width: int,
    start: int,
    chunk: Chunk,
    out: Array = None,
) -> Array:
    """Count the draws of `stream.integers(label, high, width)`, each count from `start` upwards.

    A few spare units follow the `high` real ones. The counts go into the bytes `out` if they fit.
    """
    rows = stream.block_rows(width)
    seeds, first, stop = stream.seeds(label, rows, chunk)
    bits, factor, addend, shift = divider = word_divider(high)
    units = ((2**bits - 1) * factor + addend >> shift) + 1
    drawn = Chunk(first, stop - first, chunk.total)
    counts = _empty((tiles_of(drawn), stream.datasets, units * LANES), out)
    missing = np.empty((min(rows, drawn.size), stream.datasets), np.int64)
    eight = np.empty(8, np.uint32)
    _count(seeds, first % LANES, drawn.size, high, width, start, divider, eight, missing, counts)
    return tiles_within(counts.reshape(-1, stream.datasets, units, LANES), drawn, chunk)


def _empty(shape: tuple[int, ...], out: Array) -> Array:
    fits = out is not None and out.size >= math.prod(shape)
    return np.ndarray(shape, np.int8, out if fits else None)


@inlined
def _count_words(state: State, unused: Any, left: int, draws: int, scratch: Any, lane: Any) -> Any:
    """Count `draws` words, starting with the `left` bits of an output that are still `unused`.

    Unit u has its count at `lane[u * LANES]`. Returns the new `state`, `unused` and `left`.
    """
    divider, eight = scratch
    bits, stride = divider[0], uint64(LANES)
    while draws:
        if left == 0 and bits == 16 and draws >= 8:
            for _ in range(draws >> 3):
                one, state = advance(state)
                two, state = advance(state)
                store(eight, 0, to_integer(split_words(one, two), divider))
                for k in range(8):
                    lane[eight[k] * stride] += 1
            draws &= 7
        elif left == 0 and bits == 32 and draws >= 2:
            for _ in range(draws >> 1):
                one, state = advance(state)
                lane[to_integer(one & uint64(0xFFFFFFFF), divider) * stride] += 1
                lane[to_integer(one >> uint64(32), divider) * stride] += 1
            draws &= 1
        else:
            if left == 0:
                (unused, state), left = advance(state), 64
            lane[to_integer(unused & ~(~uint64(0) << bits), divider) * stride] += 1
            unused, left, draws = unused >> bits, left - int64(bits), draws - 1
    return state, unused, left


@compiled_loop(
    reads("uint64", 2),
    *[INTEGER] * 5,
    DIVIDER,
    writes("uint32", 1),
    writes("int64", 2),
    writes("int8", 3),
)
def _count(
    seeds: Array,
    skipped: int,
    total: int,
    high: int,
    width: int,
    start: int,
    divider: Any,
    eight: Array,
    missing: Array,
    counts: Array,
) -> None:
    """Fill `counts` for `total` resamples, after `skipped` lanes, with one generator a block.

    Words that must be drawn again land on the spare units. Counts have no order, so it is enough
    to know how many draws each resample is `missing`.
    """
    (rows, datasets), scratch = missing.shape, (divider, eight)
    for block in range(len(seeds)):
        state, first, is_first_round, rejected = seeded(seeds[block]), block * rows, True, 1
        while rejected:
            unused, left, rejected = uint64(0), 0, 0
            for row in range(min(rows, total - first)):
                resample = uint64(skipped + first + row)
                tile, offset = resample // uint64(LANES), resample % uint64(LANES)
                for dataset in range(datasets):
                    draws = width if is_first_round else missing[row, dataset]
                    if draws == 0:
                        continue
                    lane = counts[tile, dataset, offset:]
                    if is_first_round and (offset == 0 or first + row == 0):
                        for index in range(len(lane)):
                            lane[index] = start
                    state, unused, left = _count_words(state, unused, left, draws, scratch, lane)
                    draws = 0
                    for spare in range(high, counts.shape[2] // LANES):
                        draws += lane[uint64(spare * LANES)] - start
                        lane[uint64(spare * LANES)] = start
                    missing[row, dataset] = draws
                    rejected += draws
            is_first_round = False


def of_counts(counts: Array, chunk: Chunk, out: Array = None) -> Array:
    """Rearrange small integers (resamples, data sets, units) as tiles, in `out` if it fits."""
    padded = by_lane(counts.astype(np.int8, copy=False), chunk)
    tiles = _empty((tiles_of(chunk), *counts.shape[1:], LANES), out)
    _interleave(padded.reshape(len(tiles), LANES, -1), tiles.reshape(len(tiles), -1))
    return tiles


@compiled_loop(reads("int8", 3), writes("int8", 2))
def _interleave(counts: Array, tiles: Array) -> None:
    for tile in range(len(tiles)):
        source, target = counts[tile], tiles[tile]
        for unit in range(source.shape[1]):
            for lane in range(LANES):
                target[uint64(unit * LANES + lane)] = source[lane, unit]
