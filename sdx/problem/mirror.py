"""Samples with their sign turned, for outcomes of which less is better."""

from __future__ import annotations

from dataclasses import dataclass

from sdx.backend import Array, Backend
from sdx.curves.grids import GridRule, extremes
from sdx.problem.layout import Layout
from sdx.samples.models import Model, State


def mirrored(backend: Backend, layout: Layout, rule: GridRule) -> Layout:
    """The layout of the negated samples. Grid, support and weights keep their meaning."""
    xp = backend.xp

    def reverse(array: Array) -> Array:
        return None if array is None else xp.flip(array, axis=-1)

    prospects = tuple(
        p._replace(values=-p.values, ordered=-reverse(p.ordered)) for p in layout.prospects
    )
    ordered, points = [prospect.ordered for prospect in prospects], -reverse(layout.points)
    if rule.kind == "even":
        # Points that miss an observation by rounding must now move onto it from the other side.
        low, high = points[:, :1], points[:, -1:]
        inside = [xp.minimum(xp.maximum(sample, low), high) for sample in ordered]
        points = GridRule("even", rule.count).build(backend, [*inside, low, high], None)
    span = points[:, -1:] - xp.minimum(points[:, :1], extremes(backend, ordered)[0])
    return layout._replace(
        prospects=prospects,
        points=points,
        unit=xp.where(span == 0, 1.0, span),
        grid=-reverse(layout.grid),
        origin=None if layout.origin is None else -layout.origin,
        curve_weight=reverse(layout.curve_weight),
        integral_weight=reverse(layout.integral_weight),
        models=tuple(None if model is None else _Negated(model) for model in layout.models),
    )


@dataclass(frozen=True)
class _Negated:
    model: Model

    def fit(self, backend: Backend, y: Array, z: Array) -> tuple[Array, State]:
        residuals, state = self.model.fit(backend, y, z)
        return -residuals, state

    def refit(self, backend: Backend, state: State, weights: Array) -> Array:
        return -self.model.refit(backend, state, weights)

    def cost(self, state: State) -> int:
        return self.model.cost(state)
