"""The computation behind `difference_band`: a band of equal width in standard errors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

from sdx.backend import Array, Context
from sdx.curves.cdf import Curve
from sdx.curves.contrast import Contrast, relative_rounding
from sdx.curves.quantile import QuantileEstimate
from sdx.inference.description import describe_indices
from sdx.inference.method import NullDistribution
from sdx.inference.pvalues import decide
from sdx.inference.quantile_limits import QuantileLimits
from sdx.inference.standard_errors import imbalance, normal_as_student, standard_error
from sdx.problem.data import PreparedData
from sdx.process import resample
from sdx.process.reductions import Reduction, TRatios
from sdx.resampling.scheme import Resampling

_TYPICAL_MULTIPLE = 2.7


@dataclass(frozen=True)
class Band:
    curve: Curve
    order: int
    resampling: Resampling
    by_formula: bool
    alpha: float

    def __call__(self, context: Context, data: PreparedData) -> dict[str, Any]:
        backend, xp, resampling = context.backend, context.xp, self.resampling
        first, second = resampling.estimates(context, data, self.curve, self.order)
        contrast = Contrast(first, second, data)
        width, largest, tuning = self._largest_ratios(context, contrast)
        is_rounding = xp.abs(contrast.difference) <= contrast.rounding
        difference = xp.where(is_rounding, 0.0, contrast.difference)
        # A continuity correction of half the CDFs' mean step: the true ones may have none.
        has_steps = contrast.grid.order == 1
        margin = sum(0.25 / size for size in contrast.effective_sizes) if has_steps else 0.0
        low, high = (difference - margin) / width, (difference + margin) / width
        statistic = xp.max(xp.maximum(xp.maximum(low, -high), 0.0), axis=-1)
        lowest = statistic * (1 - 64 * relative_rounding(backend))
        null = NullDistribution(statistic, lowest, largest, 0, None)
        decision = decide(backend, null, resampling.is_random, self.alpha)
        # In standard errors first, so that the band excludes 0 exactly when the test rejects.
        multiple = decision.critical_value[:, None]
        lower, upper = (low - multiple) * width, (high + multiple) * width
        if isinstance(first, QuantileEstimate):
            limits = QuantileLimits(contrast, resampling, partial(self._error, context))
            lower, upper = limits.at(multiple)
            statistic = limits.statistic(multiple)
            null = NullDistribution(statistic, statistic, largest, 0, None)
            decision = decide(backend, null, resampling.is_random, self.alpha)
        if has_steps:
            lower, upper = xp.maximum(lower, -1.0), xp.minimum(upper, 1.0)
        shown, one, other = map(first.reported_difference, (difference, lower, upper))
        return describe_indices(contrast.samples) | {
            "pvalue": decision.pvalue,
            "critical_value": decision.critical_value,
            "reject": decision.reject,
            "grid": data.reported_points,
            "curves": xp.stack([first.reported, second.reported], axis=1),
            "difference": shown,
            "lower": xp.minimum(xp.minimum(one, other), shown),
            "upper": xp.maximum(xp.maximum(one, other), shown),
            "_estimated": tuning,
        }

    def _error(self, context: Context, contrast: Contrast) -> Array:
        process = None if self.by_formula else resample(context, self.resampling, [contrast])
        return standard_error(contrast, self.resampling, process)

    def _largest_ratios(self, context: Context, curves: Contrast) -> tuple[Array, Array, Any]:
        """Return the band's width for a t-ratio of 1, each draw's largest ratio, and the tuning."""
        xp, resampling = context.xp, self.resampling
        first, second, data = curves.first.linearised, curves.second.linearised, curves.data
        contrast = Contrast(first, second, data)
        process = None if self.by_formula else resample(context, resampling, [contrast])
        error = standard_error(contrast, resampling, process)
        floor = _least_error(contrast, error)
        if process and process.permutes:
            # A few blocks leave the standard errors noisy, so each draw has its own.
            width, least = xp.maximum(error, floor), (2**-10 * floor) ** 2
            ratios = [TRatios(least, contrast.grid.size, sign=sign) for sign in (1, -1)]
            above, below = (found[..., 0] for found in process.reduce(ratios))
            if not first.is_its_source:
                width = xp.sqrt(width**2 + first.unseen_variance + second.unseen_variance)
            return width, xp.maximum(above, below), process.tuning
        scale = xp.maximum(error, floor)
        scaled = Contrast(first, second, data._replace(curve_weight=1 / (contrast.rate * scale)))
        process = resample(context, resampling, [scaled])
        largest = xp.maximum(*process.reduce([Reduction("max", sign=sign) for sign in (1, -1)]))
        if first.is_its_source and first.point_scale is None:
            return xp.maximum(scale, error * imbalance(contrast)), largest, process.tuning
        # The draws take the standard errors as known, though few rows or clusters leave them noisy.
        freedom = contrast.degrees_of_freedom(resampling.paired)
        if isinstance(curves.first, QuantileEstimate):  # Its limits don't go by the width.
            return scale, normal_as_student(context.backend, largest, freedom[:, 0]), process.tuning
        student = normal_as_student(context.backend, _TYPICAL_MULTIPLE, freedom) / _TYPICAL_MULTIPLE
        pooled = xp.sqrt(contrast.pooling_ratio(contrast.kish_share))
        if first.is_its_source:
            return xp.maximum(scale, error * pooled) * student, largest, process.tuning
        cautious = xp.sqrt(scale**2 + first.unseen_variance + second.unseen_variance)
        return xp.maximum(scale * xp.maximum(student, pooled), cautious), largest, process.tuning


def _least_error(contrast: Contrast, error: Array) -> Array:
    """Return a floor for the standard errors.

    Other curves than the CDF keep out of the tails by their range, and need one only for rounding.
    """
    xp, per_point = contrast.backend.xp, contrast.first.point_scale
    if not contrast.first.is_its_source:
        least = xp.maximum(contrast.rounding, 2**-20 * xp.max(error, axis=-1, keepdims=True))
        return xp.where(least == 0, relative_rounding(contrast.backend), least)
    if per_point is None:
        return _median_error(contrast, error, contrast.rounding)
    return _median_error(contrast, error * per_point, contrast.rounding * per_point) / per_point


def _median_error(contrast: Contrast, error: Array, rounding: Array) -> Array:
    """Return a floor for the standard errors: the median of the positive ones.

    In the tails they rest on a few observations and are too often too small. A median, unlike a
    share of the maximum, doesn't let one outlier widen the whole band.
    """
    backend, xp = contrast.backend, contrast.backend.xp
    varies = error > rounding
    zeros = xp.sum(backend.as_index(~varies), axis=-1, keepdims=True)
    middle = (zeros + (contrast.grid.size - 1)) // 2
    (median,) = backend.gather([backend.sort(xp.where(varies, error, 0.0))], middle)
    floor = xp.maximum(rounding, median)
    return xp.where(floor == 0, relative_rounding(backend), floor)
