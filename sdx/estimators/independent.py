"""The integrated CDF of independent rows, and how it moves when they are drawn again."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from sdx.backend import Array, Backend, Chunk, Context, Draw
from sdx.backend.lazy import lazy
from sdx.estimators.engines import Binned, dense_curves, kernel_at, prefers_dense, product
from sdx.estimators.grid import Grid, KernelGrid, Select
from sdx.problem.data import PreparedSample, SampleTraits

_ROWS_AT_ONCE = 256

Deviation = Callable[[Array], Array]
"""From a chunk's draws to F* - F, of shape (resamples, data sets, grid), in working units."""
Source = tuple[Draw, Deviation, int]
"""A sample's draws, the way from them to its deviation, and how many values a resample draws."""
Influence = Callable[[Select], Array]
"""From a choice of points to what each row adds to a curve there: (points, data sets, n)."""


def chained(draw: Draw, use: Callable[[Array], Array]) -> Draw:
    """Return the draws of `draw`, passed through `use`."""
    return lambda chunk: use(draw(chunk))


def map_points(context: Context, function: Influence, points: int, rows: int) -> Array:
    """Return (data sets, points) of `function`, which gives (some points, data sets).

    It works through a few points at a time, so that no `rows` x `points` array is stored.
    """
    xp = context.xp

    def of_chunk(chunk: Chunk) -> Array:
        places = context.positions(chunk)
        return function(lambda a: xp.take(xp.matrix_transpose(a), places, axis=0)[..., None])

    if context.backend.run_compiled:
        # The lazy attributes that it reads must be computed outside JAX's loop.
        function(lambda array: xp.matrix_transpose(array)[:1, :, None])
    return xp.matrix_transpose(context.map_in_chunks(of_chunk, points, 8 * rows))


class Estimator:
    """The integrated CDF of equally weighted, independent rows. Other designs are subclasses.

    Curves have the shape (data sets, grid). Draws refer to `values`, which are the sorted ones
    wherever the order of rows doesn't matter. The `for_` methods prepare their work at once,
    outside the loop over chunks.
    """

    weights: Array = None
    """The rows' weights, with a mean of 1; None if they are all equal."""
    counts: Array = None
    """The rows' frequencies, if they have any."""
    is_linear = True
    """Whether a resample's curve is a fixed sum over its rows, which the shortcuts rely on."""
    extra_values = 0
    """The array elements that a resample keeps alive, beyond those of a plain sample."""

    def __init__(
        self,
        context: Context,
        grid: Grid,
        sample: PreparedSample,
        traits: SampleTraits = SampleTraits(),  # noqa: B008
        keep_rows: bool = False,
        origin: Array = None,
    ) -> None:
        self.context, self.backend, self.grid = context, context.backend, grid
        self.ordered, self.keep_rows, self.origin = sample.ordered, keep_rows, origin
        may_sort = not keep_rows and type(self) is Estimator and not isinstance(grid, KernelGrid)
        self.values = sample.ordered if may_sort else sample.values
        self.size = traits.total or int(sample.values.shape[-1])
        self.design: dict[str, Array] = sample.design or {}
        self.shared = traits.shared
        self.model: Any = traits.model
        self.fit: Any = sample.fit

    @lazy
    def binned(self) -> Binned:
        return Binned(self.grid, self.values, is_sorted=self.values is self.ordered)

    @lazy
    def rows_up_to(self) -> Array:
        """How many rows lie at or below each point."""
        return self.backend.searchsorted(self.ordered, self.grid.points, "right")

    @lazy
    def moments(self) -> list[Array]:
        """Each cell's sums of weight * gap**j, as in `Binned.moments`."""
        # On a GPU the pass is cheap, and the launches below are not.
        if self.grid.order > 1 or self.weights is not None or self.backend.on_gpu:
            return self.binned.moments(self.grid.order, self.weights)
        # Counting needs only the grid's places in the sorted sample, not a pass over it.
        xp, up_to = self.backend.xp, self.rows_up_to
        edge = xp.zeros_like(up_to[:, :1])
        return [xp.concat([up_to, edge + self.size], axis=-1) - xp.concat([edge, up_to], axis=-1)]

    @lazy
    def square_moments(self) -> list[Array]:
        """The moments that the kernel's square needs."""
        order = self.grid.order
        return self.moments if order == 1 else self.binned.moments(2 * order - 1, self.weights)

    @lazy
    def estimate(self) -> Array:
        if isinstance(self.grid, KernelGrid):
            return self.backend.xp.zeros_like(self.grid.points)
        return self.grid.carry(self.moments) / self.size

    def kernel(self, at_points: Select) -> Array:
        """Return each row's own curve at some points, (points, data sets, n)."""
        return self.grid.kernel_of_rows(self.values, at_points, lambda per_row: per_row)

    def influence(self, at_points: Select) -> Array:
        """Return `kernel` less the sample's curve."""
        return self.kernel(at_points) - at_points(self.estimate)

    def mean_of(self, terms: Influence, points: int) -> Array:
        """Return the weighted mean of `terms` over the rows, (data sets, points)."""
        rows = self.values.shape[-1]
        return map_points(self.context, lambda at: self.average(terms(at)), points, rows)

    @lazy
    def kernel_variance(self) -> Array:
        """The variance of one observation's curve at each point."""
        if isinstance(self.grid, KernelGrid):
            return self.mean_of(lambda at: self.influence(at) ** 2, self.grid.size)
        squares = self.grid.carry(self.square_moments) / self.size
        return self.backend.xp.maximum(squares - self.estimate * self.estimate, 0.0)

    @lazy
    def variance(self) -> Array:
        """The sampling variance of `estimate`, were the rows independent and the values given."""
        return self.kernel_variance / self.size

    @lazy
    def effective_size(self) -> Array:
        """The size of a simple random sample that is as informative, of shape (data sets, 1)."""
        return self.backend.full(self.grid.unit.shape, self.size)

    @lazy
    def kish_size(self) -> Array:
        """(sum of weights)² / (sum of squared weights), of shape (data sets, 1)."""
        return self.effective_size

    @lazy
    def local_size(self) -> Array:
        """The Kish size at each point, were all weights like those that decide the curve there."""
        return self.backend.xp.broadcast_to(self.kish_size, self.grid.points.shape)

    @property
    def degrees_of_freedom(self) -> Array:
        """Of the variance's estimate: the independent units, less the means taken among them."""
        return self.kish_size - 1

    def average(self, per_value: Array) -> Array:
        """Return the weighted mean (data sets,) of something that is computed from `values`."""
        weighted = per_value if self.weights is None else per_value * self.weights
        return self.backend.xp.sum(weighted, axis=-1) / self.size

    def independent_terms(self, per_row: Array) -> Array:
        """Return terms whose squares add up to the variance of the sum of centred `per_row`."""
        return per_row

    def shares_below(self) -> Array:
        """Return the share of the sample that comes before each of the `ordered` values."""
        backend = self.backend
        if self.weights is not None:
            xp = backend.xp
            (weights,) = backend.gather([self.weights], xp.argsort(self.values, axis=-1))
            before = xp.concat([xp.zeros_like(weights[:, :1]), weights[:, :-1]], axis=-1)
            return backend.cumsum(before) / self.size
        shares = backend.as_float(backend.arange(self.size)) / self.size
        return backend.xp.broadcast_to(shares, self.ordered.shape)

    def for_moments(self, draws: int) -> Callable[[list[Array]], Array]:
        """Return the deviation of a resample of `draws` observations, from its cells' moments."""
        grid, expected = self.grid, self.moments
        if draws == self.size:
            # Centring first keeps counts as small integers, which float32 holds exactly.
            def centred(drawn: list[Array]) -> Array:
                for power, moment in enumerate(expected):
                    drawn[power] = drawn[power] - moment  # Frees each array as soon as it can.
                sums = grid.carry(drawn)
                sums /= draws
                return sums

            return centred
        estimate = self.estimate
        return lambda drawn: grid.carry(drawn) / draws - estimate

    def for_indices(self, draws: int) -> Deviation:
        """Return the deviation of a resample that takes `draws` observations at given indices."""
        backend = self.backend
        if not prefers_dense(self.context, self.grid, self.size):
            from_moments, binned = self.for_moments(draws), self.binned
            return lambda indices: from_moments(binned.drawn_moments(indices))
        from_weights = self.for_weights()

        def deviation(indices: Array) -> Array:
            (counts,) = backend.segment_sums(indices, [None], self.size)
            return from_weights(backend.as_float(counts) * (self.size / draws) - 1.0)

        return deviation

    def for_weights(self, overwrite: bool = False) -> Deviation:
        """Return the deviation when each weight of 1 changes by a given amount; these sum to 0.

        With `overwrite`, it may use the amounts' array for its own work.
        """
        if prefers_dense(self.context, self.grid, self.size):
            curves = dense_curves(self.context, self.grid, self.values)
        else:
            curves = partial(self.binned.curves, overwrite=overwrite)
        return lambda changes: curves(changes) / self.size

    def draws_cells(self, draws: int) -> bool:
        """Whether a resample is better drawn as counts of grid cells, which suffice at order 1."""
        only_cells_matter = self.grid.order == 1 and self.is_linear and not self.keep_rows
        return only_cells_matter and self.context.stream.multinomial_pays(draws, self.grid.size + 1)

    def with_replacement(self, label: int, draws: int | None = None) -> Source:
        """Draw the design's independent units with replacement: as many as it has, or `draws`."""
        stream, draws = self.context.stream, draws or self.size
        if self.draws_cells(draws):
            from_moments = self.for_moments(draws)
            counts = stream.multinomial(label, self.moments[0], draws)
            return counts, lambda drawn: from_moments([drawn]), self.grid.size + 1
        if (
            self.is_linear
            and draws == self.size
            and (rows := stream.bootstrap_counts(label, draws))
        ):
            by_rows = self.for_weights(overwrite=True)
            return rows, lambda counts: by_rows(self.backend.as_float(counts - 1)), draws
        return stream.integers(label, self.size, draws), self.for_indices(draws), self.size

    def with_multipliers(self, label: int) -> Source:
        """Give each of the design's independent units a standard normal multiplier."""
        stream, xp = self.context.stream, self.backend.xp
        per_cell = self.grid.order * (self.grid.size + 1)
        if not self.keep_rows and self.size >= 2 * per_cell:
            if isinstance(self.grid, KernelGrid):
                return stream.normal(label, self.grid.size), self._for_point_normals(), per_cell
            return stream.normal(label, per_cell), self._for_cell_normals(), per_cell
        # Centring the multipliers is the same as centring the kernel.
        normals = stream.normal(label, self.size)
        centred = chained(normals, lambda drawn: drawn - xp.mean(drawn, axis=-1, keepdims=True))
        return centred, self.for_weights(), self.size

    def _for_point_normals(self) -> Deviation:
        """Return deviations with the multipliers' law, from one normal for each grid point."""
        backend, xp, estimate = self.backend, self.backend.xp, self.estimate
        error = xp.sqrt(self.variance)[:, None, :]
        inverse = 1 / xp.where(error > 0, error * self.size, math.inf)[:, 0, :]

        def add(number: Any, total: Array) -> Array:
            rows = backend.arange(_ROWS_AT_ONCE) + number * _ROWS_AT_ONCE
            terms = kernel_at(self.grid, self.values, xp.minimum(rows, self.size - 1)) - estimate
            terms = xp.where((rows < self.size)[:, None, None], terms * inverse, 0.0)
            terms = xp.permute_dims(terms, (1, 0, 2))
            return total + backend.matmul(xp.matrix_transpose(terms), terms)

        zeros = backend.full((*estimate.shape, self.grid.size), 0.0)
        correlation = backend.iterate(add, zeros, -(-self.size // _ROWS_AT_ONCE))
        # The symmetric root is unique, so every backend finds the same. NaN returns with `error`.
        values, vectors = xp.linalg.eigh(xp.where(xp.isfinite(correlation), correlation, 0.0))
        half = vectors * xp.sqrt(xp.maximum(values, 0.0))[:, None, :]
        root = self.backend.matmul(half, xp.matrix_transpose(vectors)) * error
        return lambda normals: product(self.backend, normals, root)

    def _for_cell_normals(self) -> Deviation:
        """Return deviations with the multipliers' law, from `order` normals for each cell."""
        grid, xp = self.grid, self.backend.xp
        order, cells = grid.order, grid.size + 1
        # A cell's sums of multiplier * gap**j are jointly normal, with its moments as covariances.
        moments = [self.backend.as_float(moment) for moment in self.square_moments]
        columns = _cholesky_columns(self.backend, moments, order)
        estimate = self.estimate

        def deviation(normals: Array) -> Array:
            parts = [normals[..., k * cells : (k + 1) * cells] for k in range(order)]
            sums = [parts[0] * columns[0][j, ...] for j in range(order)]
            for k in range(1, order):
                sums[k:] = [sums[j] + parts[k] * columns[k][j, ...] for j in range(k, order)]
            total = xp.sum(sums[0], axis=-1, keepdims=True)
            return (grid.carry(sums) - total * estimate) / self.size

        return deviation


def _cholesky_columns(backend: Backend, moments: list[Array], order: int) -> list[Array]:
    """Factor each cell's matrix of moments[i + j]. Empty cells and ties make it singular."""
    xp = backend.xp
    rest = xp.stack([xp.stack(moments[i : i + order]) for i in range(order)])
    negligible = 1e-4 if backend.single_precision else 1e-9
    columns = []
    for k in range(order):
        pivot = rest[k, k, ...]
        counts = pivot > negligible * moments[2 * k]
        column = xp.where(counts, rest[:, k, ...] / xp.sqrt(xp.where(counts, pivot, 1.0)), 0.0)
        rest = rest - column[:, None, ...] * column[None, ...]
        columns.append(column)
    return columns
