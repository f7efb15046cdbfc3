"""The computation behind `nondominance_test`: the smallest t-ratio over a range."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdx.backend import Array, Backend, Context
from sdx.backend.level import normal_quantile
from sdx.curves.cdf import Curve
from sdx.curves.contrast import Contrast
from sdx.estimators import estimators_of
from sdx.estimators.quantiles import quantiles
from sdx.inference.description import describe_contrast
from sdx.inference.standard_errors import imbalance, normal_tail, standard_error, student_as_normal
from sdx.problem.data import PreparedData
from sdx.problem.grid_rules import GridRule
from sdx.problem.staging import without_wasted_points
from sdx.process import resample
from sdx.resampling.scheme import Resampling

_DEFAULT_LEVELS = np.array([0.05, 0.95])


@dataclass(frozen=True)
class MinTStatistic:
    order: int
    resampling: Resampling
    alpha: float
    freedom: int | None
    """The standard errors' degrees of freedom, where they come from a few blocks."""

    def __call__(self, context: Context, data: PreparedData) -> dict[str, Any]:
        backend, xp = context.backend, context.xp
        first, second = samples = self.resampling.estimates(context, data, Curve(), self.order)
        contrast = Contrast(first, second, data)
        process = resample(context, self.resampling, [contrast]) if self.resampling.total else None
        error, rounding = standard_error(contrast, self.resampling, process), contrast.rounding
        lead = xp.where(xp.abs(contrast.difference) > rounding, -contrast.difference, 0.0)
        blank = (lead == 0) & (error <= rounding)
        # Samples that don't overlap have no variance, yet their evidence is finite.
        rows = samples[0].size + (0 if self.resampling.paired else samples[1].size)
        error = xp.maximum(error, xp.abs(lead) / math.sqrt(rows))
        ratios = lead / xp.where(error == 0, 1.0, error)
        evidence = xp.minimum(ratios, ratios / imbalance(contrast))
        if self.freedom:
            evidence = student_as_normal(backend, evidence, self.freedom)
        evidence = xp.where(blank, -math.inf, evidence)

        exempt = _open_end(contrast)
        counted = xp.where(exempt, math.inf, ratios)
        failure = 0 * error[:, -1]  # XLA's minimum skips the NaN that a failed fit leaves.
        statistic = xp.min(counted, axis=-1) + failure
        weakest = xp.min(xp.where(exempt, math.inf, evidence), axis=-1) + failure
        normal = -normal_quantile(self.alpha)
        reject = weakest > normal
        # The critical value grows as much as unequal sizes or few blocks discounted the statistic.
        discount = xp.where(weakest > 0, statistic / xp.where(weakest > 0, weakest, 1.0), 1.0)
        critical = normal * discount
        tested = xp.concat([data.reported_points[:, :1], data.reported_points[:, -1:]], axis=-1)
        shown = _widest_run(backend, data, exempt | (evidence > normal))
        place = backend.as_index(xp.argmin(counted, axis=-1, keepdims=True))
        return describe_contrast(contrast) | {
            "statistic": statistic,
            "pvalue": normal_tail(backend, weakest),
            "critical_value": xp.where(reject, critical, xp.maximum(critical, statistic)),
            "reject": reject,
            "location": backend.gather([data.reported_points], place)[0][:, 0],
            "tested_range": tested,
            "shown_range": xp.where(reject[:, None], tested, shown),
            "standard_error": error * contrast.grid.curve_unit,
            "t_ratios": ratios,
            "_estimated": process.tuning if process else {},
        }


@dataclass(frozen=True)
class DefaultRange:
    """The pooled 5% and 95% quantiles, of the shape (data sets, 2).

    If `beyond_ties`, and one value holds 90% of the rows or more, they are those of the other
    rows, widened to take that value in. Otherwise the range would be little more than a point.
    """

    beyond_ties: bool

    def __call__(self, context: Context, data: PreparedData) -> Array:
        backend, xp = context.backend, context.xp
        (pool,) = estimators_of(context, data.pooled(backend), 1)
        levels = xp.broadcast_to(backend.from_host(_DEFAULT_LEVELS), (data.unit.shape[0], 2))
        ends = quantiles(pool, levels)
        if not self.beyond_ties:
            return ends
        median = quantiles(pool, xp.full_like(data.unit, 0.5))
        sides = (pool.values < median, pool.values > median)
        below, above = (pool.average(backend.as_float(side))[:, None] for side in sides)
        others = levels * (below + above)
        wider = quantiles(pool, xp.where(others <= below, others, others + (1 - below - above)))
        wider = xp.concat(
            [xp.minimum(wider[:, :1], median), xp.maximum(wider[:, 1:], median)], axis=-1
        )
        return xp.where(below + above <= 0.1 * (1 + 2**-20), wider, ends)


def on_range(backend: Backend, data: PreparedData, rule: GridRule, ends: Array) -> PreparedData:
    """Return the data with their points between `ends` (data sets, 2)."""
    xp, ordered = backend.xp, [sample.ordered for sample in data.samples]
    low, high, points = ends[:, :1], ends[:, -1:], data.points

    def inside(values: Array) -> Array:
        return xp.minimum(xp.maximum(values, low), high)

    if rule.kind == "even":
        return data.on_points(backend, rule.build(backend, [inside(sample) for sample in ordered]))
    if rule.support:
        # The whole sample's points, so that a test on `shown_range` meets no new ones.
        points = without_wasted_points(backend, ordered, GridRule("auto").build(backend, ordered))
    return data.on_points(backend, xp.concat([low, inside(points), high], axis=-1))


def _open_end(contrast: Contrast) -> Array:
    """Return where any two samples' curves meet: the pooled maximum at order 1, the minimum above.

    Ratings and other tied data put the support's end there. The range is then open at that end.
    """
    xp, grid = contrast.backend.xp, contrast.grid
    low, high = contrast.data.extremes(grid.backend)
    meet = grid.points == (high if grid.order == 1 else low)
    return meet & ~xp.all(meet, axis=-1, keepdims=True)


def _widest_run(backend: Backend, data: PreparedData, passes: Array) -> Array:
    """Return the ends (data sets, 2) of the widest range in which every point `passes`."""
    xp = backend.xp
    failures = backend.cumsum(backend.as_index(~passes))
    # A run starts just after the failure that brought the count to its value.
    starts = backend.searchsorted(failures, failures, "left") + backend.as_index(failures > 0)
    starts = xp.minimum(starts, passes.shape[-1] - 1)
    widths = xp.where(passes, data.points - backend.gather([data.points], starts)[0], 0.0)
    last = backend.as_index(xp.argmax(widths, axis=-1, keepdims=True))
    places = xp.concat([backend.gather([starts], last)[0], last], axis=-1)
    found = xp.any(widths > 0, axis=-1, keepdims=True)
    return xp.where(found, backend.gather([data.reported_points], places)[0], math.nan)
