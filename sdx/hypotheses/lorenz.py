"""The test of H0: the Lorenz curve of x lies nowhere below that of y."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from sdx._arguments import check_flag, suggests_keywords
from sdx.backend import Array
from sdx.backend.config import settings
from sdx.backend.libraries import is_traced, to_host
from sdx.backend.selector import move
from sdx.backend.trees import pytree, static_field
from sdx.curves.lorenz import has_positive_mean
from sdx.hypotheses.result import Result, fields_of
from sdx.inference.lorenz_gap import LorenzGap
from sdx.inference.pvalues import check_refits, check_resamples
from sdx.inference.standard_errors import refuse_pooling
from sdx.methods import check_statistic
from sdx.problem.options import Options
from sdx.problem.population_shares import on_levels
from sdx.problem.preparation import prepare
from sdx.problem.problem import Problem
from sdx.resampling import read_resampling
from sdx.samples.categories import refuse_distances
from sdx.samples.design import refuse_treatment_groups
from sdx.samples.naming import name_pair


@pytree
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LorenzResult(Result):
    """The outcome of `lorenz_test`. Print it for the verdict in words.

    Attributes
    ----------
    statistic, pvalue, critical_value, reject, null_distribution
        As in `DominanceResult`, like the settings.
    grid, curves
        Shares of the population, poorest first, and both Lorenz curves there (2, grid).
    difference
        The curve of `y` minus that of `x`, so that values above 0 violate H0.
    location
        The share at which the (weighted) difference is largest.
    means
        The samples' means.
    generalized, statistic_name
        Which curves were compared, and how.
    """

    _report_module = "lorenz"

    generalized: bool = static_field()
    statistic_name: str = static_field()
    statistic: Array
    pvalue: Array
    critical_value: Array
    reject: Array
    location: Array
    means: Array
    grid: Array
    curves: Array
    difference: Array
    null_distribution: Array


@suggests_keywords
def lorenz_test(
    x: Any,
    y: Any,
    *,
    generalized: bool = False,
    statistic: str | None = None,
    resampler: Any = "bootstrap",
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
) -> LorenzResult:
    """Test H0: the Lorenz curve of `x` lies nowhere below that of `y`.

    H0 says that `x` is at least as equal as `y`, and a small p-value is evidence that it is
    **not**.

    Parameters
    ----------
    x, y : array, list, Series or Sample
        Their means must be positive.
    generalized : bool
        Compare the curves times their means, which ranks welfare and not inequality alone. Any
        mean, `Residuals` and ``resampler="pooled"`` are then allowed.
    statistic : {"ks", "l1", "l2"}, optional
        The largest violation (the default), its area, or its squared area.
    grid, support, curve_weight, integral_weight
        As in `dominance_test`, but in shares of the population from 0 to 1.
    resampler, paired, n_resamples, alpha, nan_policy, rng, backend
        As in `dominance_test`.

    Returns
    -------
    LorenzResult

    References
    ----------
    Barrett, G. F., Donald, S. G. and Bhattacharya, D. (2014). Consistent nonparametric tests for
    Lorenz dominance.

    Examples
    --------
    >>> import numpy as np, sdx
    >>> rng = np.random.default_rng(0)
    >>> even, uneven = rng.lognormal(0, 0.4, 300), rng.lognormal(0, 0.8, 300)
    >>> bool(sdx.lorenz_test(even, uneven, rng=1).reject)
    False
    >>> bool(sdx.lorenz_test(uneven, even, rng=1).reject)
    True
    """
    options, generalized = Options.among(locals()), check_flag("generalized", generalized)
    statistic = "ks" if statistic is None else statistic
    bare = replace(options, grid=2, support=None, curve_weight=None, integral_weight=None)
    problem = prepare(name_pair(x, y), bare)
    refuse_distances(problem.categories, "a Lorenz curve")
    refuse_treatment_groups(problem.designs, "lorenz_test")
    resampling = read_resampling(problem)
    if not generalized:
        refuse_pooling(resampling, "a test of ordinary Lorenz curves")
        if problem.layout.origin is not None:
            again = replace(bare, backend="jax" if problem.traced else "numpy", rng=0)
            with settings(precision="float64"):
                exact = prepare(name_pair(x, y), again, for_inference=False)
            problem = _uncentred(problem, exact)
        _check_means(problem)
    problem = on_levels(problem.without_gradient(), options)
    check_statistic(statistic, problem)
    check_resamples(problem, resampling)
    outcome = problem.run(LorenzGap(generalized, statistic, resampling, options.alpha))
    check_refits(problem, outcome["pvalue"])
    fields = fields_of(problem, resampling, outcome)
    return LorenzResult(generalized=generalized, statistic_name=statistic, **fields)


def _uncentred(problem: Problem, host: Problem) -> Problem:
    """Undo the centring for float32: a common origin would blur the sample with smaller units."""
    backend, prospects = problem.backend, []
    with backend.activate():
        for own, exact in zip(problem.layout.prospects, host.layout.prospects, strict=True):
            values, ordered = move(exact.values, backend), move(exact.ordered, backend)
            prospects.append(own._replace(values=values, ordered=ordered))
    return replace(problem, layout=problem.layout._replace(prospects=tuple(prospects), origin=None))


def _check_means(problem: Problem) -> None:
    for name, one in zip(problem.names, problem.layout.prospects, strict=True):
        if one.fit is not None:
            raise ValueError(
                f"Sample {name!r} is Residuals, which are not shares of a total and so have no "
                "ordinary Lorenz curve. Use generalized=True."
            )
        with problem.backend.activate():
            weights = one.weights(problem.backend) if one.design else None
            positive = has_positive_mean(problem.backend, one.values, weights)
        if not is_traced(positive) and not to_host(positive).all():
            raise ValueError(
                f"Sample {name!r} has a mean that is not positive, and a Lorenz curve divides by "
                "it. Use generalized=True, which doesn't."
            )
