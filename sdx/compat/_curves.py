"""PySDTest's curves and public building blocks on NumPy.

The curves count X < t, and equal PySDTest's to the last bit at order 1. Resamples have its shape,
(observations, 1, resamples).
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sdx._arguments import check_integer
from sdx.backend import Array
from sdx.backend.config import current_settings
from sdx.backend.libraries import to_host
from sdx.backend.numpy.backend import numpy_backend
from sdx.estimators.engines import Binned
from sdx.estimators.grid import Grid, kernel
from sdx.problem.grid_rules import MAX_POINTS
from sdx.problem.options import MAX_ORDER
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
    """Return `flat(values)` in the dtype of `values`: PySDTest's grid for float32 is float32."""
    array = flat(values, label)
    dtype = getattr(values, "dtype", None)
    keep = isinstance(dtype, np.dtype) and dtype.kind in "fiu"
    return np.asarray(to_host(values)).reshape(-1) if keep else array


def row_chunks(total: int, width: int) -> Iterator[slice]:
    """Cut `total` rows of `width` values into slices that suit the cache and the memory budget."""
    budget = min(current_settings().memory, numpy_backend().chunk_bytes)
    step = max(budget // (64 * width), 1)
    return (slice(start, min(start + step, total)) for start in range(0, total, step))


class StrictCurves:
    """Integrated CDFs that count X < t, at the points of `grid`, which may be unsorted."""

    def __init__(self, grid: Array, order: int) -> None:
        self.order = order
        self.size = len(grid)
        # X < t is X <= the float before t. From order 2 on, X = t adds nothing either way.
        self._points = np.nextafter(grid, -np.inf) if order == 1 else grid
        is_sorted = (grid[1:] >= grid[:-1]).all()
        self._ranks = None if is_sorted else self._points.argsort().argsort()
        self._grid = Grid(numpy_backend(), np.sort(self._points)[None], np.ones((1, 1)), order)

    def terms(self, values: Array) -> Array:
        """What each of `values` adds to the curve: its shape, and then the grid."""
        terms = kernel(numpy_backend(), self._points, values[..., None], 1.0, self.order)
        return terms / float(math.factorial(self.order - 1))

    def of(self, values: Array) -> Array:
        """One sample's curve, added up row by row so that it rounds as PySDTest's does."""
        if self.order == 1:
            return np.sort(values).searchsorted(self._points, "right") / len(values)
        total = np.zeros(self.size)
        for span in row_chunks(len(values), self.size):
            terms = self.terms(values[span])
            terms[0] += total
            total = terms.sum(axis=0)
        return total / len(values)

    def of_rows(self, rows: Array) -> Array:
        """The curves (samples, grid) of `rows` (samples, n)."""
        count, size = rows.shape
        curves = np.empty((count, self.size))
        for span in row_chunks(count, size + self.size):
            ordered = np.sort(np.ascontiguousarray(rows[span]))
            if self.order == 1:
                points = np.broadcast_to(self._points, (len(ordered), self.size))
                curves[span] = numpy_backend().searchsorted(ordered, points, "right") / size
            else:
                moments = Binned(self._grid, ordered[:, None]).moments(self.order)
                curves[span] = self.from_moments(moments, size)
        return curves

    def binned(self, values: Array) -> Binned:
        return Binned(self._grid, values[None])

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
        """Return the curves (resamples, grid) from each cell's sums of powers of the gaps."""
        curves = self._grid.carry(moments)[:, 0]
        curves /= float(size * math.factorial(self.order - 1))
        return curves if self._ranks is None else curves.take(self._ranks, axis=1)


def draw(size: int, draws: int, resamples: int) -> Array:
    """Indices (resamples, draws) from NumPy's global state, as one call a resample gives them."""
    return np.random.randint(size, size=(resamples, draws))  # noqa: NPY002


def check_paired(first: Array, second: Array) -> None:
    if len(first) != len(second):
        raise ValueError(
            f"The paired bootstrap needs samples of equal length; got {len(first)} and "
            f"{len(second)}. Match their rows, or use the plain bootstrap."
        )


def set_grid(samples: Any, ngrid: int) -> Array:
    """`ngrid` equally spaced points from the smallest value in `samples` to the largest.

    Examples
    --------
    >>> set_grid([[0, 1], [3, 4]], 5)
    array([0., 1., 2., 3., 4.])
    """
    ngrid = check_integer("ngrid", ngrid, high=MAX_POINTS)
    read = [as_given(s if np.ndim(s) else [s], f"samples[{k}]") for k, s in enumerate(samples)]
    if not read:
        raise ValueError("samples is empty. Pass a list of samples, such as [x, y].")
    return even_grid(read, ngrid)


def even_grid(samples: list[Array], ngrid: int) -> Array:
    ends = np.array([end for sample in samples for end in (sample.min(), sample.max())])
    return np.linspace(ends.min(), ends.max(), ngrid)


def CDF(sample: Any, grid: Any, s: int) -> Array:
    """The share of `sample` below each point of `grid`, integrated ``s - 1`` times.

    The shape is (grid, 1) for a sample, and (grid, resamples) for what `bootstrap` or
    `subsampling` returns.

    Examples
    --------
    >>> CDF([1, 2, 3, 4], [2, 5], 1)
    array([[0.25],
           [1.  ]])
    """
    columns, curves, shape = _read(sample, grid, s)
    if columns.shape[1] == 1:
        return curves.of(columns[:, 0]).reshape(shape)
    return curves.of_rows(columns.T).T.reshape(shape)


def operator(sample: Any, grid: Any, s: int) -> Array:
    """Each observation's term in `CDF`, which is their mean over the first axis.

    Examples
    --------
    >>> operator([1, 4], [2, 5], 2)[:, :, 0]
    array([[1., 4.],
           [0., 1.]])
    """
    columns, curves, shape = _read(sample, grid, s)
    return curves.terms(columns).swapaxes(1, 2).reshape(len(columns), *shape)


def _read(sample: Any, grid: Any, s: int) -> tuple[Array, StrictCurves, tuple[int, ...]]:
    """The samples as columns, their grid, and the shape that PySDTest gives their curves."""
    values, points = finite(sample, "sample"), np.atleast_1d(finite(grid, "grid"))
    if not (values.ndim in (1, 2) or (values.ndim == 3 and values.shape[1] == 1)):
        raise ValueError(
            "sample must be one-dimensional, or have the shape (observations, 1, resamples); got "
            f"{values.shape}."
        )
    columns = values.reshape(len(values), -1)
    curves = StrictCurves(points.reshape(-1), check_integer("s", s, high=MAX_ORDER))
    return columns, curves, (*points.shape, *(1,) * (values.ndim == 2), columns.shape[1])


def bootstrap(sample: Any, b: int, nboot: int) -> Array:
    """`nboot` resamples of `b` draws each, of shape (b, 1, nboot). Uses ``np.random``.

    Examples
    --------
    >>> bootstrap([1, 2, 3], b=3, nboot=200).shape
    (3, 1, 200)
    """
    values = as_given(sample, "sample")
    return _stack(values, draw(len(values), check_integer("b", b), check_integer("nboot", nboot)))


def paired_bootstrap(sample1: Any, sample2: Any, b: int, nboot: int) -> tuple[Array, Array]:
    """`bootstrap` of two samples, with the same rows drawn from both.

    Examples
    --------
    >>> x, y = paired_bootstrap([1, 2, 3], [10, 20, 30], b=3, nboot=200)
    >>> bool((y == 10 * x).all())
    True
    """
    first, second = as_given(sample1, "sample1"), as_given(sample2, "sample2")
    check_paired(first, second)
    rows = draw(len(first), check_integer("b", b), check_integer("nboot", nboot))
    return _stack(first, rows), _stack(second, rows)


def subsampling(sample: Any, subsize: int, nsub: int) -> Array:
    """The first `nsub` windows of `subsize` consecutive values, of shape (subsize, 1, nsub).

    Examples
    --------
    >>> subsampling([1, 2, 3, 4], 2, 3)[:, 0]
    array([[1., 2., 3.],
           [2., 3., 4.]])
    """
    values = as_given(sample, "sample")
    subsize = check_integer("subsize", subsize, high=len(values))
    nsub = check_integer("nsub", nsub, high=len(values) - subsize + 1)
    return _stack(values, np.arange(nsub)[:, None] + np.arange(subsize))


def _stack(values: Array, rows: Array) -> Array:
    return values[rows].T[:, None]
