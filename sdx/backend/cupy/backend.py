"""The CuPy backend, whose operations launch few GPU kernels and never wait for the device.

Its methods override those of `Backend`, where their arguments and shapes are described.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from contextvars import ContextVar
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import array_api_compat.cupy as xp
import cupy
import numpy as np

from sdx.backend.base import Array, Backend
from sdx.backend.cupy.probe import try_primitives
from sdx.backend.cupy.streams import CuPyStream

# Comparing this many pairs moves 16 MB, in less time than a search's six more launches take.
_PAIRS_WORTH_A_SEARCH = 2**23
_CACHED_RANGE_LENGTH = 2**16
_MAX_DEFERRED_CHECKS = 256


class _DeferredChecks:
    """The outcomes of input checks, kept on the device so that one transfer fetches them all."""

    def __init__(self) -> None:
        self.answers = cupy.empty(_MAX_DEFERRED_CHECKS, dtype=bool)
        self.count = 0

    def has_room(self, device: Any) -> bool:
        """Whether one more check, made on `device`, can be deferred."""
        return self.count < _MAX_DEFERRED_CHECKS and self.answers.device == device

    def all_passed(self) -> bool:
        return not self.count or bool(self.answers[: self.count].get().all())


_DEFERRED: ContextVar[_DeferredChecks | None] = ContextVar("sdx_deferred", default=None)


class CuPyBackend(Backend):
    """Array operations on CuPy. Each call makes one, which caches on that call's CUDA stream."""

    own_stream = CuPyStream

    def activate(self) -> AbstractContextManager[Any]:
        return cupy.cuda.Device(self.device.id)

    def in_double_precision(self) -> Backend:
        return replace(self, dtype=np.float64)

    def probe(self) -> None:
        _probe(self.device.id)

    def free_memory(self) -> int:
        pool = cupy.get_default_memory_pool()
        with self.activate():
            free = cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
            return min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free

    def arange(self, count: int) -> Array:
        return self._starts(count, 1)

    def _starts(self, count: int, step: int) -> Array:
        if count * step <= _CACHED_RANGE_LENGTH:
            return self._cached_range[: count * step : step]
        with self.activate():
            return cupy.arange(0, count * step, step, dtype=np.int64)

    @cached_property
    def _cached_range(self) -> Array:
        """0, 1, 2, ... on the device. Short ranges are views of it, which launch no kernel."""
        with self.activate():
            return cupy.arange(_CACHED_RANGE_LENGTH, dtype=np.int64)

    def cumsum(self, values: Array, axis: int = -1) -> Array:
        # Counts beyond 2**24 must not be added up in float32.
        if self.single_precision and values.dtype.kind != "f":
            return super().cumsum(values, axis)
        return cupy.cumsum(values, axis=axis, dtype=self.dtype)

    def searchsorted(self, ordered: Array, values: Array, side: str) -> Array:
        datasets, length = ordered.shape
        if datasets == 1:
            return cupy.searchsorted(ordered[0], values, side=side)
        if length * values.size <= _PAIRS_WORTH_A_SEARCH:
            rows, sought = ordered[:, None, :], values[..., None]
            return cupy.sum(rows < sought if side == "left" else rows <= sought, axis=-1)
        return self.search_as_one_row(ordered, values, side)

    def search_as_one_row(self, ordered: Array, values: Array, side: str) -> Array:
        """Do as `searchsorted`, by one search for all data sets."""
        datasets, length = ordered.shape
        # CuPy searches one row only. It orders complex numbers by their real part first, so with
        # each data set's number there, all rows make one.
        keys, sought = cupy.ravel(self._complex_keys(ordered)), self._complex_keys(values)
        found = cupy.searchsorted(keys, sought, side=side) - self._starts(datasets, length)[:, None]
        return cupy.minimum(found, length)  # A NaN is put after the last row.

    def _complex_keys(self, values: Array) -> Array:
        """Complex keys k + 1j * values[..., k, :], which sort by data set k and then by value."""
        keys = cupy.empty(values.shape, dtype=np.complex128)
        keys[...] = self.arange(values.shape[-2])[:, None]
        keys.imag[...] = values
        return keys

    def _flat_sums(self, ids: Array, terms: Sequence[Array | None], count: int) -> list[Array]:
        # Not `bincount`, which synchronises.
        sums = []
        for term in terms:
            # CuPy 14.0 can't add to int64, and a long running sum loses digits in float32.
            total = cupy.zeros(count, dtype=np.uint64 if term is None else np.float64)
            cupy.add.at(total, ids, self._cached_range.view(np.uint64)[1] if term is None else term)
            sums.append(total.view(np.int64) if term is None else self.as_float(total))
        return sums

    def everywhere(self, condition: Array) -> bool | None:
        deferred = _DEFERRED.get()
        if not deferred or not deferred.has_room(self.device):
            return super().everywhere(condition)
        cupy.all(condition, out=deferred.answers[deferred.count, ...])
        deferred.count += 1
        return True

    def with_late_checks(self, compute: Callable[[], Any]) -> Any:
        deferred = _DeferredChecks()
        token = _DEFERRED.set(deferred)
        try:
            outcome = compute()
            if deferred.all_passed():
                return outcome
        except Exception:
            if deferred.all_passed():
                raise
        finally:
            _DEFERRED.reset(token)
        return compute()


@cache
def _probe(device: int) -> None:
    """Try a device once in a process, unless it fails."""
    backend = cupy_backend(cupy.cuda.Device(device))
    with backend.activate():
        try_primitives(backend)


def cupy_backend(device: Any = None) -> Backend:
    """The backend for `device`, or for the current one. Raises if there is no GPU."""
    if device is None:
        if cupy.cuda.runtime.getDeviceCount() == 0:
            raise RuntimeError("no CUDA device was found")
        device = cupy.cuda.Device()
    return CuPyBackend("cupy", xp, device, np.float64, np.int64, on_gpu=True)


def device_names() -> list[str]:
    runtime = cupy.cuda.runtime
    return [
        f"cuda:{index} ({runtime.getDeviceProperties(index)['name'].decode()})"
        for index in range(runtime.getDeviceCount())
    ]
