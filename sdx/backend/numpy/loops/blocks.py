"""Bootstrap counts of the stationary and the circular bootstrap, from `WrappedBlocks`' draws."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import int64, uint64

from sdx.backend.base import Array
from sdx.backend.job import Chunk
from sdx.backend.numpy.loops.jit import INTEGER, compiled_loop, reads, writes
from sdx.backend.numpy.loops.sfc64 import (
    DIVIDER,
    WORDS,
    advance,
    fill_integers,
    seeded,
    word_divider,
    words_for,
)
from sdx.backend.streams import HostStream


def centred_counts(
    stream: HostStream, label: int, size: int, lengths: Array, is_random: bool, chunk: Chunk
) -> Array:
    """Return how often each row is in a resample, less 1, as int8 (resamples, data sets, size).

    `lengths` (data sets,) are the blocks' own, or if `is_random` their means.
    """
    rows = stream.block_rows(size)
    seeds, first, stop = stream.seeds(label, rows, chunk)
    counts = np.full(((stop - first) * stream.datasets, size), -1, np.int8)
    shifts = np.empty(min(rows * stream.datasets, len(counts)) * size, np.uint32)
    # A uniform number is 53 bits over 2**53, so it is below 1 / length if they are below this.
    limits = (np.ceil(1 / lengths * 2**53) if is_random else lengths).astype(np.uint64)
    more_seeds = stream.seeds(label + 1, rows, chunk)[0] if is_random else seeds[:0]
    _count(
        seeds, more_seeds, limits, size, word_divider(size), shifts, words_for(len(shifts)), counts
    )
    return counts.reshape(-1, stream.datasets, size)[chunk.start - first :][: chunk.size]


@compiled_loop(
    *(reads("uint64", 2), reads("uint64", 2), reads("uint64", 1), INTEGER, DIVIDER),
    *(writes("uint32", 1), WORDS, writes("int8", 2)),
)
def _count(
    seeds: Array,
    more_seeds: Array,
    limits: Array,
    size: int,
    divider: Any,
    shifts: Array,
    words: Any,
    counts: Array,
) -> None:
    """Add to `counts`. Without `more_seeds`, for the blocks' ends, `limits` are their lengths."""
    sets, is_random, one = len(shifts) // size, len(more_seeds) > 0, uint64(1)
    for block in range(len(seeds)):
        some = counts[block * sets : (block + 1) * sets]
        fill_integers(seeded(seeds[block]), size, divider, shifts[: len(some) * size], words)
        state = seeded(more_seeds[block] if is_random else seeds[block])
        for k in range(len(some)):
            target, limit, number = some[k], limits[k % len(limits)], uint64(k * size)
            end = limit
            for place in range(size):
                if is_random:
                    bits, state = advance(state)
                    number += uint64((bits >> uint64(11) < limit) & (place > 0))
                elif uint64(place) == end:
                    number, end = number + one, end + limit
                row = place + int64(shifts[number])
                target[uint64(row - size * (row >= size))] += 1
