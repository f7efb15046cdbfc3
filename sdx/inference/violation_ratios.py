"""The computation behind `almost_dominance`: the share of a distance on the wrong side."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sdx.backend import Array, Backend, Chunk, Context
from sdx.backend.level import normal_quantile
from sdx.curves.cdf import Curve
from sdx.curves.contrast import Contrast
from sdx.estimators import estimators_of
from sdx.estimators.quantiles import breakpoints, quantiles
from sdx.inference.pvalues import critical_value, most_exceedances
from sdx.problem.data import PreparedData
from sdx.process import resample, resample_quantiles
from sdx.process.reductions import Reduction
from sdx.resampling.scheme import Resampling

_FEWEST_CELLS = 1000


class LevelCells:
    """A partition of the levels from 0 to 1 by sorted `edges` (data sets, cells + 1)."""

    def __init__(self, backend: Backend, edges: Array) -> None:
        self.backend, self.edges = backend, edges
        xp = backend.xp
        rounding = 2**-22 if backend.single_precision else 2**-40
        widths = edges[:, 1:] - edges[:, :-1]
        # Equal shares that were summed in another order must not leave a sliver between them.
        self.widths = xp.where(widths > rounding * edges[:, 1:], widths, 0.0)
        self.levels = (edges[:, :-1] + widths / 2) * (1 - rounding / 2)
        """The middles; a little below, so that rounding doesn't decide for one on a step."""

    def thinned(self) -> LevelCells:
        """Return fewer cells, far narrower than a share's sampling error, and all of the tails'.

        The tails keep theirs because a few extreme values can carry most of a squared distance.
        """
        count = self.widths.shape[-1]
        kept = max(_FEWEST_CELLS, 10 * math.isqrt(count))
        if count <= kept:
            return self
        steps = np.arange(kept + 1)
        skipped = np.rint((count - kept) * np.sin(steps * (np.pi / 2 / kept)) ** 2)
        places = self.backend.from_host(steps + skipped.astype(np.int64))
        return LevelCells(self.backend, self.backend.xp.take(self.edges, places, axis=-1))

    def violation_ratios(self, first: Array, second: Array, unit: Array, if_equal: float) -> Array:
        """Return shares (..., data sets, 2) of the distance and its square where first < second.

        The area between two quantile functions is also the area between their CDFs.
        """
        backend, xp = self.backend, self.backend.xp
        gaps = second - first
        rounding = 2 * backend.eps * xp.abs(first)
        gaps = xp.where(xp.abs(gaps) <= rounding, 0.0, gaps) / unit
        wrong, right = xp.maximum(gaps, 0.0), xp.maximum(-gaps, 0.0)
        against, in_favour = (
            xp.stack([backend.dot(part, self.widths) for part in (side, side * side)], axis=-1)
            for side in (wrong, right)
        )
        total = against + in_favour
        return xp.where(total == 0, if_equal, against / xp.where(total == 0, 1.0, total))


@dataclass(frozen=True)
class ViolationBounds:
    resampling: Resampling
    alpha: float

    def __call__(self, context: Context, data: PreparedData) -> dict[str, Any]:
        backend, xp, samples = context.backend, context.xp, estimators_of(context, data, 1)

        def inside(values: Array) -> Array:
            return xp.minimum(xp.maximum(values, data.points[:, :1]), data.points[:, -1:])

        def observed(cells: LevelCells) -> list[Array]:
            return [inside(quantiles(sample, cells.levels)) for sample in samples]

        cells = LevelCells(
            backend, backend.sort(xp.concat(list(map(breakpoints, samples)), axis=-1))
        )
        first, second = observed(cells)
        ratios = cells.violation_ratios(first, second, data.unit, if_equal=-1.0)
        del first, second
        cells = cells.thinned()
        values = [inside(sample.ordered) for sample in data.samples]
        resampled, tuning = self._resample(context, data.one_sample_each(), cells, values)
        # Equal samples favour neither side, and are no evidence for any bound.
        upper = xp.where(ratios < 0, 1.0, self._upper_bounds(context, ratios, resampled))
        ratios = xp.where(ratios < 0, 0.5, ratios)

        cdfs = [sample.estimate for sample in samples]
        shown = xp.stack(observed(cells), axis=1)
        return {
            "area_ratio": ratios[:, 0],
            "area_upper": upper[:, 0],
            "quantile_ratio": ratios[:, 1],
            "quantile_upper": upper[:, 1],
            "grid": data.reported_points,
            "curves": xp.stack(cdfs, axis=1),
            "difference": cdfs[0] - cdfs[1],
            "levels": cells.levels,
            "quantiles": shown if data.origin is None else shown + data.origin[..., None],
            "_estimated": tuning,
        }

    def _resample(
        self, context: Context, lone: list[PreparedData], cells: LevelCells, values: list[Array]
    ) -> tuple[Array, dict[str, Array]]:
        """Return the resamples' ratios (resamples, data sets, 2), and the tuning values."""
        resampling = self.resampling
        at_values = [_on_its_values(context, alone) for alone in lone]
        samples = [
            resampling.estimates(context, alone, Curve(), 1)[0].source for alone in at_values
        ]
        drawn = resample_quantiles(context, resampling, samples, values, cells.levels)

        def ratios(chunk: Chunk) -> Array:
            first, second = drawn.of_chunk(chunk)
            return cells.violation_ratios(first, second, lone[0].unit, if_equal=1.0)

        return context.map_resamples(ratios, resampling.total, drawn.values), drawn.tuning

    def _upper_bounds(self, context: Context, ratios: Array, resampled: Array) -> Array:
        """Return the larger of the percentile and the normal bound, which small ratios mislead."""
        xp, total = context.xp, self.resampling.total
        most = most_exceedances(total, self.resampling.is_random, self.alpha)
        percentile = critical_value(context.backend, xp.permute_dims(resampled, (1, 2, 0)), most)
        normal = ratios - normal_quantile(self.alpha) * xp.std(resampled, axis=0)
        return xp.minimum(xp.maximum(xp.maximum(percentile, normal), ratios), 1.0)


class SecondOrderBounds(ViolationBounds):
    """Leshno and Levy's ratio at order 2, and a bound on the difference of the means.

    Between two points, the area between the CDFs is the change of D2, the difference at order 2.
    So the wrong area is all that max(D2, 0) rises by, and the whole area all that D2 moves by.
    """

    def __call__(self, context: Context, data: PreparedData) -> dict[str, Any]:
        backend, xp, resampling = context.backend, context.xp, self.resampling
        every = backend.sort(xp.concat([sample.ordered for sample in data.samples], axis=-1))
        every = xp.minimum(xp.maximum(every, data.points[:, :1]), data.points[:, -1:])
        on_all = data._replace(points=every, reported_points=every)
        first, second = Curve()._estimates(context, on_all, 2, False, False)
        exact = Contrast(first, second, on_all)
        ratio = _second_order_ratio(xp, -1.0, exact.unweighted, None)
        gain = _mean_gain(exact.unweighted, None)
        gain = xp.where(xp.abs(gain) <= exact.rounding[:, -1], 0.0, gain)

        first, second = resampling.estimates(context, data, Curve(), 2)
        contrast = Contrast(first, second, data)
        process, weight = resample(context, resampling, [contrast]), xp.ones_like(data.points)
        shift, weight = contrast.rate * contrast.unweighted, weight / contrast.rate
        ratios, gains = process.reduce(
            [
                Reduction(kind, shift, weight, data.points)
                for kind in (partial(_second_order_ratio, xp, 1.0), _mean_gain)
            ]
        )
        upper = self._upper_bounds(context, ratio[:, None], ratios[..., None])[:, 0]
        most = most_exceedances(resampling.total, resampling.is_random, self.alpha)
        percentile = -critical_value(backend, -xp.matrix_transpose(gains), most)
        bound = xp.minimum(percentile, gain + normal_quantile(self.alpha) * xp.std(gains, axis=0))
        cdfs = [sample.estimate for sample in estimators_of(context, data, 1)]
        return {
            "area_ratio": xp.where(ratio < 0, 0.5, ratio),
            # With the worse mean, no share of wrong area is small enough.
            "area_upper": xp.where((ratio < 0) | (gain < 0), 1.0, upper) + 0 * upper,
            "quantile_ratio": ratio * math.nan,
            "quantile_upper": ratio * math.nan,
            "mean_difference": gain * data.unit[:, 0],
            "mean_bound": bound * data.unit[:, 0],
            "grid": data.reported_points,
            "curves": xp.stack(cdfs, axis=1),
            "difference": cdfs[0] - cdfs[1],
            "levels": None,
            "quantiles": None,
            "_estimated": process.tuning,
        }


def _second_order_ratio(xp: Any, if_equal: float, gaps: Array, _points: Array) -> Array:
    """Return the ratio from D2 (..., data sets, grid), which counts from the grid's first point."""
    gaps = gaps - gaps[..., :1]
    above = xp.maximum(gaps, 0.0)
    wrong = xp.sum(xp.maximum(above[..., 1:] - above[..., :-1], 0.0), axis=-1)
    whole = xp.sum(xp.abs(gaps[..., 1:] - gaps[..., :-1]), axis=-1)
    return xp.where(whole == 0, if_equal, wrong / xp.where(whole == 0, 1.0, whole))


def _mean_gain(gaps: Array, _points: Array) -> Array:
    return gaps[..., 0] - gaps[..., -1]


def _on_its_values(context: Context, alone: PreparedData) -> PreparedData:
    """Return a lone sample with one grid cell for each of its values."""
    points = alone.samples[0].ordered
    if alone.traits[0].model is not None:
        # Residuals move when their model is fitted again; each then counts at the nearest.
        middles = (points[:, :-1] + points[:, 1:]) / 2
        points = context.xp.concat([middles, context.xp.full_like(alone.unit, math.inf)], axis=-1)
    return alone._replace(points=points)
