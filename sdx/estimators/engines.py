"""Two ways to sum weight * kernel over a sample without storing resamples x n x grid."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import copy
from typing import Any

from sdx.backend import Array, Backend, Context
from sdx.estimators.grid import Grid, KernelGrid

_LARGEST_AUTOMATIC_KERNEL = 2**23
_SCATTERED_BYTES = 64  # An atomic sum reads and writes a whole sector of the cache.
# A large batch builds its kernel again for each chunk. This fits the bytes that XLA then moves.
_RESAMPLES_SHARING_A_KERNEL = 16


class Binned:
    """Puts each observation in its grid cell once: O(order * n + order**2 * grid) a resample.

    Cell g holds the values in (t[g-1], t[g]]. A last cell takes what lies beyond the grid.
    `values` has the shape (data sets, n), or a set of values for each resample.
    """

    def __init__(self, grid: Grid, values: Array, *, is_sorted: bool = False) -> None:
        self.grid = grid
        backend, xp = grid.backend, grid.backend.xp
        runs = backend.sorted_runs(grid.points, values) if is_sorted else None
        self.cells = runs[0] if runs else backend.searchsorted(grid.points, values, "left")
        self._add_runs = runs[1] if runs else None
        self.gaps = None
        """How far each value lies below its cell's edge."""
        if grid.order > 1:
            _ = grid.steps  # It is lazy, and must be computed outside JAX's loop.
            edges = xp.concat([grid.points, grid.points[:, -1:]], axis=-1)
            (gaps,) = backend.gather([edges], self.cells)
            gaps -= values  # In place, since fresh memory costs more than the arithmetic.
            # A gap of 0 stays, or a tied value would get the gradient of the point it ties with.
            self.gaps = xp.where(gaps >= 0, gaps, 0.0)
            self.gaps /= grid.unit

    def moments(self, count: int, weights: Array = None, overwrite: bool = False) -> list[Array]:
        """Each cell's sums of weight * gap**j for j < `count`. No weights means ones.

        `overwrite` saves a copy of `weights` that have the full shape and are not needed again.
        """
        if self._add_runs is not None:
            return [self._add_runs(term) for term in _terms(weights, self.gaps, count, overwrite)]
        terms = list(_terms(weights, self.gaps, count))
        return self.grid.backend.segment_sums(self.cells, terms, self.grid.size + 1)

    def joined(self, other: Binned) -> Binned:
        """Return the pool of these observations and then the other's."""
        xp, pool = self.grid.backend.xp, copy(self)
        pool.cells, pool._add_runs = xp.concat([self.cells, other.cells], axis=-1), None
        if self.gaps is not None:
            pool.gaps = xp.concat([self.gaps, other.gaps], axis=-1)
        return pool

    def drawn_moments(self, indices: Array, count: int = 0, weights: Array = None) -> list[Array]:
        """Return `moments` of the observations at `indices`; `weights` has the shape of those."""
        backend, count = self.grid.backend, count or self.grid.order
        tables = [self.cells, self.gaps] if count > 1 else [self.cells]
        drawn = backend.gather_into(self.grid.spare, tables, indices)
        terms = list(_terms(weights, drawn[-1], count))
        return backend.segment_sums(drawn[0], terms, self.grid.size + 1, overwrite_ids=True)

    def block_curves(self, blocks: Array, count: int, weights: Array = None) -> Array:
        """The summed kernel (data sets, blocks, grid) of the rows that `blocks` numbers alike."""
        grid, xp, cells = self.grid, self.grid.backend.xp, self.grid.size + 1
        terms = list(_terms(weights, self.gaps, grid.order))
        sums = grid.backend.segment_sums(self.cells + blocks * cells, terms, count * cells)
        moments = [xp.permute_dims(xp.reshape(s, (-1, count, cells)), (1, 0, 2)) for s in sums]
        return xp.permute_dims(grid.carry(moments), (1, 0, 2))

    def curves(self, weights: Array, overwrite: bool = False) -> Array:
        """Return the sum of weight * kernel at each point, shape (..., data sets, grid)."""
        return self.grid.carry(self.moments(self.grid.order, weights, overwrite))


def _terms(weights: Array, gaps: Array, count: int, overwrite: bool = False) -> Iterator[Array]:
    """Yield weight * gap**j for j < `count`; with `overwrite`, each in place of the one before."""
    yield (term := weights)
    for _ in range(1, count):
        if overwrite:
            term *= gaps
        else:
            term = gaps if term is None else term * gaps
        yield term


def product(backend: Backend, vectors: Array, matrices: Array) -> Array:
    """Return (any, data sets, m) times (data sets, m, k), of the shape (any, data sets, k)."""
    by_dataset = backend.matmul(backend.xp.permute_dims(vectors, (1, 0, 2)), matrices)
    return backend.xp.permute_dims(by_dataset, (1, 0, 2))


def kernel_at(grid: Grid, values: Array, rows: Array) -> Array:
    """Return the curves (rows, data sets, grid) of the observations numbered `rows`."""
    xp = grid.backend.xp

    def at_rows(per_row: Array) -> Array:
        return xp.take(xp.matrix_transpose(per_row), rows, axis=0)[..., None]

    return grid.kernel_of_rows(values, lambda per_point: per_point, at_rows)


def dense_curves(context: Context, grid: Grid, values: Array) -> Callable[[Array], Array]:
    """Weights (resamples, data sets, n) times the kernel, as a matrix product.

    A kernel that would strain the memory budget is built slab by slab, for every chunk.
    """
    backend, xp = context.backend, context.xp
    datasets, size = values.shape
    share = context.job.memory // context.job.threads // 4
    slab = max(share // (4 * 8 * datasets * grid.size), 1)

    def kernel_of(rows: Array) -> Array:
        return xp.permute_dims(kernel_at(grid, values, rows), (1, 0, 2))

    if slab >= size:
        whole = kernel_of(backend.arange(size))
        return lambda weights: product(backend, weights, whole)

    def slab_by_slab(weights: Array) -> Array:
        def add(number: Any, total: Array) -> Array:
            places = backend.arange(slab) + number * slab
            inside = xp.minimum(places, size - 1)
            part = xp.where(places < size, xp.take(weights, inside, axis=-1), 0.0)
            return total + product(backend, part, kernel_of(inside))

        zeros = backend.full((weights.shape[0], datasets, grid.size), 0.0)
        return backend.iterate(add, zeros, -(-size // slab))

    return slab_by_slab


def prefers_dense(context: Context, grid: Grid, size: int) -> bool:
    """A matrix product does more arithmetic than binning, which only a GPU makes up for.

    The costs are bytes of memory traffic for one resample, on a workstation's card.
    """
    backend, order = context.backend, grid.order
    if isinstance(grid, KernelGrid):
        return True
    if context.job.engine != "auto":
        return context.job.engine == "dense"
    if not backend.on_gpu or size * grid.size > _LARGEST_AUTOMATIC_KERNEL:
        return False
    value, flops_a_byte = (4, 16) if backend.single_precision else (8, 1)
    # Counting the draws and scaling the counts; for each point, the product and the kernel.
    per_point = 2 / flops_a_byte + value / _RESAMPLES_SHARING_A_KERNEL
    dense = size * (_SCATTERED_BYTES + 6 * value + grid.size * per_point)
    # Gathering and summing each moment, and carrying them along the grid.
    binned = order * (size * (_SCATTERED_BYTES + 4 * value) + grid.size * value * (4 + 3 * order))
    return dense < binned
