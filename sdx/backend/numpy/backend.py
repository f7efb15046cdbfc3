"""The NumPy backend, which is always available."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import array_api_compat.numpy
import numpy as np

from sdx.backend.base import Array, Backend

_SHORTEST_MEAN_RUN = 8
_LONGEST_SHORT_ROW, _MANY_VALUES = 2**10, 2**13


class NumPyBackend(Backend):
    """In float32 it still adds up in float64, since a long running sum would lose digits."""

    threaded = True
    # The C library hands larger temporaries back to the system after every chunk, and the page
    # faults that fetch them again take longer than the arithmetic.
    small_chunk_bytes = 3 * 2**20

    def activate(self) -> AbstractContextManager[Any]:
        # Values beyond the floating-point range get a message from sdx instead.
        # On macOS, Accelerate also reports divisions by zero in correct matrix products.
        divide: Any = "ignore" if sys.platform == "darwin" else None
        return np.errstate(divide=divide, over="ignore", under="ignore", invalid="ignore")

    def in_double_precision(self) -> Backend:
        return numpy_backend()

    def from_host(self, values: Any) -> Array:
        values = np.asarray(values)
        return self.as_float(values) if values.dtype.kind == "f" else values

    # Most of these run many times for each chunk, and NumPy's methods skip the namespace's Python.
    def as_float(self, array: Array) -> Array:
        return array.astype(self.dtype, copy=False)

    def _starts(self, count: int, step: int) -> Array:
        return np.arange(count) * step

    def sort(self, values: Array) -> Array:
        return np.sort(values)

    def largest(self, values: Array) -> Array:
        # On short rows, argmax is three times as fast as max. It finds a NaN too.
        rows = values.reshape(-1, values.shape[-1])
        return rows[np.arange(len(rows)), rows.argmax(-1)].reshape(values.shape[:-1])

    def cumsum(self, values: Array, axis: int = -1) -> Array:
        sums = values.cumsum(axis, np.float64 if values.dtype.kind == "f" else np.int64)
        if sums.dtype.kind == "f" or self.single_precision or not sums.flags.c_contiguous:
            return self.as_float(sums)
        # Integers add up six times as fast. They become floats in place, which spares an array.
        sums.ravel().view(np.float64)[:] = sums.ravel()
        return sums.view(np.float64)

    def dot(self, left: Array, right: Array) -> Array:
        return np.vecdot(left, right)

    def gather(self, tables: Sequence[Array], indices: Array) -> list[Array]:
        datasets, length = tables[0].shape
        if datasets > 1:
            indices = indices + self._starts(datasets, length)[:, None]
        # All indices are in range, and this mode is the one that checks them fastest.
        return [table.take(indices, mode="wrap") for table in tables]

    def gather_into(
        self, spare: dict[int, Array], tables: Sequence[Array], indices: Array
    ) -> list[Array]:
        (datasets, length), thread = tables[0].shape, threading.get_ident()
        size = 8 * indices.size
        if len(spare.get(thread, ())) < (needed := (len(tables) + (datasets > 1)) * size):
            spare[thread] = np.empty(needed, np.uint8)

        def array(place: int, dtype: Any) -> Array:
            return np.ndarray(indices.shape, dtype, spare[thread], place * size)

        if datasets > 1:
            starts = self._starts(datasets, length)[:, None]
            indices = np.add(indices, starts, array(len(tables), np.intp))
        return [t.take(indices, None, array(k, t.dtype), "wrap") for k, t in enumerate(tables)]

    def searchsorted(self, ordered: Array, values: Array, side: str) -> Array:
        if len(ordered) == 1:
            return ordered[0].searchsorted(values, side)
        if ordered.shape[-1] <= _LONGEST_SHORT_ROW and values.size >= _MANY_VALUES:
            return super().searchsorted(ordered, values, side)  # Which has no branch to mispredict.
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
    # Once glibc has freed a block this large, it keeps smaller ones in the process. Otherwise the
    # arrays of a large chunk fault in afresh, and a large paired test takes three times as long.
    np.empty(30 * 2**20, np.uint8)
    return NumPyBackend("numpy", array_api_compat.numpy, "cpu", np.float64, np.intp)


def device_names() -> list[str]:
    return ["cpu"]
