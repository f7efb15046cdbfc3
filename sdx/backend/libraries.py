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


def is_tensor(value: Any) -> bool:
    return _is_instance(value, "torch", "Tensor")


def is_torch_generator(value: Any) -> bool:
    return _is_instance(value, "torch", "Generator")


def has_gradient(value: Any) -> bool:
    """Whether this may carry a gradient, which a copy to the host would lose."""
    if not is_tensor(value):
        return is_traced(value)
    forward = sys.modules["torch"].autograd.forward_ad
    return value.requires_grad or forward.unpack_dual(value).tangent is not None


def to_host(array: Any) -> Any:
    """Copy an array of any library and device to NumPy."""
    if isinstance(array, np.ndarray | np.generic) or not hasattr(array, "__dlpack__"):
        return np.asarray(array)
    if is_jax_array(array):
        return np.asarray(array)
    if is_cupy_array(array):
        return array.get()
    if is_tensor(array):
        return _tensor_to_host(array.detach())
    default = array.__array_namespace__().__array_namespace_info__().default_device()
    return np.from_dlpack(array.to_device(default))


def _tensor_to_host(tensor: Any) -> Any:
    if tensor.is_floating_point() and tensor.itemsize < 4:  # NumPy has no bfloat16.
        tensor = tensor.float()
    try:
        return tensor.numpy(force=True)
    except RuntimeError:  # Inside torch.func.grad it has values, but no memory to share.
        return np.array(tensor.tolist(), str(tensor.dtype).removeprefix("torch."))


def first_rows(array: Any, count: int) -> Any:
    """Copy up to `count` leading rows to NumPy. A sharded JAX array gives those of one device."""
    if not is_jax_array(array):
        return to_host(array[: min(count, array.shape[0]), ...])
    with sys.modules["jax"].ensure_compile_time_eval():
        return np.asarray(array.addressable_shards[0].data[:count])
