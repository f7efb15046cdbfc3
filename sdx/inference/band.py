"""The computation behind `difference_band`: a band of equal width in standard errors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sdx.backend import Array, Context
from sdx.curves.cdf import Curve
from sdx.curves.contrast import Contrast, relative_rounding
from sdx.inference.method import NullDistribution
from sdx.inference.pvalues import decide
from sdx.inference.standard_errors import imbalance, standard_error
from sdx.problem.data import PreparedData
from sdx.process import resample
from sdx.process.reductions import Reduction, TRatios
from sdx.resampling.scheme import Resampling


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
        process = resample(context, resampling, [contrast])
        error = standard_error(contrast, resampling, None if self.by_formula else process)
        floor = _median_error(contrast, error)
        if process.permutes:
            # A few blocks leave the standard errors noisy, so each draw has its own.
            width, least = xp.maximum(error, floor), (2**-10 * floor) ** 2
            ratios = [TRatios(least, contrast.grid.size, sign=sign) for sign in (1, -1)]
            above, below = (found[..., 0] for found in process.reduce(ratios))
        else:
            scale = xp.maximum(error, floor)
            width = xp.maximum(scale, error * imbalance(contrast))
            scaled = Contrast(
                first, second, data._replace(curve_weight=1 / (contrast.rate * scale))
            )
            both = [Reduction("max", sign=sign) for sign in (1, -1)]
            above, below = resample(context, resampling, [scaled]).reduce(both)
        is_rounding = xp.abs(contrast.difference) <= contrast.rounding
        difference = xp.where(is_rounding, 0.0, contrast.difference)
        # A continuity correction of half the CDFs' mean step: the true ones may have none.
        has_steps = contrast.grid.order == 1
        margin = sum(0.25 / size for size in contrast.effective_sizes) if has_steps else 0.0
        low, high = (difference - margin) / width, (difference + margin) / width
        statistic = xp.max(xp.maximum(xp.maximum(low, -high), 0.0), axis=-1)
        lowest = statistic * (1 - 64 * relative_rounding(backend))
        null = NullDistribution(statistic, lowest, xp.maximum(above, below), 0, None)
        decision = decide(backend, null, resampling.is_random, self.alpha)
        # In standard errors first, so that the band excludes 0 exactly when the test rejects.
        reach, unit = decision.critical_value[:, None], contrast.grid.curve_unit
        lower, upper = (low - reach) * width * unit, (high + reach) * width * unit
        if has_steps:
            lower, upper = xp.maximum(lower, -1.0), xp.minimum(upper, 1.0)
        shown = difference * unit
        return {
            "pvalue": decision.pvalue,
            "critical_value": decision.critical_value,
            "reject": decision.reject,
            "grid": data.reported_points,
            "curves": xp.stack([first.reported, second.reported], axis=1),
            "difference": shown,
            "lower": xp.minimum(lower, shown),
            "upper": xp.maximum(upper, shown),
            "_estimated": process.tuning,
        }


def _median_error(contrast: Contrast, error: Array) -> Array:
    """Return a floor for the standard errors: the median of the positive ones.

    In the tails they rest on a few observations and are too often too small. A median, unlike a
    share of the maximum, doesn't let one outlier widen the whole band.
    """
    backend, xp, rounding = contrast.backend, contrast.backend.xp, contrast.rounding
    varies = error > rounding
    zeros = xp.sum(backend.as_index(~varies), axis=-1, keepdims=True)
    middle = (zeros + (contrast.grid.size - 1)) // 2
    (median,) = backend.gather([backend.sort(xp.where(varies, error, 0.0))], middle)
    floor = xp.maximum(rounding, median)
    return xp.where(floor == 0, relative_rounding(backend), floor)
