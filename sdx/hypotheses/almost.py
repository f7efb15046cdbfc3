"""Almost dominance: by how much x fails to dominate y at first order."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

from sdx._arguments import check_alpha
from sdx.backend import Array, Chunk, Workspace
from sdx.backend.trees import pytree
from sdx.curves.quantiles import breakpoints, each_alone, quantiles
from sdx.curves.violation_ratios import Cells, quantiles_from_cdfs
from sdx.hypotheses.result import Result, settings_of
from sdx.inference.pvalues import check_refits, check_resamples, most_exceedances
from sdx.inference.standard_errors import refuse_pooling
from sdx.problem.layout import Layout
from sdx.problem.preparation import prepare
from sdx.resampling import read_resampling
from sdx.resampling.scheme import Resampling
from sdx.samples.naming import name_pair


@pytree
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AlmostDominanceResult(Result):
    """The outcome of `almost_dominance`. Print it for the figures in words.

    Each ratio is 0 if `x` dominates `y`, 1 if `y` dominates `x`, and 0.5 for equal samples.

    Attributes
    ----------
    area_ratio, area_upper
        The share of the area between the CDFs where that of `x` is higher, and its upper bound
        with confidence ``1 - alpha``.
    quantile_ratio, quantile_upper
        The share of the squared distance between the quantile functions where that of `x` is
        lower, and its upper bound.
    grid, curves, difference
        Points, both CDFs there (2, grid), and the first minus the second.
    levels, quantiles
        Levels, and both quantile functions there (2, levels).
    resampler, paired, n_resamples, alpha, support, tuning, names, sizes, omitted, seed, backend
        As in `DominanceResult`.
    """

    _report_module = "almost"

    area_ratio: Array
    area_upper: Array
    quantile_ratio: Array
    quantile_upper: Array
    grid: Array
    curves: Array
    difference: Array
    levels: Array
    quantiles: Array


def almost_dominance(
    x: Any,
    y: Any,
    *,
    resampler: Any = "bootstrap",
    paired: bool = False,
    n_resamples: int = 999,
    support: Any = None,
    alpha: float = 0.05,
    nan_policy: str = "raise",
    rng: Any = None,
    backend: str | None = None,
) -> AlmostDominanceResult:
    """Measure how far `x` is from dominating `y` at first order, with upper confidence bounds.

    Both violation ratios run from 0, where `x` dominates `y`, to 1, where `y` dominates `x`.
    Higher outcomes count as better. Equal samples give 0.5, and bounds of 1.

    Parameters
    ----------
    x, y : array, list, Series, Sample or Residuals
    support : (low, high), optional
        Measure only between these outcomes; values beyond count as lying at the nearer end.
    alpha : float
        The chance that a bound falls below the true ratio: 0.05 gives 95% bounds.
    resampler, paired, n_resamples, nan_policy, rng, backend
        As in `dominance_test`. The resamplers "pooled" and "multiplier" are refused.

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
    alpha = check_alpha(alpha)
    problem = prepare(
        name_pair(x, y),
        paired=paired,
        support=support,
        nan_policy=nan_policy,
        rng=rng,
        backend=backend,
    )
    resampling = read_resampling(resampler, n_resamples, problem)
    refuse_pooling(resampling, "a confidence bound")
    if resampling.scheme.name == "multiplier":
        raise ValueError(
            "resampler='multiplier' gives some rows negative weights, so its resamples have no "
            "quantile function. Use resampler='bootstrap'."
        )
    check_resamples(resampling, alpha, 2 * problem.datasets)
    outcome = problem.without_gradient().run(_Measure(resampling, alpha))
    if "residuals" in problem.kinds and not problem.traced:
        check_refits(outcome["area_upper"])
    return AlmostDominanceResult(**settings_of(problem, resampling, alpha), **outcome)


@dataclass(frozen=True)
class _Measure:
    resampling: Resampling
    alpha: float

    def __call__(self, work: Workspace, layout: Layout) -> dict[str, Any]:
        backend, xp, lone = work.backend, work.xp, each_alone(layout)

        def inside(values: Array) -> Array:
            return xp.minimum(xp.maximum(values, layout.points[:, :1]), layout.points[:, -1:])

        def observed(cells: Cells) -> list[Array]:
            return [inside(quantiles(work, alone, cells.levels)) for alone in lone]

        def exact() -> tuple[Array, Cells]:
            cells = Cells(
                backend, backend.sort(xp.concat([breakpoints(work, one) for one in lone], axis=-1))
            )
            first, second = observed(cells)
            return cells.violation_ratios(
                first, second, layout.unit, if_equal=-1.0
            ), cells.thinned()

        ratios, cells = exact()
        values = [inside(prospect.ordered) for prospect in layout.prospects]
        resampled, tuning = self._resample(work, lone, cells, values)
        # Equal samples favour neither side, and are no evidence for any bound.
        upper = xp.where(ratios < 0, 1.0, self._upper_bounds(work, ratios, resampled))
        ratios = xp.where(ratios < 0, 0.5, ratios)

        cdfs = [sample.estimate for sample in layout.curves(work, 1)]
        shown = xp.stack(observed(cells), axis=1)
        return {
            "area_ratio": ratios[:, 0],
            "area_upper": upper[:, 0],
            "quantile_ratio": ratios[:, 1],
            "quantile_upper": upper[:, 1],
            "grid": layout.grid,
            "curves": xp.stack(cdfs, axis=1),
            "difference": cdfs[0] - cdfs[1],
            "levels": cells.levels,
            "quantiles": shown if layout.origin is None else shown + layout.origin[..., None],
            "_estimated": tuning,
        }

    def _resample(
        self, work: Workspace, lone: list[Layout], cells: Cells, values: list[Array]
    ) -> tuple[Array, dict[str, Array]]:
        """The resamples' ratios (resamples, data sets, 2), from their CDFs at all `values`."""
        resampling = self.resampling
        samples = [resampling.curves(work, _at_own_values(work, one), 1)[0] for one in lone]
        plan, cdfs = resampling.plan(work, samples), [sample.estimate for sample in samples]

        def ratios(chunk: Chunk) -> Array:
            first, second = (
                quantiles_from_cdfs(work.backend, cdf + error, own, cells.levels)
                for cdf, error, own in zip(
                    cdfs, plan.errors(plan.deviations(chunk)), values, strict=True
                )
            )
            return cells.violation_ratios(first, second, lone[0].unit, if_equal=1.0)

        alive = plan.values(sorted(samples, key=lambda s: -s.size)) + 8 * cells.levels.shape[-1]
        return work.map_resamples(ratios, resampling.total, alive), plan.tuning

    def _upper_bounds(self, work: Workspace, ratios: Array, resampled: Array) -> Array:
        """The larger of the percentile bound and the normal one, which small ratios mislead."""
        xp, total = work.xp, self.resampling.total
        most = most_exceedances(total, self.resampling.is_random, self.alpha)
        if most < 0:
            return xp.ones_like(ratios)
        percentile = work.backend.sort(xp.permute_dims(resampled, (1, 2, 0)))[..., total - 1 - most]
        normal = ratios - NormalDist().inv_cdf(self.alpha) * xp.std(resampled, axis=0)
        return xp.minimum(xp.maximum(xp.maximum(percentile, normal), ratios), 1.0)


def _at_own_values(work: Workspace, alone: Layout) -> Layout:
    """A lone sample with one grid cell for each of its values."""
    points = alone.prospects[0].ordered
    if alone.models[0] is not None:
        # Residuals move when their model is fitted again; each then counts at the nearest.
        middles = (points[:, :-1] + points[:, 1:]) / 2
        points = work.xp.concat([middles, work.xp.full_like(alone.unit, math.inf)], axis=-1)
    return alone._replace(points=points)
