"""A Numba type for a SIMD vector, with one lane for each of the `LANES` resamples of a tile.

Compiled loops compute with a vector as with a number. Vectors hold float64 or int32, and an
operation that mixes the two, or a vector and a number, gives what Python would. Vectors of uint64
hold random bits, and mix only with integers. `load` and `store` count whole vectors from an array's
start, whatever its shape, and check no bounds.

These are the only hand-written intrinsics. `benchmarks/intrinsics.py` times them against plain
Numba, which does not vectorise across resamples.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from sdx.backend.numpy.loops.jit import Function
from sdx.backend.numpy.tiles import LANES

_intrinsic: Callable[[Function], Function] = extending.intrinsic


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        super().__init__(f"sdx.Vector({element})")
        self.element = element


@extending.register_model(_VectorType)
class _VectorModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


_FLOATS, _INTEGERS, _BITS = map(_VectorType, (types.float64, types.int32, types.uint64))


def _result_type(*kinds: Any) -> _VectorType:
    """The vector type that holds all of these vectors and numbers."""
    exact = all(kind == _INTEGERS or isinstance(kind, types.Integer) for kind in kinds)
    return _BITS if _BITS in kinds else _INTEGERS if exact else _FLOATS


def _convert(context: Any, builder: Any, value: Any, kind: Any, target: _VectorType) -> Any:
    """Emit the conversion of a vector or a number of type `kind` to the type `target`."""
    vector = context.get_value_type(target)
    if isinstance(kind, _VectorType):
        return value if kind == target else builder.sitofp(value, vector)
    number, index = context.cast(builder, value, kind, target.element), ir.IntType(32)
    first = builder.insert_element(vector(ir.Undefined), number, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, LANES)(None))


def _elementwise(on_floats: Function, on_integers: Function | None = None) -> Function:
    """Make an intrinsic of two arguments from functions `(builder, left, right)` that emit it."""

    def typed(_: Any, left: Any, right: Any) -> Any:
        result = _result_type(left, right) if on_integers else _FLOATS
        emit = on_integers if on_integers and result != _FLOATS else on_floats

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, signature.args, strict=True)
            return emit(builder, *(_convert(context, builder, *pair, result) for pair in pairs))

        return result(left, right), generate

    return _intrinsic(typed)


def _overload(operation: Any, function: Function) -> None:
    """Let Python's `operation` call `function` wherever an operand is a vector."""

    def implementation(left, right):  # type: ignore[no-untyped-def]
        if isinstance(left, _VectorType) or isinstance(right, _VectorType):
            return lambda left, right: function(left, right)
        return None

    options = {"forceinline": True, "_nrt": False, "no_cfunc_wrapper": True}
    extending.overload(operation, jit_options=options)(implementation)


_overload(operator.add, _elementwise(ir.IRBuilder.fadd, ir.IRBuilder.add))
_overload(operator.sub, _elementwise(ir.IRBuilder.fsub, ir.IRBuilder.sub))
_overload(operator.mul, _elementwise(ir.IRBuilder.fmul, ir.IRBuilder.mul))
_overload(operator.truediv, _elementwise(ir.IRBuilder.fdiv))
for _operation, _emit in {"rshift": "lshr", "lshift": "shl", "xor": "xor", "or_": "or_"}.items():
    _overload(getattr(operator, _operation), _elementwise(*[getattr(ir.IRBuilder, _emit)] * 2))

maximum = _elementwise(
    lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b),
    lambda builder, a, b: builder.select(builder.icmp_signed(">", a, b), a, b),
)
minimum = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
exceeds = _elementwise(
    lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(">", a, b), a.type),
    lambda builder, a, b: builder.zext(builder.icmp_signed(">", a, b), a.type),
)
"""1 in the lanes where the first argument is the larger, and 0 in the others."""


@_intrinsic
def as_byte(_: Any, flags: Any) -> Any:
    """Return a byte whose bit k says whether lane k of a vector of integers is not 0."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        is_set = builder.icmp_signed("!=", values[0], values[0].type(None))
        return builder.bitcast(is_set, ir.IntType(LANES))

    return types.uint8(_INTEGERS), generate


@_intrinsic
def as_integers(_: Any, bits: Any) -> Any:
    """Return the low 32 bits of each lane of a vector of uint64."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.trunc(values[0], context.get_value_type(_INTEGERS))

    return _INTEGERS(_BITS), generate


@_intrinsic
def broadcast(_: Any, number: Any) -> Any:
    """Return a vector with `number` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _convert(context, builder, values[0], number, signature.return_type)

    return _result_type(number)(number), generate


@_intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    """Return the square root of each lane."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind, name = ir.FunctionType(values[0].type, [values[0].type]), f"llvm.sqrt.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return _FLOATS(_FLOATS), generate


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """Emit the address of the vector number `index` of an array of type `kind`."""
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(context.get_data_type(kind.dtype), LANES)
    start = builder.gep(data, [builder.mul(index, index.type(LANES))])
    return builder.bitcast(start, vector.as_pointer())


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return the vector number `index` of a contiguous array of float64, int32, int8 or uint64."""
    result = _BITS if array.dtype == types.uint64 else _result_type(array.dtype)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        vector = builder.load(_pointer(context, builder, array, *values), align=1)
        is_narrow = array.dtype == types.int8
        return builder.sext(vector, context.get_value_type(result)) if is_narrow else vector

    return result(array, types.intp), generate


@_intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Set the vector number `index` of a contiguous array of float64 or int32."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        vector = _convert(context, builder, values[2], value, _result_type(array.dtype))
        builder.store(vector, _pointer(context, builder, array, *values[:2]), align=1)
        return context.get_dummy_value()

    return types.none(array, types.intp, value), generate


@_intrinsic
def split_words(_: Any, first: Any, second: Any) -> Any:
    """Return the eight 16-bit words of two 64-bit numbers as a vector, the lowest first."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pair = ir.VectorType(values[0].type, 2)(ir.Undefined)
        for k, value in enumerate(values):
            pair = builder.insert_element(pair, value, ir.IntType(32)(k))
        words = builder.bitcast(pair, ir.VectorType(ir.IntType(16), LANES))
        return builder.zext(words, context.get_value_type(_INTEGERS))

    return _INTEGERS(types.uint64, types.uint64), generate
