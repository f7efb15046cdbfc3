"""Lorenz curves, ordinary and generalised, at shares of the population."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sdx.backend import Array, Backend, Context
from sdx.backend.config import settings
from sdx.backend.lazy import lazy
from sdx.backend.selector import move
from sdx.curves.cdf import Curve, CurveEstimate
from sdx.curves.contrast import relative_rounding
from sdx.curves.axes import on_shares
from sdx.estimators import estimators_of
from sdx.estimators.grid import Grid
from sdx.estimators.independent import Estimator
from sdx.estimators.quantiles import quantiles
from sdx.problem.data import PreparedData
from sdx.problem.options import Options
from sdx.problem.preparation import prepare
from sdx.problem.problem import Problem
from sdx.samples.categories import refuse_distances
from sdx.samples.design import refuse_treatment_groups
from sdx.samples.values import holds


@dataclass(frozen=True)
class GeneralizedLorenz(Curve):
    """The integral of the quantile function from 0 to p. Higher is better."""

    name = "generalized_lorenz"
    label = "generalised Lorenz curve"
    _can_be_permuted = False
    # A small sample that misses the top incomes looks both more equal and more precise than it is.
    _exchanges_sizes = True

    def _prepare(self, named: Mapping[str, Any], options: Options) -> Problem:
        bare = replace(options, grid=2, support=None, curve_weight=None, integral_weight=None)
        problem = prepare(named, bare)
        refuse_distances(problem.categories, "a Lorenz curve")
        refuse_treatment_groups(problem.designs, "lorenz_test")
        return on_shares(self._checked(problem, named).without_gradient(), options)

    def _checked(self, problem: Problem, named: Mapping[str, Any]) -> Problem:
        return problem

    def _pivot(self, data: PreparedData) -> Array:
        """A common shift cancels in a difference, and taking it off first keeps the digits."""
        ordered = data.samples[0].ordered
        return ordered[:, ordered.shape[-1] // 2, None]

    def _estimates(
        self, context: Context, data: PreparedData, order: int, keep_rows: bool, pooled: bool
    ) -> list[CurveEstimate]:
        pool = estimators_of(context, data.pooled(context.backend), 1)[0] if pooled else None
        return [
            _LorenzEstimate(context, alone, self._pivot(data), pool, keep_rows)
            for alone in data.one_sample_each()
        ]


@dataclass(frozen=True)
class Lorenz(GeneralizedLorenz):
    """The generalised curve over the mean: the share of the total that the poorest p hold."""

    name = "lorenz"
    label = "Lorenz curve"

    def _pivot(self, data: PreparedData) -> Array:
        return None

    def _checked(self, problem: Problem, named: Mapping[str, Any]) -> Problem:
        if problem.data.origin is not None:
            problem = _uncentred(problem, named)
        for name, sample in zip(problem.names, problem.data.samples, strict=True):
            if sample.fit is not None:
                raise ValueError(
                    f"Sample {name!r} is Residuals, which are not shares of a total and so have no "
                    "ordinary Lorenz curve. Use generalized=True."
                )
            with problem.backend.activate():
                weights = sample.weights(problem.backend) if sample.design else None
                is_positive = _has_positive_mean(problem.backend, sample.values, weights)
            if holds(lambda _, known=is_positive: known, is_positive) is False:  # type: ignore[misc]
                raise ValueError(
                    f"Sample {name!r} has a mean that is not positive, and a Lorenz curve divides "
                    "by it. Use generalized=True, which doesn't."
                )
        return problem


class _LorenzEstimate(CurveEstimate):
    """Minus the Lorenz curve of a lone sample; with a `pivot`, minus the generalised curve.

    The generalised curve at p is the largest p * t - F2(t), where F2 is the integrated CDF, and
    t is the p-quantile there. So to first order it moves by as much as F2 does at that quantile,
    with the opposite sign, and no resample needs sorting. A last point of F2 gives the mean.
    """

    is_its_source = False

    def __init__(
        self,
        context: Context,
        data: PreparedData,
        pivot: Array,
        pool: Estimator | None,
        keep_rows: bool,
    ) -> None:
        backend, xp, shares = context.backend, context.xp, data.points
        (sample,), ones = estimators_of(context, data, 1), xp.ones_like(data.unit)
        levels = xp.concat([shares, ones], axis=-1)
        sums, divisor = quantiles(sample, levels, 2, None if pivot is None else -pivot), data.unit
        if pivot is None:
            is_positive = _has_positive_mean(backend, sample.values, sample.weights)[:, None]
            divisor = xp.where(is_positive, sums[:, -1:], math.nan)
        drawn_from = pool or sample
        top = drawn_from.ordered[:, -1:]
        if not sample.is_linear:  # A resample's residuals may pass the largest of the sample's.
            top = top + (top - drawn_from.ordered[:, :1])
        points = xp.concat([xp.where(shares < 1, quantiles(drawn_from, shares), top), top], axis=-1)
        at_quantiles = data._replace(points=points, unit=divisor)
        super().__init__(estimators_of(context, at_quantiles, 2, keep_rows=keep_rows)[0])
        self.grid = Grid(backend, shares, ones, 2)
        self.grid.curve_unit = ones if pivot is None else data.unit
        self.estimate = -sums[:, :-1] / divisor
        self._shift = pivot if pivot is None or data.origin is None else pivot + data.origin

    def error(self, deviation: Array) -> Array:
        if self._shift is not None:
            return deviation[..., :-1]
        return deviation[..., :-1] + self.estimate * deviation[..., -1:]

    @property
    def reported(self) -> Array:
        curve = -self.estimate * self.grid.curve_unit
        return curve if self._shift is None else curve + self._shift * self.grid.points

    @lazy
    def kernel_variance(self) -> Array:
        variance, mean, grid = self.source.kernel_variance, self.source.estimate, self.source.grid
        if self._shift is not None:
            return variance[:, :-1]
        # Wherever a point's kernel is positive, the last point's exceeds it by their distance.
        distance = (grid.points[:, -1:] - grid.points) / grid.unit
        covariance = (variance + mean * (mean + distance - mean[:, -1:]))[:, :-1]
        total = variance[:, :-1] + self.estimate * (
            2 * covariance + self.estimate * variance[:, -1:]
        )
        return grid.backend.xp.maximum(total, 0.0)

    @lazy
    def magnitude(self) -> Array:
        xp = self.grid.backend.xp
        largest = xp.max(xp.abs(self.estimate), axis=-1, keepdims=True)
        return xp.broadcast_to(largest, self.estimate.shape)

    @property
    def relative_error(self) -> float:
        return relative_rounding(self.grid.backend)

    @property
    def top(self) -> Array:
        return self.grid.points[:, -1:]


def _has_positive_mean(backend: Backend, values: Array, weights: Array) -> Array:
    """Whether the mean exceeds rounding, which is all that is left of that of centred data."""
    xp = backend.xp
    terms = values if weights is None else values * weights
    return xp.mean(terms, axis=-1) > 16 * backend.eps * xp.mean(xp.abs(terms), axis=-1)


def _uncentred(problem: Problem, named: Mapping[str, Any]) -> Problem:
    """Undo the centring for float32: a common origin would blur the sample with smaller units."""
    again = replace(problem.options, backend="jax" if problem.traced else "numpy", rng=0)
    with settings(precision="float64"):
        exact = prepare(named, again, for_inference=False).data.samples
    with (backend := problem.backend).activate():
        samples = tuple(
            sample._replace(values=move(raw.values, backend), ordered=move(raw.ordered, backend))
            for sample, raw in zip(problem.data.samples, exact, strict=True)
        )
    return replace(problem, data=problem.data._replace(samples=samples, origin=None))
