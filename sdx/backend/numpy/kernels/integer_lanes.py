"""Lanes of whole numbers, in which order 1 counts and compares faster than in floats."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from sdx.backend.numpy.kernels.jit import intrinsic
from sdx.backend.numpy.kernels.lanes import FLOATS, LaneType, repeated, shuffled, vector_at
from sdx.backend.numpy.tiles import LANES

_COUNTS = LaneType("sdx.Counts", ir.VectorType(ir.IntType(16), LANES))
_SUMS = LaneType("sdx.Sums", ir.VectorType(ir.IntType(32), LANES))


@intrinsic
def no_counts(_: Any) -> Any:
    return _COUNTS(), lambda *_: ir.Constant(_COUNTS.vector, None)


@intrinsic
def add_counts(_: Any, total: Any, tallies: Any, place: Any) -> Any:
    """16-bit sums of tallies, which are cheaper than floats."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        own = vector_at(context, builder, tallies, *values[1:])
        return builder.add(values[0], builder.sext(own, _COUNTS.vector))

    return _COUNTS(total, tallies, types.intp), generate


@intrinsic
def mix_counts(_: Any, counts: Any, first: Any, factor: Any, second: Any, other: Any) -> Any:
    """The counts at `first` times `factor`, plus those at `second` times `other`; 16 bits each."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        terms = [vector_at(context, builder, counts, values[0], values[k]) for k in (1, 3)]
        factors = [repeated(builder, builder.trunc(values[k], ir.IntType(16))) for k in (2, 4)]
        if builder.module.triple.startswith("x86_64"):
            return _sums_of_pairs(builder, terms, factors)
        wide = [[builder.sext(own, _SUMS.vector) for own in side] for side in (terms, factors)]
        return builder.add(*map(builder.mul, *wide))

    return _SUMS(counts, *[types.intp] * 4), generate


def _sums_of_pairs(builder: Any, terms: Any, factors: Any) -> Any:
    """By x86's own instruction, which LLVM misses."""
    kind = ir.FunctionType(ir.VectorType(ir.IntType(32), LANES // 2), [_COUNTS.vector] * 2)
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse2.pmadd.wd")

    def of(half: range) -> Any:
        places = [lane + side for lane in half for side in (0, LANES)]
        pairs = [shuffled(builder, own[0], own[1], places) for own in (terms, factors)]
        return builder.call(function, pairs)

    return shuffled(builder, of(range(LANES // 2)), of(range(LANES // 2, LANES)), [*range(LANES)])


@intrinsic
def larger_sums(_: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.select(builder.icmp_signed(">", *values), *values)

    return _SUMS(left, right), generate


@intrinsic
def as_floats(_: Any, sums: Any) -> Any:
    return FLOATS(sums), lambda _, builder, __, values: builder.sitofp(values[0], FLOATS.vector)
