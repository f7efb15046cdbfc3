"""The curve of residuals, whose model is fitted again on every resample."""

from __future__ import annotations

import math

from sdx.backend import Array, Context
from sdx.estimators.engines import Binned
from sdx.estimators.grid import Axis
from sdx.estimators.independent import Deviation, SampleCurves
from sdx.samples.models import Model, State


class ResidualCurves(SampleCurves):
    has_shortcuts = False

    def __init__(
        self,
        work: Context,
        axis: Axis,
        values: Array,
        ordered: Array,
        model: Model,
        state: State,
        origin: Array,
    ) -> None:
        super().__init__(work, axis, values, ordered)
        self.model, self.state, self.origin = model, state, origin

    @property
    def extra_values(self) -> int:
        return (6 + self.model.cost(self.state)) * self.size

    def refitted(self, indices: Array) -> tuple[Array, Array]:
        """How often each row was drawn, and its residual in that resample."""
        backend, xp = self.axis.backend, self.axis.backend.xp
        counts = backend.as_float(backend.segment_sums(indices, [None], self.size)[0])
        residuals = self.model.refit(backend, self.state, counts)
        if self.origin is not None:
            residuals = residuals - self.origin
        # A row that wasn't drawn may be extrapolated to anything.
        return counts, xp.where(counts > 0, residuals, self.values)

    def for_indices(self, draws: int) -> Deviation:
        estimate, xp = self.estimate, self.axis.backend.xp

        def deviation(indices: Array) -> Array:
            counts, residuals = self.refitted(indices)
            # A fit that failed must spoil the result, not drop out of it.
            counts = xp.where(xp.isfinite(residuals), counts, math.nan)
            failure = xp.sum(counts, axis=-1, keepdims=True) * 0.0
            return Binned(self.axis, residuals).curves(counts) / draws - estimate + failure

        return deviation
