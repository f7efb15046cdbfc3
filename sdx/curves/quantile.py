"""Quantiles, expected shortfall, and the growth incidence curve, which is a ratio of quantiles."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import dataclass
from typing import Any, ClassVar

from sdx.backend import Array, Context
from sdx.backend.lazy import lazy
from sdx.curves.axes import SHARES, lowest_reliable_share, on_shares, require
from sdx.curves.cdf import CurveEstimate, Wording
from sdx.curves.derived import DerivedCurve, DerivedEstimate
from sdx.curves.lorenz import GeneralizedLorenzEstimate, first_median
from sdx.estimators import estimators_of
from sdx.estimators.grid import Select
from sdx.estimators.independent import Estimator
from sdx.estimators.survey import SurveyEstimator
from sdx.problem.data import PreparedData
from sdx.problem.options import Options
from sdx.problem.problem import Problem

_WOODRUFF, _PLENTY = 1.959964, 1e9
_LOG_OF_ZERO, _LARGEST_LOG = -1000.0, 80.0


@dataclass(frozen=True)
class Quantile(DerivedCurve):
    """The inverse of the CDF, without interpolation. At order 2, the mean of the lowest share p.

    Where lower is better, order 2 is the mean of the rest: what lies above the p-quantile.
    """

    name = "quantile"
    label = "quantile curve"
    help = "the value at each percentile; at order 2 the mean beyond it (expected shortfall)"
    _orders: ClassVar[tuple[int, ...]] = (1, 2)
    _has_direction = True
    _takes_residuals = True
    _takes_negative_weights = True

    @classmethod
    def _wording(cls, result: Any, order: int) -> Wording:
        name = "quantile function" if order == 1 else "expected shortfall"
        point = "at the share {}"
        if order == 2:
            point = "above the share {}" if result.lower_is_better else "for the lowest {}"
        axis, chooser = (
            "share of the sample, lowest first",
            f"decision maker who goes by the {name}",
        )
        higher = not result.lower_is_better
        return Wording(name, axis, point, "shares", "outcome", higher, chooser, of_shares=True)

    def _is_smooth(self, order: int) -> bool:
        return order > 1

    def _place_grid(self, problem: Problem, options: Options, pointwise: bool) -> Problem:
        sums_lowest = options.order == 2 and not self._lower_is_better
        floor = lowest_reliable_share(problem) if sums_lowest else None
        problem = on_shares(problem, options, self._rows_beyond, floor)
        if options.order == 1:
            return problem
        end = float(self._lower_is_better)
        return require(
            problem,
            problem.data.points != end,
            f"Expected shortfall is a mean over a share of the rows, and at {end:g} there is "
            "none. Leave that point out, or give support an open end there.",
        )

    def _estimates(
        self, context: Context, data: PreparedData, order: int, keep_rows: bool, pooled: bool
    ) -> list[CurveEstimate]:
        lower, each = self._lower_is_better, data.one_sample_each()
        if order == 1:
            return [QuantileEstimate(context, alone, keep_rows, lower) for alone in each]
        return [_TailMean(context, alone, keep_rows, first_median(data), lower) for alone in each]


@dataclass(frozen=True)
class Growth(Quantile):
    """Q_x(p) / Q_y(p) - 1, after Ravallion and Chen. Tests compare the quantiles' logarithms."""

    name = "growth"
    label = "growth incidence curve"
    help = "how much higher the first sample's quantiles are, in per cent"
    _orders = (1,)
    _takes_residuals = False
    _needs_true_zero = True

    @classmethod
    def _wording(cls, result: Any, order: int) -> Wording:
        axis, _, span = SHARES
        return super()._wording(result, order)._replace(axis=axis, span=span)

    def _place_grid(self, problem: Problem, options: Options, pointwise: bool) -> Problem:
        if len(problem.names) != 2:
            raise ValueError(
                f"A growth incidence curve is the ratio of two samples' quantiles, and there are "
                f"{len(problem.names)}. Give a pair, or use curve='quantile'."
            )
        shares = problem.backend.xp.reshape(problem.run(_not_positive), (-1, 2))
        problem = on_shares(problem, options, self._rows_beyond, floor=shares[:, 1:])
        return require(
            problem,
            problem.data.points > shares[:, :1] * (1 + 8 * problem.backend.eps),
            "A growth incidence curve divides quantiles, and at some of these shares a sample "
            "has 0 or less. Start support above its share of such values, or use "
            "curve='quantile'.",
        )

    def _estimates(
        self, context: Context, data: PreparedData, order: int, keep_rows: bool, pooled: bool
    ) -> list[CurveEstimate]:
        lower = self._lower_is_better
        return [_LogQuantile(context, alone, keep_rows, lower) for alone in data.one_sample_each()]


def _not_positive(context: Context, data: PreparedData) -> Array:
    """Return the largest share of values up to 0, and a percentile clear of it: (data sets, 2).

    Without such values both are negative.
    """
    xp, found = context.xp, []
    for sample in estimators_of(context, data._replace(points=0 * data.unit), 1):
        share = xp.minimum(xp.maximum(sample.estimate, 0.0), 1.0)
        clear = share + 3 * xp.sqrt(share * (1 - share) / sample.kish_size) + 1 / sample.size
        both = xp.concat([share, xp.ceil(100 * clear) / 100], axis=-1)
        found.append(xp.where(sample.ordered[:, :1] > 0, -1.0, both))
    return xp.max(xp.stack(found), axis=0)


class _TailMean(GeneralizedLorenzEstimate):
    """Minus the mean below each quantile; or if `upper`, the mean above it."""

    def __init__(
        self, context: Context, data: PreparedData, keep_rows: bool, pivot: Array, upper: bool
    ) -> None:
        super().__init__(context, data, keep_rows, pivot)
        self.point_factor = 1 / (1 - data.points if upper else data.points)
        if upper:
            self.estimate = self.estimate + self.sums[:, -1:]
            self.mean_factor, self.sign = -self.point_factor, 1.0
        self.estimate = self.estimate * self.point_factor

    @property
    def reported(self) -> Array:
        return self.reported_difference(self.estimate) + self.shift


class LevelEstimate(DerivedEstimate):
    """The sample's CDF at its own p-quantile, times `gain`; within a tie, interpolated to p.

    The true p-quantile is the sample's quantile at p plus this curve's error.
    """

    gain: Any = 1.0

    def __init__(
        self, context: Context, data: PreparedData, keep_rows: bool, quantiles: Array
    ) -> None:
        backend, xp, ordered = context.backend, context.xp, data.samples[0].ordered
        place = backend.searchsorted(ordered, quantiles, "left")
        (before,) = backend.gather([ordered], xp.maximum(place - 1, 0))
        before = xp.where(place > 0, before, quantiles - xp.abs(quantiles) - data.unit)
        points = backend.sort(xp.concat([before, quantiles], axis=-1))
        source = estimators_of(context, data._replace(points=points), 1, keep_rows=keep_rows)[0]
        super().__init__(source, data)
        self._places = [backend.searchsorted(points, side, "left") for side in (before, quantiles)]
        low, high = self._sides(source.estimate)
        part = (data.points - low) / xp.where(high > low, high - low, math.inf)
        self._part, self.estimate = xp.minimum(xp.maximum(part, 0.0), 1.0), data.points

    def _sides(self, array: Array) -> list[Array]:
        """Return `array` (..., data sets, source's grid) just below each quantile, and at it."""
        xp, leading = self.backend.xp, array.shape[:-2]
        flat = xp.reshape(array, (*leading, -1))
        starts = self.backend.arange(array.shape[-2])[:, None] * array.shape[-1]
        return [
            xp.reshape(xp.take(flat, xp.reshape(p + starts, (-1,)), axis=-1), (*leading, *p.shape))
            for p in self._places
        ]

    def error(self, deviation: Array) -> Array:
        low, high = self._sides(deviation)
        return (low + self._part * (high - low)) * self.gain

    def influence(self, at_points: Select) -> Array:
        low, high = (
            self.source.influence(lambda array, k=k: at_points(self._sides(array)[k]))  # type: ignore[misc]
            for k in (0, 1)
        )
        return (low + at_points(self._part) * (high - low)) * at_points(self.gain + 0 * self._part)

    @lazy
    def kernel_variance(self) -> Array:
        (low, high), part = self._sides(self.source.estimate), self._part
        mean = low + part * (high - low)
        variance = low + part * part * (high - low) - mean * mean
        return self.backend.xp.maximum(variance, 0.0) * self.gain**2

    @property
    def tail_freedom(self) -> Array:
        """A share's variance follows from the share, and needs no estimate."""
        return self.backend.full(self.grid.points.shape, _PLENTY)

    def times(self, gain: Any) -> LevelEstimate:
        """Return a copy with this `gain`, and without what was computed for another."""
        scaled = copy(self)
        for name in ("kernel_variance", "variance", "replicates"):
            vars(scaled).pop(name, None)
        scaled.gain = gain
        return scaled

    def sizes(self, variance: Array) -> Array:
        """Return at each point the size of a simple random sample with this `variance`."""
        xp, simple = self.backend.xp, self.kernel_variance
        varies = (simple > 0) & (variance > 1e-6 * simple / self.size)
        return xp.where(varies, simple / xp.where(varies, variance, 1.0), self.kish_size)


class QuantileEstimate(DerivedEstimate):
    """A lone sample's quantiles. Their errors are those of `level`, read off the quantile function.

    That needs no density, and respects ties. It is Woodruff's idea.
    """

    def __init__(self, context: Context, data: PreparedData, keep_rows: bool, lower: bool) -> None:
        (sample,), self.backend = estimators_of(context, data, 1), context.backend
        self.sign, self._shares = 1.0 if lower else -1.0, _shares_through(sample)
        self._is_even = sample.weights is None
        self._values = self.sign * self._working(sample.ordered, data)
        (quantiles,) = self.backend.gather([sample.ordered], self._rows(data.points))
        self.level = LevelEstimate(context, data, keep_rows, quantiles)
        super().__init__(self.level.source, data)
        self._quantiles = quantiles if data.origin is None else quantiles + data.origin
        self.estimate, self.grid.curve_unit = self.at(data.points), self._unit(data)

    def _unit(self, data: PreparedData) -> Array:
        return data.unit

    def _working(self, values: Array, data: PreparedData) -> Array:
        return values / data.unit

    def _rows(self, levels: Array) -> Array:
        # A level such as 0.07 must not pass the 7th of 100 values by rounding.
        xp, levels = self.backend.xp, levels * (1 - 4 * self.backend.eps)
        if self._is_even:  # Then the rank needs no search.
            ranks = xp.ceil(xp.minimum(levels, 1.0) * self._shares.shape[-1])
            return self.backend.as_index(xp.where(ranks > 1, ranks - 1, 0.0))
        found = self.backend.searchsorted(self._shares, xp.maximum(levels, 1e-30), "left")
        return xp.minimum(found, self._shares.shape[-1] - 1)

    def at(self, levels: Array) -> Array:
        """Return the curve at any `levels` (..., data sets, m). It is flat beyond 0 and 1."""
        return self.backend.gather([self._values], self._rows(levels))[0]

    def error(self, deviation: Array) -> Array:
        moved = self.level.error(deviation)
        # Half a row outwards corrects for the steps of the count; a failed fit must stay NaN.
        levels = self.grid.points + moved + self.backend.xp.sign(moved) * (0.5 / self.size)
        return self.estimate - self.at(levels) + 0 * moved

    def slope(self, size: Any) -> Array:
        """Return the curve's fall across Woodruff's 95% interval, over that interval's width."""
        xp, shares = self.backend.xp, self.grid.points
        half_width = xp.maximum(_WOODRUFF * xp.sqrt(shares * (1 - shares) / size), 1 / self.size)
        low, high = xp.maximum(shares - half_width, 0.0), xp.minimum(shares + half_width, 1.0)
        return (self.at(low) - self.at(high)) / (high - low)

    @lazy
    def linearised(self) -> CurveEstimate:
        level, is_survey = self.level, isinstance(self.source, SurveyEstimator)
        linear = level.times(self.slope(level.sizes(level.variance) if is_survey else self.size))
        linear.estimate, linear.grid = self.estimate, self.grid
        return linear

    def influence(self, at_points: Select) -> Array:
        return self.linearised.influence(at_points)

    @property
    def kernel_variance(self) -> Array:
        return self.linearised.kernel_variance

    @property
    def tail_freedom(self) -> Array:
        return self.level.tail_freedom

    @property
    def reported(self) -> Array:
        return self._quantiles

    @lazy
    def magnitude(self) -> Array:
        return self.backend.xp.abs(self.estimate)

    @property
    def relative_error(self) -> float:
        return 2 * self.backend.eps


class _LogQuantile(QuantileEstimate):
    """The quantiles' logarithms, whose difference is reported as a rate of growth."""

    def _unit(self, data: PreparedData) -> Array:
        return self.backend.xp.ones_like(data.unit)

    def _working(self, values: Array, data: PreparedData) -> Array:
        xp = self.backend.xp
        return xp.where(values > 0, xp.log(xp.where(values > 0, values, 1.0)), _LOG_OF_ZERO)

    def reported_difference(self, gap: Array) -> Array:
        xp, logarithm = self.backend.xp, self.sign * gap + 0.0
        growth = xp.expm1(xp.minimum(logarithm, _LARGEST_LOG))
        return xp.where(logarithm > _LARGEST_LOG, math.inf, growth)


def _shares_through(sample: Estimator) -> Array:
    """Return the share of the sample up to each of its `ordered` values, which never falls."""
    backend, xp, before = sample.backend, sample.backend.xp, sample.shares_below()
    through = xp.concat([before[:, 1:], xp.ones_like(before[:, :1])], axis=-1)
    if "scores" not in sample.design:
        return through
    # Compliers' CDF may fall. Sorting its values is Chernozhukov and others' rearrangement.
    last_of_tie = backend.searchsorted(sample.ordered, sample.ordered, "right") - 1
    return backend.sort(backend.gather([through], last_of_tie)[0])
