"""The bootstrap counts of large samples: the same draws as `host_draws.bootstrap_counts`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import int32, int64, uint64

from sdx.backend import host_draws
from sdx.backend.base import Array
from sdx.backend.job import Chunk
from sdx.backend.numpy.loops.jit import INTEGER, compiled_loop, inlined, reads, writes
from sdx.backend.numpy.loops.sfc64 import State, advance, fill_raw, seeded
from sdx.backend.streams import HostStream

_PIECE = 2**12
_RARE = 4
"""Less 1, the count of a word beyond the last edge. No common count has this bit and no sign."""


def centred_counts(stream: HostStream, label: int, size: int, chunk: Chunk) -> Array:
    """Return `stream.bootstrap_counts` less 1, as int8 of shape (resamples, data sets, size)."""
    rows = stream.block_rows(size, stream.block_counts)
    seeds, first, stop = stream.seeds(label, rows, chunk)
    edges, remainder = host_draws.poisson_tables(size)
    length = (stop - first) * stream.datasets * size
    eights, words = np.empty(-(-length // 8), np.uint64), np.empty(_PIECE // 4, np.uint64)
    counts = eights.view(np.int8)[:length]
    arrays = (np.array(edges, np.uint16), remainder, words, words.view(np.uint16), eights, counts)
    _fill(seeds, rows * stream.datasets, size, *arrays)
    return counts.reshape(-1, stream.datasets, size)[chunk.start - first :][: chunk.size]


@inlined
def _common(state: State, edges: Array, words: Array, quarters: Array, counts: Array) -> State:
    """Fill `counts` with Poisson counts less 1 from 16 bits each, or with the marker `_RARE`."""
    a, b, c, d, e = edges[0], edges[1], edges[2], edges[3], edges[4]
    for start in range(0, len(counts), _PIECE):
        piece = counts[start : start + _PIECE]
        state = fill_raw(state, words[: (len(piece) + 3) // 4])
        for index in range(len(piece)):
            word = quarters[index]
            piece[index] = (word >= a) + (word >= b) + (word >= c) + (word >= d) - (word < e)
    return state


@inlined
def _rare(
    state: State, remainder: Array, eights: Array, counts: Array, start: int, stop: int
) -> Any:
    """Replace each `_RARE` by a draw from `remainder`. `eights` views eight counts at a time."""
    for eight in range(start // 8, (stop + 7) // 8):
        some = eights[uint64(eight)]
        if some & ~(some >> uint64(5)) & uint64(0x0404040404040404):
            for index in range(max(8 * eight, start), min(8 * eight + 8, stop)):
                if counts[index] == _RARE:
                    bits, state = advance(state)
                    share, count = (bits >> uint64(11)) * 2.0**-53, 0
                    while remainder[count] <= share:
                        count += 1
                    counts[index] = count - 1
    return state


@inlined
def _top_up(state: State, spare: int, counts: Array) -> Any:
    """Add single draws to one resample until it has as many as rows; start afresh if it has more.

    It draws by Lemire's method on 32-bit halves, as NumPy's `integers`. `spare` is a half that is
    left over, or -1.
    """
    size, missing = len(counts), 0
    for start in range(0, size, _PIECE):
        piece, total = counts[start : start + _PIECE], int32(0)
        for index in range(len(piece)):
            total = int32(total + piece[index])
        missing -= total
    if missing < 0:
        missing = size
        for index in range(size):
            counts[index] = -1
    unfair = uint64(2**32 % size)
    while missing:
        if spare < 0:
            bits, state = advance(state)
            half, spare = bits & uint64(2**32 - 1), int64(bits >> uint64(32))
        else:
            half, spare = uint64(spare), -1
        product = half * uint64(size)
        if product & uint64(2**32 - 1) >= unfair:
            counts[product >> uint64(32)] += 1
            missing -= 1
    return state, spare


@compiled_loop(
    *(reads("uint64", 2), INTEGER, INTEGER, reads("uint16", 1), reads("float64", 1)),
    *(writes(dtype, 1) for dtype in ("uint64", "uint16", "uint64", "int8")),
)
def _fill(
    seeds: Array,
    rows: int,
    size: int,
    edges: Array,
    remainder: Array,
    words: Array,
    quarters: Array,
    eights: Array,
    counts: Array,
) -> None:
    """Fill the flat `counts`, with one generator for each block of `rows` resamples."""
    for block in range(len(seeds)):
        start = block * rows * size
        stop, spare = min(start + rows * size, len(counts)), int64(-1)
        state = _common(seeded(seeds[block]), edges, words, quarters, counts[start:stop])
        state = _rare(state, remainder, eights, counts, start, stop)
        for first in range(start, stop, size):
            state, spare = _top_up(state, spare, counts[first : first + size])


def quantile_rows(changes: Array, ranks: Array) -> Array:
    """Return the rows at the ascending `ranks` (data sets, m), from 1, of each sorted resample."""
    found = np.empty((len(changes), *ranks.shape), np.int64)
    _quantile_rows(np.ascontiguousarray(changes), np.ascontiguousarray(ranks, np.int64), found)
    return found


@compiled_loop(reads("int8", 3), reads("int64", 2), writes("int64", 3))
def _quantile_rows(changes: Array, ranks: Array, found: Array) -> None:
    resamples, datasets, size = changes.shape
    for resample in range(resamples):
        for dataset in range(datasets):
            counts, row, before = changes[resample, dataset], 0, 0
            for k in range(ranks.shape[1]):
                while row < size - 1 and before + counts[uint64(row)] + 1 < ranks[dataset, k]:
                    before += counts[uint64(row)] + 1
                    row += 1
                found[resample, dataset, k] = row
