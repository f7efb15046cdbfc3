"""array-api-compat's namespace for PyTorch, with two functions that never wait for a GPU.

Its own `maximum` and `minimum` copy a Python number from the host, and such a copy waits.
"""

from __future__ import annotations

from typing import Any

import array_api_compat.torch
import torch

from sdx.backend.base import Array


def __getattr__(name: str) -> Any:
    globals()[name] = found = getattr(array_api_compat.torch, name)
    return found


def maximum(first: Any, second: Any, /) -> Array:
    return torch.maximum(_as_tensor(first, second), _as_tensor(second, first))


def minimum(first: Any, second: Any, /) -> Array:
    return torch.minimum(_as_tensor(first, second), _as_tensor(second, first))


def _as_tensor(value: Any, beside: Array) -> Array:
    if isinstance(value, torch.Tensor):
        return value
    return beside.new_full((), value, dtype=torch.result_type(beside, value))
