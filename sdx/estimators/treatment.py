"""The curve of a treatment group, whose weights come from a fitted propensity score."""

from __future__ import annotations

from sdx.backend import Array
from sdx.estimators.independent import Deviation
from sdx.estimators.survey import SurveyCurves


class TreatmentCurves(SurveyCurves):
    """A cluster moves the curve by its own rows, and through the score's coefficients.

    `design["scores"]` (data sets, coefficients, clusters) is each cluster's influence on those,
    and `design["loadings"]` (data sets, coefficients, rows) their influence on each log weight.
    """

    def cluster_totals(self, per_row: Array) -> Array:
        slopes = self.mixed(per_row, self.work.xp.matrix_transpose(self.design["loadings"]))
        return super().cluster_totals(per_row) + self.mixed(slopes, self.design["scores"])

    def for_clusters(self) -> Deviation:
        """The linearised deviation when each cluster's weight changes by a share of itself."""
        xp, weights, by_rows = self.work.xp, self.weights, self.for_weights()
        # The sum of the weights is one more estimated coefficient, so one product serves all.
        loadings = xp.permute_dims(self.design["loadings"], (1, 0, 2))
        slopes = xp.concat([self.for_multipliers()(loadings), -self.estimate[None, ...]])
        slopes, totals = xp.permute_dims(slopes, (1, 0, 2)), super().cluster_totals(weights)
        scores = xp.concat([self.design["scores"], totals[:, None, :] / self.size], axis=1)
        scores = xp.matrix_transpose(scores)

        def deviation(shares: Array) -> Array:
            through_fit = self.mixed(self.mixed(shares, scores), slopes)
            return by_rows(self.on_rows(shares) * weights) + through_fit

        return deviation
