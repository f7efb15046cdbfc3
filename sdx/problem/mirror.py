"""Samples with their sign turned, for outcomes of which less is better."""

from __future__ import annotations

from dataclasses import dataclass, replace

from sdx.backend import Array, Backend
from sdx.problem.data import Layout
from sdx.problem.grid_rules import GridRule, extremes
from sdx.problem.problem import Problem
from sdx.samples.models import Model, State


def mirrored(problem: Problem) -> Problem:
    """The problem of the negated samples. Grid, support and weights keep their meaning."""
    with problem.backend.activate():
        layout = _mirrored(problem.backend, problem.layout, problem.rule)
    rule = replace(problem.rule, support=mirrored_support(problem.rule.support))
    traits = tuple(t._replace(model=t.model and _Negated(t.model)) for t in problem.traits)
    return replace(problem, layout=layout, rule=rule, traits=traits)


def mirrored_support(support: tuple[float, float] | None) -> tuple[float, float] | None:
    return support and (0.0 - support[1], 0.0 - support[0])


def _mirrored(backend: Backend, layout: Layout, rule: GridRule) -> Layout:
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
        unit=backend.without_gradient(xp.where(span == 0, 1.0, span) + 0 * layout.unit),
        grid=-reverse(layout.grid),
        origin=None if layout.origin is None else -layout.origin,
        curve_weight=reverse(layout.curve_weight),
        integral_weight=reverse(layout.integral_weight),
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
