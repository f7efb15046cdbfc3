"""The computation behind `nondominance_test`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdx.backend import Array, Backend, Context
from sdx.backend.level import normal_quantile
from sdx.curves.contrast import Contrast
from sdx.estimators.quantiles import quantiles
from sdx.inference.description import describe_contrast
from sdx.inference.normal_tail import normal_tail
from sdx.inference.standard_errors import imbalance, rounding_of, standard_error
from sdx.problem.data import Layout, pooled
from sdx.problem.grid_rules import GridRule, extremes
from sdx.resampling.scheme import Resampling

_DEFAULT_LEVELS = np.array([0.05, 0.95])


@dataclass(frozen=True)
class SmallestRatio:
    order: int
    rule: GridRule
    resampling: Resampling
    alpha: float

    def __call__(self, work: Context, layout: Layout) -> dict[str, Any]:
        backend, xp = work.backend, work.xp
        layout = _on_support(work, layout, self.rule)
        samples = self.resampling.curves(work, layout, self.order)
        contrast = Contrast(samples[0], samples[1], None)
        plan = self.resampling.plan(work, samples) if self.resampling.total else None
        error = standard_error(contrast, self.resampling, plan)
        rounding = rounding_of(contrast)
        lead = xp.where(xp.abs(contrast.difference) > rounding, -contrast.difference, 0.0)
        blank = (lead == 0) & (error <= rounding)
        # Samples that don't overlap have no variance, yet their evidence is finite.
        rows = samples[0].size + (0 if self.resampling.paired else samples[1].size)
        error = xp.maximum(error, xp.abs(lead) / math.sqrt(rows))
        ratios = lead / xp.where(error == 0, 1.0, error)
        evidence = xp.minimum(ratios, ratios / imbalance(contrast))
        evidence = xp.where(blank, -math.inf, evidence)

        exempt = _open_end(contrast)
        counted = xp.where(exempt, math.inf, ratios)
        failure = 0 * error[:, -1]  # XLA's minimum skips the NaN that a failed fit leaves.
        statistic = xp.min(counted, axis=-1) + failure
        weakest = xp.min(xp.where(exempt, math.inf, evidence), axis=-1) + failure
        normal = -normal_quantile(self.alpha)
        reject = weakest > normal
        # The critical value grows by as much as unequal sizes have discounted the statistic.
        discount = xp.where(weakest > 0, statistic / xp.where(weakest > 0, weakest, 1.0), 1.0)
        critical = normal * discount
        tested = xp.concat([layout.grid[:, :1], layout.grid[:, -1:]], axis=-1)
        shown = _widest_run(backend, layout, exempt | (evidence > normal))
        place = backend.as_index(xp.argmin(counted, axis=-1, keepdims=True))
        return describe_contrast(contrast, layout) | {
            "statistic": statistic,
            "pvalue": normal_tail(backend, weakest),
            "critical_value": xp.where(reject, critical, xp.maximum(critical, statistic)),
            "reject": reject,
            "location": backend.gather([layout.grid], place)[0][:, 0],
            "tested_range": tested,
            "shown_range": xp.where(reject[:, None], tested, shown),
            "standard_error": error * contrast.axis.curve_unit,
            "t_ratios": ratios,
            "_estimated": plan.tuning if plan else {},
        }


def _on_support(work: Context, layout: Layout, rule: GridRule) -> Layout:
    """The layout with its points between the support's ends, which may be the default ones."""
    backend, xp = work.backend, work.xp
    if rule.kind == "given" or (rule.support and rule.kind != "auto"):
        return layout
    ordered = [prospect.ordered for prospect in layout.prospects]
    if rule.support:
        # The whole sample's points, so that a test on `shown_range` meets no new ones.
        ends, points = layout.points, GridRule("auto").build(backend, ordered, None)
    else:
        levels = xp.broadcast_to(backend.from_host(_DEFAULT_LEVELS), (layout.unit.shape[0], 2))
        ends, points = quantiles(pooled(work, layout).curves(work, 1)[0], levels), layout.points
    low, high = ends[:, :1], ends[:, -1:]

    def inside(values: Array) -> Array:
        return xp.minimum(xp.maximum(values, low), high)

    if rule.kind == "even":
        points = rule.build(backend, [inside(sample) for sample in ordered], None)
    else:
        points = xp.concat([low, inside(points), high], axis=-1)
    span = high - xp.minimum(low, extremes(backend, ordered)[0])
    return layout._replace(
        points=points,
        grid=points if layout.origin is None else points + layout.origin,
        unit=xp.where(span == 0, 1.0, span),
    )


def _open_end(contrast: Contrast) -> Array:
    """Where any two samples' curves meet: the pooled maximum at order 1, the minimum above.

    Ratings and other tied data put the support's end there. The range is then open at that end.
    """
    xp, axis = contrast.backend.xp, contrast.axis
    low, high = extremes(axis.backend, [contrast.first.ordered, contrast.second.ordered])
    meet = axis.points == (high if axis.order == 1 else low)
    return meet & ~xp.all(meet, axis=-1, keepdims=True)


def _widest_run(backend: Backend, layout: Layout, passes: Array) -> Array:
    """The ends (data sets, 2) of the widest range in which every point `passes`."""
    xp = backend.xp
    failures = backend.cumsum(backend.as_index(~passes))
    # A run starts just after the failure that brought the count to its value.
    starts = backend.searchsorted(failures, failures, "left") + backend.as_index(failures > 0)
    starts = xp.minimum(starts, passes.shape[-1] - 1)
    widths = xp.where(passes, layout.points - backend.gather([layout.points], starts)[0], 0.0)
    last = backend.as_index(xp.argmax(widths, axis=-1, keepdims=True))
    places = xp.concat([backend.gather([starts], last)[0], last], axis=-1)
    found = xp.any(widths > 0, axis=-1, keepdims=True)
    return xp.where(found, backend.gather([layout.grid], places)[0], math.nan)
