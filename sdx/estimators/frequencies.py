"""Rows with frequencies. Their draws have the law of the same draws on the expanded rows."""

from __future__ import annotations

from sdx.backend import Array
from sdx.backend.lazy import lazy
from sdx.estimators.grid import KernelGrid
from sdx.estimators.independent import Deviation, Estimator, Source


class FrequencyEstimator(Estimator):
    """`size` is the sum of the `counts`, and `weights` are the counts themselves."""

    @lazy
    def counts(self) -> Array:
        return self.design["counts"]

    @lazy
    def weights(self) -> Array:
        return self.backend.as_float(self.counts)

    def independent_terms(self, per_row: Array) -> Array:
        return per_row / self.backend.xp.sqrt(self.weights)

    def for_weights(self, overwrite: bool = False) -> Deviation:
        if isinstance(self.grid, KernelGrid):
            return super().for_weights(overwrite)
        binned = self.binned
        return lambda changes: binned.curves(changes, overwrite) / self.size

    def with_replacement(self, label: int, draws: int | None = None) -> Source:
        """Draw a multinomial over the rows, or at order 1 over the grid's cells."""
        backend, stream, draws = self.backend, self.context.stream, draws or self.size
        if self.grid.order == 1 and not self.keep_rows and not backend.single_precision:
            (cells,), from_moments = self.moments, self.for_moments(draws)
            draw = stream.multinomial(label, backend.as_index(cells), draws)
            return draw, lambda drawn: from_moments([backend.as_float(drawn)]), cells.shape[-1]
        by_rows, counts = self.for_weights(), self.counts

        def deviation(drawn: Array) -> Array:
            if draws == self.size:
                return by_rows(backend.as_float(drawn - counts))
            return by_rows(backend.as_float(drawn) * (self.size / draws) - self.weights)

        return stream.multinomial(label, counts, draws), deviation, counts.shape[-1]

    def with_multipliers(self, label: int) -> Source:
        """The sum of a row's c normal multipliers is one with the variance c."""
        xp, by_rows = self.backend.xp, self.for_weights()
        roots = xp.sqrt(self.weights)

        def deviation(normals: Array) -> Array:
            sums = normals * roots
            return by_rows(sums - self.weights * (xp.sum(sums, axis=-1, keepdims=True) / self.size))

        return self.context.stream.normal(label, roots.shape[-1]), deviation, roots.shape[-1]


def counts_of(sample: Estimator) -> Array:
    """Return the rows' frequencies, which are ones for a sample that has none."""
    if sample.counts is not None:
        return sample.counts
    return sample.backend.xp.ones_like(sample.values, dtype=sample.backend.index_dtype)
