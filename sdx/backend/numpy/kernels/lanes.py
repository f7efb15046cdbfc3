"""A number for each resample of a tile, as one vector that kernels compute with like a float.

`load` and `store` count whole vectors from an array's start, whatever its shape.
"""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from sdx.backend.numpy.kernels.jit import Function, intrinsic
from sdx.backend.numpy.tiles import LANES

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_BYTE, _INDEX = ir.IntType(8), ir.IntType(32)


class LaneType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, vector: Any) -> None:
        super().__init__(name)
        self.vector = vector


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


register_model(LaneType)(_Model)
FLOATS = LaneType("sdx.Lanes", _VECTOR)


def shuffled(builder: Any, first: Any, second: Any, places: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(places)), places)
    return builder.shuffle_vector(first, second, mask)


def repeated(builder: Any, number: Any, count: int = LANES) -> Any:
    empty = ir.Constant(ir.VectorType(number.type, count), ir.Undefined)
    first = builder.insert_element(empty, number, _INDEX(0))
    return shuffled(builder, first, first, [0] * count)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, LaneType):
        return value
    return repeated(builder, context.cast(builder, value, kind, types.float64))


def _elementwise(emit: Function) -> Function:
    """A function of two vectors, either of which may be a plain number."""

    def typed(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, signature.args, strict=True)
            return emit(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

        return FLOATS(left, right), generate

    return intrinsic(typed)


def _define(operation: Any, instruction: str) -> None:
    apply = _elementwise(lambda builder, a, b: getattr(builder, instruction)(a, b))

    def implementation(left, right):  # type: ignore[no-untyped-def]
        return (lambda left, right: apply(left, right)) if FLOATS in (left, right) else None

    options = {"forceinline": True, "_nrt": False, "no_cfunc_wrapper": True}
    overload(operation, jit_options=options)(implementation)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

maximum = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
minimum = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
exceeds = _elementwise(
    lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(">", a, b), _VECTOR)
)
"""1 where the first is the larger, and otherwise 0."""


@intrinsic
def in_all_lanes(_: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _as_vector(context, builder, values[0], number)

    return FLOATS(number), generate


def _built_in(name: str) -> Function:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        pairs = zip(values, signature.args, strict=True)
        return builder.call(function, [_as_vector(context, builder, *pair) for pair in pairs])

    return generate


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return FLOATS(value), _built_in("sqrt")


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, total: Any) -> Any:
    return FLOATS(left, right, total), _built_in("fmuladd")


def _pointer(context: Any, builder: Any, kind: Any, array: Any, place: Any, count: int) -> Any:
    """To the `count` elements from the flat `place` on."""
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(context.get_data_type(kind.dtype), count)
    return builder.bitcast(builder.gep(data, [place]), vector.as_pointer())


def vector_at(context: Any, builder: Any, kind: Any, array: Any, place: Any) -> Any:
    """Emits the load of an array's vector number `place`, in the array's own type."""
    start = builder.mul(place, place.type(LANES))
    return builder.load(_pointer(context, builder, kind, array, start, LANES), align=1)


@intrinsic
def load(_: Any, array: Any, place: Any) -> Any:
    """From floats or signed integers."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        found = vector_at(context, builder, array, *values)
        return found if array.dtype == types.float64 else builder.sitofp(found, _VECTOR)

    return FLOATS(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, place: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        start = builder.mul(values[1], values[1].type(LANES))
        target = _pointer(context, builder, array, values[0], start, LANES)
        builder.store(_as_vector(context, builder, values[2], value), target, align=1)
        return context.get_dummy_value()

    return types.none(array, types.intp, value), generate


@intrinsic
def interleave(_: Any, source: Any, start: Any, stride: Any, target: Any, place: Any) -> Any:
    """Make 16 vectors of bytes, from the 16 bytes of each lane at `start` + lane * `stride`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        def at(kind: Any, array: Any, first: Any, step: Any, count: int) -> Any:
            offset = builder.add(first, builder.mul(step, step.type(count)))
            return _pointer(context, builder, kind, array, offset, 16)

        array, first, step = values[:3]
        rows = [builder.load(at(source, array, first, step, k), align=1) for k in range(LANES)]
        for _round in range(LANES.bit_length() - 1):
            rows = [
                shuffled(builder, a, b, [k + side for k in half for side in (0, 16)])
                for a, b in zip(rows[: LANES // 2], rows[LANES // 2 :], strict=True)
                for half in (range(8), range(8, 16))
            ]
        first = builder.mul(values[4], values[4].type(LANES))
        for count, row in enumerate(rows):
            builder.store(row, at(target, values[3], first, first.type(16), count), align=1)
        return context.get_dummy_value()

    return types.none(source, types.intp, types.intp, target, types.intp), generate


@intrinsic
def load_apart(_: Any, array: Any, start: Any, stride: Any) -> Any:
    """The reverse of `store_apart`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        vector = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(LANES):
            place = builder.add(values[1], builder.mul(values[2], values[2].type(lane)))
            own = builder.load(builder.gep(data, [place]))
            vector = builder.insert_element(vector, own, _INDEX(lane))
        return vector

    return FLOATS(array, types.intp, types.intp), generate


@intrinsic
def store_apart(_: Any, array: Any, start: Any, stride: Any, value: Any) -> Any:
    """Put each lane at the flat place `start` + lane * `stride`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        for lane in range(LANES):
            place = builder.add(values[1], builder.mul(values[2], values[2].type(lane)))
            own = builder.extract_element(values[3], _INDEX(lane))
            builder.store(own, builder.gep(data, [place]))
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, value), generate


@intrinsic
def fill_bytes(_: Any, array: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        own = context.make_array(array)(context, builder, values[0])
        length = builder.mul(own.nitems, own.itemsize)
        cgutils.memset(builder, own.data, length, builder.trunc(values[1], _BYTE))
        return context.get_dummy_value()

    return types.none(array, types.intp), generate
