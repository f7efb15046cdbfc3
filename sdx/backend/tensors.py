"""Whether PyTorch's tensors are read as they are, or copied to NumPy.

They are copied unless the call runs on PyTorch, so that a program which passes tensors and names no
backend gets NumPy's numbers and arrays. Nothing here imports PyTorch.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from sdx._arguments import warn
from sdx.backend.config import configured_backend, set_for_block
from sdx.backend.libraries import has_gradient, is_tensor, to_host

_KEPT: ContextVar[bool] = ContextVar("sdx_keeps_tensors", default=False)


def keeping_tensors(kept: bool) -> AbstractContextManager[None]:
    """Say for a block whether `read_tensor` returns tensors."""
    return set_for_block(_KEPT, kept)


def read_tensor(tensor: Any) -> Any:
    """Return a tensor in a type that PyTorch can compute with, or else its copy in NumPy."""
    if not _KEPT.get():
        values = to_host(tensor)
        return values.astype(np.float64, copy=False) if values.dtype.kind == "f" else values
    if tensor.is_floating_point():
        return tensor.float() if tensor.itemsize < 4 else tensor
    # PyTorch can't even compare its wider unsigned integers.
    return tensor if tensor.dtype.is_signed or tensor.itemsize == 1 else to_host(tensor)


def reading_tensors(requested: object, inputs: Iterable[Any]) -> AbstractContextManager[None]:
    """Return the block in which to read a call's `inputs`. Warn if their copies lose anything.

    `requested` is the call's argument `backend`.
    """
    tensors = list(_tensors_in(inputs)) if "torch" in sys.modules else []
    if not tensors:
        return nullcontext()
    name = configured_backend() if requested is None else requested
    devices = sorted({str(tensor.device) for tensor in tensors} - {"cpu"})
    if name == "torch" or (name == "auto" and devices):
        return keeping_tensors(True)
    losses = [f"is on {devices[0]}"] if devices else []
    losses += ["requires a gradient"] * any(map(has_gradient, tensors))
    # Inside a computation on PyTorch, it is sdx itself that asks for the copy.
    if losses and not _KEPT.get():
        warn(
            f"A tensor that {' and '.join(losses)} was copied to NumPy, so the result is no tensor "
            "and has no gradient. To compute with PyTorch, pass backend='torch' or use "
            "sdx.settings(backend='torch'). If the copy is meant, pass tensor.detach().cpu()."
        )
    return keeping_tensors(False)


def _tensors_in(inputs: Iterable[Any]) -> Iterator[Any]:
    """Yield the tensors among `inputs`, and those inside a `Sample` or `Residuals`."""
    for given in inputs:
        if is_tensor(given):
            yield given
        elif is_dataclass(given):
            yield from _tensors_in(getattr(given, "__dict__", {}).values())
