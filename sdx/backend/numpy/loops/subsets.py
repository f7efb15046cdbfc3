"""The permutation's draws: the same subsets as `host_draws.subsets`, and the signs of pairs."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import int64, uint8, uint64

from sdx.backend.base import Array
from sdx.backend.host_draws import DENSE_SUBSET
from sdx.backend.job import Chunk
from sdx.backend.numpy.loops.jit import INTEGER, compiled_loop, inlined, reads, tuple_of, writes
from sdx.backend.numpy.loops.sfc64 import (
    DIVIDER,
    WORDS,
    advance,
    fill_integers,
    fill_raw,
    seeded,
    word_divider,
    words_for,
)
from sdx.backend.numpy.loops.vectors import as_byte, as_integers, broadcast, exceeds, load, store
from sdx.backend.numpy.tiles import LANES, by_lane, tiles_of, tiles_within
from sdx.backend.streams import HostStream

_FEW_TO_LOOK_UP = 8
"""For so few, comparing each with all members is faster than marking the members."""
_KEY_BITS, _REACH_IN_SDS = 31, 6.0
_SEEDS = reads("uint64", 2)


def subsets(stream: HostStream, label: int, size: int, count: int, chunk: Chunk) -> Array:
    """Return `stream.subsets` for the tiles of a chunk, in the form that is quicker to add up.

    Sparse subsets are their rows' numbers, (tiles, `LANES`, data sets, count). Dense ones are a
    byte for each row, (tiles, data sets, size), whose bit k says whether lane k has that row.
    """
    rows, datasets = stream.block_rows(count), stream.datasets
    seeds, first, stop = stream.seeds(label, rows, chunk)
    blocks, sets = Chunk(first, stop - first, chunk.total), min(rows, stop - first) * datasets
    if size <= DENSE_SUBSET * count:
        drawn: Array = np.zeros((tiles_of(blocks), datasets, size), np.uint8)
        if not _by_smallest_keys(seeds, sets, count, blocks, drawn):
            members = stream.subsets(label, size, count)(blocks)
            flags = np.zeros((blocks.size, datasets, size), bool)
            np.put_along_axis(flags, members, True, axis=-1)
            drawn = np.packbits(by_lane(flags, blocks), axis=1, bitorder="little")[:, 0]
    else:
        members = np.empty((blocks.size * datasets, count), np.uint32)
        offered, seen = np.empty(sets * count, np.uint32), np.zeros(size, np.uint32)
        spare = (offered, words_for(len(offered)), seen)
        _without_repeats(seeds, word_divider(size), *spare, np.empty(sets, np.int64), members)
        drawn = by_lane(members.reshape(-1, datasets, count), blocks)
    return tiles_within(drawn, blocks, chunk)


def signs(stream: HostStream, label: int, count: int, chunk: Chunk) -> Array:
    """Return 1 - 2 * `stream.integers(label, 2, count)`; shape (resamples, data sets, count)."""
    rows = stream.block_rows(count)
    seeds, first, stop = stream.seeds(label, rows, chunk)
    words = np.empty(
        (len(seeds), -(-min(rows, stop - first) * stream.datasets * count // 4)), "<u8"
    )
    _raw(seeds, words)
    # A word's highest bit decides, and that is the sign of its second byte.
    bytes_: Array = words.view(np.int8)[:, 1 : 2 * rows * stream.datasets * count : 2].ravel()
    bytes_ = bytes_[: (stop - first) * stream.datasets * count].reshape(-1, stream.datasets, count)
    return bytes_[chunk.start - first :][: chunk.size] >> 7 | 1


@compiled_loop(_SEEDS, writes("uint64", 2))
def _raw(seeds: Array, words: Array) -> None:
    for block in range(len(seeds)):
        fill_raw(seeded(seeds[block]), words[block])


def _by_smallest_keys(seeds: Array, sets: int, count: int, blocks: Chunk, out: Array) -> bool:
    """Set in `out` the bits of the `count` rows that get the smallest random keys.

    It looks at a key's first `_KEY_BITS` bits, and seeks the last member's key near where it is
    expected. About once in a billion keys that is not enough, and the result is then False.
    """
    size = out.shape[-1]
    share, reach = count / size, _REACH_IN_SDS * math.sqrt(count * (size - count) / size**3)
    low, high = (int(min(max(share + r, 0), 1) * (2**_KEY_BITS - 1)) for r in (-reach, reach))
    room = min(size, int(4 * reach * LANES * size)) + 1
    near = (np.empty((room, LANES), np.int32), np.empty(room, np.uint32))
    scratch = (*near, np.empty(size, np.uint8), np.empty((6, LANES), np.int32))
    seeds = np.ascontiguousarray(by_lane(seeds, Chunk(0, len(seeds), 0)).swapaxes(1, 2))
    return _draw_keys(
        seeds, sets, count, low, high, blocks.start % LANES, blocks.size, scratch, out
    )


@inlined
def _count_below(keys: Array, limits: Any) -> Any:
    found = broadcast(0)
    for k in range(len(keys)):
        found = found + exceeds(limits, load(keys, k))
    return found


@inlined
def _find_thresholds(keys: Array, unseen: Any, count: int, search: Array) -> bool:
    """Find for each lane a value with `count` keys below it, of which `unseen` are not in `keys`.

    It interpolates between a `low` and a `high` value, with `below` and `up_to` keys under them.
    """
    guess, found, low, high = search[0], search[1], search[2], search[3]
    below, up_to, is_open = search[4], search[5], True
    while is_open:
        for lane in range(LANES):
            width, wanted = high[lane] - low[lane], count - below[lane]
            if wanted < 0 or (wanted and width < 2):
                return False
            step = int64(width * (wanted / max(up_to[lane] - below[lane], wanted + 1)))
            guess[lane] = low[lane] + max(step, min(wanted, 1))
        store(found, 0, unseen + _count_below(keys, load(guess, 0)))
        is_open = False
        for lane in range(LANES):
            side = int64(found[lane] > count)
            search[2 + side, lane], search[4 + side, lane] = guess[lane], found[lane]
            is_open |= found[lane] != count
    return True


_SCRATCH = tuple_of(writes("int32", 2), writes("uint32", 1), writes("uint8", 1), writes("int32", 2))


@compiled_loop(reads("uint64", 3), *[INTEGER] * 6, _SCRATCH, writes("uint8", 3))
def _draw_keys(
    seeds: Array,
    sets: int,
    count: int,
    low: int,
    high: int,
    skipped: int,
    total: int,
    scratch: Any,
    out: Array,
) -> bool:
    """Run `LANES` blocks' generators side by side, since the keys are most of the work.

    `seeds` is (groups of blocks, 3, `LANES`), and each block draws so many `sets`. Only the rows
    that have a key from `low` to `high` in some lane are kept for the search.
    """
    (keys, rows, flags, search), (_, datasets, size) = scratch, out.shape
    for group in range(len(seeds)):
        state = seeded((load(seeds[group], 0), load(seeds[group], 1), load(seeds[group], 2)))
        for subset in range(sets):
            below, kept, last = broadcast(0), uint64(0), uint64(len(rows) - 1)
            for row in range(size):
                bits, state = advance(state)
                key = as_integers(bits >> (64 - _KEY_BITS))
                is_low = exceeds(low, key)
                low_lanes = as_byte(is_low)
                below, flags[row], rows[kept] = below + is_low, low_lanes, row
                store(keys, kept, key)
                kept = min(kept + uint64(as_byte(exceeds(high, key)) != low_lanes), last)
            near, expected = keys[:kept], broadcast(int64(size * (high / 2**_KEY_BITS)))
            store(search, 2, low), store(search, 3, high)
            store(search, 4, below), store(search, 5, expected)
            unseen = below - _count_below(near, low)
            is_full = kept == last and last < size
            if is_full or not _find_thresholds(near, unseen, count, search):
                return False
            thresholds = load(search, 0)
            for k in range(kept):
                flags[rows[k]] = as_byte(exceeds(thresholds, load(keys, k)))
            for block in range(LANES):
                resample, dataset = divmod((group * LANES + block) * sets + subset, datasets)
                if resample < total:
                    tile, lane = divmod(skipped + resample, LANES)
                    target, source, bit = out[tile, dataset], uint8(1 << block), uint8(1 << lane)
                    for row in range(size):
                        target[row] |= bit if flags[row] & source else uint8(0)
    return True


@inlined
def _admit(members: Array, have: int, drawn: Array, seen: Array, mark: Any) -> int:
    """Append those of `drawn` that are new to the first `have` of `members`; return their number.

    `seen` holds `mark` for the rows that this subset has, so it never needs clearing.
    """
    few = len(drawn) <= _FEW_TO_LOOK_UP
    for k in range(0 if few else have):
        seen[members[k]] = mark
    for k in range(len(drawn)):
        row, found = drawn[k], False
        if few:
            for other in range(have):
                found |= members[other] == row
        else:
            found = seen[row] == mark
            seen[row] = mark
        if not found:
            members[uint64(have)] = row
            have += 1
    return have


@compiled_loop(
    *(_SEEDS, DIVIDER, writes("uint32", 1), WORDS, writes("uint32", 1)),
    *(writes("int64", 1), writes("uint32", 2)),
)
def _without_repeats(
    seeds: Array,
    divider: Any,
    drawn: Array,
    scratch: Any,
    seen: Array,
    have: Array,
    members: Array,
) -> None:
    """Fill each row of `members` by drawing with replacement, and again for every repeat."""
    count, mark = members.shape[1], 0
    for block in range(len(seeds)):
        state, first = seeded(seeds[block]), block * len(have)
        sets = min(len(have), len(members) - first)
        for subset in range(sets):
            have[subset] = 0
        wanted = sets * count
        while wanted:
            state = fill_integers(state, len(seen), divider, drawn[:wanted], scratch)
            used, wanted = 0, 0
            for subset in range(sets):
                if have[subset] < count:
                    stop = used + count - have[subset]
                    offered, used, mark = drawn[used:stop], stop, mark + 1
                    have[subset] = _admit(
                        members[first + subset], have[subset], offered, seen, mark
                    )
                    wanted += count - have[subset]
