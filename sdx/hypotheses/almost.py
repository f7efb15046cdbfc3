"""Almost dominance: by how much x fails to dominate y at first or second order."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from sdx._arguments import suggests_keywords
from sdx.backend import Array
from sdx.backend.config import is_corrected
from sdx.backend.trees import pytree
from sdx.hypotheses.result import Result, make_result
from sdx.inference.diagnostics import Findings
from sdx.inference.method import Variant
from sdx.inference.pvalues import check_refits, check_resamples
from sdx.inference.two_samples import run_variants
from sdx.inference.violation_ratios import SecondOrderBounds, ViolationBounds
from sdx.methods.least_favourable import LeastFavourable
from sdx.problem.options import Options
from sdx.problem.preparation import prepare
from sdx.problem.problem import Problem
from sdx.resampling import read_resampling, refuse_pooling
from sdx.samples.categories import refuse_distances
from sdx.samples.design import refuse_treatment_groups
from sdx.samples.naming import name_pair
from sdx.samples.values import holds


@pytree
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AlmostDominanceResult(Result):
    """The outcome of `almost_dominance`. Print it for the figures in words.

    Each ratio is 0 if `x` dominates `y`, 1 if `y` dominates `x` at first order, and 0.5 for equal
    samples. `plot` draws the "curves" (the default) or the "quantiles".

    Attributes
    ----------
    area_ratio, area_upper
        The share of the area between the CDFs where that of `x` is higher, and its upper bound with
        confidence ``1 - alpha``. At order 2, an area counts only where the integrated CDF of `x` is
        also the higher one, and the bound is 1 if `x` has the worse mean.
    mean_difference, mean_bound
        At order 2, the mean of `x` less that of `y`, and its one-sided confidence bound on the
        worse side. Almost dominance needs a mean that is no worse.
    quantile_ratio, quantile_upper
        The share of the squared distance between the quantile functions where that of `x` is
        lower, and its upper bound. NaN at order 2.
    grid, curves, difference
        Points, both CDFs there (2, grid), and the first minus the second.
    levels, quantiles
        Levels, and both quantile functions there (2, levels). None at order 2.
    resampler, paired, n_resamples, alpha, support, tuning, names, sizes, omitted, seed, backend
        As in `DominanceResult`.
    """

    _report_module = "almost"

    area_ratio: Array
    area_upper: Array
    quantile_ratio: Array
    quantile_upper: Array
    difference: Array
    levels: Array
    quantiles: Array
    order: int = field(default=1, metadata={"static": True})
    mean_difference: Array = None
    mean_bound: Array = None


@suggests_keywords
def almost_dominance(
    x: Any,
    y: Any,
    *,
    order: int = 1,
    lower_is_better: bool = False,
    resampler: Any = "auto",
    paired: bool = False,
    n_resamples: int = 999,
    support: Any = None,
    alpha: float = 0.05,
    nan_policy: str = "raise",
    rng: Any = None,
    backend: str | None = None,
) -> AlmostDominanceResult:
    """Measure how far `x` is from dominating `y`, with upper confidence bounds.

    Both violation ratios run from 0, where `x` dominates `y`, to 1, where `y` dominates `x`.
    Equal samples give 0.5, and bounds of 1.

    To ask which sample is better, with an error rate for that claim, use `verdict`.

    Parameters
    ----------
    x, y : array, list, Series, Sample or Residuals
    order : {1, 2}
        Order 2 gives only Leshno and Levy's ratio of areas, and also needs a mean that is no worse.
    support : (low, high), optional
        Measure only between these outcomes; values beyond count as lying at the nearer end.
    alpha : float
        The chance that a bound falls below the true ratio: 0.05 gives 95% bounds.
    lower_is_better, resampler, paired, n_resamples, nan_policy, rng, backend
        As in `dominance_test`. "auto" is the bootstrap, but gives a bound below 0.5 only if a test
        also rejects that `y` dominates `x`. "pooled" and "multiplier" are refused.

    Returns
    -------
    AlmostDominanceResult

    References
    ----------
    del Barrio, E., Cuesta-Albertos, J. A. and Matrán, C. (2017). An optimal transportation
    approach for assessing almost stochastic order. arXiv:1705.01788.

    Examples
    --------
    >>> import numpy as np, sdx
    >>> rng = np.random.default_rng(0)
    >>> new, old = rng.normal(1, 2, 500), rng.normal(0, 1, 500)
    >>> result = sdx.almost_dominance(new, old, rng=1)
    >>> bool(0 < result.area_ratio < result.area_upper < 0.2)
    True
    """
    problem = prepare(name_pair(x, y), Options.among(locals()))
    refuse_distances(problem.categories, "the area between two CDFs")
    if problem.order > 2:
        raise ValueError(f"Almost dominance is measured at order 1 or 2; got {problem.order}.")
    if needs_quantiles := problem.order == 1:
        refuse_treatment_groups(problem.designs, "almost_dominance")
    if needs_quantiles and any(design and design.replicates for design in problem.designs):
        raise ValueError(
            "Draws from replicate weights have no quantile function, which almost_dominance "
            "needs. Give clusters and strata instead, or use difference_band."
        )
    resampling = read_resampling(problem)
    refuse_pooling(resampling, "a confidence bound")
    if needs_quantiles and resampling.scheme.name == "multiplier":
        raise ValueError(
            "resampler='multiplier' gives some rows negative weights, so its resamples have no "
            "quantile function. Use resampler='bootstrap'."
        )
    check_resamples(problem, resampling, 2)
    bounds = ViolationBounds if needs_quantiles else SecondOrderBounds
    outcome = problem.without_gradient().run(bounds(resampling, problem.options.alpha))
    check_refits(problem, outcome["area_upper"])
    if problem.options.resampler == "auto":
        keys = ("area_upper", "quantile_upper")[: 1 + needs_quantiles]
        outcome |= _guarded_by_test(problem, {key: outcome[key] for key in keys})
    findings = Findings("almost", outcome["area_upper"])
    return make_result(AlmostDominanceResult, problem, resampling, outcome, findings)


def _guarded_by_test(problem: Problem, bounds: dict[str, Array]) -> dict[str, Array]:
    """Raise the bounds to 0.5, unless a test of the area rejects that `y` dominates `x`.

    A small sample that misses a long tail makes the bootstrap's bounds far too low, and the
    default resampler of `dominance_test` is made for that case.
    """
    lowest = list(bounds.values())
    is_high = holds(lambda xp: xp.minimum(lowest[0], lowest[-1]) >= 0.5, lowest[0])
    if is_high or not is_corrected("almost_dominance_permuted"):
        return bounds
    resampling, data = read_resampling(problem, ("permutation",)), problem.data
    swapped = replace(
        problem, data=data._replace(samples=data.samples[::-1]), traits=problem.traits[::-1]
    )
    (test,) = run_variants(swapped, resampling, [Variant(LeastFavourable(), "l1")])
    with problem.backend.activate():
        xp = problem.backend.xp
        return {
            k: xp.where(test["reject"], bound, xp.maximum(bound, 0.5))
            for k, bound in bounds.items()
        }
