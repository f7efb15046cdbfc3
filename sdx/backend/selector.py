"""Choosing the library, device and precision of a call, and moving arrays there."""

from __future__ import annotations

import importlib
import importlib.util
import sys
from collections.abc import Sequence
from typing import Any

import array_api_compat
import numpy as np

from sdx._arguments import check_choice, warn
from sdx.backend.base import Array, Backend
from sdx.backend.config import BACKEND_NAMES, configured_backend, current_settings, fallback_allowed
from sdx.backend.libraries import is_cupy_array, is_jax_array, is_tensor, is_traced, to_host
from sdx.backend.numpy.backend import numpy_backend
from sdx.backend.trees import register_pytrees

_INSTALL = {
    "jax": "pip install jax",
    "cupy": 'pip install "cupy-cuda12x[ctk]"',
    "torch": "pip install torch",
}
_REPAIR = {
    "jax": "Check JAX_PLATFORMS and that jaxlib matches jax",
    "cupy": "Check with nvidia-smi that there is an NVIDIA GPU with a driver for this CuPy, and "
    "that CUDA's libraries are installed, as by CuPy's extra [ctk]",
    "torch": "Check that this build of PyTorch suits the machine's GPU and driver",
}
_JAX_PLUGINS = ("jax_plugins", "libtpu")


class BackendUnavailable(RuntimeError):
    """A backend can't run here. The message gives the cause and the cure."""


def library_of(value: Any) -> str | None:
    """Name the array library of `value`; None for lists, Series and other plain containers."""
    if isinstance(value, np.ndarray):
        return "numpy"
    if is_jax_array(value):
        return "jax"
    if is_cupy_array(value):
        return "cupy"
    if is_tensor(value):
        return "torch"
    if hasattr(value, "__array_namespace__") and not isinstance(value, np.generic):
        return str(value.__array_namespace__().__name__)
    return None


def load_backend(name: str, held: Array = None) -> Backend:
    """Return a backend on the device of the array `held`, or raise `BackendUnavailable`."""
    if name == "numpy":
        return numpy_backend()
    try:
        importlib.import_module(name)
        module = importlib.import_module(f"sdx.backend.{name}.backend")
        backend = getattr(module, f"{name}_backend")() if held is None else backend_of(held)
        backend.probe()
        return backend
    except Exception as error:  # Drivers and plugins fail in every way.
        if isinstance(error, ModuleNotFoundError) and error.name == name:
            reason = f"it is not installed. Install it with `{_INSTALL[name]}`"
        else:
            cause = " ".join(str(error).split())[:200].rstrip(".")
            reason = f"{type(error).__name__}: {cause}. {_REPAIR[name]}"
        raise BackendUnavailable(f"The {name} backend can't run: {reason}.") from error


def describe_backend(name: str) -> str:
    """Describe a backend's version, precision and devices, or raise `BackendUnavailable`."""
    precision = "float32" if load_backend(name).single_precision else "float64"
    devices = importlib.import_module(f"sdx.backend.{name}.backend").device_names()
    return f"{sys.modules[name].__version__}, {precision}, on {', '.join(devices)}"


def select_backend(requested: object, inputs: Sequence[Any], rng: Any = None) -> Backend:
    """Return the backend for a call: the one asked for, else the one that holds `inputs`."""
    register_pytrees()
    return _in_precision(_select(requested, inputs, rng), current_settings().precision)


def _in_precision(backend: Backend, precision: str | None) -> Backend:
    """Return `backend` in the precision that `sdx.settings` asks for, if it asks for one."""
    if precision is None or (precision == "float32") == backend.single_precision:
        return backend
    if precision == "float32":
        return backend.in_single_precision()
    if double := backend.in_double_precision():
        return double
    cause, cure = "this device has no float64", "Leave precision out"
    if backend.name == "jax":
        cause = "JAX computes in float32 unless x64 is on, and sdx never changes that"
        cure = "Call jax.config.update('jax_enable_x64', True) first"
    raise ValueError(f"precision='float64' is set, but {cause}. {cure}, or use backend='numpy'.")


def _select(requested: object, inputs: Sequence[Any], rng: Any) -> Backend:
    """Choose by, in turn: a JAX trace, the argument, the settings, and the inputs' library."""
    name = None if requested is None else check_choice("backend", requested, BACKEND_NAMES)
    if any(map(is_traced, (*inputs, rng))):
        if name not in (None, "jax", "auto"):
            raise ValueError(
                f"backend={name!r} can't run inside a JAX transformation. Leave backend out."
            )
        return load_backend("jax")
    name = name or configured_backend()
    # Of several devices, a named backend takes the first that is an accelerator.
    arrays = sorted(filter(library_of, inputs), key=lambda a: is_tensor(a) and a.is_cpu)
    if name is None:
        if is_jax_array(rng) and all(isinstance(array, np.ndarray) for array in arrays):
            return load_backend("jax")
        followed = _follow(arrays)
        if followed.name != "cupy":
            return followed
        name = "cupy"  # It can hold arrays, and yet lack a library to compute with.
    if name == "auto":
        return _usable_gpu(arrays) or numpy_backend()
    try:
        return load_backend(name, next((a for a in arrays if library_of(a) == name), None))
    except BackendUnavailable as error:
        if not fallback_allowed():
            raise
        warn(f"{error} Running on NumPy instead; sdx.settings(fallback=False) makes this an error.")
        return numpy_backend()


def backend_of(array: Array) -> Backend:
    """Return the backend of an array's library and device."""
    library = library_of(array)
    if library in ("numpy", None):
        return numpy_backend()
    if library == "jax":
        from sdx.backend.jax.backend import jax_backend

        devices = () if is_traced(array) else array.devices()
        return jax_backend(next(iter(devices)) if len(devices) == 1 else None)
    if library == "cupy":
        from sdx.backend.cupy.backend import cupy_backend

        return cupy_backend(array.device)
    if library == "torch":
        from sdx.backend.torch.backend import torch_backend

        return torch_backend(array.device)
    xp = array_api_compat.array_namespace(array)
    offered = xp.__array_namespace_info__().dtypes(device=array.device)
    dtype = offered.get("float64", xp.float32)
    return Backend(str(library), xp, array.device, dtype, offered.get("int64", xp.int32))


def _place(array: Array) -> str | None:
    """Name the devices that hold `array`; None for a JAX array that is free to move."""
    if is_jax_array(array):
        return ", ".join(sorted(map(str, array.devices()))) if array.committed else None
    return str(array.device)


def _follow(arrays: Sequence[Array]) -> Backend:
    """Return the backend that holds all `arrays`, or raise if they are in different places."""
    if all(isinstance(array, np.ndarray) for array in arrays):
        return numpy_backend()
    cure = "Move them to one place, or say where to compute with backend=."
    libraries = sorted({str(library_of(array)) for array in arrays})
    if len(libraries) > 1:
        raise TypeError(
            f"The samples come from different array libraries ({' and '.join(libraries)}). {cure}"
        )
    placed = {place: array for array in arrays if (place := _place(array))}
    if len(placed) > 1:
        raise ValueError(f"The samples are on different devices ({' and '.join(placed)}). {cure}")
    return backend_of(next(iter(placed.values()), arrays[0]))


def _usable_gpu(arrays: Sequence[Array]) -> Backend | None:
    """Return a working GPU backend, preferably one that holds some of `arrays`; or None."""
    candidates = [(str(library_of(array)), array) for array in arrays if backend_of(array).on_gpu]
    candidates.sort(key=lambda candidate: candidate[0] != "torch")  # A move would lose a gradient.
    # Importing JAX takes a second, and without a plugin it can only offer the CPU.
    accelerated = sys.modules.get("jax") or any(map(importlib.util.find_spec, _JAX_PLUGINS))
    candidates += [(name, None) for name in (("cupy", "jax") if accelerated else ("cupy",))]
    for name, held in candidates:
        try:
            if (backend := load_backend(name, held)).on_gpu:
                return backend
        except BackendUnavailable:
            continue
    return None


def move(array: Any, backend: Backend) -> Array:
    """Return `array`, from any library and device, as floats on `backend`."""
    if backend.name == "torch" and is_tensor(array):
        return backend.from_tensor(array)  # type: ignore[attr-defined]
    if library_of(array) == backend.name and _is_on(array, backend):
        return backend.as_float(array)
    return backend.from_host(to_host(array).astype(np.float64, copy=False))


def _is_on(array: Array, backend: Backend) -> bool:
    if backend.name != "jax":
        return backend.name == "numpy" or bool(array.device == backend.device)
    device = getattr(backend, "default_device", None)
    return device is None or is_traced(array) or not array.committed or array.devices() == {device}
