"""The two-sample test of H0: x dominates y."""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from typing import Any, NamedTuple

from sdx._arguments import suggests_keywords
from sdx.backend import Array
from sdx.backend.trees import pytree, static_field
from sdx.curves import prepare_curve, refuse_other_curves
from sdx.curves.concentration import reference_sample
from sdx.hypotheses.result import (
    CurveResult,
    DecisionResult,
    as_scalar,
    make_result,
    marked_ranges,
    plain,
)
from sdx.hypotheses.sequential import sequential_test
from sdx.inference.pvalues import check_resamples
from sdx.inference.smoothing import read_smoothing
from sdx.inference.two_samples import TwoSampleStatistic, findings_of, run_variants, with_gradient
from sdx.methods import judges_each_point, read_statistic, read_variant
from sdx.methods.adaptive import COMPONENTS
from sdx.methods.sequential import is_sequential
from sdx.problem.options import Options
from sdx.problem.preparation import prepare
from sdx.resampling import PERMUTATIONS, read_resampling
from sdx.samples.naming import name_pair


class Component(NamedTuple):
    statistic: Array
    pvalue: Array


@pytree
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DominanceResult(DecisionResult, CurveResult):
    """The outcome of `dominance_test`. Print it for the decision in words.

    Arrays lie on the backend that computed them, with a batch's axes first. `plot` draws "curves"
    (the default), "difference", or "null"; a sequential test has "evidence" in place of "null".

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
        From order 3 on, whether the samples meet the end conditions. At order 3, that is whether
        the mean of `x` is no worse.
    indices
        For Lorenz or concentration curves, the samples' Gini or concentration indices.
    curve, order, lower_is_better, method, statistic_name, resampler, paired, n_resamples, alpha
    support, tuning
        The settings that were used.
    unit
        For durations, the unit of `grid`, `means` and the other outcomes: "s" for timedeltas.
    categories
        The labels of ordered categories, for which `grid`, `location` and `support` hold the codes
        0, 1, 2, ... and the means are NaN; otherwise None.
    design
        None, or for each sample a dict of its weights, clusters, strata and effective size.
    notes
        What sdx changed in the data, such as making values equal that differ by rounding alone.
    names, sizes, omitted, seed, backend
        The samples' names, sizes and numbers of missing values, `rng` if it was an integer, and the
        backend that ran.
    """

    _report_module = "dominance"

    order: int = static_field()
    method: str = static_field()
    statistic_name: str = static_field()
    mean_difference: Array
    lower_orders_agree: Array
    contact_set: Array
    null_distribution: Array
    _components: Array = None
    _rejected: Array = None
    _evalues: Array = None

    @property
    def evalue(self) -> Array:
        """The sequential test's evidence against dominance; None for other methods.

        It is also that test's `statistic`, and rejects from 1 / alpha on. The p-value is
        min(1, 1 / evalue), and there is no `null_distribution`.
        """
        return self.statistic if self.method == "sequential" else None

    @property
    def components(self) -> dict[str, Component] | None:
        """The adaptive test's "tail", "broad" and "largest" statistics; None for other methods.

        Each has a ``.statistic`` and a ``.pvalue``. The test's own `statistic` is about -log10 of
        the smallest of those p-values.
        """
        if self._components is None:
            return None
        figures = [[as_scalar(self._components[..., k, j]) for j in (0, 1)] for k in range(3)]
        return {name: Component(*pair) for name, pair in zip(COMPONENTS, figures, strict=True)}

    @property
    def ranges(self) -> list[Any] | None:
        """The ranges (low, high) of outcomes at which dominance is rejected.

        The chance that any of them is wrong is at most `alpha`. Only the adaptive and the
        sequential test have ranges; for other methods this is None.
        """
        if self._rejected is None:
            return None
        return marked_ranges(self, self._rejected, is_dense=self.method != "sequential")

    def to_dict(self) -> dict[str, Any]:
        """Every field as plain Python values that strict JSON can hold; None if not finite."""
        components = {k: v._asdict() for k, v in (self.components or {}).items()} or None
        added = {"components": components, "ranges": self.ranges, "evalue": self.evalue}
        return super().to_dict() | plain(added)

    def _reporter(self) -> Any:
        if self.method == "sequential":
            return importlib.import_module("sdx.report.sequential")
        return super()._reporter()


@suggests_keywords
def dominance_test(
    x: Any,
    y: Any,
    *,
    curve: Any = "cdf",
    order: int = 1,
    lower_is_better: bool = False,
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

    To ask which sample is better, with an error rate for that claim, use `verdict`.

    Parameters
    ----------
    x, y : array, list, Series, Sample or Residuals
        Observations lie on the last axis. Leading axes are independent data sets.
    curve : str or a curve object
        What is compared: "cdf", "fgt", "quantile", "growth", "lorenz", "generalized_lorenz",
        "concentration", a `PovertyGaps`, a `CertaintyEquivalent` or an `ExpectedUtility`. `grid`
        and `support` lie on that curve's axis: poverty lines, shares or risk aversions. With
        "concentration", `y` may be "diagonal" or "lorenz", as in `difference_band`.
    order : int, 1 to 20
        For whom `x` is better: at order 1 everyone who prefers more, at order 2 those who are also
        risk-averse, and at order 3 those who are also prudent. Ordered categories are tested at
        order 1.
    lower_is_better : bool
        For losses, costs and run times. It gives the p-value of the negated samples, while
        `grid`, `support` and the result stay in the data's units. Curves are then of the upper
        tail: at order 1, the share at or above each point.
    method : {"lfc", "adaptive", "sequential", "contact", "selective", "ndm"} or a method object
        How the null distribution is found. "adaptive" also sees gaps in the tails, and says
        where. `ContactSet`, `SelectiveRecentering` and `NumericalDelta` tune the last three.
        Only "sequential" may be repeated on all the data so far as more arrive. It takes orders
        1 and 2 and draws nothing, so `n_resamples` and `rng` have no effect on it.
    statistic : {"ks", "l1", "l2"} or function, optional
        The largest violation, its area, or the area of its square. The default is the method's own:
        l2 for "contact", l1 for "ndm", and otherwise ks. "adaptive" takes none. A function
        ``statistic(difference, grid)`` gets the difference times sqrt(n1 * n2 / (n1 + n2)), or
        draws of it. It reduces the last axis to a number that is large when H0 is false.
    resampler : str or a resampler object
        "auto" takes "permutation" for small, unequal or unevenly weighted samples, and otherwise
        "bootstrap". There are also "pooled" and "multiplier", and for time series
        "block_permutation", "stationary", "block" and "subsampling". `BlockPermutation`,
        `StationaryBootstrap`, `BlockBootstrap` and `Subsampling` tune those four.
    paired : bool
        Whether row i of `x` and row i of `y` belong together.
    n_resamples : int, up to 10 million
        Subsampling takes every window instead. A permutation takes every relabelling once if
        there are no more than this.
    grid : {"auto", "exact"}, int or array
        Where the curves are compared. "auto" takes up to 1,000 values of the pooled sample, and
        "exact" all of them. An integer gives that many equally spaced points, and an array the
        points themselves.
    support : (low, high), optional
        Restrict the hypothesis to this range. None leaves an end open.
    curve_weight, integral_weight : function of the grid, or array, optional
        Weights q(t) on the difference and w(t) in the integral. See `TailWeight`.
    alpha : float
        The significance level.
    nan_policy : {"raise", "omit"}
        Paired samples lose whole rows.
    rng : None, int, numpy.random.Generator, torch.Generator or JAX key
        NumPy's Generator gives every backend the same resamples. A key makes the call pure.
    backend : {"numpy", "jax", "cupy", "torch", "auto"}, optional
        Where to compute. By default, where the samples are; but tensors are copied to NumPy.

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
    if is_sequential(method):
        refuse_other_curves(curve)
        return sequential_test(DominanceResult, name_pair(x, y), Options.among(locals()), statistic)
    if isinstance(y, str) and curve == "concentration":
        y, paired = reference_sample(x, y), True
    options, pointwise = Options.among(locals()), judges_each_point(method)
    problem = prepare_curve(curve, name_pair(x, y), options, pointwise=pointwise)
    variant = read_variant(method, statistic, problem)
    studentizes = variant.method._studentizes
    resampling = read_resampling(problem, PERMUTATIONS, studentizes=studentizes, many_sizes=True)
    check_resamples(problem, resampling)
    (outcome,) = run_variants(problem, resampling, [variant])
    outcome["statistic"] = with_gradient(problem, outcome["statistic"], variant)
    findings = findings_of(problem, variant, outcome["pvalue"])
    return make_result(DominanceResult, problem, resampling, outcome, findings, variant)


@suggests_keywords
def dominance_statistic(
    x: Any,
    y: Any,
    *,
    order: int = 1,
    lower_is_better: bool = False,
    statistic: str = "ks",
    smoothing: float | None = None,
    grid: Any = "auto",
    support: Any = None,
    curve_weight: Any = None,
    integral_weight: Any = None,
    nan_policy: str = "raise",
    backend: str | None = None,
) -> Array:
    """The statistic of `dominance_test` alone, without resampling.

    It is 0 where the sample `x` dominates the sample `y`, and grows with the violation.
    ``jax.grad`` differentiates it, and so does autograd with ``backend="torch"``, so it can serve
    as a penalty. At order 1 the curves are steps, and a useful gradient needs `smoothing`.

    Parameters
    ----------
    smoothing : float, optional
        At order 1, a width h in the data's units. At a point t below it, a value X then counts
        as ``exp(-((X - t) / h)**2 / 2)`` instead of 0. The statistic is still 0 where `x`
        dominates, and tends to the plain one as h shrinks. Time, and the memory for a gradient,
        grow with observations times grid points. The other arguments are `dominance_test`'s.

    Examples
    --------
    >>> import sdx
    >>> float(sdx.dominance_statistic([1, 2], [3, 4]))
    1.0
    """
    problem = prepare(name_pair(x, y), Options.among(locals()), for_inference=False)
    chosen = read_statistic(statistic, problem)
    if smoothing is not None:
        return problem.run(read_smoothing(smoothing, problem, chosen))[()]
    return problem.run(TwoSampleStatistic(problem.order, chosen))[()]
