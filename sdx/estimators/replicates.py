"""The curve of a survey that has replicate weights in place of clusters."""

from __future__ import annotations

from functools import cached_property

from sdx.backend import Array, Chunk
from sdx.estimators.survey import SurveyCurves


class ReplicateCurves(SurveyCurves):
    """`design["replicates"]` is (data sets, replicates, rows), as `replicate_changes` gives it."""

    @property
    def clusters(self) -> int:
        return int(self.design["replicates"].shape[1])

    @cached_property
    def replicates(self) -> Array:
        """(data sets, replicates, grid): their curves less the sample's, each scaled."""
        work, xp, deviation = self.work, self.work.xp, self.for_weights()
        changes = xp.permute_dims(self.design["replicates"], (1, 0, 2))

        def some(chunk: Chunk) -> Array:
            return deviation(xp.take(changes, work.positions(chunk), axis=0))

        values = (4 + self.axis.order) * (self.size + 2 * self.axis.size)
        return xp.permute_dims(work.map_in_chunks(some, self.clusters, values), (1, 0, 2))

    @cached_property
    def variance(self) -> Array:
        return self.work.xp.sum(self.replicates**2, axis=1)
