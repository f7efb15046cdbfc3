"""Samples with weights, clusters and strata, and the variance of rows that are not independent."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from sdx.backend import Array, Draw
from sdx.backend.lazy import lazy
from sdx.estimators.engines import product
from sdx.estimators.grid import KernelGrid, Select
from sdx.estimators.independent import Deviation, Estimator, Influence, Source, chained, map_points

_MOST_CLUSTER_CELLS = 2**20
_FEWEST_IN_A_TAIL = 10


class SurveyEstimator(Estimator):
    """`design` has the rows' weights, and the arrays of `samples.clusters.number_clusters`."""

    @lazy
    def weights(self) -> Array:
        return self.design["weights"]

    @property
    def clusters(self) -> int:
        return int(self.design["stratum"].shape[-1])

    @property
    def rescaling(self) -> Array:
        """m / (m - 1) for a stratum of m clusters; 1 for one that was taken with certainty."""
        sizes = self.backend.as_float(self.design["stratum_sizes"])
        return sizes / self.backend.xp.maximum(sizes - 1, 1.0)

    @lazy
    def variance(self) -> Array:
        return squared_influence([self], [self.influence], self.independent_terms)

    @lazy
    def effective_size(self) -> Array:
        xp = self.backend.xp
        simple, actual = (
            xp.sum(variance, axis=-1, keepdims=True)
            for variance in (self.kernel_variance, self.variance)
        )
        # A sample that doesn't vary has no design effect; log(log(size)) needs a size above e.
        varies = (simple > 0) & (actual > 1e-6 * simple / self.size)
        return xp.maximum(xp.where(varies, simple / xp.where(varies, actual, 1.0), self.size), 3.0)

    @lazy
    def kish_size(self) -> Array:
        return self.size / self.backend.xp.mean(self.weights**2, axis=-1, keepdims=True)

    @lazy
    def local_size(self) -> Array:
        """A share's variance is F (1 - F) times (1 - F) w_below + F w_above, over n.

        Each w is sum(w²) / sum(w) of the rows on that side, or of the outermost few if it has none.
        Above order 1, only the rows below count.
        """
        backend, xp = self.backend, self.backend.xp
        (weights,) = backend.gather([xp.abs(self.weights)], xp.argsort(self.values, axis=-1))

        def typical(ordered: Array, rows: Array) -> Array:
            last = xp.clip(rows, min=min(_FEWEST_IN_A_TAIL, self.size)) - 1
            total, squares = backend.gather([backend.cumsum(ordered**k) for k in (1, 2)], last)
            return xp.where(total > 0, squares / xp.where(total > 0, total, 1.0), 1.0)

        weight = typical(weights, self.rows_up_to)
        if self.grid.order == 1:
            above = typical(xp.flip(weights, axis=-1), self.size - self.rows_up_to)
            weight = weight + xp.clip(self.estimate, 0.0, 1.0) * (above - weight)
        return self.size / weight

    @property
    def degrees_of_freedom(self) -> Array:
        xp, totals = self.backend.xp, SurveyEstimator.cluster_totals(self, self.weights)
        units = self.size**2 / xp.sum(totals * totals, axis=-1, keepdims=True)
        return units * (1 - self.design["stratum_sizes"].shape[-1] / self.clusters)

    def independent_terms(self, per_row: Array) -> Array:
        return self.centred_in_strata(self.cluster_totals(per_row))

    def cluster_totals(self, per_row: Array) -> Array:
        return self.backend.segment_sums(self.design["cluster"], [per_row], self.clusters)[0]

    def centred_in_strata(self, per_cluster: Array) -> Array:
        """Return values less their stratum's mean, times the root of `rescaling`."""
        backend, stratum = self.backend, self.design["stratum"]
        xp, sizes = backend.xp, backend.as_float(self.design["stratum_sizes"])
        if sizes.shape[-1] == 1:
            centre = xp.mean(per_cluster, axis=-1, keepdims=True)
            return (per_cluster - centre) * xp.sqrt(self.rescaling)
        (sums,) = backend.segment_sums(stratum, [per_cluster], sizes.shape[-1])
        means = xp.take_along_axis(
            sums / sizes, xp.broadcast_to(stratum, per_cluster.shape), axis=-1
        )
        return (per_cluster - means) * backend.gather([xp.sqrt(self.rescaling)], stratum)[0]

    def on_rows(self, per_cluster: Array) -> Array:
        xp, cluster = self.backend.xp, self.design["cluster"]
        if cluster.shape[0] == 1:
            return xp.take(per_cluster, cluster[0, :], axis=-1)
        places = xp.broadcast_to(cluster, (per_cluster.shape[0], *cluster.shape))
        return xp.take_along_axis(per_cluster, places, axis=-1)

    def with_replacement(self, label: int, draws: int | None = None) -> Source:
        """Rao and Wu's rescaled bootstrap: each stratum draws one cluster fewer than it has."""
        backend, xp, design, stream = (
            self.backend,
            self.backend.xp,
            self.design,
            self.context.stream,
        )
        slots, choices = design["slot_first"].shape[-1], backend.as_float(design["slot_choices"])
        (rescaling,) = backend.gather([self.rescaling], design["stratum"])

        def within_strata(shares: Array) -> Array:
            places = xp.minimum(shares * choices, choices - 1)
            return design["slot_first"] + backend.as_index(places)

        def factors(drawn: Array) -> Array:
            (counts,) = backend.segment_sums(drawn, [None], self.clusters)
            return backend.as_float(counts) * rescaling

        if design["stratum_sizes"].shape[-1] == 1:
            clusters = stream.integers(label, self.clusters, slots)
        else:
            clusters = chained(stream.uniform(label, slots), within_strata)
        return self.by_cluster(chained(clusters, factors), linearised=False)

    def with_multipliers(self, label: int) -> Source:
        normals = self.context.stream.normal(label, self.clusters)
        return self.by_cluster(chained(normals, self.centred_in_strata), linearised=True)

    def by_cluster(self, draw: Draw, linearised: bool) -> Source:
        """Return the source whose `draw` has a number for each cluster.

        That multiplies the cluster's weights, or if `linearised` adds that share to them.
        """
        xp = self.backend.xp
        are_many = self.clusters * self.grid.size > min(64 * self.size, _MOST_CLUSTER_CELLS)
        if are_many or isinstance(self.grid, KernelGrid):
            by_rows = self.for_multipliers() if linearised else self._for_factors()
            return draw, lambda drawn: by_rows(self.on_rows(drawn)), max(self.size, self.clusters)
        # Few clusters are summed once, so that a draw needs no pass over the rows.
        totals = self.cluster_totals(self.weights)[..., None] / self.size
        curves = self.binned.block_curves(self.design["cluster"], self.clusters, self.weights)
        influence = curves / self.size - totals * self.estimate[:, None, :]

        def deviation(drawn: Array) -> Array:
            if linearised:
                return product(self.backend, drawn, influence)
            mean = product(self.backend, drawn, totals)
            return product(self.backend, drawn, influence) / xp.where(mean > 0, mean, 1.0)

        return draw, deviation, self.clusters

    def for_multipliers(self) -> Deviation:
        """Return the linearised deviation when each row's weight changes by a share of itself."""
        deviation, xp = self.for_weights(), self.backend.xp

        def linearised(shares: Array) -> Array:
            changes = shares * self.weights
            return deviation(changes - self.weights * xp.mean(changes, axis=-1, keepdims=True))

        return linearised

    def _for_factors(self) -> Deviation:
        """Return the deviation when each row's weight is multiplied by a factor."""
        deviation, xp = self.for_weights(), self.backend.xp

        def reweighted(factors: Array) -> Array:
            weights = factors * self.weights
            mean = xp.mean(weights, axis=-1, keepdims=True)
            # A resample that drew only weights of 0 has no curve, and counts as the sample itself.
            changes = weights / xp.where(mean > 0, mean, 1.0) - self.weights
            return deviation(xp.where(mean > 0, changes, 0.0))

        return reweighted


def difference_variance(first: Any, second: Any, paired: bool) -> Array:
    """Return the variance of the difference between two curves, by the design's formula.

    They are estimators, or curves that have one as `source`. The formula ignores serial dependence
    and the models of residuals.
    """
    one, other = (getattr(curve, "source", curve) for curve in (first, second))
    if not (paired or (one.shared is not None and one.shared == other.shared)):
        return first.variance + second.variance
    if hasattr(one, "replicates") and hasattr(other, "replicates"):
        return one.backend.xp.sum((first.replicates - second.replicates) ** 2, axis=1)
    influences, into_terms = [first.influence, second.influence], one.independent_terms
    return squared_influence(
        [one, other], influences, into_terms if paired else None, first.grid.size
    )


def squared_influence(
    samples: Sequence[Estimator],
    influences: Sequence[Influence],
    into_terms: Callable[[Array], Array] | None,
    points: int | None = None,
) -> Array:
    """Return the sum of squares of what each unit adds to a curve, or to the first less the second.

    A row adds weight * influence / n. `into_terms` turns rows that the samples share into
    independent units; without it they have separate rows, and only their clusters in common.
    The curve has so many `points`, by default those of the samples' grid.
    """
    xp = samples[0].backend.xp
    # A lazy estimate must not first be computed inside JAX's loop.
    _ = [sample.estimate for sample in samples]

    def at_some(at_points: Select) -> Array:
        total = 0.0
        for sample, influence, sign in zip(samples, influences, (1.0, -1.0), strict=False):
            rows = influence(at_points) * (sign / sample.size)
            rows = rows if sample.weights is None else rows * sample.weights
            total = total + (rows if into_terms else sample.independent_terms(rows))
        return xp.sum((into_terms(total) if into_terms else total) ** 2, axis=-1)

    widest = max(max(s.values.shape[-1], getattr(s, "clusters", 0)) for s in samples)
    return map_points(samples[0].context, at_some, points or samples[0].grid.size, widest)
