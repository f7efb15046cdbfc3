"""The curve of a survey that has replicate weights in place of clusters."""

from __future__ import annotations

from functools import partial

from sdx.backend import Array, Chunk
from sdx.backend.lazy import lazy
from sdx.estimators.engines import product
from sdx.estimators.independent import Source
from sdx.estimators.survey import SurveyEstimator


class ReplicateEstimator(SurveyEstimator):
    """`design["replicates"]` is (data sets, replicates, rows), as `replicate_changes` gives it."""

    @property
    def clusters(self) -> int:
        return int(self.design["replicates"].shape[1])

    @lazy
    def replicates(self) -> Array:
        """The replicates' curves less the sample's, scaled: (data sets, replicates, grid)."""
        context, xp, deviation = self.context, self.context.xp, self.for_weights()
        changes = xp.permute_dims(self.design["replicates"], (1, 0, 2))

        def some(chunk: Chunk) -> Array:
            return deviation(xp.take(changes, context.positions(chunk), axis=0))

        values = (4 + self.grid.order) * (self.size + 2 * self.grid.size)
        return xp.permute_dims(context.map_in_chunks(some, self.clusters, values), (1, 0, 2))

    @lazy
    def variance(self) -> Array:
        return self.context.xp.sum(self.replicates**2, axis=1)

    @property
    def degrees_of_freedom(self) -> Array:
        return self.backend.xp.minimum(self.kish_size, float(self.clusters)) - 1

    def with_multipliers(self, label: int) -> Source:
        """Normal combinations of the replicates' deviations have the survey's own variance."""
        combined = partial(product, self.backend, matrices=self.replicates)
        return self.context.stream.normal(label, self.clusters), combined, self.clusters

    def with_replacement(self, label: int, draws: int | None = None) -> Source:
        return self.with_multipliers(label)
