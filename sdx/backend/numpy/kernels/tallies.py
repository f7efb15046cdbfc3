"""A stream's draws as tallies (tiles, data sets, units, `LANES`): how often each unit comes up."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import int64, uint64

from sdx.backend.base import Array
from sdx.backend.job import Chunk
from sdx.backend.numpy.kernels.counting import count_one, divider, quotients
from sdx.backend.numpy.kernels.generator import State, advance, quotient, seeded, word_rule
from sdx.backend.numpy.kernels.jit import INTEGER, kernel, part, reads, together, writes
from sdx.backend.numpy.kernels.lanes import fill_bytes, interleave
from sdx.backend.numpy.tiles import LANES, in_lanes, tiles_of
from sdx.backend.streams import HostStream


def of_integers(
    stream: HostStream, label: int, high: int, width: int, start: int, chunk: Chunk
) -> Array:
    """Of `stream.integers`, counted from `start`. A few spare units follow the real ones."""
    rows = stream.block_rows(width)
    seeds, first, stop = stream.seeds(label, rows, chunk)
    words = 2**16 if high <= 2**12 else 2**32
    units = (words - 1) // (words // high) + 1
    drawn = Chunk(first, stop - first, chunk.total)
    tallies = np.empty((tiles_of(drawn), stream.datasets, units, LANES), np.int8)
    division = divider(words // high)
    wanted = np.empty((min(rows, drawn.size), stream.datasets), np.int64)
    _tally(seeds, first % LANES, drawn.size, high, width, start, division, wanted, tallies)
    return tallies[chunk.start // LANES - first // LANES :][: tiles_of(chunk)]


def of_counts(counts: Array, chunk: Chunk) -> Array:
    """From small integers (resamples, data sets, units)."""
    counts = in_lanes(counts.astype(np.int8, copy=False), chunk)
    tallies = np.empty((tiles_of(chunk), *counts.shape[1:], LANES), np.int8)
    _interleave(counts, tallies)
    return tallies


@part
def _draw(
    state: State, word: Any, left: int, count: int, rule: Any, tallies: Array, at: int
) -> Any:
    """Tally `count` words in the lane `at`. `word` has `left` bits to spare."""
    bits, mask, inverse, (multiplier, shift) = rule
    while count:
        if left == 0 and count >= 8 and bits == 16:
            for _ in range(count >> 3):
                word, state = advance(state)
                more, state = advance(state)
                word, more = quotients(word, more, multiplier, shift)
                for _quarter in range(4):
                    count_one(tallies, at, int64(word & uint64(0xFFFF)))
                    count_one(tallies, at, int64(more & uint64(0xFFFF)))
                    word, more = word >> uint64(16), more >> uint64(16)
            count &= 7
            continue
        if left == 0 and count >= 2 and bits == 32:
            for _ in range(count >> 1):
                word, state = advance(state)
                count_one(tallies, at, quotient(word & uint64(0xFFFFFFFF), inverse))
                count_one(tallies, at, quotient(word >> uint64(32), inverse))
            count &= 1
            continue
        if left == 0:
            word, state = advance(state)
            word, left = quotients(word, word, multiplier, shift)[0] if bits == 16 else word, 64
        count_one(tallies, at, int64(word & mask) if bits == 16 else quotient(word & mask, inverse))
        word, left, count = word >> bits, left - int64(bits), count - 1
    return state, word, left


@kernel(
    reads("uint64", 2),
    *[INTEGER] * 5,
    together(INTEGER, INTEGER),
    writes("int64", 2),
    writes("int8", 4),
)
def _tally(
    seeds: Array,
    skipped: int,
    total: int,
    high: int,
    width: int,
    start: int,
    division: tuple[int, int],
    wanted: Array,
    tallies: Array,
) -> None:
    # Words that must be drawn again land on the spare units. A tally has no order, so it is enough
    # to know how many each resample lost.
    (rows, datasets), rule = wanted.shape, (*word_rule(high), division)
    for block in range(len(seeds)):
        state, first, is_first_round, lost = seeded(seeds, block), block * rows, True, 1
        while lost:
            word, left, lost = uint64(0), 0, 0
            for row in range(min(rows, total - first)):
                place = uint64(skipped + first + row)
                tile, lane = place // uint64(LANES), place % uint64(LANES)
                for dataset in range(datasets):
                    count = width if is_first_round else wanted[row, dataset]
                    if count:
                        own = tallies[tile, dataset]
                        if is_first_round and (lane == 0 or first + row == 0):
                            fill_bytes(own, start)
                        state, word, left = _draw(state, word, left, count, rule, own, int64(lane))
                        count = 0
                        for spare in range(high, len(own)):
                            count += own[uint64(spare), lane] - start
                            own[uint64(spare), lane] = start
                        wanted[row, dataset] = count
                        lost += count
            is_first_round = False


@kernel(reads("int8", 3), writes("int8", 4))
def _interleave(counts: Array, tallies: Array) -> None:
    tiles, datasets, units, _ = tallies.shape
    for tile in range(tiles):
        for dataset in range(datasets):
            source = (tile * LANES * datasets + dataset) * units
            target = (tile * datasets + dataset) * units
            for unit in range(0, units - 15, 16):
                interleave(counts, source + unit, datasets * units, tallies, target + unit)
            for unit in range(units - units % 16, units):
                for lane in range(LANES):
                    tallies[tile, dataset, unit, lane] = counts[tile * LANES + lane, dataset, unit]
