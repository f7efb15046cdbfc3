"""The computation behind `subsample_scan`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sdx.backend import Context
from sdx.curves.contrast import Contrast
from sdx.inference.description import describe_contrast
from sdx.inference.method import Variant
from sdx.inference.size_rules import decide_each
from sdx.inference.statistics import STATISTICS
from sdx.problem.data import Layout
from sdx.process.centred import resampled_statistics
from sdx.resampling.many_window_sizes import map_sizes, window_counts
from sdx.resampling.subsampling import Sizes


@dataclass(frozen=True)
class SizeScan:
    order: int
    variant: Variant
    candidates: tuple[Sizes, ...]
    alpha: float

    def __call__(self, work: Context, layout: Layout) -> dict[str, Any]:
        samples = layout.curves(work, self.order, keep_rows=True)
        contrast = Contrast(samples[0], samples[1], layout.curve_weight)
        functional = STATISTICS[self.variant.statistic](contrast.axis, layout.integral_weight)
        calibration = self.variant.method._calibrate(contrast, functional)
        resampled = resampled_statistics(contrast, [self.variant], [calibration])
        (nulls,) = map_sizes(work, samples, self.candidates, resampled)
        statistic, unit = contrast.statistic(functional), functional.unit(contrast.axis)
        counts, tie = window_counts(samples, self.candidates), contrast.lowest_tie(functional)
        each = decide_each(work.backend, statistic, tie, nulls, counts, self.alpha)
        return describe_contrast(contrast, layout) | {
            "statistic": statistic * unit,
            "pvalue": each.pvalue,
            "critical_value": each.critical_value * unit[:, None],
            "reject": each.reject,
            "_estimated": calibration.tuning,
        }
