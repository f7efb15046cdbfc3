"""Certainty equivalents, as curves of the risk aversion."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdx._arguments import check_choice
from sdx.backend import Array, Context
from sdx.backend.libraries import is_traced, to_host
from sdx.curves.axes import caution_unless, on_parameters, require
from sdx.curves.cdf import CurveEstimate, Wording
from sdx.curves.derived import DerivedCurve, KernelEstimate, in_given_order
from sdx.estimators.grid import Select
from sdx.problem.data import PreparedData
from sdx.problem.options import Options
from sdx.problem.problem import Problem

_FEWEST_EFFECTIVE_ROWS = 15
# The ends that a range may have, and the usual one. Absolute ones are in 1 / standard deviations.
_RELATIVE = np.array([0.1, 0.25, 0.5, 1, 1.25, 1.5, 1.75, 2, 2.5, 3, 4, 5, 7, 10, 15, 25, 50])
_ABSOLUTE = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10, 20])
_USUAL_END = {"relative": 4.0, "absolute": 2.0}
_LARGEST_RATE = 1e15


@dataclass(frozen=True)
class CertaintyEquivalent(DerivedCurve):
    """The sure amount that is as good as the risky outcome, at each risk aversion r.

    At r = 0 it is the mean, and it falls towards the worst outcome as r grows. The default range
    ends at a relative risk aversion of 4, or an absolute one of 2 over the standard deviation, or
    earlier where a few of the worst rows would decide the curve.

    Parameters
    ----------
    risk_aversion : {"relative", "absolute"}
        Which kind of risk aversion is constant. "relative" gives
        ``mean(X ** (1 - r)) ** (1 / (1 - r))``, and needs positive values. "absolute" gives
        ``-log(mean(exp(-r * X))) / r``, with r in 1 over the data's unit. With
        ``lower_is_better=True``, both take -r for r.

    Examples
    --------
    >>> import numpy as np, sdx
    >>> harvests, curve = np.tile([1.0, 4.0], 50), sdx.CertaintyEquivalent("relative")
    >>> sdx.estimate(harvests, [0, 1, 2], curve=curve).estimate.round(2).tolist()
    [2.5, 2.0, 1.6]
    """

    risk_aversion: str = "relative"

    name = "certainty_equivalent"
    label = "certainty equivalent"
    help = "the sure amount that is as good, at each risk aversion"
    _has_direction = True
    _has_dense_kernel = True

    def __post_init__(self) -> None:
        check_choice("risk_aversion", self.risk_aversion, _USUAL_END)

    @classmethod
    def _wording(cls, result: Any, order: int) -> Wording:
        axis = f"{result.tuning['risk_aversion']} risk aversion"
        chooser, higher = f"decision maker with such a constant {axis}", not result.lower_is_better
        point = f"at the {axis} {{}}"
        return Wording(cls.label, axis, point, f"{axis}s", "outcome", higher, chooser)

    def _tuning(self) -> dict[str, Any]:
        return {"risk_aversion": self.risk_aversion}

    @property
    def _needs_true_zero(self) -> bool:  # type: ignore[override]
        return self.risk_aversion == "relative"

    def _place_grid(self, problem: Problem, options: Options, pointwise: bool) -> Problem:
        for name, sample in zip(problem.names, problem.data.samples, strict=True):
            if self.risk_aversion == "relative":
                problem = require(
                    problem,
                    sample.ordered[:, :1] > 0,
                    f"Sample {name!r} has values of 0 or less, which have no utility under "
                    "relative risk aversion. Add the initial wealth to every value (to returns, "
                    "1), or use sdx.CertaintyEquivalent('absolute').",
                )
        ends = problem.backend.xp.reshape(problem.run(_Ends(self)), (-1, 2))
        problem = on_parameters(problem, options, ends[:, :1])
        points, largest = problem.data.points, ends[:, 1:]
        inside = (points >= 0) & (points <= largest * (1 + 1e-5))
        if is_traced(inside):
            return problem
        return caution_unless(
            problem,
            inside,
            f"These certainty equivalents are reliable only for risk aversions from 0 to "
            f"{to_host(largest).min():.3g}. Beyond them a few extreme rows decide, and the error "
            "may be far larger than stated.",
        )

    def _estimate(self, context: Context, alone: PreparedData, keep_rows: bool) -> CurveEstimate:
        return _Equivalent(context, alone, keep_rows, self)


class _Tilting:
    """The weights exp(-a * V) that a utility puts on a lone sample's rows, at `data.points`.

    V is the value over `data.unit`, or its logarithm under relative risk aversion. It is measured
    from the end at which the weight is largest, so that no weight exceeds 1.
    """

    def __init__(self, context: Context, data: PreparedData, curve: CertaintyEquivalent) -> None:
        xp, self.sample = context.xp, in_given_order(context, data)
        self.xp, self.count, values = xp, data.points.shape[-1], self.sample.values
        aversion = -data.points if curve._lower_is_better else data.points
        if curve.risk_aversion == "relative":
            self.values, per_unit, aversion = xp.log(values), 1.0, aversion - 1
        else:
            self.values, per_unit = values / data.unit, data.unit
        most = _LARGEST_RATE / per_unit
        rate = xp.minimum(xp.maximum(aversion, -most), most) * per_unit
        # So small a rate gives the limit at 0 to the last digit, and needs no case of its own.
        self.rate = xp.where(xp.abs(rate) < 1e-20, 1e-20, rate)
        counts = True if self.sample.weights is None else self.sample.weights > 0
        low, high = (
            extreme(self.values if counts is True else xp.where(counts, self.values, end), axis=-1)
            for extreme, end in ((xp.min, math.inf), (xp.max, -math.inf))
        )
        self.pivot = xp.where(self.rate > 0, low[:, None], high[:, None])

    def exponent(self, at_points: Select, at_rows: Select = lambda rows: rows) -> Array:
        """Rows of weight 0 may lie beyond the pivot, and are taken to lie on it."""
        distance = at_points(self.pivot) - at_rows(self.values)
        return self.xp.minimum(at_points(self.rate) * distance, 0.0)

    def mean(self, function: Any) -> Array:
        return self.sample.mean_of(lambda at: function(self.exponent(at)), self.count)


class _Equivalent(KernelEstimate):
    """With the mean weight M, the certainty equivalent of V is the pivot less log(M) / a."""

    def __init__(
        self, context: Context, data: PreparedData, keep_rows: bool, curve: CertaintyEquivalent
    ) -> None:
        xp, tilting = context.xp, _Tilting(context, data, curve)
        # M - 1 keeps the digits where M is near 1, and M itself where it is small.
        less_one, mean = tilting.mean(xp.expm1), tilting.mean(xp.exp)
        logarithm = xp.where(mean > 0.5, xp.log1p(xp.maximum(less_one, -0.75)), xp.log(mean))
        value, gain = tilting.pivot - logarithm / tilting.rate, 1 / (mean * tilting.rate)
        if curve.risk_aversion == "relative":
            value = xp.exp(value) / data.unit
            gain = gain * value
        self.sign = sign = 1.0 if curve._lower_is_better else -1.0
        gain, self._origin = sign * gain, 0.0 if data.origin is None else data.origin

        def influence(at_points: Select, at_rows: Select) -> Array:
            weights = xp.expm1(tilting.exponent(at_points, at_rows))
            return (at_points(less_one) - weights) * at_points(gain)

        super().__init__(context, data, keep_rows, sign * value, influence)
        self.grid.curve_unit = data.unit

    @property
    def reported(self) -> Array:
        return self.reported_difference(self.estimate) + self._origin


@dataclass(frozen=True)
class _Ends:
    """The default range's end, and the largest reliable risk aversion: (data sets, 2).

    That is where the weights of any sample, had it the smallest size, leave enough effective rows.
    """

    curve: CertaintyEquivalent

    def __call__(self, context: Context, data: PreparedData) -> Array:
        backend, xp, kind = context.backend, context.xp, self.curve.risk_aversion
        samples = [in_given_order(context, alone) for alone in data.one_sample_each()]
        step = xp.ones_like(data.unit)
        if kind == "absolute":
            scaled = [(s, (s.values - s.average(s.values)[:, None]) / data.unit) for s in samples]
            variances = xp.stack([s.average(v * v) for s, v in scaled], axis=-1)
            spread = xp.sqrt(xp.max(variances, axis=-1, keepdims=True))
            step = 1 / (xp.where(spread > 0, spread, 1.0) * data.unit)
        ends = _RELATIVE if kind == "relative" else _ABSOLUTE
        if kind == "relative" and not self.curve._lower_is_better:
            ends = ends[ends >= 1]  # Up to 1 the good outcomes weigh more, but less than at 0.
        candidates = step * backend.from_host(ends)
        fewest = xp.min(xp.concat([s.kish_size for s in samples], axis=-1), axis=-1, keepdims=True)

        def last_reliable(sign: float, rows: Any) -> Array:
            is_reliable = candidates > 0
            for alone in data._replace(points=sign * candidates).one_sample_each():
                tilting = _Tilting(context, alone, self.curve)
                share = tilting.mean(xp.exp) ** 2 / tilting.mean(lambda power: xp.exp(2 * power))
                is_reliable = is_reliable & (share * fewest >= rows)
            kept = xp.where(is_reliable, candidates, candidates[:, :1])
            return xp.max(kept, axis=-1, keepdims=True)

        end = reliable = last_reliable(1.0, _FEWEST_EFFECTIVE_ROWS)
        if kind == "absolute":
            # Where the good tail is long, the bad one may be too, and have escaped the sample. One
            # unseen loss can outweigh all else. Outcomes that stop at 0 leave no room for that.
            end = xp.minimum(reliable, last_reliable(-1.0, fewest / 2))
            lowest = data.extremes(backend)[0] + (0.0 if data.origin is None else data.origin)
            reliable = xp.where(lowest < 0, end, reliable)
        return xp.concat([xp.minimum(end, _USUAL_END[kind] * step), reliable], axis=-1)
