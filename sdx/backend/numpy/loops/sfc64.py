"""NumPy's SFC64 bit generator, and the way `host_draws.integers` turns its bits into integers."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import int64, uint32, uint64

from sdx.backend.base import Array
from sdx.backend.numpy.loops.jit import inlined, tuple_of, writes

State = tuple[Any, Any, Any, Any]

DIVIDER = tuple_of(*[uint64] * 4)
"""The Numba type of what `word_divider` returns."""
WORDS = tuple_of(*(writes(dtype, 1) for dtype in ("uint64", "uint32", "uint16", "uint32")))
"""The Numba type of what `words_for` returns."""


@inlined
def advance(state: State) -> tuple[Any, State]:
    """Return the next 64 random bits, and the new state. On vectors, each lane is a generator."""
    a, b, c, counter = state
    bits = a + b + counter
    turned = (c << uint64(24)) | (c >> uint64(40))
    return bits, (b ^ (b >> uint64(11)), c + (c << uint64(3)), turned + bits, counter + uint64(1))


@inlined
def seeded(seed: Any) -> State:
    """Return the state that NumPy's SFC64 starts from, given three words or vectors of them."""
    state = (seed[0], seed[1], seed[2], uint64(1))
    for _ in range(12):
        _bits, state = advance(state)
    return state


@inlined
def fill_raw(state: State, outputs: Array) -> State:
    """Fill an array with the generator's next outputs of 64 bits, and return the new state."""
    for k in range(len(outputs)):
        outputs[k], state = advance(state)
    return state


def word_divider(high: int) -> tuple[int, int, int, int]:
    """Return how a random word becomes an integer below `high`: (bits, factor, addend, shift).

    (word * factor + addend) >> shift equals word // (2**bits // high), and is faster (Robison
    2005, "N-bit unsigned division via N-bit multiply-add"). From `high` on, a word is drawn again.
    """
    bits = 16 if high <= 2**12 else 32
    divisor = 2**bits // high
    shift = bits + (divisor - 1).bit_length() - 1
    factor, remainder = divmod(2**shift, divisor)
    if 0 < remainder <= 2 ** (shift - bits):
        return bits, factor, factor, shift
    return bits, factor + (remainder > 0), 0, shift


@inlined
def to_integer(word: Any, divider: Any) -> Any:
    """Divide a word as `word_divider` says."""
    _, factor, addend, shift = divider
    return (word * factor + addend) >> shift


def words_for(count: int) -> tuple[Array, ...]:
    """Return scratch for `fill_integers`: outputs, the same as words, and the rejected places."""
    outputs = np.empty(count // 2 + 1, np.uint64)
    return outputs, outputs.view(np.uint32), outputs.view(np.uint16), np.empty(count, np.uint32)


@inlined
def fill_integers(state: State, high: int, divider: Any, drawn: Array, scratch: Any) -> State:
    """Fill `drawn` as `host_draws.integers` does, and return the new state."""
    (outputs, halves, quarters, rejected), is_short = scratch, divider[0] == 16
    count, is_first_round = len(drawn), True
    while count:
        state = fill_raw(state, outputs[: (count + 3) // 4 if is_short else (count + 1) // 2])
        again = uint64(0)
        for k in range(count):
            index = uint32(k) if is_first_round else rejected[k]
            drawn[index] = value = to_integer(quarters[k] if is_short else halves[k], divider)
            if value >= uint64(high):
                rejected[again], again = index, again + uint64(1)
        count, is_first_round = int64(again), False
    return state
