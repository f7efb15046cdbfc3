"""The arrays that a computation starts from. Each has the data sets on its first axis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from sdx.backend import Array, Backend
from sdx.problem.grid_rules import extremes
from sdx.samples.models import Model, State


class PreparedSample(NamedTuple):
    """One sample's `values` (data sets, n), the same `ordered`, and its design or fitted model."""

    values: Array
    ordered: Array
    design: dict[str, Array] | None = None
    fit: State | None = None
    ranked_by: Array = None
    """Numbers in the order of the sample's `ranked_by`, with its ties."""

    def weights(self, backend: Backend) -> Array:
        """Return what each row counts for: weights of mean 1, frequencies, or ones."""
        if self.design is None:
            return backend.xp.ones_like(self.values)
        return backend.as_float(self.design["counts" if "counts" in self.design else "weights"])


class SampleTraits(NamedTuple):
    """What a computation must know of a sample beside its arrays."""

    model: Model | None = None
    total: int | None = None
    """The sum of its frequencies, if they are not written out."""
    shared: int | None = None
    """Samples with the same number here share each draw of their design."""


class PreparedData(NamedTuple):
    """The samples, the sorted `points` (data sets, grid), and a `unit` length that spans them."""

    samples: tuple[PreparedSample, ...]
    points: Array
    unit: Array
    reported_points: Array
    """The points as the user knows them. `points` and the samples have `origin` taken off."""
    origin: Array = None
    curve_weight: Array = None
    integral_weight: Array = None
    valid: Array = None
    """Under a JAX transformation, which data sets passed the checks on their values."""
    traits: tuple[SampleTraits, ...] = ()
    """These are no arrays, so they are filled in only inside a computation."""

    def extremes(self, backend: Backend) -> tuple[Array, Array]:
        """Return the pooled minimum and maximum, each of shape (data sets, 1)."""
        return extremes(backend, [sample.ordered for sample in self.samples])

    def on_points(self, backend: Backend, points: Array) -> PreparedData:
        """Return the same samples on other sorted `points`, from which `origin` is taken off."""
        xp = backend.xp
        span = points[:, -1:] - xp.minimum(points[:, :1], self.extremes(backend)[0])
        # Adding 0 * unit carries over a NaN from values that couldn't be checked.
        unit = backend.without_gradient(xp.where(span == 0, 1.0, span) + 0 * self.unit)
        reported = points if self.origin is None else points + self.origin
        return self._replace(points=points, reported_points=reported, unit=unit)

    def at_pooled_maximum(self, backend: Backend) -> PreparedData:
        """Return the samples on a grid of one point, where end conditions are tested."""
        low, top = self.extremes(backend)
        if any(traits.model for traits in self.traits):
            top = 2 * top - low  # A resample's residuals may pass the largest of the sample's.
        return self.on_points(backend, top)._replace(curve_weight=None, integral_weight=None)

    def reordered(self, numbers: Sequence[int]) -> PreparedData:
        """Return the data with its samples in the order of `numbers`."""
        return self._replace(
            samples=tuple(self.samples[k] for k in numbers),
            traits=tuple(self.traits[k] for k in numbers),
        )

    def one_sample_each(self) -> list[PreparedData]:
        """Return the data of each sample alone, so that each can be given other points."""
        return [
            self._replace(samples=(sample,), traits=(traits,))
            for sample, traits in zip(self.samples, self.traits, strict=True)
        ]

    def pooled(self, backend: Backend) -> PreparedData:
        """Return all rows as one sample, in which each sample counts by its number of rows."""
        xp, design = backend.xp, None
        values = xp.concat([sample.values for sample in self.samples], axis=-1)
        if any(sample.design for sample in self.samples):
            # Compliers' weights have either sign, and quantiles need a CDF that rises.
            weights = xp.abs(xp.concat([s.weights(backend) for s in self.samples], axis=-1))
            design = {"weights": weights / xp.mean(weights, axis=-1, keepdims=True)}
        pool = PreparedSample(values, backend.sort(values), design)
        return self._replace(samples=(pool,), traits=(SampleTraits(),))
