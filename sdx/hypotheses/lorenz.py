"""The test of H0: the Lorenz curve of x lies nowhere below that of y."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from sdx._arguments import check_flag, suggests_keywords
from sdx.backend import Array
from sdx.backend.trees import pytree, static_field
from sdx.curves import prepare_curve
from sdx.curves.lorenz import GeneralizedLorenz, Lorenz
from sdx.hypotheses.result import DecisionResult, make_result
from sdx.inference.pvalues import check_resamples
from sdx.inference.two_samples import run_variants
from sdx.methods import read_variant
from sdx.methods.least_favourable import LeastFavourable
from sdx.problem.options import Options
from sdx.resampling import read_resampling
from sdx.samples.design import refuse_treatment_groups
from sdx.samples.naming import name_pair


@pytree
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LorenzResult(DecisionResult):
    """The outcome of `lorenz_test`. Print it for the decision in words.

    `plot` draws "curves" (the default), "difference" or "null".

    Attributes
    ----------
    statistic, pvalue, critical_value, reject, null_distribution
        As in `DominanceResult`, and so are the settings.
    grid, curves
        Shares of the population, poorest first, and both Lorenz curves there (2, grid).
    difference
        The curve of `y` minus that of `x`, so that values above 0 violate H0.
    location
        The share at which the (weighted) difference is largest.
    means
        The samples' means.
    generalized, method, statistic_name
        Which curves were compared, and how.
    """

    _report_module = "lorenz"

    generalized: bool = static_field()
    method: str = field(default="lfc", metadata={"static": True})
    statistic_name: str = static_field()
    null_distribution: Array


class _Recentred(LeastFavourable):
    """The default, which unlike "lfc" centres subsampling's windows too."""

    _centres_windows = True


@suggests_keywords
def lorenz_test(
    x: Any,
    y: Any,
    *,
    generalized: bool = False,
    method: Any = None,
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
    method : {"lfc", "contact", "selective", "ndm"} or a method object, optional
        As in `dominance_test`. The default is the least favourable case.
    statistic : {"ks", "l1", "l2"}, optional
        The largest violation (the default), its area, or the area of its square.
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
    curve = GeneralizedLorenz() if generalized else Lorenz()
    problem = prepare_curve(curve, name_pair(x, y), options)
    refuse_treatment_groups(problem.designs, "lorenz_test")
    variant = read_variant(_Recentred() if method is None else method, statistic, problem)
    if variant.method._studentizes:
        raise ValueError(
            f"method={variant.method.name!r} is not offered here. Use method='selective', or "
            "dominance_test with curve='lorenz'."
        )
    resampling = read_resampling(problem)
    check_resamples(problem, resampling)
    (outcome,) = run_variants(problem, resampling, [variant])
    outcome["difference"] = 0.0 - outcome["difference"]
    return make_result(
        LorenzResult, problem, resampling, outcome, variant=variant, generalized=generalized
    )
