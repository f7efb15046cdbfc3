"""Grids of population shares, on which Lorenz curves are compared."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from sdx.backend import Array, Workspace
from sdx.backend.selector import move
from sdx.backend.workspace import check_fits
from sdx.curves.grids import GridRule, read_grid
from sdx.curves.quantiles import breakpoints, each_alone
from sdx.problem.grid_weights import describe_weight, evaluate_weight, is_usable_weight
from sdx.problem.layout import Layout
from sdx.problem.preparation import Problem
from sdx.samples.values import holds


def on_levels(problem: Problem, grid: Any, support: Any, **weights: Any) -> Problem:
    """The same samples, with `grid`, `support` and the `weights` read as shares from 0 to 1."""
    backend, xp = problem.backend, problem.backend.xp
    rule, given = read_grid(grid, support)
    if any(math.isfinite(end) and not 0 <= end <= 1 for end in rule.support or ()):
        raise ValueError(
            f"support must be shares of the population from 0 to 1, such as (0, 0.4) for the "
            f"poorest 40%; got {support!r}."
        )
    if given is not None and (
        given.ndim > 1 or holds(lambda _: (given >= 0) & (given <= 1), given) is False
    ):
        raise ValueError("grid must be one flat array of population shares from 0 to 1.")
    size = rule.size(sum(problem.sizes) + 2)
    check_fits(
        32 * problem.datasets * size,
        f"A grid of {size:,} points for {problem.datasets:,} data set(s)",
        "Use a coarser grid, or pass fewer data sets at a time.",
    )
    with backend.activate():
        if given is not None:
            problem = problem.with_points(move(given, backend))
        levels = problem.run(_Levels(rule))
        flat = xp.reshape(levels, (-1, size))
        layout, usable = problem.layout._replace(points=flat, grid=flat), flat[:, -1] <= 1
        for argument, weight in weights.items():
            if weight is not None:
                values = evaluate_weight(argument, weight, backend, levels, 2)
                values = xp.reshape(values, (-1, size))
                layout = layout._replace(**{argument: values})
                usable = usable & is_usable_weight(xp, values)
        usable = usable & (flat[:, 0] >= 0)
        if holds(lambda _: usable, usable) is None:
            layout = layout._replace(valid=layout.valid & usable if problem.traced else usable)
    described: dict[str, Any] = {name: describe_weight(w) for name, w in weights.items()}
    return replace(problem, layout=layout, rule=rule, **described)


@dataclass(frozen=True)
class _Levels:
    rule: GridRule

    def __call__(self, work: Workspace, layout: Layout) -> Array:
        kinks = [breakpoints(work, alone) for alone in each_alone(layout)]
        return self.rule.build(work.backend, kinks, layout.points)
