"""Grids on other axes than the outcome's: shares of the population, and a utility's parameter.

These functions compute with arrays, so the problem's backend must be active.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdx.backend import Array, Context
from sdx.backend.selector import move
from sdx.estimators import estimators_of
from sdx.estimators.quantiles import breakpoints
from sdx.problem.data import PreparedData
from sdx.problem.grid_rules import GridRule
from sdx.problem.options import Options, evaluate_weight, is_usable_weight, read_grid
from sdx.problem.preparation import check_grid_fits
from sdx.problem.problem import Problem
from sdx.samples.caution import Caution
from sdx.samples.values import holds

SHARES = ("share of the population, poorest first", "for the poorest {}", "population shares")
"""The `axis`, `point` and `span` of a `Wording` for shares."""
_FEWEST_SHARES, _PARAMETERS = 21, 41
_HUGE_DEBT = 10


def on_shares(
    problem: Problem, options: Options, rows_beyond: tuple[int, int] | None, floor: Array = None
) -> Problem:
    """Return the same samples, with the grid, support and weights of `options` read as shares.

    The default range keeps `rows_beyond` of the smallest sample below and above it, and the
    default grid is its percentiles, raised to `floor` (data sets, 1). With None they are all the
    shares at which a sample's quantile function steps.
    """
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
    grid_rule, has_default_start = rule, given is None and _ends(rule)[0] == -math.inf
    if rows_beyond is not None and given is None:
        low, high = _with_default_ends(_ends(rule), _default_shares(problem, rows_beyond))
        grid_rule = replace(rule, support=(low, high))
        if rule.kind == "auto":
            given = _percentiles(low, high)
            grid_rule = GridRule("given", len(given))
    check_grid_fits(problem.batch_shape, grid_rule.size(problem.rows + 2), 32)
    backend, xp = problem.backend, problem.backend.xp
    if given is not None:
        problem = problem.with_points(move(given, backend))
    shares = xp.reshape(problem.run(_Levels(grid_rule)), (problem.datasets, -1))
    if floor is not None and has_default_start:
        shares = xp.maximum(shares, xp.minimum(floor, shares[:, -1:]))
    problem = on_points(problem, options, rule, shares)
    problem = require(problem, (shares >= 0) & (shares <= 1), "Shares lie from 0 to 1.")
    if rows_beyond is None:
        return problem
    low, high = _default_shares(problem, rows_beyond)
    # A share of the total is exact at both ends, and so is an integral at 0.
    is_exact = ((shares == 0) | (shares == 1)) & problem.curve._is_smooth(options.order)
    inside = is_exact | ((shares > low - 1e-6) & (shares < high + 1e-6))
    fewest = min(problem.sizes)
    if fewest * min(low, 1 - high or 1) > 2 * max(rows_beyond):  # More than the percentiles.
        low, high = rows_beyond[0] / fewest, 1 - rows_beyond[1] / fewest
        inside = inside | ((shares >= low) & (shares <= high))
    return caution_unless(
        problem,
        inside,
        f"With {fewest:,} rows, the {problem.curve.label} is reliable only for shares from "
        f"{low:.3g} to {high:.6g}. Beyond them it rests on a few extreme rows, and its error may "
        "be far larger than stated.",
    )


def lowest_reliable_share(problem: Problem) -> Array:
    """Return the `floor` of a range of shares for a curve that sums the lowest values.

    Values below 0 have no bound, and one that was not drawn could outweigh a few that were. So the
    range then leaves 10 rows below it.
    """
    lowest, origin = problem.data.extremes(problem.backend)[0], problem.data.origin
    is_unbounded = problem.backend.as_float(lowest + (0.0 if origin is None else origin) < 0)
    return is_unbounded * _default_shares(problem, (10, 10))[0]


def _ends(rule: GridRule) -> tuple[float, float]:
    return rule.support or (-math.inf, math.inf)


def _with_default_ends(
    ends: tuple[float, float], default: tuple[float, float]
) -> tuple[float, float]:
    """Return `ends`, with the default for an open one unless that would pass the other."""
    low, high = ends
    return (
        low if math.isfinite(low) else min(default[0], high),
        high if math.isfinite(high) else max(default[1], low),
    )


def _default_shares(problem: Problem, rows_beyond: tuple[int, int]) -> tuple[float, float]:
    """Return the whole percentiles beyond which the smallest sample has so many rows."""
    below, above = (min(-(-100 * rows // min(problem.sizes)), 50) for rows in rows_beyond)
    return below / 100, (100 - above) / 100


def _percentiles(low: float, high: float) -> Any:
    """Return the ends and the percentiles between them, or in a short range finer steps."""
    steps = 100 if high - low >= (_FEWEST_SHARES - 1) / 100 else 1000
    every = np.arange(steps + 1) / steps
    return np.unique([low, *every[(low < every) & (every < high)], high])


@dataclass(frozen=True)
class _Levels:
    rule: GridRule

    def __call__(self, context: Context, data: PreparedData) -> Array:
        if self.rule.kind == "given" and not self.rule.support:
            return context.backend.sort(data.points)
        kinks = [breakpoints(sample) for sample in estimators_of(context, data, 1)]
        return self.rule.build(context.backend, kinks, data.points)


def on_parameters(problem: Problem, options: Options, default_end: Array = None) -> Problem:
    """Return the same samples on a utility's parameter, by default from 0 to `default_end`."""
    backend, xp, label = problem.backend, problem.backend.xp, problem.curve.label
    rule, given = read_grid(options.grid, options.support)
    low, high = _ends(rule)
    if rule.kind == "exact" or (given is not None and given.ndim > 1):
        raise ValueError(f"For the {label}, grid must be a number of points or one flat array.")
    if given is None and default_end is None and math.isinf(high - low):
        raise ValueError(
            f"The {label} has no default range. Give its parameter's values as grid, or their "
            "range as support=(low, high)."
        )
    count = rule.count or _PARAMETERS
    check_grid_fits(problem.batch_shape, count, 32)
    ones = xp.ones_like(problem.data.points[:, :1])
    if given is not None:
        ends = [ones * end for end in (low, high) if math.isfinite(end)]
        points = backend.sort(xp.concat([ones * move(given, backend), *ends], axis=-1))
        points = xp.minimum(xp.maximum(points, low), high)
    else:
        low = low if math.isfinite(low) else min(0.0, high)
        end = ones * high if math.isfinite(high) else xp.maximum(default_end, low)
        points = low + (end - low) * backend.from_host(np.linspace(0, 1, count))
    problem = on_points(problem, options, rule, points)
    return require(problem, xp.isfinite(points), "The grid is beyond the floating-point range.")


def on_points(problem: Problem, options: Options, rule: GridRule, points: Array) -> Problem:
    """Return the same samples at `points` (data sets, grid), with the weights of `options`."""
    backend, xp = problem.backend, problem.backend.xp
    problem = replace(problem.with_points(points), rule=rule, options=options)
    for argument, weight in options.grid_weights.items():
        if weight is not None:
            shaped = xp.reshape(points, (*problem.batch_shape, -1))
            values = xp.reshape(evaluate_weight(argument, weight, backend, shaped, 2), points.shape)
            problem = replace(problem, data=problem.data._replace(**{argument: values}))
            usable = is_usable_weight(xp, values)[:, None]
            problem = require(problem, usable, f"{argument} must be finite and never negative.")
    return problem


def require(problem: Problem, condition: Array, message: str) -> Problem:
    """Raise unless `condition` (data sets, any) holds. Where JAX hides it, results become NaN."""
    known = holds(lambda _: condition, condition)
    if known is False:
        raise ValueError(message)
    if known:
        return problem
    valid = problem.backend.xp.all(condition, axis=-1)
    valid = valid & problem.data.valid if problem.traced else valid
    return replace(problem, data=problem.data._replace(valid=valid))


def caution_unless(problem: Problem, condition: Array, message: str) -> Problem:
    """Add a caution about the range, unless `condition` holds or JAX hides it."""
    if holds(lambda _: condition, condition) is False:
        return replace(problem, cautions=(*problem.cautions, Caution("range", message)))
    return problem


def caution_if_huge_debts(problem: Problem) -> Problem:
    """Return the problem with a caution if a few huge negative values would decide a poverty gap.

    No range keeps a sum of the lowest values clear of them. A normal tail stays below the bound.
    """
    if problem.traced:
        return problem
    values = np.concatenate([problem.first_datasets(s.values, 1)[0] for s in problem.observed])
    debts = -values[values < 0]
    if debts.size < 5 or debts.max() <= _HUGE_DEBT * np.median(debts):
        return problem
    caution = Caution(
        "skew",
        f"The largest debt, or negative value, is {debts.max() / np.median(debts):,.0f} times the "
        "typical one. A sample that misses such debts understates the poverty gap, and 95% bands "
        "then missed in up to 13% of samples.",
        "Raise negative values to 0, or use curve='quantile'.",
    )
    return replace(problem, cautions=(*problem.cautions, caution))
