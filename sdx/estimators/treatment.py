"""The curve of a treatment group, whose weights come from a fitted propensity score."""

from __future__ import annotations

from sdx.backend import Array, Draw
from sdx.estimators.engines import product
from sdx.estimators.independent import Deviation, Source
from sdx.estimators.survey import SurveyEstimator


class TreatmentEstimator(SurveyEstimator):
    """A cluster moves the curve by its own rows, and through the score's coefficients.

    `design["scores"]` (data sets, coefficients, clusters) is each cluster's influence on those,
    and `design["loadings"]` (data sets, coefficients, rows) their influence on each log weight.
    """

    def cluster_totals(self, per_row: Array) -> Array:
        slopes = product(
            self.backend, per_row, self.context.xp.matrix_transpose(self.design["loadings"])
        )
        return super().cluster_totals(per_row) + product(
            self.backend, slopes, self.design["scores"]
        )

    def with_multipliers(self, label: int) -> Source:
        if self.rescaling.shape[-1] > 1:
            return super().with_multipliers(label)
        # All influences sum to 0, so the normals of a single stratum need no centring.
        normals, scale = self.context.stream.normal(label, self.clusters), self.rescaling**0.5
        _, deviation, width = self.by_cluster(normals, linearised=True)
        return normals, lambda drawn: deviation(drawn) * scale, width

    def by_cluster(self, draw: Draw, linearised: bool) -> Source:
        # For the same reason, factors need no 1 taken off.
        return draw, self._for_clusters(), max(self.size, self.clusters)

    def _for_clusters(self) -> Deviation:
        """Return the linearised deviation when each cluster's weight changes by a given share."""
        xp, weights, by_rows = self.context.xp, self.weights, self.for_weights()
        # The sum of the weights is one more estimated coefficient, so one product serves all.
        loadings = xp.permute_dims(self.design["loadings"], (1, 0, 2))
        slopes = xp.concat([self.for_multipliers()(loadings), -self.estimate[None, ...]])
        slopes, totals = xp.permute_dims(slopes, (1, 0, 2)), super().cluster_totals(weights)
        scores = xp.concat([self.design["scores"], totals[:, None, :] / self.size], axis=1)
        scores = xp.matrix_transpose(scores)

        def deviation(shares: Array) -> Array:
            through_fit = product(self.backend, product(self.backend, shares, scores), slopes)
            return by_rows(self.on_rows(shares) * weights) + through_fit

        return deviation
