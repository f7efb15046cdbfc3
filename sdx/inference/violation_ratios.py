"""The computation behind `almost_dominance`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from sdx.backend import Array, Chunk, Context
from sdx.backend.level import normal_quantile
from sdx.curves.violation_ratios import Cells, quantiles_from_cdfs
from sdx.estimators.quantiles import breakpoints, quantiles
from sdx.inference.pvalues import critical_value, most_exceedances
from sdx.problem.data import Layout, each_alone
from sdx.resampling.counted_quantiles import quantile_places
from sdx.resampling.scheme import Resampling


@dataclass(frozen=True)
class ViolationBounds:
    resampling: Resampling
    alpha: float

    def __call__(self, work: Context, layout: Layout) -> dict[str, Any]:
        backend, xp, samples = work.backend, work.xp, layout.curves(work, 1)

        def inside(values: Array) -> Array:
            return xp.minimum(xp.maximum(values, layout.points[:, :1]), layout.points[:, -1:])

        def observed(cells: Cells) -> list[Array]:
            return [inside(quantiles(sample, cells.levels)) for sample in samples]

        cells = Cells(backend, backend.sort(xp.concat(list(map(breakpoints, samples)), axis=-1)))
        first, second = observed(cells)
        ratios = cells.violation_ratios(first, second, layout.unit, if_equal=-1.0)
        del first, second
        cells = cells.thinned()
        values = [inside(prospect.ordered) for prospect in layout.prospects]
        resampled, tuning = self._resample(work, each_alone(layout), cells, values)
        # Equal samples favour neither side, and are no evidence for any bound.
        upper = xp.where(ratios < 0, 1.0, self._upper_bounds(work, ratios, resampled))
        ratios = xp.where(ratios < 0, 0.5, ratios)

        cdfs = [sample.estimate for sample in samples]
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
        self, work: Context, lone: list[Layout], cells: Cells, values: list[Array]
    ) -> tuple[Array, dict[str, Array]]:
        """The resamples' ratios (resamples, data sets, 2), from their CDFs at all `values`."""
        resampling = self.resampling
        samples = [resampling.curves(work, _at_own_values(work, one), 1)[0] for one in lone]
        if places := quantile_places(work, resampling, samples, cells.levels):

            def from_places(chunk: Chunk) -> Array:
                pairs = zip(values, places(chunk), strict=True)
                first, second = (work.backend.gather([own], at)[0] for own, at in pairs)
                return cells.violation_ratios(first, second, lone[0].unit, if_equal=1.0)

            alive = max(sample.size for sample in samples) // 2 + 12 * cells.levels.shape[-1]
            return work.map_resamples(from_places, resampling.total, alive), {}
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

    def _upper_bounds(self, work: Context, ratios: Array, resampled: Array) -> Array:
        """The larger of the percentile bound and the normal one, which small ratios mislead."""
        xp, total = work.xp, self.resampling.total
        most = most_exceedances(total, self.resampling.is_random, self.alpha)
        percentile = critical_value(work.backend, xp.permute_dims(resampled, (1, 2, 0)), most)
        normal = ratios - normal_quantile(self.alpha) * xp.std(resampled, axis=0)
        return xp.minimum(xp.maximum(xp.maximum(percentile, normal), ratios), 1.0)


def _at_own_values(work: Context, alone: Layout) -> Layout:
    """A lone sample with one grid cell for each of its values."""
    points = alone.prospects[0].ordered
    if alone.traits[0].model is not None:
        # Residuals move when their model is fitted again; each then counts at the nearest.
        middles = (points[:, :-1] + points[:, 1:]) / 2
        points = work.xp.concat([middles, work.xp.full_like(alone.unit, math.inf)], axis=-1)
    return alone._replace(points=points)
