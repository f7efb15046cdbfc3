"""Find the portfolio by cutting planes: solve, add the violated tail constraints, and repeat.

Returns dominate a benchmark at second order exactly when, for every k, the mean of their k lowest
is at least the benchmark's.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sdx.backend.progress import Progress
from sdx.portfolio.history import Floats, History
from sdx.portfolio.limits import Limits
from sdx.portfolio.programme import Programme, accuracy_error

TOLERANCE = 1e-9
"""A violation that counts as none, in units of the returns' spread, per unit of gross weight."""

_STEP = 0.2
_MOST_STEPS = 20
_TAIL_BANDS = 20
_FIRST_RADIUS, _LAST_RADIUS = 2.0, 2e5


class Solution(NamedTuple):
    """The optimal weights (assets,), the shortfall that counts as rounding, and the cuts made."""

    weights: Floats
    tolerance: float
    """In the returns' own unit."""
    cuts: int


class _Point(NamedTuple):
    """Weights, their returns, and the margin that is claimed for them."""

    weights: Floats
    returns: Floats
    margin: float

    def towards(self, other: _Point) -> _Point:
        return _Point(
            self.weights + _STEP * (other.weights - self.weights),
            self.returns + _STEP * (other.returns - self.returns),
            self.margin + _STEP * (other.margin - self.margin),
        )


def optimise(history: History, limits: Limits, objective: str) -> Solution:
    """Return the optimal weights; for the mean, those of the largest margin if none dominates."""
    progress = Progress()
    try:
        return _Search(history, limits, progress).run(objective)
    finally:
        progress.close()


class _Search:
    """One run of the cutting-plane method, on returns that are centred and scaled.

    The programme's solutions jump about. So cuts are made between them and an inside point, which
    is known to hold its margin: Ben-Ameur and Neto's in-out rule.
    """

    def __init__(self, history: History, limits: Limits, progress: Progress) -> None:
        # Weights sum to 1, so a common shift and scale change no solution.
        centre = history.benchmark.mean()
        self._returns, benchmark = history.returns - centre, history.benchmark - centre
        typical = np.median(np.abs(self._returns).mean(axis=0))
        self._spread = float(max(np.abs(benchmark).mean(), typical)) or 1.0
        self._returns /= self._spread
        self._floors = tail_means(benchmark / self._spread)
        self._rounding = 4 * float(np.spacing(np.abs(history.benchmark).max()))
        self._bands = np.unique([0, *np.geomspace(1, len(benchmark), _TAIL_BANDS).round()])
        self._assets, self._limits = history.assets, limits
        self._progress, self._shown = progress, 0.0

        self._programme = Programme(limits)
        equal = np.full(len(self._assets), 1 / len(self._assets))
        self._start = equal if limits.allow(equal) else self._programme.any_weights()
        self._radius = _FIRST_RADIUS
        self._programme.set_trust_region(self._start, self._radius)
        returns = self._returns @ self._start
        self._inside = _Point(self._start, returns, self._margin(returns))

    def run(self, objective: str) -> Solution:
        """Maximise the margin; for the mean, only until it is positive, and then the mean."""
        means = self._returns.mean(axis=0)
        self._programme.add_cut(means, self._floors[-1])
        self._programme.maximise_margin()
        best = self._converge("margin" if objective == "margin" else "feasibility")
        if objective == "mean" and best.margin >= -self._tolerance(best) / self._spread:
            self._inside = best._replace(margin=min(best.margin, 0.0))
            self._programme.maximise_mean(means, self._inside.margin)
            best = self._converge("mean")
        weights = np.where(np.abs(best.weights) < 1e-12, 0.0, best.weights)
        weights = np.clip(weights, self._limits.low, self._limits.high)
        # Each of the two searches may have used up its tolerance.
        return Solution(weights, 2 * self._tolerance(best), self._programme.cuts)

    def _converge(self, aim: str) -> _Point:
        """Add cuts until the solution breaks no tail constraint, and return it.

        `aim` is "margin", "mean" or "feasibility". The last maximises the margin too, but stops at
        any that is safely above 0.
        """
        last, stalls = np.empty(0), 0
        while True:
            weights, margin = self._programme.solve()
            if aim == "feasibility" and self._inside.margin > max(0.3 * margin, 0):
                return self._inside
            outside = _Point(weights, self._returns @ weights, margin)
            reached = self._margin(outside.returns)
            if margin - reached > _allowed_violation(weights):
                stalls = stalls + 1 if np.array_equal(last, np.append(weights, margin)) else 0
                if stalls > 1:
                    raise accuracy_error("the cuts no longer move the solution")
                self._programme.drop_idle_cuts()
                self._cut(outside if stalls else self._first_violator(outside, aim != "mean"))
                self._advance_progress(margin - reached, aim)
                last = np.append(weights, margin)
            elif not self._programme.is_trust_region_binding() or (
                aim == "feasibility" and reached > 0
            ):
                return outside._replace(margin=reached)
            else:
                self._widen_trust_region(weights, aim)

    def _first_violator(self, outside: _Point, free_margin: bool) -> _Point:
        """Walk the inside point towards `outside`, up to the first step that breaks a tail."""
        for _ in range(_MOST_STEPS):
            trial = self._inside.towards(outside)
            reached = self._margin(trial.returns)
            if free_margin and reached > self._inside.margin:
                self._inside = trial._replace(margin=reached)
            if trial.margin - reached > _allowed_violation(trial.weights):
                return trial
            if not free_margin:
                self._inside = trial
        return outside

    def _cut(self, point: _Point) -> None:
        """Add the most violated tail of each band of lengths."""
        excess = self._floors + point.margin - tail_means(point.returns)
        order = np.argsort(point.returns)
        sums, summed = np.zeros(len(self._assets)), 0
        for first, stop in pairwise(self._bands.astype(int)):
            length = first + int(excess[first:stop].argmax()) + 1
            if excess[length - 1] > _allowed_violation(point.weights) / 2:
                sums += self._returns[order[summed:length]].sum(axis=0)
                summed = length
                self._programme.add_cut(sums / length, self._floors[length - 1])

    def _widen_trust_region(self, weights: Floats, aim: str) -> None:
        """Allow positions ten times as large, or raise if the problem is unbounded."""
        if self._radius >= _LAST_RADIUS:
            long, short = self._assets[weights.argmax()], self._assets[weights.argmin()]
            raise ValueError(
                f"The problem is unbounded: the {'mean' if aim == 'mean' else 'margin'} still "
                f"grows at positions of {_LAST_RADIUS:,.0f} times the capital, chiefly by buying "
                f"{long!r} and selling {short!r} short, a trade that never loses in these periods. "
                "Set finite bounds such as (-1, 2), or use more periods."
            )
        self._radius *= 10
        self._programme.set_trust_region(self._start, self._radius)

    def _margin(self, returns: Floats) -> float:
        return float(np.min(tail_means(returns) - self._floors))

    def _tolerance(self, point: _Point) -> float:
        gross = float(np.abs(point.weights).sum())
        return _allowed_violation(point.weights) * self._spread + gross * self._rounding

    def _advance_progress(self, violation: float, aim: str) -> None:
        """Move the bar by the digits of the violation, since the rounds can't be foreseen."""
        done = math.sqrt(max(math.log(violation) / math.log(TOLERANCE), 0))
        done = {"margin": done, "feasibility": 0.3 * done, "mean": 0.3 + 0.7 * done}[aim]
        self._progress.advance(max(done - self._shown, 0))
        self._shown = max(done, self._shown)


def _allowed_violation(weights: Floats) -> float:
    """Return the violation that counts as none, which grows with the gross weight."""
    return TOLERANCE * float(np.abs(weights).sum())


def tail_means(returns: Floats) -> Floats:
    """The mean of the k lowest returns, for k from 1 to all."""
    return np.cumsum(np.sort(returns)) / np.arange(1, len(returns) + 1)


def margin_over(benchmark: Floats, returns: Floats) -> float:
    """The largest m for which `returns` dominates ``benchmark + m``."""
    # Subtracting before summing keeps the digits of data that lie far from zero.
    gaps = np.cumsum(np.sort(returns) - np.sort(benchmark))
    return float(np.min(gaps / np.arange(1, len(returns) + 1)))
