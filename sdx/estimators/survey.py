"""The curve of a sample with weights, clusters and strata."""

from __future__ import annotations

from functools import cached_property

from sdx.backend import Array, Context
from sdx.curves.variance import linearised_variance
from sdx.estimators.grid import Axis
from sdx.estimators.independent import Deviation, SampleCurves

_MOST_CLUSTER_CELLS = 2**20


class SurveyCurves(SampleCurves):
    """`design` has the rows' weights, and the arrays of `samples.clusters.number_clusters`."""

    def __init__(
        self,
        work: Context,
        axis: Axis,
        values: Array,
        ordered: Array,
        design: dict[str, Array],
        shared: int | None = None,
    ) -> None:
        super().__init__(work, axis, values, ordered)
        self.design = design
        self.shared = shared
        """Samples with the same number here are groups of one survey."""
        self.weights = design["weights"]

    @property
    def clusters(self) -> int:
        return int(self.design["stratum"].shape[-1])

    @property
    def rescaling(self) -> Array:
        """m / (m - 1) for a stratum of m clusters; 1 for one that was taken with certainty."""
        sizes = self.axis.backend.as_float(self.design["stratum_sizes"])
        return sizes / self.axis.backend.xp.maximum(sizes - 1, 1.0)

    @cached_property
    def variance(self) -> Array:
        return linearised_variance([self], [1.0])

    @cached_property
    def effective_size(self) -> Array:
        xp = self.axis.backend.xp
        simple, actual = (
            xp.sum(variance, axis=-1, keepdims=True)
            for variance in (self.kernel_variance, self.variance)
        )
        # A sample that doesn't vary has no design effect; log(log(size)) needs a size above e.
        varies = (simple > 0) & (actual > 1e-6 * simple / self.size)
        return xp.maximum(xp.where(varies, simple / xp.where(varies, actual, 1.0), self.size), 3.0)

    def independent_terms(self, per_row: Array) -> Array:
        return self.centred_in_strata(self.cluster_totals(per_row))

    def cluster_totals(self, per_row: Array) -> Array:
        return self.axis.backend.segment_sums(self.design["cluster"], [per_row], self.clusters)[0]

    def centred_in_strata(self, per_cluster: Array) -> Array:
        """Values less their stratum's mean, scaled up for the degree of freedom that this costs."""
        backend, stratum = self.axis.backend, self.design["stratum"]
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
        xp, cluster = self.axis.backend.xp, self.design["cluster"]
        if cluster.shape[0] == 1:
            return xp.take(per_cluster, cluster[0, :], axis=-1)
        places = xp.broadcast_to(cluster, (per_cluster.shape[0], *cluster.shape))
        return xp.take_along_axis(per_cluster, places, axis=-1)

    def mixed(self, vectors: Array, matrices: Array) -> Array:
        """The product of (any, data sets, m) and (data sets, m, k)."""
        backend, xp = self.work.backend, self.work.xp
        product = backend.matmul(xp.permute_dims(vectors, (1, 0, 2)), matrices)
        return xp.permute_dims(product, (1, 0, 2))

    def for_few_clusters(self, is_linear: bool) -> Deviation | None:
        """The deviation for a draw by cluster, without a pass over the rows; None if no faster."""
        cells, xp = self.clusters * self.axis.size, self.work.xp
        if cells > min(64 * self.size, _MOST_CLUSTER_CELLS):
            return None
        totals = self.cluster_totals(self.weights)[..., None] / self.size
        curves = self.binned.block_curves(self.design["cluster"], self.clusters, self.weights)
        influence = curves / self.size - totals * self.estimate[:, None, :]

        def deviation(drawn: Array) -> Array:
            if is_linear:
                return self.mixed(drawn, influence)
            mean = self.mixed(drawn, totals)
            return self.mixed(drawn, influence) / xp.where(mean > 0, mean, 1.0)

        return deviation

    def for_multipliers(self) -> Deviation:
        """The linearised deviation when each row's weight changes by a share of itself."""
        deviation, xp = self.for_weights(), self.axis.backend.xp

        def linearised(shares: Array) -> Array:
            changes = shares * self.weights
            return deviation(changes - self.weights * xp.mean(changes, axis=-1, keepdims=True))

        return linearised

    def for_replicates(self) -> Deviation:
        """The deviation when each row's weight is multiplied by a factor."""
        deviation, xp = self.for_weights(), self.axis.backend.xp

        def reweighted(factors: Array) -> Array:
            weights = factors * self.weights
            mean = xp.mean(weights, axis=-1, keepdims=True)
            # A resample that drew only weights of 0 has no curve, and counts as the sample itself.
            changes = weights / xp.where(mean > 0, mean, 1.0) - self.weights
            return deviation(xp.where(mean > 0, changes, 0.0))

        return reweighted


def share_a_design(first: SampleCurves, second: SampleCurves) -> bool:
    shared = getattr(first, "shared", None)
    return shared is not None and shared == getattr(second, "shared", None)
