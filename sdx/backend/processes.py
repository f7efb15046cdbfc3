"""Worker processes with JAX or CUDA: detecting when a fork is unsafe, and assigning GPUs."""

from __future__ import annotations

import ctypes
import importlib
import os
import sys

from sdx.backend.base import Backend

NO_PREALLOCATION = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
"""Otherwise every JAX process takes 75% of a GPU's memory."""

_VISIBLE_DEVICES = "CUDA_VISIBLE_DEVICES"


def started_runtime() -> str | None:
    """Return "JAX" or "CUDA" if it has started in this process, since neither survives a fork."""
    bridge = sys.modules.get("jax._src.xla_bridge")
    # JAX has no public way to ask. If its private one goes, an imported JAX counts as started.
    if bridge and getattr(bridge, "backends_are_initialized", lambda: True)():
        return "JAX"
    return "CUDA" if _cuda_has_started() else None


def _cuda_has_started() -> bool:
    """Whether any library has loaded and initialised CUDA's driver. Asking does neither."""
    try:
        driver = ctypes.CDLL("libcuda.so.1", mode=os.RTLD_NOLOAD)
    except (OSError, AttributeError):
        return False
    return bool(driver.cuDeviceGetCount(ctypes.byref(ctypes.c_int())) == 0)


def worker_environments(backend: Backend, workers: int) -> list[dict[str, str]]:
    """Return environment variables for each worker, which assign the visible GPUs round-robin.

    A worker must set them before it imports JAX or CuPy.
    """
    listed = os.environ.get(_VISIBLE_DEVICES, "").split(",")
    devices = [name.strip() for name in listed if name.strip()]
    if backend.on_gpu:
        count = len(importlib.import_module(f"sdx.backend.{backend.name}.backend").device_names())
        # CUDA ignores the list from its first invalid entry on.
        devices = devices[:count] or [str(number) for number in range(count)]
    if not devices:
        return [{} for _ in range(workers)]
    return [{_VISIBLE_DEVICES: devices[k % len(devices)]} for k in range(workers)]
