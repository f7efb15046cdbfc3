"""`host_draws.subsets`, set for set, and the signs of swapped pairs."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import int64, uint64

from sdx.backend.base import Array
from sdx.backend.host_draws import DENSE_SUBSET
from sdx.backend.job import Chunk
from sdx.backend.numpy.kernels.generator import State, advance, quotient, seeded, word_rule
from sdx.backend.numpy.kernels.jit import INTEGER, kernel, part, reads, writes
from sdx.backend.streams import HostStream

_SEEDS = reads("uint64", 2)


def subsets(stream: HostStream, label: int, size: int, count: int, chunk: Chunk) -> Array:
    """The sets of `stream.subsets`, each in an order of its own."""
    rows = stream.block_rows(count)
    seeds, first, stop = stream.seeds(label, rows, chunk)
    members = np.empty(((stop - first) * stream.datasets, count), np.uint32)
    sets = min(rows * stream.datasets, len(members))
    if size <= DENSE_SUBSET * count:
        bits = min(max(size.bit_length() - 3, 1), 12)
        spare = [np.empty(size, np.uint64), np.empty(size, np.uint32), np.empty(2**bits, np.uint32)]
        _smallest_keys(seeds, sets, 64 - bits, (size - 1).bit_length(), *spare, members)
    else:
        spare = [*np.empty((2, sets * count), np.uint32), np.zeros(size, np.uint32)]
        _without_repeats(seeds, *spare, np.empty(sets, np.int64), members)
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


@kernel(_SEEDS, writes("uint64", 2))
def _raw(seeds: Array, words: Array) -> None:
    for block in range(len(seeds)):
        state = seeded(seeds, block)
        for place in range(words.shape[1]):
            words[block, place], state = advance(state)


@part
def _insert(ordered: Array, place: int, key: Any) -> None:
    while place and ordered[place - 1] > key:
        ordered[place] = ordered[place - 1]
        place -= 1
    ordered[place] = key


@part
def _border(buckets: Array, count: int) -> tuple[Any, int]:
    """The bucket of the last key that is taken, and how many lie below that bucket."""
    below = 0
    for bucket in range(len(buckets)):
        if below + buckets[bucket] >= count:
            break
        below += buckets[bucket]
    return uint64(bucket), below


@kernel(
    _SEEDS, *[INTEGER] * 3, writes("uint64", 1), *[writes("uint32", 1)] * 2, writes("uint32", 2)
)
def _smallest_keys(
    seeds: Array,
    sets: int,
    shift: int,
    low_bits: int,
    keys: Array,
    chosen: Array,
    buckets: Array,
    members: Array,
) -> None:
    # A histogram of the keys' first bits settles all but the few in one bucket.
    count, low, first_bits = members.shape[1], uint64((1 << low_bits) - 1), uint64(shift)
    for block in range(len(seeds)):
        state = seeded(seeds, block)
        for own in range(block * sets, min((block + 1) * sets, len(members))):
            for bucket in range(len(buckets)):
                buckets[bucket] = 0
            for row in range(len(keys)):
                keys[row], state = advance(state)
                buckets[keys[row] >> first_bits] += 1
            border, below = _border(buckets, count)
            taken, close = uint64(0), 0
            for row in range(len(keys)):
                key = keys[row]
                chosen[taken] = row
                taken += uint64(key >> first_bits < border)
                if key >> first_bits == border:
                    _insert(keys, close, key & ~low | uint64(row))
                    close += 1
            for place in range(below):
                members[own, place] = chosen[place]
            for place in range(count - below):
                members[own, below + place] = keys[place] & low


@part
def _integers(state: State, high: int, count: int, drawn: Array, beyond: Array) -> State:
    bits, mask, run = word_rule(high)
    inverse, is_first_round = 1 / run, True
    while count:
        word, left, lost = uint64(0), 0, uint64(0)
        for number in range(count):
            if left == 0:
                word, state = advance(state)
                left = 64
            place = uint64(number if is_first_round else beyond[number])
            drawn[place] = value = quotient(word & mask, inverse)
            beyond[lost] = place
            word, left, lost = word >> bits, left - int64(bits), lost + uint64(value >= high)
        count, is_first_round = int64(lost), False
    return state


@part
def _admit(members: Array, have: int, drawn: Array, seen: Array, mark: Any) -> int:
    """Add those of `drawn` that are new to the first `have` of `members`."""
    for place in range(have):
        seen[members[place]] = mark
    for place in range(len(drawn)):
        members[uint64(have)] = row = drawn[place]
        have += seen[row] != mark
        seen[row] = mark
    return have


@kernel(_SEEDS, *[writes("uint32", 1)] * 3, writes("int64", 1), writes("uint32", 2))
def _without_repeats(
    seeds: Array, drawn: Array, beyond: Array, seen: Array, have: Array, members: Array
) -> None:
    count, mark = members.shape[1], 0
    for block in range(len(seeds)):
        state, first = seeded(seeds, block), block * len(have)
        sets = min(len(have), len(members) - first)
        for own in range(sets):
            have[own] = 0
        wanted = sets * count
        while wanted:
            state = _integers(state, len(seen), wanted, drawn, beyond)
            used, wanted = 0, 0
            for own in range(sets):
                if have[own] < count:
                    stop = used + count - have[own]
                    offered, used, mark = drawn[used:stop], stop, mark + 1
                    have[own] = _admit(members[first + own], have[own], offered, seen, mark)
                    wanted += count - have[own]
