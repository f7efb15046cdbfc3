"""The backend that `sdx.settings(precision=...)` asks for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from sdx.backend.base import Array, Backend
from sdx.backend.numpy.backend import NumPyBackend, numpy_backend


def in_precision(backend: Backend, precision: str | None) -> Backend:
    if precision is None or (precision == "float32") == backend.single_precision:
        return backend
    if precision == "float32":
        return _single_numpy() if backend.name == "numpy" else backend.in_single_precision()
    if double := backend.in_double_precision():
        return double
    cause, cure = "this device has no float64", "Leave precision out"
    if backend.name == "jax":
        cause = "JAX computes in float32 unless x64 is on, and sdx never changes that"
        cure = "Call jax.config.update('jax_enable_x64', True) first"
    raise ValueError(f"precision='float64' is set, but {cause}. {cure}, or use backend='numpy'.")


class _SingleNumPy(NumPyBackend):
    """Holds float32, but adds up in float64, since a long running sum would lose digits."""

    def in_double_precision(self) -> Backend:
        return numpy_backend()

    def from_host(self, values: Any) -> Array:
        values = np.asarray(values)
        return self.as_float(values) if values.dtype.kind == "f" else values

    def as_float(self, array: Array) -> Array:
        return array.astype(np.float32, copy=False)

    def cumsum(self, values: Array, axis: int = -1) -> Array:
        return self.as_float(values.cumsum(axis, np.float64 if values.dtype.kind == "f" else None))

    def sorted_runs(
        self, points: Array, ordered: Array
    ) -> tuple[Array, Callable[[Array | None], Array]] | None:
        if (runs := super().sorted_runs(points, ordered)) is None:
            return None
        cells, add_up = runs
        return cells, lambda term: add_up(term) if term is None else self.as_float(add_up(term))

    def _flat_sums(self, ids: Array, terms: Sequence[Array | None], count: int) -> list[Array]:
        sums = super()._flat_sums(ids, terms, count)
        return [self.as_float(total) if total.dtype.kind == "f" else total for total in sums]


@cache
def _single_numpy() -> Backend:
    double = numpy_backend()
    return _SingleNumPy("numpy", double.xp, double.device, np.float32, double.index_dtype)
