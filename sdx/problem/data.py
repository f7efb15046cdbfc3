"""The arrays that a computation starts from. Each has the data sets on its first axis."""

from __future__ import annotations

from typing import NamedTuple

from sdx.backend import Array, Backend, Context
from sdx.estimators.frequencies import CountedCurves
from sdx.estimators.grid import Axis
from sdx.estimators.independent import SampleCurves
from sdx.estimators.replicates import ReplicateCurves
from sdx.estimators.residuals import ResidualCurves
from sdx.estimators.survey import SurveyCurves
from sdx.estimators.treatment import TreatmentCurves
from sdx.problem.grid_rules import extremes
from sdx.samples.models import Model, State

_SURVEYS: dict[str, type[SurveyCurves]] = {"replicates": ReplicateCurves, "scores": TreatmentCurves}


class Prospect(NamedTuple):
    values: Array
    ordered: Array
    design: dict[str, Array] | None = None
    fit: State | None = None

    def weights(self, backend: Backend) -> Array:
        """What each row counts for: weights of mean 1, frequencies, or ones."""
        if self.design is None:
            return backend.xp.ones_like(self.values)
        return backend.as_float(self.design["counts" if "counts" in self.design else "weights"])


class Traits(NamedTuple):
    """What a computation must know of a sample beside its arrays."""

    model: Model | None = None
    total: int | None = None
    """The sum of its frequencies, if they are not written out."""
    shared: int | None = None


class Layout(NamedTuple):
    prospects: tuple[Prospect, ...]
    points: Array
    unit: Array
    grid: Array
    """The points as the user knows them; `points` and the samples have `origin` taken off."""
    origin: Array = None
    curve_weight: Array = None
    integral_weight: Array = None
    valid: Array = None

    traits: tuple[Traits, ...] = ()
    """No arrays, so they are filled in only inside a computation."""

    def curves(self, work: Context, order: int, *, keep_rows: bool = False) -> list[SampleCurves]:
        """Each sample's curves. Unless `keep_rows`, a plain sample's draws refer to it sorted."""
        axis = Axis(work.backend, self.points, self.unit, order)

        def curves_of(prospect: Prospect, traits: Traits) -> SampleCurves:
            (values, ordered, design, fit), (model, total, shared) = prospect, traits
            if design is not None and total is not None:
                return CountedCurves(work, axis, values, ordered, design["counts"], total)
            if design is not None:
                kind = next((k for key, k in _SURVEYS.items() if key in design), SurveyCurves)
                return kind(work, axis, values, ordered, design, shared)
            if model is not None and fit is not None:
                return ResidualCurves(work, axis, values, ordered, model, fit, self.origin)
            return SampleCurves(work, axis, values if keep_rows else ordered, ordered)

        return list(map(curves_of, self.prospects, self.traits))


def each_alone(layout: Layout) -> list[Layout]:
    """One layout for each sample, so that each can be given its own points."""
    return [
        layout._replace(prospects=(prospect,), traits=(traits,))
        for prospect, traits in zip(layout.prospects, layout.traits, strict=True)
    ]


def pooled(work: Context, layout: Layout) -> Layout:
    """All rows as one sample, in which each sample counts by its number of rows."""
    xp, prospects = work.xp, layout.prospects
    values, design = xp.concat([p.values for p in prospects], axis=-1), None
    if any(p.design for p in prospects):
        # Compliers' weights have either sign, and quantiles need a CDF that rises.
        weights = xp.abs(xp.concat([p.weights(work.backend) for p in prospects], axis=-1))
        design = {"weights": weights / xp.mean(weights, axis=-1, keepdims=True)}
    pool = Prospect(values, work.backend.sort(values), design)
    return layout._replace(prospects=(pool,), traits=(Traits(),))


def at_the_top(backend: Backend, layout: Layout) -> Layout:
    """The samples on a grid of one point, their pooled maximum."""
    low, top = extremes(backend, [prospect.ordered for prospect in layout.prospects])
    if any(traits.model for traits in layout.traits):
        top = 2 * top - low  # A resample's residuals may pass the largest of the sample's.
    unit = backend.xp.where(top > low, top - low, 1.0)
    return layout._replace(points=top, grid=top, unit=unit, curve_weight=None, integral_weight=None)
