"""The order-1 statistic of smoothed CDFs, which has a gradient where the steps have none."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sdx._arguments import check_positive
from sdx.backend import Array, Context
from sdx.curves.cdf import Curve
from sdx.curves.contrast import Contrast
from sdx.estimators.grid import Select
from sdx.estimators.independent import map_points
from sdx.inference.method import statistic_of
from sdx.problem.data import PreparedData, PreparedSample
from sdx.problem.problem import Problem
from sdx.samples.categories import refuse_distances

_WIDTHS_TO_ZERO = 40.0  # exp(-40**2 / 2) is 0 in float64.


@dataclass(frozen=True)
class SmoothedStatistic:
    """The statistic alone, in the data's units, with steps that rise over about `width`."""

    width: float
    statistic: Any

    def __call__(self, context: Context, data: PreparedData) -> Array:
        first, second = Curve()._estimates(context, data, 1, False, False)
        first.estimate, second.estimate = (
            smoothed_cdf(context, sample, data.points, self.width) for sample in data.samples
        )
        statistic = statistic_of(self.statistic, Contrast(first, second, data))
        return statistic.observed()[0] * statistic.unit


def smoothed_cdf(context: Context, sample: PreparedSample, points: Array, width: float) -> Array:
    """Return the weighted mean of exp(-((X - t)+ / width)**2 / 2), shape (data sets, points).

    This is the CDF of X - width * R, for an independent Rayleigh R. So dominance survives the
    smoothing. A value counts in full at its own point, and so the limit at a width of 0 is the
    empirical CDF on any grid, where a symmetric kernel would count it by half.
    """
    backend, xp = context.backend, context.xp
    weights = sample.weights(backend)

    def at_some(at_points: Select) -> Array:
        above = xp.minimum(
            xp.maximum(sample.values - at_points(points), 0.0), _WIDTHS_TO_ZERO * width
        )
        return xp.sum(weights * xp.exp(-0.5 * (above / width) ** 2), axis=-1)

    sums = map_points(context, at_some, points.shape[-1], sample.values.shape[-1])
    return sums / xp.sum(weights, axis=-1, keepdims=True)


def read_smoothing(smoothing: object, problem: Problem, statistic: Any) -> SmoothedStatistic:
    """Check the argument `smoothing`, and return the computation that it asks for."""
    width = check_positive("smoothing", smoothing)
    if problem.order != 1:
        raise ValueError(
            f"smoothing is for order 1. At order {problem.order} the statistic has a gradient "
            "without it, so leave it out."
        )
    refuse_distances(problem.categories, "smoothing")
    return SmoothedStatistic(width, statistic)
