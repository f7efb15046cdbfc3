"""NumPy's SFC64, and how `host_draws.integers` cuts its output into words."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import int64, uint64

from sdx.backend.numpy.kernels.jit import intrinsic, part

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
    """A word's width in bits, its mask, and the `inverse` of the run of words for one number."""
    width = uint64(16 if high <= 2**12 else 32)
    run = (uint64(1) << width) // uint64(high)
    return width, (uint64(1) << width) - uint64(1), ~uint64(0) // run + uint64(1)


@intrinsic
def quotient(_: Any, word: Any, inverse: Any) -> Any:
    """`word` // run, from 2 ** 64 / run rounded up. It is exact for words of up to 32 bits."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(value, wide) for value in values))
        return builder.trunc(builder.lshr(product, wide(64)), values[0].type)

    return int64(uint64, uint64), generate
