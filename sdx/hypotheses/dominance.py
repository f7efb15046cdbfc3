"""The two-sample test of H0: x dominates y."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sdx.backend import Array
from sdx.backend.trees import pytree, static_field
from sdx.hypotheses.result import Result, settings_of
from sdx.inference.doubts import voice_doubts
from sdx.inference.pvalues import check_resamples
from sdx.inference.two_samples import TwoSampleStatistic, run_variants, with_gradient
from sdx.methods import check_statistic, read_variant
from sdx.problem.options import Options
from sdx.problem.preparation import prepare
from sdx.resampling import read_resampling
from sdx.samples.naming import name_pair


@pytree
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DominanceResult(Result):
    """The outcome of `dominance_test`. Print it for the verdict in words.

    Arrays lie on the backend that computed them, with a batch's axes first.

    Attributes
    ----------
    statistic, pvalue, critical_value, reject
        ``reject`` is ``pvalue <= alpha``, which is also ``statistic > critical_value``.
    null_distribution
        The resampled statistics.
    grid, curves, difference
        The points, both samples' curves there (2, grid), and the first minus the second.
    location
        The point at which the (weighted) difference is largest.
    contact_set
        Which points are in the contact set; None for other methods.
    means, mean_difference
        The samples' means, and the first minus the second.
    lower_orders_agree
        From order 3 on, whether the lower-order curves end as dominance requires.
    order, method, statistic_name, resampler, paired, n_resamples, alpha, support, tuning
        The settings that were used.
    names, sizes, omitted, seed, backend
        The samples' names, sizes and missing counts, an integer `rng`, and what really ran.
    """

    _report_module = "dominance"

    order: int = static_field()
    method: str = static_field()
    statistic_name: str = static_field()
    statistic: Array
    pvalue: Array
    critical_value: Array
    reject: Array
    location: Array
    means: Array
    mean_difference: Array
    lower_orders_agree: Array
    grid: Array
    curves: Array
    difference: Array
    contact_set: Array
    null_distribution: Array


def dominance_test(
    x: Any,
    y: Any,
    *,
    order: int = 1,
    method: Any = "lfc",
    statistic: str | None = None,
    resampler: Any = "auto",
    paired: bool = False,
    n_resamples: int = 999,
    grid: Any = "auto",
    support: Any = None,
    curve_weight: Any = None,
    integral_weight: Any = None,
    alpha: float = 0.05,
    nan_policy: str = "raise",
    rng: Any = None,
    backend: str | None = None,
) -> DominanceResult:
    """Test H0: `x` stochastically dominates `y`.

    A small p-value is evidence that `x` does **not** dominate `y`. A large one is no proof that
    it does.

    Parameters
    ----------
    x, y : array, list, Series, Sample or Residuals
        Observations lie on the last axis. Leading axes are independent data sets.
    order : int, 1 to 20
        1: everyone who prefers more. 2: those who are also risk-averse. 3: also prudent.
    method : {"lfc", "contact", "selective", "ndm"} or a method object
        How the null distribution is found. `ContactSet`, `SelectiveRecentering` and
        `NumericalDelta` tune the last three.
    statistic : {"ks", "l1", "l2"}, optional
        The largest violation, its area, or its squared area. The default is the method's own:
        ks, l2, ks and l1.
    resampler : str or a resampler object
        "auto" takes "permutation" for small or unequal independent samples, and otherwise
        "bootstrap". There are also "pooled" and "multiplier", and for time series
        "block_permutation", "stationary", "block" and "subsampling". `BlockPermutation`,
        `StationaryBootstrap`, `BlockBootstrap` and `Subsampling` tune those four.
    paired : bool
        Whether row i of `x` and row i of `y` belong together.
    n_resamples : int, up to 10 million
        Subsampling takes every window instead. A permutation takes every relabelling once if
        there are no more than this.
    grid : {"auto", "exact"}, int or array
        Up to 1,000 ranks of the pooled sample, all of it, a number of equally spaced points, or
        the points themselves.
    support : (low, high), optional
        Restrict the hypothesis to this range. None leaves an end open.
    curve_weight, integral_weight : function of the grid, or array, optional
        Weights q(t) on the difference and w(t) in the integral. See `TailWeight`.
    alpha : float
        The significance level.
    nan_policy : {"raise", "omit"}
        Paired samples lose whole rows.
    rng : None, int, numpy.random.Generator or JAX key
        A Generator gives every backend the same resamples. A key makes the call pure.
    backend : {"numpy", "jax", "cupy", "auto"}, optional
        Where to compute. By default, where the samples are.

    Returns
    -------
    DominanceResult

    References
    ----------
    Lee, K. and Whang, Y.-J. PySDTest: a Python/Stata Package for Stochastic Dominance Tests.

    Examples
    --------
    >>> import numpy as np, sdx
    >>> rng = np.random.default_rng(0)
    >>> low, high = rng.normal(0, 1, 300), rng.normal(1, 1, 300)
    >>> bool(sdx.dominance_test(high, low, rng=1).reject)
    False
    >>> float(sdx.dominance_test(low, high, rng=1).pvalue)
    0.001
    """
    problem = prepare(name_pair(x, y), Options.among(locals()), hold_doubts=True)
    variant = read_variant(method, statistic, problem)
    resampling = read_resampling(problem, may_relabel=True)
    check_resamples(problem, resampling)
    (outcome,) = run_variants(problem, resampling, [variant])
    alone = TwoSampleStatistic(problem.order, variant.statistic)
    outcome["statistic"] = with_gradient(problem, outcome["statistic"], alone)
    settings = settings_of(problem, resampling, variant)
    result = DominanceResult(order=problem.order, **settings, **outcome)
    voice_doubts(problem, result, result.pvalue if problem.order > 1 else None)
    return result


def dominance_statistic(
    x: Any,
    y: Any,
    *,
    order: int = 1,
    statistic: str = "ks",
    grid: Any = "auto",
    support: Any = None,
    curve_weight: Any = None,
    integral_weight: Any = None,
    nan_policy: str = "raise",
    backend: str | None = None,
) -> Array:
    """The statistic of `dominance_test` alone, without resampling.

    It is 0 where the sample `x` dominates the sample `y`, and grows with the violation. From
    order 2 on ``jax.grad`` differentiates it, so it can serve as a penalty.

    Examples
    --------
    >>> import sdx
    >>> float(sdx.dominance_statistic([1, 2], [3, 4]))
    1.0
    """
    problem = prepare(name_pair(x, y), Options.among(locals()), for_inference=False)
    check_statistic(statistic, problem)
    return problem.run(TwoSampleStatistic(problem.order, statistic))[()]
