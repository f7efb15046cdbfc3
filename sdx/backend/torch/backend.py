"""The PyTorch backend, on the CPU or on an accelerator such as CUDA or Apple's mps.

Its methods override those of `Backend`, where their arguments and shapes are described.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import torch

from sdx.backend.base import Array, Backend
from sdx.backend.tensors import keeping_tensors
from sdx.backend.torch import namespace
from sdx.backend.torch.streams import AcceleratorStream, TorchStream
from sdx.backend.trees import map_arrays

_TERMS_IN_A_FLOAT32_SUM = 4096


class TorchBackend(Backend):
    """Array operations on tensors. Autograd records them as it does any others."""

    own_stream = TorchStream

    @contextmanager
    def activate(self) -> Iterator[None]:
        # The caller's autocast would turn matrix products into half precision.
        with keeping_tensors(True), torch.autocast(self.device.type, enabled=False):
            yield

    def in_double_precision(self) -> Backend | None:
        return replace(self, dtype=torch.float64) if has_float64(self.device) else None

    def probe(self) -> None:
        _probe(self.device)

    def from_host(self, values: Any) -> Array:
        values = np.asarray(values)
        floats = np.float32 if self.single_precision else np.float64
        dtype = {"f": floats, "b": np.bool_}.get(values.dtype.kind, np.int64)
        # A copy, since PyTorch takes neither read-only nor reversed arrays.
        return torch.from_numpy(np.array(values, dtype, order="C")).to(self.device)

    def from_tensor(self, tensor: Array) -> Array:
        """Move a tensor from any device here, as floats that keep its gradient."""
        if has_float64(self.device):
            return tensor.to(self.device).to(self.dtype)
        return tensor.to(self.dtype).to(self.device)

    def without_gradient(self, tree: Any) -> Any:
        return map_arrays(torch.Tensor.detach, tree)

    def cumsum(self, values: Array, axis: int = -1) -> Array:
        # A long running sum loses digits in float32.
        is_wide = values.is_floating_point() and has_float64(self.device)
        return self.as_float(torch.cumsum(values, axis, dtype=torch.float64 if is_wide else None))

    def largest(self, values: Array) -> Array:
        # Unlike amax, this gives the whole gradient to one place, as JAX's backend does.
        return torch.max(values, dim=-1).values if values.requires_grad else values.amax(-1)

    def matmul(self, left: Array, right: Array) -> Array:
        # Training scripts often allow TF32, with ten bits of precision, for the whole process.
        if self.single_precision and has_float64(self.device) and _rounds_products(self.device):
            return self.as_float(torch.matmul(left.double(), right.double()))
        return torch.matmul(left, right)

    def gather(self, tables: Sequence[Array], indices: Array) -> list[Array]:
        leading = indices.shape[:-2]
        indices = indices.expand(*leading, tables[0].shape[0], -1)
        return [torch.gather(table.expand(*leading, -1, -1), -1, indices) for table in tables]

    def searchsorted(self, ordered: Array, values: Array, side: str) -> Array:
        by_dataset = values.movedim(-2, 0)
        rows = by_dataset.reshape(ordered.shape[0], -1).contiguous()
        found = torch.searchsorted(ordered.contiguous(), rows, side=side)
        return found.reshape(by_dataset.shape).movedim(0, -2)

    def segment_sums(
        self, ids: Array, terms: Sequence[Array | None], count: int, *, overwrite_ids: bool = False
    ) -> list[Array]:
        shape = np.broadcast_shapes(ids.shape, *(t.shape for t in terms if t is not None))
        *leading, length = shape
        # A long running sum loses digits in float32. Without float64, it is split into lanes.
        widest, lanes = self.in_double_precision() or self, 1
        if widest.single_precision:
            lanes = max(length // max(count, _TERMS_IN_A_FLOAT32_SUM), 1)
            ids = ids * lanes + self.arange(length) % lanes

        def add_up(term: Array) -> Array:
            sums = term.new_zeros((*leading, count * lanes))
            sums.scatter_add_(-1, ids.expand(shape), term.expand(shape))
            return sums if lanes == 1 else sums.reshape(*leading, count, lanes).sum(-1)

        return [
            add_up(ids.new_ones(())) if t is None else self.as_float(add_up(widest.as_float(t)))
            for t in terms
        ]

    def is_out_of_memory(self, error: Exception) -> bool:
        # Only CUDA has a class for it.
        is_said = any(text in str(error) for text in ("out of memory", "DefaultCPUAllocator"))
        return isinstance(error, MemoryError) or (isinstance(error, RuntimeError) and is_said)


class AcceleratorBackend(TorchBackend):
    own_stream = AcceleratorStream

    def free_memory(self) -> int | None:
        if self.device.type == "mps":
            return max(torch.mps.recommended_max_memory() - torch.mps.current_allocated_memory(), 0)
        if self.device.type != "cuda":
            return None
        cached = torch.cuda.memory_reserved(self.device) - torch.cuda.memory_allocated(self.device)
        return torch.cuda.mem_get_info(self.device)[0] + cached


def has_float64(device: Any) -> bool:
    return bool(device.type != "mps")


def _rounds_products(device: Any) -> bool:
    """Whether PyTorch is set to multiply float32 matrices in a narrower type."""
    library = torch.backends.mkldnn if device.type == "cpu" else torch.backends.cuda
    setting = getattr(getattr(library, "matmul", None), "fp32_precision", "unknown")
    return setting not in ("ieee", "none")


@cache
def _probe(device: Any) -> None:
    """Raise unless the device can compute. A build may lack the code for this card."""
    square = torch.ones((2, 2), dtype=torch.float32, device=device)
    torch.matmul(square, square).sort().values.cpu()


def _default_device() -> Any:
    """PyTorch's default device if that was changed, else its accelerator, else the CPU."""
    if (device := torch.get_default_device()).type != "cpu":
        return device
    if not torch.accelerator.is_available():
        return device
    return torch.empty(0, device=torch.accelerator.current_accelerator()).device  # With its index.


def torch_backend(device: Any = None) -> Backend:
    """The backend for `device`, or for the default one."""
    device = _default_device() if device is None else device
    dtype, on_gpu = torch.float64 if has_float64(device) else torch.float32, device.type != "cpu"
    kind = AcceleratorBackend if on_gpu else TorchBackend
    return kind("torch", namespace, device, dtype, torch.int64, on_gpu)


def device_names() -> list[str]:
    kind = _default_device().type
    if kind == "cuda":
        numbers = range(torch.cuda.device_count())
        return [f"cuda:{number} ({torch.cuda.get_device_name(number)})" for number in numbers]
    return [kind]
