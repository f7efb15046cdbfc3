"""The linear programme that HiGHS holds: the weights, the margin, and the cuts so far."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sdx.portfolio.history import Floats
from sdx.portfolio.limits import Limits

_SOLVER_TOLERANCE = 1e-10  # The least that HiGHS takes.
_OPTIONS = {
    "output_flag": False,
    "solver": "simplex",
    "presolve": "off",
    "simplex_scale_strategy": 0,  # The rows come scaled, and tolerances must hold as given.
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": _SOLVER_TOLERANCE,
    "dual_feasibility_tolerance": _SOLVER_TOLERANCE,
}
_IDLE_ROUNDS = 5


class Programme:
    """A HiGHS model whose columns are the weights and the margin. Solves are warm-started."""

    def __init__(self, limits: Limits) -> None:
        try:
            import highspy
        except ImportError as error:
            raise ImportError(
                "Portfolios need the HiGHS solver. Install it: pip install highspy"
            ) from error
        self._statuses = highspy.HighsModelStatus
        self._highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        self._limits, self._assets = limits, len(limits.low)
        self._columns = np.arange(self._assets + 1, dtype=np.int32)
        self._low, self._high = limits.low, limits.high
        self._highs.addVars(
            self._assets + 1, np.append(limits.low, -math.inf), np.append(limits.high, math.inf)
        )
        self._add_row(np.ones(self._assets), 0, 1, 1)
        for row, floor, cap in zip(limits.rows, limits.floors, limits.caps, strict=True):
            size = np.abs(row).max()
            self._add_row(row / size, 0, floor / size, cap / size)
        self._first_cut = 1 + len(limits.rows)
        self._idle = np.zeros(0, dtype=int)
        self._objective_at_last_drop = -math.inf
        self._solution: Any = None
        self.cuts = 0

    def any_weights(self) -> Floats:
        """Weights within the limits. Call it before there is an objective or a cut."""
        self._highs.run()
        if self._highs.getModelStatus() == self._statuses.kInfeasible:
            raise ValueError(
                "No weights that sum to 1 meet the bounds and the constraints together, whatever "
                "the returns. Loosen one of them."
            )
        return self.solve()[0]

    def maximise_margin(self) -> None:
        self._set_objective(np.append(np.zeros(self._assets), 1))

    def maximise_mean(self, means: Floats, margin: float) -> None:
        self._highs.changeColBounds(self._assets, margin, margin)
        self._set_objective(np.append(means, 0))

    def set_trust_region(self, centre: Floats, radius: float) -> None:
        """Keep each weight within `radius` of `centre`. With few cuts there may be no optimum."""
        self._low = np.maximum(self._limits.low, centre - radius)
        self._high = np.minimum(self._limits.high, centre + radius)
        self._highs.changeColsBounds(self._assets, self._columns[:-1], self._low, self._high)
        self._objective_at_last_drop = -math.inf

    def is_trust_region_binding(self) -> bool:
        """Whether the trust region, not a bound, keeps the last solution from improving."""
        prices = np.array(self._solution.col_dual)[:-1]
        below = (prices > 10 * _SOLVER_TOLERANCE) & (self._low > self._limits.low)
        above = (prices < -10 * _SOLVER_TOLERANCE) & (self._high < self._limits.high)
        return bool(np.any(below | above))

    def add_cut(self, means: Floats, floor: float) -> None:
        """Require ``means @ weights - margin >= floor``."""
        self._add_row(means, -1, floor, math.inf)
        self._idle = np.append(self._idle, 0)
        self.cuts += 1

    def solve(self) -> tuple[Floats, float]:
        """Return the optimal weights (assets,) and margin under the cuts so far."""
        self._highs.run()
        if self._highs.getModelStatus() != self._statuses.kOptimal:
            self._highs.clearSolver()  # An inherited basis may have grown ill-conditioned.
            self._highs.run()
        if (status := self._highs.getModelStatus()) != self._statuses.kOptimal:
            raise accuracy_error(f"HiGHS stopped with {self._highs.modelStatusToString(status)!r}")
        self._solution = self._highs.getSolution()
        values = np.array(self._solution.col_value)
        return values[:-1], float(values[-1])

    def drop_idle_cuts(self) -> None:
        """Remove cuts that have long been slack, but only after progress, to prevent cycling."""
        prices = np.array(self._solution.row_dual)[self._first_cut :]
        self._idle = np.where(prices == 0, self._idle + 1, 0)
        objective = self._highs.getObjectiveValue()
        progressed = objective > self._objective_at_last_drop + _SOLVER_TOLERANCE
        if progressed and self._idle.max() >= 2 * _IDLE_ROUNDS:
            idle = np.flatnonzero(self._idle > _IDLE_ROUNDS)
            self._highs.deleteRows(len(idle), (idle + self._first_cut).astype(np.int32))
            self._idle, self._objective_at_last_drop = np.delete(self._idle, idle), objective

    def _set_objective(self, gains: Floats) -> None:
        self._highs.changeColsCost(len(gains), self._columns, -gains)
        self._objective_at_last_drop = -math.inf

    def _add_row(self, on_weights: Floats, on_margin: float, low: float, high: float) -> None:
        row = np.append(on_weights, on_margin)
        self._highs.addRow(low, high, len(row), self._columns, row)


def accuracy_error(symptom: str) -> ValueError:
    return ValueError(
        f"The portfolio can't be found accurately: {symptom}. Check that all returns are in one "
        "unit, drop assets that nearly repeat others, or tighten the bounds."
    )
