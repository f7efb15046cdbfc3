"""Descriptions by which a checkpoint tells its own designs and tests from others.

They are part of the stored format, so what they give for a value must not change within a version.
"""

from __future__ import annotations

import dataclasses
import dis
import hashlib
import os
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from enum import Enum
from functools import partial
from numbers import Number
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from sdx.backend.libraries import to_host

PYTHON = sys.implementation.cache_tag
# On Windows the same folder is spelt Lib here and lib there.
_LIBRARIES = tuple(
    os.path.normcase(sysconfig.get_path(kind)) for kind in ("stdlib", "purelib", "platlib")
)
_MUTATORS = {"append", "add", "extend", "update", "pop", "setdefault"}
_MAX_DEPTH = 8


def digest(*parts: Any) -> str:
    """A 128-bit hash of the parts' text, as 32 hexadecimal digits."""
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:32]


def describe(value: Any, with_code: bool = True, depth: int = 0) -> Any:
    """Return `value` as JSON data that change when its behaviour would.

    Containers and objects are described by their contents, and arrays and users' functions by a
    hash. Bytecode differs between Pythons, so `with_code=False` leaves it out.
    """

    def inner(part: Any) -> Any:
        return describe(part, with_code, depth + 1)

    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return repr(float(value))
    if isinstance(value, np.generic):
        return inner(value.item())
    if isinstance(value, Number | Enum | bytes):
        return str(value)
    if isinstance(value, ModuleType | type):
        return value.__name__
    if depth > _MAX_DEPTH:
        return type(value).__name__
    if isinstance(value, Mapping):
        return {str(key): inner(value[key]) for key in sorted(value, key=str)}
    if isinstance(value, tuple | list | range):
        return [inner(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(str(inner(item)) for item in value)
    if isinstance(value, partial):
        return ["partial", inner(value.func), inner(value.args), inner(value.keywords)]
    if isinstance(value, MethodType):
        return [inner(value.__func__), inner(value.__self__)]
    if isinstance(value, FunctionType):
        return _function(value, with_code, depth)
    if hasattr(value, "shape") and hasattr(value, "__array__"):
        array = to_host(value)
        content = array.tolist() if array.dtype.kind == "O" else array.tobytes()
        return ["array", digest(array.shape, content)]
    kind = type(value)
    state = getattr(value, "__dict__", {})
    if dataclasses.is_dataclass(value):
        # Fields at their defaults are left out, so that a later release may add some.
        state = {
            field.name: held
            for field in dataclasses.fields(value)
            if inner(held := getattr(value, field.name)) != inner(field.default)
        }
    public = {key: held for key, held in state.items() if key[0] != "_" or key == "__wrapped__"}
    call = vars(kind).get("__call__")
    is_users = isinstance(call, FunctionType) and not _is_installed(call.__globals__)
    name = getattr(value, "__name__", kind.__name__)
    return [name, inner(state), inner(call)] if is_users else [name, inner(public)]


def _is_installed(module: Mapping[str, Any]) -> bool:
    """Whether these are the globals of sdx or of a library, whose code changes with releases."""
    package = str(module.get("__name__")).partition(".")[0]
    file = os.path.normcase(str(module.get("__file__")))
    in_library = file.startswith(_LIBRARIES) and package != "__main__"
    return in_library or package in ("sdx", *sys.builtin_module_names)


def _function(function: FunctionType, with_code: bool, depth: int) -> Any:
    """A library's function by name; a user's by its code and the values that it reads."""
    if _is_installed(function.__globals__):
        wrapped = getattr(function, "__wrapped__", None)
        return function.__name__ if wrapped is None else describe(wrapped, with_code, depth + 1)
    codes = list(_nested(function.__code__))
    steps = [step for code in codes for step in dis.get_instructions(code)]
    used = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
    reads = {name: function.__globals__[name] for name in used & function.__globals__.keys()}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            reads[name] = cell.cell_contents
        except ValueError:
            continue
    # What the function itself changes, such as a counter or a log, is no parameter.
    written = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    for name in written | _mutated(steps, reads):
        reads.pop(name, None)
    reads = {name: held for name, held in reads.items() if held is not function}
    attributes = {name for code in codes for name in code.co_names}
    for name, held in reads.items():
        if isinstance(held, ModuleType) and not _is_installed(vars(held)):
            reads[name] = {key: vars(held)[key] for key in attributes & vars(held).keys()}
    parts: list[Any] = [function.__defaults__, function.__kwdefaults__, reads]
    if with_code:
        parts.append([(s.opname, s.argval) for s in steps if not isinstance(s.argval, CodeType)])
    return ["function", digest([describe(part, with_code, depth + 1) for part in parts])]


def _mutated(steps: list[dis.Instruction], reads: dict[str, Any]) -> set[str]:
    """The containers that the function appends to, or whose items it assigns."""
    found: set[str] = set()
    for place, step in enumerate(steps):
        name = step.argval if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF") else None
        if isinstance(reads.get(name or ""), list | dict | set):
            following = steps[place + 1 : place + 4]
            calls = isinstance(following[0].argval, str) and following[0].argval in _MUTATORS
            if calls or any(s.opname in ("STORE_SUBSCR", "COPY", "DUP_TOP_TWO") for s in following):
                found.add(step.argval)
    return found


def _nested(code: CodeType) -> Iterator[CodeType]:
    """A code object, and those of all functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def identify(value: Any) -> dict[str, Any]:
    """Return {"value": a description that holds on every Python}.

    If `value` holds users' code, "code" maps this Python's tag to a hash that includes the
    bytecode.
    """
    portable, full = describe(value, with_code=False), describe(value)
    return {"value": portable} | ({} if full == portable else {"code": {PYTHON: digest(full)}})


def is_same(stored: Mapping[str, Any], current: Mapping[str, Any]) -> bool:
    """Whether two results of `identify` or `identify_design` agree.

    Moments are compared up to rounding, and bytecode only if both are from the same Python.
    """
    if "moments" in stored and "moments" in current:
        old, new = np.array(stored["moments"]), np.array(current["moments"])
        tolerance = max(stored["tolerance"], current["tolerance"])
        same_form = stored["value"] == current["value"] and old.shape == new.shape
        return same_form and bool(np.all(np.abs(old - new) <= tolerance * old[:, :1]))
    code = current.get("code", {}).get(PYTHON)
    return stored["value"] == current["value"] and stored.get("code", {}).get(PYTHON, code) == code
