"""The test of H0: x does not dominate y, whose rejection shows dominance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from sdx._arguments import suggests_keywords, warn
from sdx.backend import Array
from sdx.backend.config import is_corrected
from sdx.backend.trees import pytree, static_field
from sdx.hypotheses.result import DecisionResult, make_result
from sdx.inference.min_t import DefaultRange, MinTStatistic, on_range
from sdx.inference.pvalues import check_refits
from sdx.inference.standard_errors import has_variance_formula
from sdx.problem.options import Options
from sdx.problem.preparation import prepare
from sdx.problem.problem import Problem
from sdx.resampling import read_resampling, refuse_pooling
from sdx.resampling.block_permutation import BlockPermutation
from sdx.samples.naming import name_pair

_FEWEST_RESAMPLES = 50


@pytree
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NondominanceResult(DecisionResult):
    """The outcome of `nondominance_test`. Print it for the decision in words.

    `plot` draws "t_ratios" (the default), "difference" or "curves".

    Attributes
    ----------
    statistic, pvalue, critical_value, reject
        ``reject`` means that `x` is shown to dominate `y` over ``tested_range``.
    tested_range
        The two ends of the support that was used.
    shown_range
        The widest part of it on which this test rejects; NaN if there is none. It is chosen after
        seeing the data, so a claim about it has no known error rate.
    grid, curves, difference, standard_error
        The points, both samples' curves there, the first minus the second, and its standard error.
    t_ratios, location
        ``-difference / standard_error``, and the point at which that is smallest.
    null_distribution
        None, because the p-value comes from the normal distribution.
    means, mean_difference, lower_orders_agree
        As in `DominanceResult`, and so are the settings. ``n_resamples`` is 0 if none were needed.
    """

    _report_module = "nondominance"

    order: int = static_field()
    tested_range: Array
    shown_range: Array
    mean_difference: Array
    lower_orders_agree: Array
    standard_error: Array
    t_ratios: Array
    null_distribution: Array = None


@suggests_keywords
def nondominance_test(
    x: Any,
    y: Any,
    *,
    order: int = 1,
    lower_is_better: bool = False,
    support: Any = None,
    resampler: Any = "bootstrap",
    paired: bool = False,
    n_resamples: int = 999,
    grid: Any = "auto",
    alpha: float = 0.05,
    nan_policy: str = "raise",
    rng: Any = None,
    backend: str | None = None,
) -> NondominanceResult:
    """Test H0: `x` does **not** dominate `y` over `support`.

    A small p-value is evidence that `x` dominates `y` there. The statistic is the smallest
    pointwise t-ratio, so the test rejects only if the curve of `x` is significantly lower at
    every point.

    To ask which sample is better, with an error rate for that claim, use `verdict`.

    Parameters
    ----------
    x, y : array, list, Series, Sample or Residuals
    support : (low, high), optional
        By default the pooled 5% and 95% quantiles, or the ends of a `grid` given as an array. If
        90% of the rows have one value, the quantiles are those of the other rows. Far in the tails
        the curves meet, and no sample can show dominance.
    resampler, n_resamples, rng
        Standard errors come from a formula, and nothing is drawn, unless the samples are
        `Residuals` or the resampler is one for time series. For those series, start with
        "block_permutation". "pooled" is refused.
    order, lower_is_better, paired, grid, alpha, nan_policy, backend
        As in `dominance_test`.

    Returns
    -------
    NondominanceResult

    References
    ----------
    Kaur, A., Prakasa Rao, B. L. S. and Singh, H. (1994). Testing for second-order stochastic
    dominance of two distributions.

    Davidson, R. and Duclos, J.-Y. (2006). Testing for restricted stochastic dominance.

    Examples
    --------
    >>> import numpy as np, sdx
    >>> rng = np.random.default_rng(0)
    >>> low, high = rng.normal(0, 1, 300), rng.normal(1, 1, 300)
    >>> bool(sdx.nondominance_test(high, low).reject)
    True
    """
    problem = prepare(name_pair(x, y), Options.among(locals()))
    resampling, freedom = read_resampling(problem, ("block_permutation",)), None
    refuse_pooling(resampling, "the hypothesis of non-dominance")
    if has_variance_formula(problem, resampling):
        resampling = replace(resampling, total=0)
    elif isinstance(resampling.scheme, BlockPermutation):
        blocks = resampling.scheme._units(problem.sizes)
        freedom = blocks[0] - 1 if problem.paired else sum(blocks) - 2
    elif resampling.total < _FEWEST_RESAMPLES:
        warn(
            f"Standard errors from {resampling.total} resamples are too noisy for a reliable "
            f"p-value. Use at least {_FEWEST_RESAMPLES}."
        )
    problem = _on_tested_range(problem.without_gradient())
    outcome = problem.run(MinTStatistic(problem.order, resampling, problem.options.alpha, freedom))
    check_refits(problem, outcome["pvalue"])
    if freedom:  # The blocks give the standard errors, and nothing is drawn.
        resampling = replace(resampling, total=0, exhaustive=False)
    return make_result(NondominanceResult, problem, resampling, outcome)


def _on_tested_range(problem: Problem) -> Problem:
    """Return the problem with its grid between the support's ends, given or default."""
    rule, data, backend = problem.rule, problem.data, problem.backend
    if rule.kind == "given" or (rule.support and rule.kind != "auto"):
        return problem
    ends = (
        data.points
        if rule.support
        else problem.run(DefaultRange(is_corrected("range_beyond_ties")))
    )
    with backend.activate():
        ends = backend.xp.reshape(ends, (problem.datasets, -1))
        return replace(problem, data=on_range(backend, data, rule, ends))
