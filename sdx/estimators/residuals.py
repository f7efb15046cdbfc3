"""The curve of residuals, whose model is fitted again on every resample."""

from __future__ import annotations

import math

from sdx.backend import Array
from sdx.estimators.engines import Binned
from sdx.estimators.independent import Deviation, Estimator


class ResidualEstimator(Estimator):
    is_linear = False

    @property
    def extra_values(self) -> int:  # type: ignore[override]
        return (6 + self.model.cost(self.fit)) * self.size

    def refitted(self, indices: Array) -> tuple[Array, Array]:
        """Return how often each row was drawn, and its residual in that resample."""
        backend, xp = self.backend, self.backend.xp
        counts = backend.as_float(backend.segment_sums(indices, [None], self.size)[0])
        residuals = self.model.refit(backend, self.fit, counts)
        if self.origin is not None:
            residuals = residuals - self.origin
        # A row that wasn't drawn may be extrapolated to anything.
        return counts, xp.where(counts > 0, residuals, self.values)

    def for_indices(self, draws: int) -> Deviation:
        estimate, xp = self.estimate, self.backend.xp

        def deviation(indices: Array) -> Array:
            counts, residuals = self.refitted(indices)
            # A fit that failed must spoil the result, not drop out of it.
            counts = xp.where(xp.isfinite(residuals), counts, math.nan)
            failure = xp.sum(counts, axis=-1, keepdims=True) * 0.0
            return Binned(self.grid, residuals).curves(counts) / draws - estimate + failure

        return deviation
