"""Telling whose array something is, and fetching it, without importing its library."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np


def _is_instance(value: Any, module: str, class_name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), class_name, ()))


def is_traced(value: Any) -> bool:
    """Whether this is a JAX tracer, whose values can't be looked at."""
    return "jax" in sys.modules and _is_instance(value, "jax.core", "Tracer")


def is_jax_array(value: Any) -> bool:
    return "jax" in sys.modules and (is_traced(value) or _is_instance(value, "jax", "Array"))


def is_cupy_array(value: Any) -> bool:
    return _is_instance(value, "cupy", "ndarray")


def to_host(array: Any) -> Any:
    """Copy an array of any library and device to NumPy."""
    if isinstance(array, np.ndarray | np.generic) or not hasattr(array, "__dlpack__"):
        return np.asarray(array)
    if is_jax_array(array):
        return np.asarray(array)
    if is_cupy_array(array):
        return array.get()
    default = array.__array_namespace__().__array_namespace_info__().default_device()
    return np.from_dlpack(array.to_device(default))


def first_rows(array: Any, count: int) -> Any:
    """Copy up to `count` leading rows to NumPy. A sharded JAX array gives those of one device."""
    if not is_jax_array(array):
        return to_host(array[: min(count, array.shape[0]), ...])
    with sys.modules["jax"].ensure_compile_time_eval():
        return np.asarray(array.addressable_shards[0].data[:count])
