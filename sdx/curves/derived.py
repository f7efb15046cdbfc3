"""What the curves share that have an axis of their own, and are no integrated CDF themselves.

To first order each moves as a mean over the rows does, so the designs can draw its errors.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from sdx.backend import Array, Backend, Context
from sdx.backend.config import settings
from sdx.backend.lazy import lazy
from sdx.backend.selector import move
from sdx.curves.axes import require
from sdx.curves.cdf import Curve, CurveEstimate
from sdx.curves.contrast import relative_rounding
from sdx.estimators import estimators_of
from sdx.estimators.grid import Grid, KernelGrid, Select
from sdx.estimators.independent import Estimator
from sdx.estimators.survey import SurveyEstimator, squared_influence
from sdx.problem.data import PreparedData
from sdx.problem.options import Options
from sdx.problem.preparation import prepare
from sdx.problem.problem import Problem
from sdx.samples.categories import refuse_distances


@dataclass(frozen=True)
class DerivedCurve(Curve):
    """A subclass writes `_place_grid`, `_estimate` and `_wording`."""

    _orders: ClassVar[tuple[int, ...]] = (1,)
    _has_direction = False
    _can_be_permuted = False
    _can_be_pooled = False
    # A small sample that misses the top incomes looks both more equal and more precise than it is.
    _exchanges_sizes = True
    _rows_beyond: ClassVar[tuple[int, int]] = (5, 5)
    """How many rows a default range of shares leaves below it and above it."""
    _takes_residuals: ClassVar[bool] = False
    _takes_negative_weights: ClassVar[bool] = False
    _needs_true_zero: ClassVar[bool] = False
    """Whether it changes shape when the values are shifted, so that they must not be centred."""
    _alternative: ClassVar[str] = "Use curve='quantile'"
    """The cure for samples that this curve can't take."""

    def _prepare(self, named: Mapping[str, Any], options: Options, pointwise: bool) -> Problem:
        plain = replace(options, grid=2, support=None, curve_weight=None, integral_weight=None)
        problem = prepare(named, replace(plain, order=1, lower_is_better=False))
        refuse_distances(problem.categories, f"the {self.label}")
        for name, kind, design in zip(problem.names, problem.kinds, problem.designs, strict=True):
            if kind == "residuals" and not self._takes_residuals:
                raise ValueError(
                    f"Sample {name!r} is Residuals, which have no natural zero and change with "
                    f"each fit, so they have no {self.label} here. {self._alternative}."
                )
            is_of_compliers = design and design.treatment and design.treatment.instrument
            if is_of_compliers and not (self._takes_negative_weights and options.order == 1):
                raise ValueError(
                    f"Sample {name!r} stands for compliers, by weights of either sign, and the "
                    f"{self.label} needs positive ones. Use curve='quantile' at order 1."
                )
        with problem.backend.activate():
            problem = _uncentred(problem, named) if self._needs_true_zero else problem
            problem = replace(problem, curve=self).without_gradient()
            return self._place_grid(problem, options, pointwise)

    def _place_grid(self, problem: Problem, options: Options, pointwise: bool) -> Problem:
        """Refuse values that the curve can't take, and place the grid of `options` on its axis.

        The problem's backend is active.
        """
        raise NotImplementedError

    def _estimates(
        self, context: Context, data: PreparedData, order: int, keep_rows: bool, pooled: bool
    ) -> list[CurveEstimate]:
        return [self._estimate(context, alone, keep_rows) for alone in data.one_sample_each()]

    def _estimate(self, context: Context, alone: PreparedData, keep_rows: bool) -> CurveEstimate:
        """Return a lone sample's curve. One that needs the others overrides `_estimates`."""
        raise NotImplementedError


class DerivedEstimate(CurveEstimate):
    """A lone sample's curve at `data.points`. A subclass sets `estimate`, and links it to `source`.

    The grid has the order 2, which says that the curve has no steps.
    """

    is_its_source = False
    sign = -1.0
    """What turns the curve as it is reported into the one for which lower is better."""

    def __init__(self, source: Estimator, data: PreparedData) -> None:
        super().__init__(source)
        self.backend = source.backend
        self.grid = Grid(self.backend, data.points, self.backend.xp.ones_like(data.unit), 2)

    def reported_difference(self, gap: Array) -> Array:
        return gap * self.grid.curve_unit * self.sign + 0.0

    @lazy
    def kernel_variance(self) -> Array:
        return self.source.mean_of(lambda at: self.influence(at) ** 2, self.grid.size)

    @lazy
    def variance(self) -> Array:
        source = self.source
        if self.replicates is not None:
            return self.backend.xp.sum(self.replicates**2, axis=1)
        if not isinstance(source, SurveyEstimator):
            return self.kernel_variance / self.size
        return squared_influence(
            [source], [self.influence], source.independent_terms, self.grid.size
        )

    @lazy
    def tail_freedom(self) -> Array:
        """The degrees of freedom of `kernel_variance` at each point: n / kurtosis.

        They are few where a tail's few rows make up the variance. Theory gives twice as many, but
        the samples that matter have missed the tail, and understate the kurtosis.
        """
        xp, variance = self.backend.xp, self.kernel_variance
        inverse = 1 / xp.where(
            variance > (self.relative_error * self.magnitude) ** 2, variance, math.inf
        )

        def fourth_powers(at_points: Select) -> Array:
            terms = self.influence(at_points)
            terms = terms * terms * at_points(inverse)
            return terms * terms

        kurtosis = self.source.mean_of(fourth_powers, self.grid.size)
        return self.kish_size / xp.maximum(kurtosis, 1.0)

    def centred_sums(self, units: Array, count: int) -> tuple[Array, Array]:
        """Return the size and the summed `influence` of each block that `units` numbers.

        The shapes are (data sets, blocks, 1) and (data sets, blocks, grid).
        """
        backend, xp, shape = self.backend, self.backend.xp, self.source.values.shape
        member = backend.as_float(units == backend.arange(count)[:, None, None])
        member = xp.broadcast_to(member, (count, *shape))
        sizes = xp.sum(member, axis=-1, keepdims=True)
        sums = self.error(self.source.for_weights()(member - sizes / self.size)) * self.size
        return xp.permute_dims(sizes, (1, 0, 2)), xp.permute_dims(sums, (1, 0, 2))

    @lazy
    def magnitude(self) -> Array:
        xp = self.backend.xp
        largest = xp.max(xp.abs(self.estimate), axis=-1, keepdims=True)
        return xp.broadcast_to(largest, self.estimate.shape)

    @property
    def relative_error(self) -> float:
        return relative_rounding(self.backend)

    @property
    def bottom(self) -> Array:
        return self.backend.full(self.grid.unit.shape, -math.inf)

    @property
    def top(self) -> Array:
        return self.grid.points[:, -1:]

    @property
    def cell_weights(self) -> Array:
        return self.backend.xp.ones_like(self.grid.points)

    @property
    def weight_at_first_point(self) -> Array:
        return self.grid.unit


class KernelEstimate(DerivedEstimate):
    """A curve whose error is the mean of `influence(at_points, at_rows)`, which has the mean 0."""

    def __init__(
        self,
        context: Context,
        data: PreparedData,
        keep_rows: bool,
        estimate: Array,
        influence: Callable[[Select, Select], Array],
    ) -> None:
        grid = KernelGrid(context.backend, data.points, influence)
        super().__init__(estimators_of(context, data, grid, keep_rows=keep_rows)[0], data)
        self.estimate = estimate

    def influence(self, at_points: Select) -> Array:
        return self.source.kernel(at_points)

    @property
    def kernel_variance(self) -> Array:
        return self.source.kernel_variance


def in_given_order(context: Context, alone: PreparedData) -> Estimator:
    """Return a lone sample whose `values` and `weights` are as a `KernelEstimate` has its rows."""
    return estimators_of(context, alone, 1, keep_rows=True)[0]


def has_positive_mean(backend: Backend, values: Array, weights: Array) -> Array:
    """Whether the mean exceeds rounding, which is all that is left of that of centred data."""
    xp = backend.xp
    terms = values if weights is None else values * weights
    return xp.mean(terms, axis=-1) > 16 * backend.eps * xp.mean(xp.abs(terms), axis=-1)


def with_positive_totals(problem: Problem) -> Problem:
    """Refuse samples of which no shares of the total can be taken."""
    backend, curve = problem.backend, problem.curve
    for name, sample in zip(problem.names, problem.data.samples, strict=True):
        weights = sample.weights(backend) if sample.design else None
        problem = require(
            problem,
            has_positive_mean(backend, sample.values, weights)[:, None],
            f"Sample {name!r} has a mean that is not positive, and a {curve.label} divides by it. "
            f"{curve._alternative}.",
        )
    return problem


def _uncentred(problem: Problem, named: Mapping[str, Any]) -> Problem:
    """Undo the centring for float32: a common origin would blur the sample with smaller units."""
    if problem.data.origin is None:
        return problem
    backend = problem.backend
    again = replace(problem.options, backend="jax" if problem.traced else "numpy", rng=0)
    with settings(precision="float64"):
        exact = prepare(named, again, for_inference=False).data.samples
    samples = tuple(
        sample._replace(values=move(raw.values, backend), ordered=move(raw.ordered, backend))
        for sample, raw in zip(problem.data.samples, exact, strict=True)
    )
    return replace(problem, data=problem.data._replace(samples=samples, origin=None))
