"""The computation behind `dominance_test`: several methods on one set of draws."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdx._arguments import warn
from sdx.backend import Array, Context
from sdx.curves.contrast import Contrast
from sdx.inference.best_of_three import BestOfThree, Drawn
from sdx.inference.description import describe_contrast
from sdx.inference.method import Variant
from sdx.inference.pvalues import Verdict, check_refits, count_exceedances
from sdx.inference.statistics import STATISTICS
from sdx.problem.data import Layout
from sdx.problem.problem import Problem
from sdx.process.centred import draw_nulls, judge, resampled_statistics, tiled_statistics
from sdx.process.permuted import Relabelled, end_curves
from sdx.resampling.relabelling import Deal, Relabelling
from sdx.resampling.scheme import Resampling
from sdx.samples.values import holds


def run_variants(
    problem: Problem,
    resampling: Resampling,
    variants: Sequence[Variant],
    pivotal: bool = False,
    brief: bool = False,
) -> list[dict[str, Any]]:
    """Each variant's arrays. If `pivotal`, a permutation's statistics are in standard errors.

    If `brief`, only "pvalue" is sure to be among them.
    """
    test = _Test(problem.order, resampling, tuple(variants), problem.options.alpha, pivotal, brief)
    outcomes = problem.without_gradient().run(test)
    for variant, outcome in zip(variants, outcomes, strict=True):
        check_refits(problem, outcome["pvalue"])
        if not (problem.traced or brief) and (problem.order > 1 or variant.statistic != "ks"):
            _warn_if_out_of_range(outcome)
    return outcomes


def with_gradient(problem: Problem, value: Array, variant: Variant, job: Any = None) -> Array:
    """`value`, with the gradient of the statistic alone, so that no resample is kept for it."""
    if not problem.traced or variant.method._combines:
        return value
    live = problem.run(job or TwoSampleStatistic(problem.order, variant.statistic))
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

    def __call__(self, work: Context, layout: Layout) -> Array:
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
    brief: bool

    def __call__(self, work: Context, layout: Layout) -> list[dict[str, Any]]:
        samples = self.resampling.curves(work, layout, self.order)
        contrast = Contrast(samples[0], samples[1], layout.curve_weight)
        tests: list[Any] = [
            _Combined() if v.method._combines else _Calibrated(v, contrast, layout)
            for v in self.variants
        ]
        tuning: dict[str, Array] = {}
        if isinstance(self.resampling.scheme, Relabelling):
            nulls = self._relabel(work, layout, contrast, tests)
        else:
            calibrations = [test.calibration for test in tests]
            resampled = resampled_statistics(contrast, self.variants, calibrations)
            faster = tiled_statistics(contrast, calibrations)
            nulls, tuning = draw_nulls(work, self.resampling, samples, resampled, faster)

        def decide(statistic: Array, tie: Array, null: Array) -> tuple[Verdict, dict[str, Array]]:
            verdict, chosen = judge(self.resampling, samples, statistic, tie, null, self.alpha)
            return verdict, tuning | chosen

        def outcome(test: Any, null: Any) -> dict[str, Any]:
            # A rule over subsample sizes has a null distribution for each, on a third axis.
            if self.brief and isinstance(test, _Calibrated) and null.ndim == 2:
                return {"pvalue": test.pvalue(null, self.resampling.is_random)}
            return test.outcome(null, decide, self.alpha)

        description = {} if self.brief else describe_contrast(contrast, layout)
        return [description | outcome(*each) for each in zip(tests, nulls, strict=True)]

    def _relabel(self, work: Context, layout: Layout, contrast: Contrast, tests: Any) -> Any:
        ends = end_curves(work, layout, self.resampling, self.order, self.variants)
        contrasts = [contrast, *(Contrast(first, second, None) for first, second in ends)]
        combines = any(variant.method._combines for variant in self.variants)
        relabelled = Relabelled(work, self.resampling, contrasts, combines=combines)
        for test in tests:
            test.use(relabelled, self.pivotal)
        plain = any(isinstance(test, _Calibrated) for test in tests)

        def statistics(deals: list[Deal]) -> list[Any]:
            process = relabelled.process(deals[0]) if plain else None
            return [test.resampled(deals, process) for test in tests]

        return relabelled.map(statistics)


Decide = Callable[[Array, Array, Array], tuple[Verdict, dict[str, Array]]]


class _Calibrated:
    """One statistic, whose null distribution a method finds from the process."""

    def __init__(self, variant: Variant, contrast: Contrast, layout: Layout) -> None:
        self.contrast = contrast
        self.functional = STATISTICS[variant.statistic](contrast.axis, layout.integral_weight)
        self.calibration = variant.method._calibrate(contrast, self.functional)
        self.unit: Array = None

    def use(self, relabelled: Relabelled, pivotal: bool) -> None:
        if pivotal:
            self.unit = relabelled.pivot(self.functional)

    def resampled(self, deals: list[Deal], process: Array) -> Array:
        return self.calibration.resampled(process)

    def pvalue(self, null: Array, is_random: bool) -> Array:
        backend, tie = self.contrast.backend, self.contrast.lowest_tie(self.functional)
        return count_exceedances(backend, tie, backend.xp.matrix_transpose(null), is_random).pvalue

    def outcome(self, null: Array, decide: Decide, alpha: float) -> dict[str, Any]:
        contrast, functional, calibration = self.contrast, self.functional, self.calibration
        verdict, tuning = decide(
            contrast.statistic(functional), contrast.lowest_tie(functional), null
        )
        details = {
            "contact_set": calibration.contact_set,
            "_estimated": calibration.tuning | tuning,
        }
        unit = functional.unit(contrast.axis) if self.unit is None else self.unit
        return verdict.scaled(unit)._asdict() | details


class _Combined:
    """The adaptive test."""

    def use(self, relabelled: Relabelled, pivotal: bool) -> None:
        self.best = BestOfThree(relabelled)

    def resampled(self, deals: list[Deal], process: Array) -> Drawn:
        return self.best(deals)

    def outcome(self, drawn: Drawn, decide: Decide, alpha: float) -> dict[str, Any]:
        xp, ranked = self.best.backend.xp, self.best.ranked(drawn)
        statistic = ranked.combined[:, 0]
        verdict, _ = decide(statistic, statistic, xp.matrix_transpose(ranked.combined[:, 1:]))
        return verdict._asdict() | {
            "contact_set": None,
            "_components": xp.stack([ranked.values[..., 0], ranked.pvalues], axis=-1),
            "_rejected": self._rejected(drawn, verdict.reject, alpha),
        }

    def _rejected(self, drawn: Drawn, reject: Array, alpha: float) -> Array:
        if isinstance(reject, np.ndarray) and not reject.any():  # Looking is free on the host.
            return np.zeros(self.best.ratios.shape, bool)
        return self.best.rejected_points(drawn, alpha) & reject[:, None]
