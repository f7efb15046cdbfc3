"""array-api-compat's namespace for PyTorch, with the few changes that sdx needs."""

from __future__ import annotations

from typing import Any

import array_api_compat.torch
import torch

from sdx.backend.base import Array


def __getattr__(name: str) -> Any:
    return getattr(array_api_compat.torch, name)


def asarray(values: Any, /, *, dtype: Any = None, device: Any = None, copy: Any = None) -> Array:
    """Unlike `torch.asarray` in some versions, this keeps a gradient, and doesn't warn of that."""
    if isinstance(values, torch.Tensor):
        return values.to(device=device, dtype=dtype, copy=bool(copy))
    return torch.asarray(values, dtype=dtype, device=device, copy=copy)


def broadcast_to(array: Array, /, shape: tuple[int, ...]) -> Array:
    """Raises `ValueError` for a shape that doesn't fit, as the other libraries do."""
    try:
        return torch.broadcast_to(array, shape)
    except RuntimeError as error:
        raise ValueError(str(error)) from None


class _Linalg:
    def __getattr__(self, name: str) -> Any:
        return getattr(array_api_compat.torch.linalg, name)

    def eigh(self, matrices: Array, /) -> tuple[Array, ...]:
        """PyTorch has none for Apple's mps, so there these small matrices visit the CPU."""
        if matrices.device.type != "mps":
            return torch.linalg.eigh(matrices)
        return tuple(part.to(matrices.device) for part in torch.linalg.eigh(matrices.to("cpu")))


linalg = _Linalg()


def maximum(first: Any, second: Any, /) -> Array:
    return torch.maximum(_as_tensor(first, second), _as_tensor(second, first))


def minimum(first: Any, second: Any, /) -> Array:
    return torch.minimum(_as_tensor(first, second), _as_tensor(second, first))


def _as_tensor(value: Any, beside: Array) -> Array:
    """Fill in a Python number on the device. A copy from the host would wait for a GPU."""
    if isinstance(value, torch.Tensor):
        return value
    return beside.new_full((), value, dtype=torch.result_type(beside, value))
