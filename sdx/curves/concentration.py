"""Concentration curves and indices: how an outcome is spread over rows ranked by another."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdx._arguments import check_choice
from sdx.backend import Array, Context
from sdx.backend.lazy import lazy
from sdx.curves.axes import SHARES, on_shares
from sdx.curves.cdf import CurveEstimate, Wording
from sdx.curves.derived import DerivedCurve, KernelEstimate, in_given_order, with_positive_totals
from sdx.estimators.grid import Select
from sdx.problem.data import PreparedData
from sdx.problem.options import Options
from sdx.problem.problem import Problem
from sdx.samples.categories import read_ordered
from sdx.samples.naming import name_of
from sdx.samples.observed import read_sample
from sdx.samples.sample import Sample


@dataclass(frozen=True)
class Concentration(DerivedCurve):
    """The share of the total that the lowest share p of `ranked_by` holds, linear through ties.

    A sample without `ranked_by` is ranked by itself, which gives its Lorenz curve.
    """

    name = "concentration"
    label = "concentration curve"
    help = "the share of the total that goes to the poorest by another column, with its index"
    _has_dense_kernel = True
    _needs_true_zero = True
    _alternative = "Use an outcome whose total is positive, such as a tax or a benefit"

    @classmethod
    def _wording(cls, result: Any, order: int) -> Wording:
        chooser = "judge who wants the poor to hold the larger share"
        return Wording(cls.label, *SHARES, "share", True, chooser, True, "concentration index")

    def _place_grid(self, problem: Problem, options: Options, pointwise: bool) -> Problem:
        if all(sample.ranked_by is None for sample in problem.data.samples):
            raise ValueError(
                "A concentration curve needs ranked_by, the variable that ranks the rows. Give it "
                "to sdx.Sample or sdx.groups; for rows ranked by the outcome, use curve='lorenz'."
            )
        if isinstance(options.grid, str) and options.grid == "exact":
            raise ValueError("A concentration curve has no exact grid. Give a number of points.")
        return on_shares(with_positive_totals(problem), options, self._rows_beyond)

    def _estimate(self, context: Context, alone: PreparedData, keep_rows: bool) -> CurveEstimate:
        return _ConcentrationEstimate(context, alone, keep_rows)


def reference_sample(x: Any, y: str) -> Sample:
    """Return the rows of `x` with values whose concentration curve is "diagonal" or "lorenz"."""
    check_choice("y", y, ("diagonal", "lorenz"), "a sample")
    if not isinstance(x, Sample) or x.ranked_by is None:
        raise ValueError(f"y={y!r} needs x to be a Sample with ranked_by.")
    if y == "diagonal":
        return replace(x, values=np.ones(read_sample("x", x).size), name="equal shares")
    if read_ordered(x.ranked_by):
        raise ValueError(
            "ranked_by holds categories, which have no Lorenz curve. Use y='diagonal'."
        )
    return replace(x, values=x.ranked_by, name=name_of(x.ranked_by) or "ranked_by")


class _Ranking:
    """Where each row of a lone sample stands, as shares of the population and of the total.

    `before` and `through` (data sets, n) are the population's shares below a row's rank, and at or
    below it. `held_before` and `held_through` are their shares of the total. `relative` is each
    value over the mean.
    """

    def __init__(self, context: Context, data: PreparedData) -> None:
        backend, xp, sample = context.backend, context.xp, in_given_order(context, data)
        self.backend, self.sample, ranks = backend, sample, data.samples[0].ranked_by
        ranks = sample.values if ranks is None else ranks
        self.order = order = backend.as_index(xp.argsort(ranks, axis=-1))
        mean = sample.average(sample.values)[:, None]
        self.relative = sample.values / xp.where(mean > 0, mean, math.nan)
        weights = xp.ones_like(ranks) if sample.weights is None else sample.weights
        ordered, *terms = backend.gather([ranks, weights, weights * self.relative], order)
        sums = [backend.cumsum(xp.concat([0 * term[:, :1], term], axis=-1)) for term in terms]
        shares = [running / running[:, -1:] for running in sums]
        (self.before, self.held_before), (self.through, self.held_through) = (
            backend.gather(shares, backend.searchsorted(ordered, ranks, side))
            for side in ("left", "right")
        )
        # A tie without weight is all or nothing.
        self.width = xp.maximum(self.through - self.before, backend.eps**2)

    def curve(self, shares: Array) -> Array:
        """Return the concentration curve at `shares` (data sets, any)."""
        backend, xp = self.backend, self.backend.xp
        (through,) = backend.gather([self.through], self.order)
        place = xp.minimum(backend.searchsorted(through, shares, "left"), through.shape[-1] - 1)
        tables = [self.before, self.width, self.held_before, self.held_through]
        before, width, low, high = backend.gather(tables, backend.gather([self.order], place)[0])
        return low + (shares - before) / width * (high - low)


class _ConcentrationEstimate(KernelEstimate):
    """Minus the concentration curve C of a lone sample.

    A row with the value y over the mean adds a * (y - m) + p * m - C * y to its error, where a is
    the part of the row that lies within the lowest share p, and m is the curve's slope there.
    """

    def __init__(self, context: Context, data: PreparedData, keep_rows: bool) -> None:
        xp, shares, self._data = context.xp, data.points, data
        self._ranking = ranking = _Ranking(context, data)
        # The slope is the mean of the rows whose rank the sampling error could move across p.
        size = ranking.sample.size
        half_width = 2 * xp.sqrt(shares * (1 - shares) / size) + 1 / size
        low, high = xp.maximum(shares - half_width, 0.0), xp.minimum(shares + half_width, 1.0)
        curve = ranking.curve(shares)
        slope = (ranking.curve(high) - ranking.curve(low)) / (high - low)

        def influence(at_points: Select, at_rows: Select) -> Array:
            p, m, y = at_points(shares), at_points(slope), at_rows(ranking.relative)
            inside = (p - at_rows(ranking.before)) / at_rows(ranking.width)
            inside = xp.minimum(xp.maximum(inside, 0.0), 1.0)
            inside *= m - y  # In place, which spares passes through memory.
            inside += at_points(curve) * y
            inside -= p * m
            return inside

        super().__init__(context, data, keep_rows, -curve, influence)

    @lazy
    def index(self) -> CurveEstimate:
        return concentration_index(self.source.context, self._data, self._ranking)


def concentration_index(
    context: Context, alone: PreparedData, ranking: _Ranking | None = None
) -> CurveEstimate:
    """Return 1 less twice the area under the concentration curve; for Lorenz's, Gini's index.

    With a row's mid-rank R and its value y over the mean, that is 2 * mean(y * R) - 1. The row
    also raises the rank of all above it.
    """
    ranking = ranking or _Ranking(context, alone)
    rank, y = (ranking.before + ranking.through) / 2, ranking.relative
    mean = ranking.sample.average(y * rank)[:, None]
    held_above = 1 - (ranking.held_before + ranking.held_through) / 2
    terms = 2 * (y * (rank - mean) + held_above - mean)
    one_point = alone._replace(points=context.xp.ones_like(mean))

    def influence(at_points: Select, at_rows: Select) -> Array:
        return at_points(one_point.points) * at_rows(terms)

    index = KernelEstimate(context, one_point, True, 2 * mean - 1, influence)
    index.sign = 1.0
    return index
