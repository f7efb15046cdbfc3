"""The computation behind `difference_band`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sdx.backend import Array, Chunk, Context
from sdx.curves.contrast import Contrast
from sdx.inference.pvalues import decide
from sdx.inference.standard_errors import imbalance, relative_rounding, rounding_of, standard_error
from sdx.problem.data import Layout
from sdx.resampling.scheme import Resampling


@dataclass(frozen=True)
class Band:
    order: int
    resampling: Resampling
    by_formula: bool
    alpha: float

    def __call__(self, work: Context, layout: Layout) -> dict[str, Any]:
        backend, xp, resampling = work.backend, work.xp, self.resampling
        samples = resampling.curves(work, layout, self.order)
        contrast = Contrast(samples[0], samples[1], None)
        plan = resampling.plan(work, samples)
        error = standard_error(contrast, resampling, None if self.by_formula else plan)
        scale = _floored(contrast, error)
        width = xp.maximum(scale, error * imbalance(contrast))

        def largest_error(chunk: Chunk) -> Array:
            first, second = plan.errors(plan.deviations(chunk))
            errors = xp.abs(first - second) / scale
            # XLA's maximum skips NaN, which a failed fit leaves everywhere.
            return xp.max(errors, axis=-1) + 0 * errors[..., -1]

        null = work.map_resamples(largest_error, resampling.total, plan.values(samples))
        differs = xp.abs(contrast.difference) > rounding_of(contrast)
        difference = xp.where(differs, contrast.difference, 0.0)
        # A continuity correction of half the CDFs' mean step: the true ones may have none.
        margin = sum(0.25 / size for size in contrast.effective_sizes) if self.order == 1 else 0.0
        low, high = (difference - margin) / width, (difference + margin) / width
        statistic = xp.max(xp.maximum(xp.maximum(low, -high), 0.0), axis=-1)
        lowest_tie = statistic * (1 - 64 * relative_rounding(backend))
        verdict = decide(backend, statistic, lowest_tie, null, resampling.is_random, self.alpha)
        # In standard errors first, so that the band excludes 0 exactly when the verdict says so.
        reach, unit = verdict.critical_value[:, None], contrast.axis.curve_unit
        lower, upper = (low - reach) * width * unit, (high + reach) * width * unit
        if self.order == 1:
            lower, upper = xp.maximum(lower, -1.0), xp.minimum(upper, 1.0)
        shown = difference * unit
        return {
            "pvalue": verdict.pvalue,
            "critical_value": verdict.critical_value,
            "reject": verdict.reject,
            "grid": layout.grid,
            "curves": xp.stack([sample.estimate * unit for sample in samples], axis=1),
            "difference": shown,
            "lower": xp.minimum(lower, shown),
            "upper": xp.maximum(upper, shown),
            "_estimated": plan.tuning,
        }


def _floored(contrast: Contrast, error: Array) -> Array:
    """Standard errors, raised to the median of the positive ones.

    In the tails they rest on a few observations and are too often too small. A median, unlike a
    share of the maximum, doesn't let one outlier widen the whole band.
    """
    backend, xp, rounding = contrast.backend, contrast.backend.xp, rounding_of(contrast)
    varies = error > rounding
    zeros = xp.sum(backend.as_index(~varies), axis=-1, keepdims=True)
    middle = (zeros + (contrast.axis.size - 1)) // 2
    (median,) = backend.gather([backend.sort(xp.where(varies, error, 0.0))], middle)
    width = xp.maximum(xp.maximum(error, rounding), median)
    return xp.where(width == 0, relative_rounding(backend), width)
