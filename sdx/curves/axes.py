"""Grids of population shares, for curves that are functions of a share."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from sdx.backend import Array, Context
from sdx.backend.selector import move
from sdx.estimators import estimators_of
from sdx.estimators.quantiles import breakpoints
from sdx.problem.data import PreparedData
from sdx.problem.grid_rules import GridRule
from sdx.problem.options import Options, evaluate_weight, is_usable_weight, read_grid
from sdx.problem.preparation import check_grid_fits
from sdx.problem.problem import Problem
from sdx.samples.values import holds


def on_shares(problem: Problem, options: Options) -> Problem:
    """Return the same samples, with the grid, support and weights of `options` read as shares."""
    backend, xp = problem.backend, problem.backend.xp
    rule, given = read_grid(options.grid, options.support)
    if any(math.isfinite(end) and not 0 <= end <= 1 for end in rule.support or ()):
        raise ValueError(
            f"support must be shares of the population from 0 to 1, such as (0, 0.4) for the "
            f"poorest 40%; got {options.support!r}."
        )
    if given is not None and (
        given.ndim > 1 or holds(lambda _: (given >= 0) & (given <= 1), given) is False
    ):
        raise ValueError("grid must be one flat array of population shares from 0 to 1.")
    size = rule.size(problem.rows + 2)
    check_grid_fits(problem.batch_shape, size, 32)
    with backend.activate():
        if given is not None:
            problem = problem.with_points(move(given, backend))
        levels = problem.run(_Levels(rule))
        flat = xp.reshape(levels, (-1, size))
        data, usable = problem.data._replace(points=flat, reported_points=flat), flat[:, -1] <= 1
        for argument, weight in options.grid_weights.items():
            if weight is not None:
                values = evaluate_weight(argument, weight, backend, levels, 2)
                values = xp.reshape(values, (-1, size))
                data = data._replace(**{argument: values})
                usable = usable & is_usable_weight(xp, values)
        usable = usable & (flat[:, 0] >= 0)
        if holds(lambda _: usable, usable) is None:
            data = data._replace(valid=data.valid & usable if problem.traced else usable)
    return replace(problem, data=data, rule=rule, options=options)


@dataclass(frozen=True)
class _Levels:
    rule: GridRule

    def __call__(self, context: Context, data: PreparedData) -> Array:
        kinks = [breakpoints(sample) for sample in estimators_of(context, data, 1)]
        return self.rule.build(context.backend, kinks, data.points)
