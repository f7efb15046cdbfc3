"""A sample's curve, and how it moves when the sample is resampled."""

from __future__ import annotations

from collections.abc import Callable

from sdx.backend import Array, Context
from sdx.backend.lazy import lazy
from sdx.estimators.engines import Binned, dense_curves, prefers_dense
from sdx.estimators.grid import Axis

Deviation = Callable[[Array], Array]
"""From a chunk's draws to F* - F, of shape (resamples, data sets, grid), in working units."""


class SampleCurves:
    """The integrated CDF of equally weighted observations.

    Draws refer to `values`, which are the sorted ones wherever the order of rows doesn't matter.
    The `for_` methods do their preparation at once, outside the loop over chunks.
    """

    weights: Array = None
    """The rows' weights, with a mean of 1; None if they are all equal."""
    has_shortcuts = True
    """Whether a resample's curve is a fixed sum over its observations, which shortcuts rely on."""

    def __init__(self, work: Context, axis: Axis, values: Array, ordered: Array) -> None:
        self.work = work
        self.axis = axis
        self.values = values
        self.ordered = ordered
        self.size = int(values.shape[-1])

    @property
    def extra_values(self) -> int:
        """The array elements that a resample keeps alive, beyond those of a plain sample."""
        return 0

    @lazy
    def binned(self) -> Binned:
        return Binned(self.axis, self.values, is_sorted=self.values is self.ordered)

    @lazy
    def rows_up_to(self) -> Array:
        """How many rows lie at or below each point."""
        return self.axis.backend.searchsorted(self.ordered, self.axis.points, "right")

    @lazy
    def moments(self) -> list[Array]:
        """The sample's own `Binned.moments`."""
        # On a GPU the pass is cheap, and the launches below are not.
        if self.axis.order > 1 or self.weights is not None or self.axis.backend.on_gpu:
            return self.binned.moments(self.axis.order, self.weights)
        # Counting needs only the grid's places in the sorted sample, not a pass over it.
        xp, up_to = self.axis.backend.xp, self.rows_up_to
        edge = xp.zeros_like(up_to[:, :1])
        return [xp.concat([up_to, edge + self.size], axis=-1) - xp.concat([edge, up_to], axis=-1)]

    @lazy
    def square_moments(self) -> list[Array]:
        """The moments that the kernel's square needs."""
        order = self.axis.order
        return self.moments if order == 1 else self.binned.moments(2 * order - 1, self.weights)

    @lazy
    def estimate(self) -> Array:
        return self.axis.carry(self.moments) / self.size

    @lazy
    def kernel_variance(self) -> Array:
        """The variance of one observation's curve at each point."""
        squares = self.axis.carry(self.square_moments) / self.size
        return self.axis.backend.xp.maximum(squares - self.estimate * self.estimate, 0.0)

    @lazy
    def variance(self) -> Array:
        """The sampling variance of `estimate`, were the rows independent and the values given."""
        return self.kernel_variance / self.size

    @lazy
    def effective_size(self) -> Array:
        """The size of a simple random sample that is as informative, of shape (data sets, 1)."""
        return self.axis.backend.full(self.axis.unit.shape, self.size)

    def average(self, per_value: Array) -> Array:
        """The mean of something that is computed from `values`."""
        weighted = per_value if self.weights is None else per_value * self.weights
        return self.axis.backend.xp.mean(weighted, axis=-1)

    def independent_terms(self, per_row: Array) -> Array:
        """Terms whose squares add up to the variance of the sum of centred `per_row`."""
        return per_row

    def shares_below(self) -> Array:
        """The share of the sample that comes before each of the `ordered` values."""
        backend = self.axis.backend
        if self.weights is not None:
            xp = backend.xp
            (weights,) = backend.gather([self.weights], xp.argsort(self.values, axis=-1))
            before = xp.concat([xp.zeros_like(weights[:, :1]), weights[:, :-1]], axis=-1)
            return backend.cumsum(before) / self.size
        shares = backend.as_float(backend.arange(self.size)) / self.size
        return backend.xp.broadcast_to(shares, self.ordered.shape)

    def for_moments(self, draws: int) -> Callable[[list[Array]], Array]:
        """The deviation of a resample of `draws` observations, from its cells' moments."""
        axis, expected = self.axis, self.moments
        if draws == self.size:
            # Centring first keeps counts as small integers, which float32 holds exactly.
            def centred(drawn: list[Array]) -> Array:
                sums = axis.carry([d - e for d, e in zip(drawn, expected, strict=True)])
                sums /= draws
                return sums

            return centred
        estimate = self.estimate
        return lambda drawn: axis.carry(drawn) / draws - estimate

    def for_indices(self, draws: int) -> Deviation:
        """The deviation of a resample that takes the `draws` observations at given indices."""
        backend = self.axis.backend
        if not prefers_dense(self.work, self.axis, self.size):
            from_moments, binned = self.for_moments(draws), self.binned
            return lambda indices: from_moments(binned.drawn_moments(indices))
        from_weights = self.for_weights()

        def deviation(indices: Array) -> Array:
            (counts,) = backend.segment_sums(indices, [None], self.size)
            return from_weights(backend.as_float(counts) * (self.size / draws) - 1.0)

        return deviation

    def for_weights(self) -> Deviation:
        """The deviation when each weight of 1 changes by a given amount; these sum to 0."""
        if prefers_dense(self.work, self.axis, self.size):
            curves = dense_curves(self.work, self.axis, self.values)
        else:
            curves = self.binned.curves
        return lambda changes: curves(changes) / self.size
