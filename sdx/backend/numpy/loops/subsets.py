"""The permutation's draws: the same subsets as `host_draws.subsets`, and the signs of pairs."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import int64, uint64

from sdx.backend.base import Array
from sdx.backend.host_draws import DENSE_SUBSET
from sdx.backend.job import Chunk
from sdx.backend.numpy.loops.jit import INTEGER, compiled_loop, inlined, reads, writes
from sdx.backend.numpy.loops.sfc64 import (
    DIVIDER,
    State,
    advance,
    fill_raw,
    seeded,
    to_integer,
    word_divider,
)
from sdx.backend.streams import HostStream

_FEW_TO_LOOK_UP = 8
"""For so few, comparing each with all members is faster than marking the members."""
_SEEDS = reads("uint64", 2)


def subsets(stream: HostStream, label: int, size: int, count: int, chunk: Chunk) -> Array:
    """Return `stream.subsets`, each in another order; shape (resamples, data sets, count)."""
    rows = stream.block_rows(count)
    seeds, first, stop = stream.seeds(label, rows, chunk)
    members = np.empty(((stop - first) * stream.datasets, count), np.uint32)
    sets = min(rows * stream.datasets, len(members))
    if size <= DENSE_SUBSET * count:
        spare = [np.empty(size, np.uint64), np.empty(count + 1, np.uint32)]
        _smallest_keys(seeds, sets, (1 << (size - 1).bit_length()) - 1, *spare, members)
    else:
        spare = [*np.empty((2, sets * count), np.uint32), np.zeros(size, np.uint32)]
        _without_repeats(seeds, word_divider(size), *spare, np.empty(sets, np.int64), members)
    return members.reshape(-1, stream.datasets, count)[chunk.start - first :][: chunk.size]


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
        fill_raw(seeded(seeds, block), words[block])


@inlined
def _threshold(keys: Array, count: int) -> Any:
    """Find a value that exactly `count` of the uniform `keys` don't exceed, by interpolation."""
    low, high, below, up_to = uint64(0), ~uint64(0), 0, len(keys)
    while True:
        step = uint64((high - low) * ((count - below) / (up_to - below)))
        guess, found = low + max(step, uint64(1)), 0
        for row in range(len(keys)):
            found += keys[row] <= guess
        if found == count:
            return guess
        if found < count:
            low, below = guess, found
        else:
            high, up_to = guess, found


@compiled_loop(
    _SEEDS, INTEGER, INTEGER, writes("uint64", 1), writes("uint32", 1), writes("uint32", 2)
)
def _smallest_keys(
    seeds: Array, sets: int, low_bits: int, keys: Array, chosen: Array, members: Array
) -> None:
    """Fill each row of `members` with the rows that get the smallest random keys."""
    for block in range(len(seeds)):
        state = seeded(seeds, block)
        for subset in range(block * sets, min((block + 1) * sets, len(members))):
            for row in range(len(keys)):
                bits, state = advance(state)
                keys[row] = bits & ~uint64(low_bits) | uint64(row)
            threshold, taken = _threshold(keys, members.shape[1]), uint64(0)
            for row in range(len(keys)):
                chosen[taken] = row
                taken += uint64(keys[row] <= threshold)
            for k in range(members.shape[1]):
                members[subset, k] = chosen[k]


@inlined
def _integers(state: State, high: int, divider: Any, drawn: Array, rejected: Array) -> State:
    """Fill `drawn` as `host_draws.integers` does. `rejected` is scratch space of the same size."""
    bits, count, is_first_round = divider[0], len(drawn), True
    while count:
        unused, left, again = uint64(0), 0, uint64(0)
        for k in range(count):
            if left == 0:
                (unused, state), left = advance(state), 64
            index = uint64(k if is_first_round else rejected[k])
            drawn[index] = value = to_integer(unused & ~(~uint64(0) << bits), divider)
            unused, left = unused >> bits, left - int64(bits)
            if value >= uint64(high):
                rejected[again] = index
                again += uint64(1)
        count, is_first_round = int64(again), False
    return state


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


@compiled_loop(_SEEDS, DIVIDER, *[writes("uint32", 1)] * 3, writes("int64", 1), writes("uint32", 2))
def _without_repeats(
    seeds: Array,
    divider: Any,
    drawn: Array,
    rejected: Array,
    seen: Array,
    have: Array,
    members: Array,
) -> None:
    """Fill each row of `members` by drawing with replacement, and again for every repeat."""
    count, mark = members.shape[1], 0
    for block in range(len(seeds)):
        state, first = seeded(seeds, block), block * len(have)
        sets = min(len(have), len(members) - first)
        for subset in range(sets):
            have[subset] = 0
        wanted = sets * count
        while wanted:
            state = _integers(state, len(seen), divider, drawn[:wanted], rejected)
            used, wanted = 0, 0
            for subset in range(sets):
                if have[subset] < count:
                    stop = used + count - have[subset]
                    offered, used, mark = drawn[used:stop], stop, mark + 1
                    have[subset] = _admit(
                        members[first + subset], have[subset], offered, seen, mark
                    )
                    wanted += count - have[subset]
