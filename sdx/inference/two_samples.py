"""The computation behind `dominance_test`: several methods on one set of draws."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sdx._arguments import warn
from sdx.backend import Array, Workspace
from sdx.inference.contrast import Contrast
from sdx.inference.description import describe_contrast
from sdx.inference.method import Variant
from sdx.inference.nulls import draw_nulls, judge, resampled_statistics
from sdx.inference.pvalues import check_refits
from sdx.inference.relabelled import Relabelled
from sdx.inference.statistics import STATISTICS
from sdx.problem.layout import Layout
from sdx.problem.problem import Problem
from sdx.resampling.relabelling import Relabelling
from sdx.resampling.scheme import Resampling
from sdx.samples.values import holds


def run_variants(
    problem: Problem, resampling: Resampling, variants: Sequence[Variant], pivotal: bool = False
) -> list[dict[str, Any]]:
    """Each variant's arrays. If `pivotal`, a permutation's statistics are in standard errors."""
    test = _Test(problem.order, resampling, tuple(variants), problem.options.alpha, pivotal)
    outcomes = problem.without_gradient().run(test)
    for variant, outcome in zip(variants, outcomes, strict=True):
        check_refits(problem, outcome["pvalue"])
        if not problem.traced and (problem.order > 1 or variant.statistic != "ks"):
            _warn_if_out_of_range(outcome)
    return outcomes


def with_gradient(problem: Problem, value: Array, statistic: Any) -> Array:
    """`value`, with the gradient of the job `statistic`, so that no resample is kept for it."""
    if not problem.traced:
        return value
    live = problem.run(statistic)
    return value + (live - problem.backend.without_gradient(live))


def _warn_if_out_of_range(outcome: dict[str, Array]) -> None:
    statistic, critical = outcome["statistic"], outcome["critical_value"]
    agree = holds(
        lambda xp: xp.isfinite(statistic) & ((statistic > critical) == outcome["reject"]), statistic
    )
    if agree is False:
        warn(
            "In the data's units the statistic is beyond the floating-point range. The p-value "
            "and the decision are not affected. Rescale both samples to read the statistic."
        )


@dataclass(frozen=True)
class TwoSampleStatistic:
    order: int
    statistic: str

    def __call__(self, work: Workspace, layout: Layout) -> Array:
        first, second = layout.curves(work, self.order)
        contrast = Contrast(first, second, layout.curve_weight)
        functional = STATISTICS[self.statistic](contrast.axis, layout.integral_weight)
        return contrast.statistic(functional) * functional.unit(contrast.axis)


@dataclass(frozen=True)
class _Test:
    order: int
    resampling: Resampling
    variants: tuple[Variant, ...]
    alpha: float
    pivotal: bool

    def __call__(self, work: Workspace, layout: Layout) -> list[dict[str, Any]]:
        samples = self.resampling.curves(work, layout, self.order)
        contrast = Contrast(samples[0], samples[1], layout.curve_weight)
        functionals = [
            STATISTICS[v.statistic](contrast.axis, layout.integral_weight) for v in self.variants
        ]
        calibrations = [
            variant.method._calibrate(contrast, functional)
            for variant, functional in zip(self.variants, functionals, strict=True)
        ]
        units = [functional.unit(contrast.axis) for functional in functionals]
        tuning: dict[str, Array] = {}
        if isinstance(self.resampling.scheme, Relabelling):
            relabelled = Relabelled(work, self.resampling, contrast)
            nulls = relabelled.nulls([calibration.resampled for calibration in calibrations])
            if self.pivotal:
                units = [relabelled.pivot(functional) for functional in functionals]
        else:
            resampled = resampled_statistics(contrast, self.variants, calibrations)
            nulls, tuning = draw_nulls(work, self.resampling, samples, resampled)
        description = describe_contrast(contrast, layout)
        outcomes = []
        for functional, calibration, null, unit in zip(
            functionals, calibrations, nulls, units, strict=True
        ):
            verdict, chosen = judge(
                self.resampling,
                samples,
                contrast.statistic(functional),
                contrast.lowest_tie(functional),
                null,
                self.alpha,
            )
            outcomes.append(
                verdict.scaled(unit)._asdict()
                | description
                | {
                    "contact_set": calibration.contact_set,
                    "_estimated": calibration.tuning | tuning | chosen,
                }
            )
        return outcomes
