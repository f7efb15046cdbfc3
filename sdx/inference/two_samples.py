"""The tests of one pair: several methods on one set of draws."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from sdx._arguments import warn
from sdx.backend import Array, Context
from sdx.curves.cdf import Curve
from sdx.curves.contrast import Contrast
from sdx.estimators.grid import power
from sdx.inference.description import describe_contrast
from sdx.inference.diagnostics import Findings
from sdx.inference.method import NullDistribution, Variant, statistic_of
from sdx.inference.pair_tests import FIRST_PAIR, PairTests, pair_tests
from sdx.inference.pvalues import check_refits, count_exceedances
from sdx.inference.size_rules import judge
from sdx.problem.data import PreparedData
from sdx.problem.problem import Problem
from sdx.process.permuted import largest_error
from sdx.process.reductions import ResampledProcess
from sdx.resampling.scheme import Resampling
from sdx.samples.values import holds

_CDF = Curve()


def run_variants(
    problem: Problem,
    resampling: Resampling,
    variants: Sequence[Variant],
    pivotal: bool = False,
    brief: bool = False,
) -> list[dict[str, Any]]:
    """Return each variant's arrays.

    If `pivotal`, a permutation's statistics are in standard errors, so that data sets can be
    pooled. If `brief`, only "pvalue" is sure to be among them.
    """
    tests = replace(pair_tests(problem, resampling, variants), detailed=not brief)
    outcomes = problem.without_gradient().run(
        _OnePair(tests, problem.options.alpha, pivotal, brief)
    )
    for variant, outcome in zip(variants, outcomes, strict=True):
        check_refits(problem, outcome["pvalue"])
        if not (problem.traced or brief) and (problem.order > 1 or variant.statistic != "ks"):
            _warn_if_out_of_range(outcome)
    return outcomes


def _warn_if_out_of_range(outcome: dict[str, Array]) -> None:
    statistic, critical, reject = (
        outcome[key] for key in ("statistic", "critical_value", "reject")
    )
    observed = statistic if statistic.ndim == critical.ndim else statistic[..., None]
    if (
        holds(lambda xp: xp.isfinite(observed) & ((observed > critical) == reject), statistic)
        is False
    ):
        warn(
            "In the data's units the statistic is beyond the floating-point range. The p-value "
            "and the decision are not affected. Rescale both samples to read the statistic."
        )


@dataclass(frozen=True)
class _OnePair:
    tests: PairTests
    alpha: float
    pivotal: bool
    brief: bool

    def __call__(self, context: Context, data: PreparedData) -> list[dict[str, Any]]:
        nulls, process = self.tests.run(
            context, data, self.tests.estimates(context, data), FIRST_PAIR
        )
        description = {} if self.brief else describe_contrast(process.contrasts[0])
        return [description | self._outcome(process, null) for null in nulls]

    def _outcome(self, process: ResampledProcess, null: NullDistribution) -> dict[str, Any]:
        contrast, resampling = process.contrasts[0], self.tests.resampling
        backend, xp, unit = contrast.backend, contrast.backend.xp, contrast.grid.curve_unit
        if self.brief and null.resampled.ndim == 2:
            resampled, lowest = xp.matrix_transpose(null.resampled), null.statistic_less_tolerance
            return {
                "pvalue": count_exceedances(backend, lowest, resampled, resampling.is_random).pvalue
            }
        decision, chosen = judge(resampling, contrast.samples, null, self.alpha)
        if self.pivotal and process.permutes:
            scale = contrast.rate * largest_error(contrast, process.variance())
            unit = 1 / xp.where(scale > 0, scale, 1.0)
        details = null.details(decision.reject, self.alpha)
        tuning = details.get("_estimated", {}) | process.tuning | chosen
        decision = decision.scaled(power(unit[:, 0], null.degree) * null.width)
        return decision._asdict() | details | {"_estimated": tuning}


@dataclass(frozen=True)
class TwoSampleStatistic:
    """The statistic alone, in the data's units."""

    order: int
    statistic: Any

    def __call__(self, context: Context, data: PreparedData) -> Array:
        first, second = _CDF._estimates(context, data, self.order, False, False)
        statistic = statistic_of(self.statistic, Contrast(first, second, data))
        return statistic.observed()[0] * statistic.unit


def with_gradient(problem: Problem, value: Array, variant: Variant, job: Any = None) -> Array:
    """Return `value`, with the gradient of the statistic alone, which keeps no resample."""
    if not problem.has_gradient or variant.method._studentizes or problem.curve:
        return value
    live = problem.run(job or TwoSampleStatistic(problem.order, variant.statistic))
    return value + (live - problem.backend.without_gradient(live))


def findings_of(problem: Problem, variant: Variant, pvalue: Array) -> Findings:
    """Return what the diagnostics need to know of one pair's test."""
    ignores_ends = not variant.method._end_orders(problem, problem.order)
    return Findings(None, pvalue, pvalue if problem.order > 1 else None, ignores_ends)
