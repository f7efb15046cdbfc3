"""A simultaneous confidence band for the difference between two samples' curves."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sdx._arguments import check_alpha
from sdx.backend import Array, Chunk, Workspace
from sdx.backend.libraries import to_host
from sdx.backend.trees import pytree, static_field
from sdx.hypotheses.result import Result, plain, settings_of
from sdx.inference.contrast import Contrast
from sdx.inference.pvalues import check_refits, check_resamples, decide
from sdx.inference.standard_errors import (
    has_variance_formula,
    imbalance,
    refuse_pooling,
    relative_rounding,
    rounding_of,
    standard_error,
)
from sdx.problem.layout import Layout
from sdx.problem.preparation import prepare
from sdx.resampling import read_resampling
from sdx.resampling.scheme import Resampling
from sdx.samples.naming import name_pair


@pytree
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DifferenceBand(Result):
    """The outcome of `difference_band`. Print it for the ranges in words.

    Attributes
    ----------
    grid, curves, difference
        The points, both samples' curves there (2, grid), and the first minus the second.
    lower, upper
        The band, which holds the true difference at all points at once with confidence
        ``1 - alpha``.
    ranges_below, ranges_above
        Lists of (low, high): where the whole band is below 0, which favours `x`, and where it is
        above 0, which favours `y`. A batch gives one list for each data set.
    reject, pvalue
        Whether the band excludes 0 anywhere, and the smallest `alpha` at which it would. They
        test H0: the two curves are equal.
    critical_value
        The multiple of the standard error, itself raised in the tails, that sets the band's width.
    order, resampler, paired, n_resamples, alpha, support, tuning, names, sizes, omitted, seed
        As in `DominanceResult`.
    """

    _report_module = "band"

    order: int = static_field()
    pvalue: Array
    critical_value: Array
    reject: Array
    grid: Array
    curves: Array
    difference: Array
    lower: Array
    upper: Array

    @property
    def ranges_below(self) -> list[Any]:
        return _ranges(to_host(self.grid), to_host(self.upper) < 0)

    @property
    def ranges_above(self) -> list[Any]:
        return _ranges(to_host(self.grid), to_host(self.lower) > 0)

    def to_dict(self) -> dict[str, Any]:
        """Every field as plain Python values that strict JSON can hold; None if not finite."""
        ranges = {"ranges_below": self.ranges_below, "ranges_above": self.ranges_above}
        return super().to_dict() | plain(ranges)


def _ranges(grid: Any, inside: Any) -> list[Any]:
    if grid.ndim > 1:
        return [_ranges(*one) for one in zip(grid, inside, strict=True)]
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False))
    return list(zip(grid[edges[::2]].tolist(), grid[edges[1::2] - 1].tolist(), strict=True))


def difference_band(
    x: Any,
    y: Any,
    *,
    order: int = 1,
    resampler: Any = "bootstrap",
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

    It shows where the distributions differ. Below 0 favours `x`, and above 0 favours `y`.

    Parameters
    ----------
    x, y : array, list, Series, Sample or Residuals
    alpha : float
        The chance that the band misses the true difference somewhere: 0.05 gives a 95% band.
    order, resampler, paired, n_resamples, grid, support, nan_policy, rng, backend
        As in `dominance_test`. ``resampler="pooled"`` is refused.

    Returns
    -------
    DifferenceBand

    Examples
    --------
    >>> import numpy as np, sdx
    >>> rng = np.random.default_rng(0)
    >>> safe, risky = rng.normal(0, 1, 500), rng.normal(0, 3, 500)
    >>> band = sdx.difference_band(safe, risky, grid=[-3, -2, 0, 2, 3], rng=1)
    >>> band.ranges_below, band.ranges_above
    ([(-3.0, -2.0)], [(2.0, 3.0)])
    """
    alpha = check_alpha(alpha)
    problem = prepare(
        name_pair(x, y),
        order=order,
        paired=paired,
        grid=grid,
        support=support,
        nan_policy=nan_policy,
        rng=rng,
        backend=backend,
    )
    resampling = read_resampling(resampler, n_resamples, problem)
    refuse_pooling(resampling, "a confidence band")
    check_resamples(resampling, alpha, problem.datasets)
    outcome = problem.without_gradient().run(
        _Band(problem.order, resampling, has_variance_formula(problem, resampling), alpha)
    )
    if "residuals" in problem.kinds and not problem.traced:
        check_refits(outcome["pvalue"])
    return DifferenceBand(order=problem.order, **settings_of(problem, resampling, alpha), **outcome)


@dataclass(frozen=True)
class _Band:
    order: int
    resampling: Resampling
    by_formula: bool
    alpha: float

    def __call__(self, work: Workspace, layout: Layout) -> dict[str, Any]:
        backend, xp, resampling = work.backend, work.xp, self.resampling
        samples = resampling.curves(work, layout, self.order)
        contrast = Contrast(samples[0], samples[1], None)
        plan = resampling.plan(work, samples)
        error = standard_error(contrast, resampling, None if self.by_formula else plan)
        scale = _floored(contrast, error)
        width = xp.maximum(scale, error * imbalance(contrast))

        def largest_error(chunk: Chunk) -> Array:
            first, second = plan.errors(plan.deviations(chunk))
            errors = xp.abs(first - second) / scale
            # XLA's maximum skips NaN, which a failed fit leaves everywhere.
            return xp.max(errors, axis=-1) + 0 * errors[..., -1]

        null = work.map_resamples(largest_error, resampling.total, plan.values(samples))
        differs = xp.abs(contrast.difference) > rounding_of(contrast)
        difference = xp.where(differs, contrast.difference, 0.0)
        # A continuity correction of half the CDFs' mean step: the true ones may have none.
        margin = sum(0.25 / size for size in contrast.effective_sizes) if self.order == 1 else 0.0
        low, high = (difference - margin) / width, (difference + margin) / width
        statistic = xp.max(xp.maximum(xp.maximum(low, -high), 0.0), axis=-1)
        lowest_tie = statistic * (1 - 64 * relative_rounding(backend))
        verdict = decide(backend, statistic, lowest_tie, null, resampling.is_random, self.alpha)
        # In standard errors first, so that the band excludes 0 exactly when the verdict says so.
        reach, unit = verdict.critical_value[:, None], contrast.axis.curve_unit
        lower, upper = (low - reach) * width * unit, (high + reach) * width * unit
        if self.order == 1:
            lower, upper = xp.maximum(lower, -1.0), xp.minimum(upper, 1.0)
        shown = difference * unit
        return {
            "pvalue": verdict.pvalue,
            "critical_value": verdict.critical_value,
            "reject": verdict.reject,
            "grid": layout.grid,
            "curves": xp.stack([sample.estimate * unit for sample in samples], axis=1),
            "difference": shown,
            "lower": xp.minimum(lower, shown),
            "upper": xp.maximum(upper, shown),
            "_estimated": plan.tuning,
        }


def _floored(contrast: Contrast, error: Array) -> Array:
    """Standard errors, raised to the median of the positive ones.

    In the tails they rest on a few observations and are too often too small. A median, unlike a
    share of the maximum, doesn't let one outlier widen the whole band.
    """
    backend, xp, rounding = contrast.backend, contrast.backend.xp, rounding_of(contrast)
    varies = error > rounding
    zeros = xp.sum(backend.as_index(~varies), axis=-1, keepdims=True)
    middle = (zeros + (contrast.axis.size - 1)) // 2
    (median,) = backend.gather([backend.sort(xp.where(varies, error, 0.0))], middle)
    width = xp.maximum(xp.maximum(error, rounding), median)
    return xp.where(width == 0, relative_rounding(backend), width)
