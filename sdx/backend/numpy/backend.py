"""The NumPy backend, which is always available."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import array_api_compat.numpy
import numpy as np

from sdx.backend.base import Array, Backend

_SHORTEST_MEAN_RUN = 8


class NumPyBackend(Backend):
    """In float32 it still adds up in float64, since a long running sum would lose digits."""

    threaded = True
    # The C library hands larger temporaries back to the system after every chunk, and the page
    # faults that fetch them again take longer than the arithmetic.
    small_chunk_bytes = 3 * 2**20

    def activate(self) -> AbstractContextManager[Any]:
        # Values beyond the floating-point range get a message from sdx instead.
        return np.errstate(over="ignore", under="ignore", invalid="ignore")

    def in_double_precision(self) -> Backend:
        return numpy_backend()

    def from_host(self, values: Any) -> Array:
        values = np.asarray(values)
        return self.as_float(values) if values.dtype.kind == "f" else values

    def cumsum(self, values: Array, axis: int = -1) -> Array:
        return self.as_float(values.cumsum(axis, np.float64 if values.dtype.kind == "f" else None))

    def dot(self, left: Array, right: Array) -> Array:
        return np.vecdot(left, right)

    def gather(self, tables: Sequence[Array], indices: Array) -> list[Array]:
        datasets, length = tables[0].shape
        if datasets > 1:
            indices = indices + np.arange(0, datasets * length, length)[:, None]
        # All indices are in range, and this mode is the one that checks them fastest.
        return [table.take(indices, mode="wrap") for table in tables]

    def searchsorted(self, ordered: Array, values: Array, side: str) -> Array:
        if len(ordered) == 1:
            return ordered[0].searchsorted(values, side)
        rows = zip(ordered, values.swapaxes(0, -2), strict=True)
        return np.array([row.searchsorted(sought, side) for row, sought in rows]).swapaxes(0, -2)

    def sorted_runs(
        self, points: Array, ordered: Array
    ) -> tuple[Array, Callable[[Array | None], Array]] | None:
        (datasets, length), count = ordered.shape, points.shape[-1] + 1
        if length < _SHORTEST_MEAN_RUN * count:
            return None
        sizes = np.diff(self.searchsorted(ordered, points, "right"), prepend=0, append=length)
        flat = sizes.ravel()
        (filled,) = flat.nonzero()
        starts = (flat.cumsum() - flat)[filled]

        def add_up(term: Array | None) -> Array:
            if term is None:
                return sizes
            leading = term.shape[:-2]
            sums = np.zeros((*leading, flat.size))
            sums[..., filled] = np.add.reduceat(term.reshape(*leading, -1), starts, axis=-1)
            return self.as_float(sums).reshape(*leading, datasets, count)

        return np.tile(np.arange(count), datasets).repeat(flat).reshape(ordered.shape), add_up

    def _flat_sums(self, ids: Array, terms: Sequence[Array | None], count: int) -> list[Array]:
        sums = [np.bincount(ids, term, count) for term in terms]
        return [self.as_float(total) if total.dtype.kind == "f" else total for total in sums]


@cache
def numpy_backend() -> Backend:
    return NumPyBackend("numpy", array_api_compat.numpy, "cpu", np.float64, np.intp)


def device_names() -> list[str]:
    return ["cpu"]
