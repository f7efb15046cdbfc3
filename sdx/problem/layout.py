"""The arrays that a computation starts from. Each has the data sets on its first axis."""

from __future__ import annotations

from typing import NamedTuple

from sdx.backend import Array, Backend, Workspace
from sdx.curves.axis import Axis
from sdx.curves.grids import extremes
from sdx.curves.residual_curves import ResidualCurves
from sdx.curves.sample_curves import SampleCurves
from sdx.curves.survey_curves import SurveyCurves
from sdx.samples.models import Model, State


class Prospect(NamedTuple):
    values: Array
    ordered: Array
    design: dict[str, Array] | None = None
    fit: State | None = None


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

    models: tuple[Model | None, ...] = ()
    """No arrays, so they are filled in only inside a computation."""

    def curves(self, work: Workspace, order: int, *, keep_rows: bool = False) -> list[SampleCurves]:
        """Each sample's curves. Unless `keep_rows`, a plain sample's draws refer to it sorted."""
        axis = Axis(work.backend, self.points, self.unit, order)

        def curves_of(prospect: Prospect, model: Model | None) -> SampleCurves:
            values, ordered, design, fit = prospect
            if design is not None:
                return SurveyCurves(work, axis, values, ordered, design)
            if model is not None and fit is not None:
                return ResidualCurves(work, axis, values, ordered, model, fit, self.origin)
            return SampleCurves(work, axis, values if keep_rows else ordered, ordered)

        return list(map(curves_of, self.prospects, self.models))


def each_alone(layout: Layout) -> list[Layout]:
    """One layout for each sample, so that each can be given its own points."""
    return [
        layout._replace(prospects=(prospect,), models=(model,))
        for prospect, model in zip(layout.prospects, layout.models, strict=True)
    ]


def pooled(work: Workspace, layout: Layout) -> Layout:
    """All rows as one sample, in which each sample counts by its number of rows."""
    xp, prospects = work.xp, layout.prospects
    values, design = xp.concat([p.values for p in prospects], axis=-1), None
    if any(p.design for p in prospects):
        weights = [p.design["weights"] if p.design else xp.ones_like(p.values) for p in prospects]
        design = {"weights": xp.concat(weights, axis=-1)}
    pool = Prospect(values, work.backend.sort(values), design)
    return layout._replace(prospects=(pool,), models=(None,))


def at_the_top(backend: Backend, layout: Layout) -> Layout:
    """The samples on a grid of one point, their pooled maximum."""
    low, top = extremes(backend, [prospect.ordered for prospect in layout.prospects])
    if any(layout.models):
        top = 2 * top - low  # A resample's residuals may pass the largest of the sample's.
    unit = backend.xp.where(top > low, top - low, 1.0)
    return layout._replace(points=top, grid=top, unit=unit, curve_weight=None, integral_weight=None)
