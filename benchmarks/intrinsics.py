"""Each use of the hand-written vectors against plain Numba, on whole calls.

The same loops are compiled again with tuples of numbers in place of the vectors. An intrinsic is
worth its upkeep only while the call without it takes at least 20% longer.
"""

from __future__ import annotations

import importlib
import math
import operator
import sys
import time
from collections import namedtuple
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from types import SimpleNamespace
from unittest import mock

import numpy as np
from numba import extending, njit, types

import sdx
from benchmarks.measure import Row, against, seconds, using
from sdx.backend.numpy.loops import jit
from sdx.backend.numpy.tiles import LANES

PACKAGE = "sdx.backend.numpy.loops"
CURVES = ("carry", "reductions", "sweep")
Plain = namedtuple("Plain", [f"lane{k}" for k in range(LANES)])


def written_out(arguments, lane, whole="return Plain({})"):
    """A Python function whose body repeats the source `lane` for every lane number `{k}`."""
    lanes = [lane.format(k=k) for k in range(LANES)]
    body = whole.format(", ".join(lanes)) if whole else "; ".join(lanes)
    scope = {"Plain": Plain, "math": math, "uint64": types.uint64, "int64": types.int64}
    exec(f"def function({arguments}): {body}", scope)
    return scope["function"]


def elementwise(function, formula):
    """Let compiled code call `function` on tuples and numbers, as `formula` of `{a}` and `{b}`."""

    def implementation(a, b):
        tuples = {"a": isinstance(a, types.NamedUniTuple), "b": isinstance(b, types.NamedUniTuple)}
        lanes = {name: name + "[{k}]" * is_tuple for name, is_tuple in tuples.items()}
        return written_out("a, b", formula.format(**lanes)) if any(tuples.values()) else None

    extending.overload(function, jit_options={"forceinline": True})(implementation)
    return function


def plain_vectors():
    """A stand-in for the module of intrinsics."""
    signs = {"add": "+", "sub": "-", "mul": "*", "truediv": "/"}
    for name, sign in (signs | {"rshift": ">>", "lshift": "<<", "xor": "^", "or_": "|"}).items():
        elementwise(getattr(operator, name), "{a} " + sign + " {b}")
    element = f"array.flat[index * {LANES} + {{k}}]"
    word = "(first if {k} < 4 else second) >> uint64({k} % 4 * 16) & uint64(0xFFFF)"

    def load(array, index): ...

    @extending.overload(load, jit_options={"forceinline": True})
    def _(array, index):
        return written_out("array, index", element + " + 0" * (array.dtype != types.uint64))

    def store(array, index, value): ...

    @extending.overload(store, jit_options={"forceinline": True})
    def _(array, index, value):
        lane = "value[{k}]" if isinstance(value, types.NamedUniTuple) else "value"
        return written_out("array, index, value", f"{element} = {lane}", whole=None)

    return SimpleNamespace(
        store=store,
        load=load,
        as_integers=jit.inlined(written_out("a", "int64(a[{k}])")),
        as_byte=jit.inlined(written_out("a", "a[{k}] << {k}", "return sum(({}))")),
        broadcast=jit.inlined(written_out("number", "number")),
        sqrt=jit.inlined(written_out("a", "math.sqrt(a[{k}])")),
        split_words=jit.inlined(written_out("first, second", word)),
        maximum=elementwise(lambda a, b: None, "{a} if {a} > {b} else {b}"),
        minimum=elementwise(lambda a, b: None, "{a} if {a} < {b} else {b}"),
        exceeds=elementwise(lambda a, b: None, "1 * ({a} > {b})"),
    )


def with_plain_loops(call, names, vectors):
    """`call`, with the loops of these modules compiled from `vectors`."""
    real = [importlib.import_module(f"{PACKAGE}.{name}") for name in names]
    with (
        mock.patch.dict(sys.modules, {f"{PACKAGE}.vectors": vectors}),
        mock.patch.dict(vars(sys.modules[PACKAGE])),
        mock.patch.object(jit, "cache_folder", return_value=None),
    ):
        for module in real:
            del sys.modules[module.__name__]
        plain = [vars(importlib.import_module(module.__name__)) for module in real]

    def patched():
        with ExitStack() as stack:
            for module, contents in zip(real, plain, strict=True):
                loops = {name: loop for name, loop in contents.items() if extending.is_jitted(loop)}
                stack.enter_context(mock.patch.dict(vars(module), loops))
            return call()

    return patched


def rows() -> Iterator[Row]:
    # Numba imports more at its first compilation, which must not be undone with the stand-in.
    njit(lambda: 0)()
    vectors, rng = plain_vectors(), np.random.default_rng(0)
    for work, modules, order, size, resampler in [
        ("vectors of floats, order 2", CURVES, 2, 500, "bootstrap"),
        ("vectors of integers, order 1", CURVES, 1, 500, "bootstrap"),
        ("eight draws at a time, order 1", ("counts",), 1, 4000, "bootstrap"),
        ("eight generators at a time, order 1", ("subsets",), 1, 4000, "permutation"),
    ]:
        test = partial(sdx.dominance_test, *rng.normal(size=(2, size)), order=order, rng=1)
        call = using(partial(test, resampler=resampler), compiled=True, threads=1)
        plain_call = with_plain_loops(call, modules, vectors)
        np.testing.assert_allclose(plain_call().null_distribution, call().null_distribution)
        fast, plain = seconds(call, plain_call, rounds=9, clock=time.process_time)
        measure = "processor time of plain Numba over the intrinsics"
        yield Row(f"{work}, n = {size:,}", measure, plain / fast, 1.2, detail=against(plain, fast))
