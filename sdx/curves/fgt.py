"""Foster, Greer and Thorbecke's poverty indices, as curves of the poverty line."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sdx.backend import Context
from sdx.curves.axes import caution_if_huge_debts, require
from sdx.curves.cdf import Curve, CurveEstimate, Wording
from sdx.estimators.grid import power
from sdx.problem.data import PreparedData
from sdx.problem.options import Options
from sdx.problem.preparation import prepare
from sdx.problem.problem import Problem
from sdx.samples.categories import refuse_distances

_INDICES = {1: "poverty rate", 2: "poverty gap index", 3: "poverty severity index"}


@dataclass(frozen=True)
class FosterGreerThorbecke(Curve):
    """The mean of (1 - X / z) ** (order - 1) over X <= z: the integrated CDF, rescaled."""

    name = "fgt"
    label = "FGT poverty curve"
    help = "the poverty rate at each line; at order 2 the poverty gap, at 3 its severity"
    _has_direction = False

    @classmethod
    def _wording(cls, result: Any, order: int) -> Wording:
        name = _INDICES[order]
        chooser = f"judge who goes by the {name} at one of these lines"
        return Wording(name, "poverty line", "at the line {}", "lines", "share", False, chooser)

    def _prepare(self, named: Mapping[str, Any], options: Options, pointwise: bool) -> Problem:
        problem = replace(prepare(named, options), curve=self)
        refuse_distances(problem.categories, "a poverty line")
        if problem.order > 1:
            problem = caution_if_huge_debts(problem)
        with problem.backend.activate():
            xp, data = problem.backend.xp, problem.data
            is_line = data.reported_points > 0
            if problem.rule.kind != "given":  # Outcomes of 0 or less count, but are no lines.
                lines = {
                    key: xp.maximum(v, xp.min(xp.where(is_line, v, v[:, -1:]), axis=-1)[:, None])
                    for key in ("points", "reported_points")
                    for v in [getattr(data, key)]
                }
                problem, is_line = replace(problem, data=data._replace(**lines)), is_line[:, -1:]
            return require(
                problem,
                is_line,
                "Poverty lines must be positive, since the FGT indices divide by them. Give "
                "positive lines, or use curve='cdf'.",
            )

    def _weighted(self, data: PreparedData, order: int) -> PreparedData:
        if order == 1:
            return data
        weight = _per_line(data, order)
        weight = weight if data.curve_weight is None else weight * data.curve_weight
        return data._replace(curve_weight=weight)

    def _estimates(
        self, context: Context, data: PreparedData, order: int, keep_rows: bool, pooled: bool
    ) -> list[CurveEstimate]:
        estimates = super()._estimates(context, data, order, keep_rows, pooled)
        for estimate in estimates if order > 1 else ():
            estimate.point_scale = _per_line(data, order)
        return estimates


def _per_line(data: PreparedData, order: int) -> Any:
    """Return (order - 1)! / z ** (order - 1), which turns the integrated CDF into the index."""
    return float(math.factorial(order - 1)) * power(1 / data.reported_points, order - 1)
