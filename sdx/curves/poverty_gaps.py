"""Jenkins and Lambert's TIP curve, which shows poverty's incidence, intensity and inequality."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sdx._arguments import check_number
from sdx.backend import Context
from sdx.curves.axes import SHARES, caution_if_huge_debts, lowest_reliable_share, on_shares
from sdx.curves.cdf import CurveEstimate, Wording
from sdx.curves.derived import DerivedCurve
from sdx.curves.lorenz import QuantileIntegral
from sdx.estimators import estimators_of
from sdx.estimators.quantiles import quantiles
from sdx.problem.data import PreparedData
from sdx.problem.options import Options
from sdx.problem.problem import Problem


@dataclass(frozen=True)
class PovertyGaps(DerivedCurve):
    """The TIP curve: the poorest share p's total poverty gap, divided by the whole population.

    That is the integral of ``max(line - Q, 0)`` from 0 to p, for the quantile function Q. It turns
    flat at the poverty rate, and its height there is the mean gap. Lower is better.

    Parameters
    ----------
    line : float
        The poverty line, in the data's units. It is taken as known.

    Examples
    --------
    >>> import numpy as np, sdx
    >>> incomes = np.arange(100.0)
    >>> sdx.estimate(incomes, [0.1, 1], curve=sdx.PovertyGaps(20)).estimate.round(2).tolist()
    [1.55, 2.1]
    """

    line: float

    name = "poverty_gaps"
    label = "TIP curve"
    help = "the TIP curve: the summed poverty gaps of the poorest"
    _needs = "a poverty line, as in sdx.PovertyGaps(line)"
    _rows_beyond = (5, 0)
    _takes_residuals = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "line", check_number("line", self.line))

    @classmethod
    def _wording(cls, result: Any, order: int) -> Wording:
        chooser = "poverty index that weighs deeper gaps no less"
        return Wording("cumulative poverty gap", *SHARES, "outcome", False, chooser, of_shares=True)

    def _tuning(self) -> dict[str, Any]:
        return {"poverty_line": self.line}

    def _place_grid(self, problem: Problem, options: Options, pointwise: bool) -> Problem:
        problem = caution_if_huge_debts(problem)
        return on_shares(problem, options, self._rows_beyond, lowest_reliable_share(problem))

    def _estimate(self, context: Context, alone: PreparedData, keep_rows: bool) -> CurveEstimate:
        return _Gaps(context, alone, keep_rows, self.line)


class _Gaps(QuantileIntegral):
    """F2(t) + p * (line - t), where t is the p-quantile or the line, whichever is lower."""

    sign = 1.0

    def __init__(self, context: Context, data: PreparedData, keep_rows: bool, at: float) -> None:
        xp, (sample,) = context.xp, estimators_of(context, data, 1)
        line = xp.full_like(data.unit, at) - (0.0 if data.origin is None else data.origin)
        lower = xp.minimum(quantiles(sample, data.points), line)
        super().__init__(context, data, keep_rows, xp.concat([lower, line], axis=-1), data.unit)
        self.estimate = self.source.estimate[:, :-1] + data.points * (line - lower) / data.unit
        self.grid.curve_unit = data.unit
