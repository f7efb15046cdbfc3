"""PySDTest's curves on NumPy: they count X < t, and equal its own to the last bit at order 1."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sdx.backend import Array
from sdx.backend.config import current_settings
from sdx.backend.libraries import to_host
from sdx.backend.numpy.backend import numpy_backend
from sdx.curves.axis import Axis, kernel
from sdx.curves.engines import Binned
from sdx.samples.values import read_numbers, read_observations


def finite(values: Any, label: str) -> Array:
    """`values` as NumPy float64."""
    array = to_host(read_numbers(values, label)).astype(np.float64, copy=False)
    if array.size == 0:
        raise ValueError(f"{label} is empty.")
    if not np.isfinite(array).all():
        raise ValueError(
            f"{label} has {np.count_nonzero(~np.isfinite(array))} missing or infinite value(s). "
            "Leave them out first, for example with x[np.isfinite(x)]."
        )
    return array


def flat(values: Any, label: str) -> Array:
    """One sample or a grid, as a flat array of finite numbers."""
    array = finite(read_observations(values, label), label)
    if array.ndim != 1:
        raise ValueError(f"{label} must be one-dimensional; got the shape {array.shape}.")
    return array


def as_given(values: Any, label: str) -> Array:
    """`flat`, but in the type that `values` has: PySDTest's grid for float32 is float32."""
    array = flat(values, label)
    dtype = getattr(values, "dtype", None)
    keep = isinstance(dtype, np.dtype) and dtype.kind in "fiu"
    return np.asarray(to_host(values)).reshape(-1) if keep else array


def spans(total: int, width: int) -> Iterator[slice]:
    """Cuts `total` rows of `width` values into chunks that suit the cache and the budget."""
    budget = min(current_settings().memory, numpy_backend().chunk_bytes)
    step = max(budget // (64 * width), 1)
    return (slice(start, min(start + step, total)) for start in range(0, total, step))


class Curves:
    """Curves of order `order` at the points of `grid`, which may come in any order."""

    def __init__(self, grid: Array, order: int) -> None:
        self.order = order
        self.size = len(grid)
        # X < t is X <= the float before t. From order 2 on, X = t adds nothing either way.
        self._points = np.nextafter(grid, -np.inf) if order == 1 else grid
        is_sorted = (grid[1:] >= grid[:-1]).all()
        self._ranks = None if is_sorted else self._points.argsort().argsort()
        self._axis = Axis(numpy_backend(), np.sort(self._points)[None], np.ones((1, 1)), order)

    def terms(self, values: Array) -> Array:
        """What each of `values` adds to the curve: its shape, and then the grid."""
        terms = kernel(numpy_backend(), self._points, values[..., None], 1.0, self.order)
        return terms / float(math.factorial(self.order - 1))

    def of(self, values: Array) -> Array:
        """One sample's curve, added up row by row so that it rounds as PySDTest's does."""
        if self.order == 1:
            return np.sort(values).searchsorted(self._points, "right") / len(values)
        total = np.zeros(self.size)
        for span in spans(len(values), self.size):
            terms = self.terms(values[span])
            terms[0] += total
            total = terms.sum(axis=0)
        return total / len(values)

    def of_rows(self, rows: Array) -> Array:
        """The curves (samples, grid) of `rows` (samples, n)."""
        count, size = rows.shape
        curves = np.empty((count, self.size))
        for span in spans(count, size + self.size):
            ordered = np.sort(np.ascontiguousarray(rows[span]))
            if self.order == 1:
                points = np.broadcast_to(self._points, (len(ordered), self.size))
                curves[span] = numpy_backend().searchsorted(ordered, points, "right") / size
            else:
                moments = Binned(self._axis, ordered[:, None]).moments(self.order)
                curves[span] = self.from_moments(moments, size)
        return curves

    def binned(self, values: Array) -> Binned:
        return Binned(self._axis, values[None])

    def of_windows(self, values: Array, size: int, count: int) -> Array:
        """The curves (count, grid) of the first `count` windows of `size` observations."""
        binned, later = self.binned(values), np.arange(1, count)
        cells, moments = binned.cells[0], []
        for degree, first in enumerate(binned.drawn_moments(np.arange(size)[None])):
            terms = binned.gaps[0] ** degree if degree else np.ones(len(values), first.dtype)  # type: ignore[index]
            changes = np.zeros((count, self.size + 1), first.dtype)
            changes[0] = first[0]
            changes[later, cells[later + size - 1]] = terms[later + size - 1]
            changes[later, cells[later - 1]] -= terms[later - 1]
            moments.append(changes.cumsum(axis=0, out=changes)[:, None])
        return self.from_moments(moments, size)

    def from_moments(self, moments: list[Array], size: int) -> Array:
        curves = self._axis.carry(moments)[:, 0]
        curves /= float(size * math.factorial(self.order - 1))
        return curves if self._ranks is None else curves.take(self._ranks, axis=1)
