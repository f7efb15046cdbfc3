"""`host_draws.subsets`, set for set, and the signs of swapped pairs."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import int64, uint64

from sdx.backend.base import Array
from sdx.backend.host_draws import DENSE_SUBSET
from sdx.backend.job import Chunk
from sdx.backend.numpy.kernels.generator import (
    DIVIDER,
    State,
    advance,
    fill_raw,
    seeded,
    to_integer,
    word_divider,
)
from sdx.backend.numpy.kernels.jit import INTEGER, compiled_loop, inlined, reads, writes
from sdx.backend.streams import HostStream

_FEW_TO_LOOK_UP = 8
"""For so few, comparing each with all members is faster than marking the members."""
_SEEDS = reads("uint64", 2)


def subsets(stream: HostStream, label: int, size: int, count: int, chunk: Chunk) -> Array:
    """The sets of `stream.subsets`, each in an order of its own."""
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
    """1 - 2 * `stream.integers` below 2."""
    rows = stream.block_rows(count)
    seeds, first, stop = stream.seeds(label, rows, chunk)
    words = np.empty(
        (len(seeds), -(-min(rows, stop - first) * stream.datasets * count // 4)), "<u8"
    )
    _raw(seeds, words)
    own: Array = words.view(np.int8)[:, 1 : 2 * rows * stream.datasets * count : 2].ravel()
    own = own[: (stop - first) * stream.datasets * count].reshape(-1, stream.datasets, count)
    return own[chunk.start - first :][: chunk.size] >> 7 | 1


@compiled_loop(_SEEDS, writes("uint64", 2))
def _raw(seeds: Array, words: Array) -> None:
    for block in range(len(seeds)):
        fill_raw(seeded(seeds, block), words[block])


@inlined
def _threshold(keys: Array, count: int) -> Any:
    """What exactly `count` keys don't exceed. They are uniform, so interpolating soon finds it."""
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
    for block in range(len(seeds)):
        state = seeded(seeds, block)
        for own in range(block * sets, min((block + 1) * sets, len(members))):
            for row in range(len(keys)):
                bits, state = advance(state)
                keys[row] = bits & ~uint64(low_bits) | uint64(row)
            threshold, taken = _threshold(keys, members.shape[1]), uint64(0)
            for row in range(len(keys)):
                chosen[taken] = row
                taken += uint64(keys[row] <= threshold)
            for place in range(members.shape[1]):
                members[own, place] = chosen[place]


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
    """Add those of `drawn` that are new to the first `have` of `members`."""
    few = len(drawn) <= _FEW_TO_LOOK_UP
    for place in range(0 if few else have):
        seen[members[place]] = mark
    for place in range(len(drawn)):
        row, found = drawn[place], False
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
    count, mark = members.shape[1], 0
    for block in range(len(seeds)):
        state, first = seeded(seeds, block), block * len(have)
        sets = min(len(have), len(members) - first)
        for own in range(sets):
            have[own] = 0
        wanted = sets * count
        while wanted:
            state = _integers(state, len(seen), divider, drawn[:wanted], rejected)
            used, wanted = 0, 0
            for own in range(sets):
                if have[own] < count:
                    stop = used + count - have[own]
                    offered, used, mark = drawn[used:stop], stop, mark + 1
                    have[own] = _admit(members[first + own], have[own], offered, seen, mark)
                    wanted += count - have[own]
