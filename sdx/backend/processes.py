"""What JAX and CUDA mean for worker processes: no forks, and a GPU each."""

from __future__ import annotations

import ctypes
import importlib
import os
import sys

from sdx.backend.base import Backend

NO_RESERVATION = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
"""Otherwise every JAX process takes 75% of a GPU's memory."""

_VISIBLE = "CUDA_VISIBLE_DEVICES"


def started_runtime() -> str | None:
    """The name of a runtime in this process that would not survive a fork."""
    bridge = sys.modules.get("jax._src.xla_bridge")
    # JAX has no public way to ask. If its private one goes, an imported JAX counts as started.
    if bridge and getattr(bridge, "backends_are_initialized", lambda: True)():
        return "JAX"
    return "CUDA" if _cuda_has_started() else None


def _cuda_has_started() -> bool:
    """Asks the driver, whichever library loaded it. It answers only once it is initialised."""
    try:
        driver = ctypes.CDLL("libcuda.so.1", mode=os.RTLD_NOLOAD)
    except (OSError, AttributeError):
        return False
    return bool(driver.cuDeviceGetCount(ctypes.byref(ctypes.c_int())) == 0)


def worker_environments(backend: Backend, workers: int) -> list[dict[str, str]]:
    """Variables that deal the GPUs out in turn. A worker sets them before it loads a library."""
    devices = [name.strip() for name in os.environ.get(_VISIBLE, "").split(",") if name.strip()]
    if backend.on_gpu:
        count = len(importlib.import_module(f"sdx.backend.{backend.name}.backend").device_names())
        # CUDA ignores the list from its first invalid entry on.
        devices = devices[:count] or [str(number) for number in range(count)]
    return [{_VISIBLE: devices[k % len(devices)]} if devices else {} for k in range(workers)]
