"""NumPy's SFC64, and how `host_draws.integers` cuts its output into words."""

from __future__ import annotations

from typing import Any

from numba import int64, uint64

from sdx.backend.numpy.kernels.jit import part

State = tuple[Any, Any, Any, Any]


@part
def advance(state: State) -> tuple[Any, State]:
    """The next 64 bits."""
    a, b, c, counter = state
    bits = a + b + counter
    turned = (c << uint64(24)) | (c >> uint64(40))
    return bits, (b ^ (b >> uint64(11)), c + (c << uint64(3)), turned + bits, counter + uint64(1))


@part
def seeded(seeds: Any, block: int) -> State:
    state = (seeds[block, 0], seeds[block, 1], seeds[block, 2], uint64(1))
    for _ in range(12):
        _bits, state = advance(state)
    return state


@part
def word_rule(high: int) -> tuple[Any, Any, Any]:
    """A word's width in bits, its mask, and the run of words that stand for one number."""
    width = uint64(16 if high <= 2**12 else 32)
    return width, (uint64(1) << width) - uint64(1), (uint64(1) << width) // uint64(high)


@part
def quotient(word: Any, inverse: float) -> int:
    """`word` // run, from 1 / run. Half a word keeps it far from where rounding would matter."""
    return int((int64(word) + 0.5) * inverse)
