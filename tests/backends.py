"""The backends that the suite runs on, chosen by SDX_TEST_BACKENDS.

A backend that is named there and missing fails the run. `compiled` is NumPy with compiled code,
`strict` is array-api-strict, `cupy` is a real GPU, and `standin` is the CuPy adapter on
`tests/cupy_standin`. `torch` is PyTorch on the CPU, or on the device that SDX_TEST_DEVICE names.
"""

import importlib.util
import os
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest

from sdx.backend.libraries import to_host

_DEFAULT = "numpy,compiled,strict" + (",jax32,jax64" if importlib.util.find_spec("jax") else "")
SELECTED = os.environ.get("SDX_TEST_BACKENDS", _DEFAULT).split(",")
needs_jax = pytest.mark.jax


@dataclass(frozen=True)
class On:
    """Puts test data on one backend."""

    name: str
    xp: Any
    device: Any = None
    single: bool = False

    def array(self, values):
        values = np.asarray(values, dtype=np.float32 if self.single else np.float64)
        values = values.copy() if self.name == "torch" else values  # It refuses reversed views.
        return self.xp.asarray(values, **({"device": self.device} if self.device else {}))

    def arrays(self, *samples):
        return [self.array(sample) for sample in samples]

    def assert_close(self, actual, expected, *, looser=1):
        """Equal to rounding, relative to the largest expected value."""
        tolerance = looser * (3e-5 if self.single else 1e-10)
        scale = np.max(np.abs(expected))
        np.testing.assert_allclose(host(actual), expected, rtol=0, atol=tolerance * scale)


def host(array):
    return to_host(array)


@contextmanager
def x64(enabled=True):
    import jax

    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", enabled)
    try:
        yield
    finally:
        jax.config.update("jax_enable_x64", before)


@contextmanager
def on_torch():
    """Let tensors alone choose PyTorch, so that a test's NumPy reference still runs on NumPy.

    As on a GPU, NumPy can't read a tensor by accident.
    """
    import torch

    def refuse(*_, **__):
        raise TypeError("A tensor was converted to NumPy implicitly.")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sdx.backend.tensors.configured_backend", lambda: "torch")
        patch.setattr(torch.Tensor, "__array__", refuse)
        yield


@contextmanager
def activate(name):
    context = nullcontext()
    if name == "numpy":
        on = On("numpy", np)
    elif name == "strict":
        import array_api_strict

        on = On("array_api_strict", array_api_strict, array_api_strict.Device("device1"))
    elif name in ("jax32", "jax64"):
        import jax.numpy

        on, context = On("jax", jax.numpy, single=name == "jax32"), x64(name == "jax64")
    elif name in ("cupy", "standin"):
        import cupy

        assert cupy.cuda.runtime.getDeviceCount() > 0
        on = On("cupy", cupy)
    elif name == "torch":
        from sdx.backend.torch import namespace

        device = os.environ.get("SDX_TEST_DEVICE", "cpu")
        on, context = On("torch", namespace, device, single=device == "mps"), on_torch()
    else:
        raise ValueError(f"SDX_TEST_BACKENDS names an unknown backend: {name}")
    with context:
        yield on
