"""The innermost steps of a tally, spelled out so that each is as few instructions as can be."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from sdx.backend.numpy.kernels.jit import intrinsic
from sdx.backend.numpy.kernels.lanes import repeated
from sdx.backend.numpy.tiles import LANES

_SHORT, _LONG = ir.IntType(16), ir.IntType(64)
_WORDS = ir.VectorType(_SHORT, 8)


def divider(divisor: int) -> tuple[int, int]:
    """Granlund and Montgomery's multiplier and shift, which divide 16 bits exactly."""
    bits = (divisor - 1).bit_length()
    return 2**16 * (2**bits - divisor) // divisor + 1, bits - 1


def _high_halves(builder: Any, left: Any, right: Any) -> Any:
    """Of the products. LLVM misses x86's own instruction where one factor never changes."""
    if builder.module.triple.startswith("x86_64"):
        kind, name = ir.FunctionType(_WORDS, [_WORDS] * 2), "llvm.x86.sse2.pmulhu.w"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, name), [left, right]
        )
    wide = ir.VectorType(ir.IntType(32), 8)
    product = builder.mul(builder.zext(left, wide), builder.zext(right, wide))
    return builder.trunc(builder.lshr(product, ir.Constant(wide, [16] * 8)), _WORDS)


@intrinsic
def quotients(_: Any, first: Any, second: Any, multiplier: Any, shift: Any) -> Any:
    """Each of the eight 16-bit words in two numbers, divided by a `divider`."""
    both = types.UniTuple(types.uint64, 2)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pair = ir.Constant(ir.VectorType(_LONG, 2), ir.Undefined)
        for place in range(2):
            pair = builder.insert_element(pair, values[place], _LONG(place))
        words = builder.bitcast(pair, _WORDS)
        times, places = (repeated(builder, builder.trunc(own, _SHORT), 8) for own in values[2:])
        high = _high_halves(builder, words, times)
        half = builder.lshr(builder.sub(words, high), ir.Constant(_WORDS, [1] * 8))
        pair = builder.bitcast(builder.lshr(builder.add(half, high), places), pair.type)
        halves = [builder.extract_element(pair, _LONG(place)) for place in range(2)]
        return context.make_tuple(builder, both, halves)

    return both(types.uint64, types.uint64, types.intp, types.intp), generate


@intrinsic
def count_one(_: Any, tallies: Any, lane: Any, unit: Any) -> Any:
    """`tallies[unit, lane] += 1`, with a stride that the compiler knows."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(tallies)(context, builder, values[0]).data
        own = builder.gep(data, [values[1]])
        place = builder.gep(own, [builder.mul(values[2], values[2].type(LANES))])
        count = builder.load(place)
        builder.store(builder.add(count, count.type(1)), place)
        return context.get_dummy_value()

    return types.none(tallies, types.intp, types.intp), generate
