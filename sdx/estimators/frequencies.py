"""The curve of rows that each stand for many equal observations."""

from __future__ import annotations

from sdx.backend import Array, Context
from sdx.estimators.engines import Binned
from sdx.estimators.grid import Axis
from sdx.estimators.independent import Deviation, SampleCurves


class CountedCurves(SampleCurves):
    """`size` is the sum of the `counts`, and `weights` are the counts themselves."""

    def __init__(
        self, work: Context, axis: Axis, values: Array, ordered: Array, counts: Array, total: int
    ) -> None:
        super().__init__(work, axis, values, ordered)
        self.counts, self.size = counts, total
        self.weights = work.backend.as_float(counts)

    def average(self, per_value: Array) -> Array:
        return self.work.xp.sum(per_value * self.weights, axis=-1) / self.size

    def independent_terms(self, per_row: Array) -> Array:
        return per_row / self.work.xp.sqrt(self.weights)

    def for_weights(self) -> Deviation:
        binned: Binned = self.binned
        return lambda changes: binned.curves(changes) / self.size
