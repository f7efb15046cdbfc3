"""A simultaneous confidence band for the difference between two samples' curves."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sdx._arguments import suggests_keywords
from sdx.backend import Array
from sdx.backend.libraries import to_host
from sdx.backend.trees import pytree, static_field
from sdx.curves import curve_of, prepare_curve, read_curve
from sdx.curves.concentration import reference_sample
from sdx.hypotheses.result import CurveResult, make_result, marked_ranges
from sdx.inference.band import Band
from sdx.inference.pvalues import check_refits, check_resamples
from sdx.inference.standard_errors import has_variance_formula
from sdx.problem.options import Options
from sdx.resampling import read_resampling, refuse_pooling
from sdx.samples.naming import name_pair


class _Default(str):
    """A default that can be told from the same name when a caller gives it."""


_BOOTSTRAP = _Default("bootstrap")


@pytree
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DifferenceBand(CurveResult):
    """The outcome of `difference_band`. Print it for the ranges in words.

    `plot` draws the band around the "difference" (the default), or both "curves".

    Attributes
    ----------
    grid, curves, difference
        The points, both samples' curves there (2, grid), and the first minus the second. For
        "growth" the curves are quantiles, and the difference is their ratio less 1.
    indices
        For Lorenz or concentration curves, the samples' Gini or concentration indices.
    lower, upper
        The band, which holds the true difference at all points at once with confidence
        ``1 - alpha``.
    ranges_below, ranges_above
        Lists of (low, high): where the whole band is below 0, and where it is above. For the CDF
        the first favours `x`, and at order 1 a range runs up to the next grid point, where the
        curves step. A batch gives one list for each data set.
    reject, pvalue
        Whether the band excludes 0 anywhere, and the smallest `alpha` at which it would. They
        test H0: the two curves are equal.
    critical_value
        The band reaches this many standard errors to each side. In the tails, where standard errors
        are unreliable, they are raised first.
    curve, order, resampler, paired, n_resamples, alpha, support, tuning, names, sizes, seed
        As in `DominanceResult`.
    """

    _report_module = "band"
    _exported = ("indices", "ranges_below", "ranges_above")

    order: int = static_field()
    pvalue: Array
    critical_value: Array
    reject: Array
    difference: Array
    lower: Array
    upper: Array

    @property
    def ranges_below(self) -> list[Any]:
        return marked_ranges(self, to_host(self.upper) < 0)

    @property
    def ranges_above(self) -> list[Any]:
        return marked_ranges(self, to_host(self.lower) > 0)


@suggests_keywords
def difference_band(
    x: Any,
    y: Any,
    *,
    curve: Any = "cdf",
    order: int = 1,
    lower_is_better: bool = False,
    resampler: Any = _BOOTSTRAP,
    paired: bool = False,
    n_resamples: int = 999,
    grid: Any = "auto",
    support: Any = None,
    alpha: float = 0.05,
    nan_policy: str = "raise",
    rng: Any = None,
    backend: str | None = None,
) -> DifferenceBand:
    """A simultaneous confidence band for the curve of `x` minus the curve of `y`.

    It shows where the distributions differ. For the CDF and poverty curves, below 0 favours `x`.
    For curves of which more is better, such as quantiles, above 0 does.

    To ask which sample is better, with an error rate for that claim, use `verdict`.

    Parameters
    ----------
    x, y : array, list, Series, Sample or Residuals
        With ``curve="concentration"``, `y` may be "diagonal", or "lorenz" for the Lorenz curve of
        the `ranked_by` of `x`.
    curve : str or a curve object
        As in `dominance_test`. The default range keeps to where the band holds its level.
    alpha : float
        The chance that the band misses the true difference somewhere: 0.05 gives a 95% band.
    order, lower_is_better, resampler, paired, n_resamples, grid, support, nan_policy, rng, backend
        As in `dominance_test`. The default resampler is "bootstrap" for the CDF, and otherwise
        "auto". For time series use "block_permutation", or for quantiles "stationary". The
        resamplers "pooled" and "permutation" are refused.

    Returns
    -------
    DifferenceBand

    Examples
    --------
    >>> import numpy as np, sdx
    >>> rng = np.random.default_rng(0)
    >>> safe, risky = rng.normal(0, 1, 500), rng.normal(0, 3, 500)
    >>> band = sdx.difference_band(safe, risky, rng=1)
    >>> round(band.ranges_below[0][0]), round(band.ranges_below[-1][1])
    (-4, 0)
    """
    if isinstance(y, str) and curve == "concentration":
        y, paired = reference_sample(x, y), True
    if resampler is _BOOTSTRAP:
        resampler = "bootstrap" if read_curve(curve).name == "cdf" else "auto"
    problem = prepare_curve(curve, name_pair(x, y), Options.among(locals()), pointwise=True)
    resampling = read_resampling(problem, ("block_permutation",))
    refuse_pooling(resampling, "a confidence band")
    check_resamples(problem, resampling)
    by_formula = has_variance_formula(problem, resampling)
    band = Band(curve_of(problem), problem.order, resampling, by_formula, problem.options.alpha)
    outcome = problem.without_gradient().run(band)
    check_refits(problem, outcome["pvalue"])
    return make_result(DifferenceBand, problem, resampling, outcome)
