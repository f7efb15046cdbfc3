"""Lorenz curves, ordinary and generalised, at shares of the population."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from sdx.backend import Array, Context
from sdx.backend.lazy import lazy
from sdx.curves.axes import SHARES, lowest_reliable_share, on_shares
from sdx.curves.cdf import CurveEstimate, Wording
from sdx.curves.concentration import concentration_index
from sdx.curves.derived import (
    DerivedCurve,
    DerivedEstimate,
    has_positive_mean,
    with_positive_totals,
)
from sdx.estimators import estimators_of
from sdx.estimators.grid import Select
from sdx.estimators.independent import Estimator
from sdx.estimators.quantiles import quantiles
from sdx.problem.data import PreparedData
from sdx.problem.options import Options
from sdx.problem.problem import Problem


@dataclass(frozen=True)
class GeneralizedLorenz(DerivedCurve):
    """The integral of the quantile function from 0 to p. Higher is better."""

    name = "generalized_lorenz"
    label = "generalised Lorenz curve"
    help = "the Lorenz curve times the mean, which ranks welfare"
    _can_be_pooled = True
    _takes_residuals = True

    @classmethod
    def _wording(cls, result: Any, order: int) -> Wording:
        chooser = "judge of welfare who values both income and equality"
        return Wording(cls.label, *SHARES, "outcome", True, chooser, of_shares=True)

    def _place_grid(self, problem: Problem, options: Options, pointwise: bool) -> Problem:
        if not pointwise:
            return on_shares(problem, options, None)
        return on_shares(problem, options, self._rows_beyond, lowest_reliable_share(problem))

    def _estimates(
        self, context: Context, data: PreparedData, order: int, keep_rows: bool, pooled: bool
    ) -> list[CurveEstimate]:
        pool = estimators_of(context, data.pooled(context.backend), 1)[0] if pooled else None
        return [
            GeneralizedLorenzEstimate(context, alone, keep_rows, first_median(data), pool)
            for alone in data.one_sample_each()
        ]


@dataclass(frozen=True)
class Lorenz(GeneralizedLorenz):
    """The generalised curve over the mean: the share of the total that the poorest p hold."""

    name = "lorenz"
    label = "Lorenz curve"
    help = "the share of the total that the poorest hold, with Gini's index"
    _can_be_pooled = False
    _takes_residuals = False
    _needs_true_zero = True
    _alternative = (
        "Use the generalised curve: curve='generalized_lorenz', or in lorenz_test generalized=True"
    )

    @classmethod
    def _wording(cls, result: Any, order: int) -> Wording:
        return Wording(
            cls.label, *SHARES, "share", True, "measure of inequality", True, "Gini index"
        )

    def _place_grid(self, problem: Problem, options: Options, pointwise: bool) -> Problem:
        return super()._place_grid(with_positive_totals(problem), options, pointwise)

    def _estimates(
        self, context: Context, data: PreparedData, order: int, keep_rows: bool, pooled: bool
    ) -> list[CurveEstimate]:
        return [_LorenzEstimate(context, alone, keep_rows) for alone in data.one_sample_each()]


def first_median(data: PreparedData) -> Array:
    """Return a shift for all samples. It cancels in a difference; taking it off keeps digits."""
    ordered = data.samples[0].ordered
    return ordered[:, ordered.shape[-1] // 2, None]


class QuantileIntegral(DerivedEstimate):
    """A curve that is made of a lone sample's integrated quantile function and its mean.

    That integral at p is the largest p * t - F2(t), where F2 is the integrated CDF, and t is the
    p-quantile there. So to first order it moves by as much as F2 does at that quantile, with the
    opposite sign, and no resample needs sorting. A last point of F2 gives the mean. The curve's
    error is `point_factor` times F2's at the quantile, plus `mean_factor` times F2's at the last
    point. None stands for 1 and for 0.
    """

    point_factor: Array = None
    mean_factor: Array = None

    def __init__(
        self, context: Context, data: PreparedData, keep_rows: bool, points: Array, unit: Array
    ) -> None:
        self._data, at_points = data, data._replace(points=points, unit=unit)
        super().__init__(estimators_of(context, at_points, 2, keep_rows=keep_rows)[0], data)

    def error(self, deviation: Array) -> Array:
        first = deviation[..., :-1]
        first = first if self.point_factor is None else self.point_factor * first
        return first if self.mean_factor is None else first + self.mean_factor * deviation[..., -1:]

    def influence(self, at_points: Select) -> Array:
        first = self.source.influence(lambda array: at_points(array[:, :-1]))
        first = first if self.point_factor is None else at_points(self.point_factor) * first
        if self.mean_factor is None:
            return first
        of_mean = self.source.influence(lambda array: array[:, -1:])
        return first + at_points(self.mean_factor) * of_mean

    @lazy
    def kernel_variance(self) -> Array:
        return self._variance_of(self.source)

    @lazy
    def unseen_variance(self) -> Array:
        """What the variance gains if each quantile's level rises by its standard error.

        Within the lowest tie the curve doesn't vary at all, yet the true quantile may lie above it.
        """
        context, shares, points = self.source.context, self.grid.points, self.source.grid.points
        xp, size = context.xp, self.kish_size
        levels = xp.minimum(shares + xp.sqrt(shares * (1 - shares) / size) + 1 / size, 1.0)
        higher = xp.minimum(quantiles(self.source, context.backend.sort(levels)), points[:, -1:])
        higher = xp.concat([higher, points[:, -1:]], axis=-1)
        moved = self._data._replace(points=higher, unit=self.source.grid.unit)
        variance = self._variance_of(estimators_of(context, moved, 2)[0])
        return xp.maximum(variance - self.kernel_variance, 0.0) / size

    def _variance_of(self, source: Estimator) -> Array:
        variance, mean, grid = source.kernel_variance, source.estimate, source.grid
        factor = 1.0 if self.point_factor is None else self.point_factor
        if self.mean_factor is None:
            return factor * factor * variance[:, :-1]
        # Wherever a point's kernel is positive, the last point's exceeds it by their distance.
        distance = (grid.points[:, -1:] - grid.points) / grid.unit
        covariance = (variance + mean * (mean + distance - mean[:, -1:]))[:, :-1]
        total = factor * factor * variance[:, :-1] + self.mean_factor * (
            2 * factor * covariance + self.mean_factor * variance[:, -1:]
        )
        return grid.backend.xp.maximum(total, 0.0)


def quantiles_and_top(sample: Estimator, shares: Array) -> Array:
    """Return the points (data sets, grid + 1) of a `QuantileIntegral`'s integrated CDF."""
    xp, top = sample.backend.xp, sample.ordered[:, -1:]
    if not sample.is_linear:  # A resample's residuals may pass the largest of the sample's.
        top = top + (top - sample.ordered[:, :1])
    return xp.concat([xp.where(shares < 1, quantiles(sample, shares), top), top], axis=-1)


class GeneralizedLorenzEstimate(QuantileIntegral):
    """Minus the generalised Lorenz curve of a lone sample less `pivot`."""

    def __init__(
        self,
        context: Context,
        data: PreparedData,
        keep_rows: bool,
        pivot: Array,
        pool: Estimator | None = None,
    ) -> None:
        (sample,) = estimators_of(context, data, 1)
        points = quantiles_and_top(pool or sample, data.points)
        super().__init__(context, data, keep_rows, points, data.unit)
        levels = context.xp.concat([data.points, context.xp.ones_like(data.unit)], axis=-1)
        self.sums = quantiles(sample, levels, 2, -pivot) / data.unit
        self.estimate, self.grid.curve_unit = -self.sums[:, :-1], data.unit
        self.shift = pivot if data.origin is None else pivot + data.origin

    @property
    def reported(self) -> Array:
        return self.reported_difference(self.estimate) + self.shift * self.grid.points


class _LorenzEstimate(QuantileIntegral):
    """Minus the Lorenz curve of a lone sample."""

    def __init__(self, context: Context, data: PreparedData, keep_rows: bool) -> None:
        xp, (sample,) = context.xp, estimators_of(context, data, 1)
        sums = quantiles(sample, xp.concat([data.points, xp.ones_like(data.unit)], axis=-1), 2)
        is_positive = has_positive_mean(context.backend, sample.values, sample.weights)[:, None]
        mean = xp.where(is_positive, sums[:, -1:], math.nan)
        super().__init__(context, data, keep_rows, quantiles_and_top(sample, data.points), mean)
        self.estimate = self.mean_factor = -sums[:, :-1] / mean

    @lazy
    def index(self) -> CurveEstimate:
        unranked = self._data.samples[0]._replace(ranked_by=None)
        return concentration_index(self.source.context, self._data._replace(samples=(unranked,)))
