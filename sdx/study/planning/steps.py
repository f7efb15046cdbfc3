"""Which sizes to simulate next, and when to stop."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from sdx.study.planning.curve import Curve, Trial, fit_curve

REACHED, OUT_OF_REACH, NULL_HOLDS = "reached", "out_of_reach", "null_holds"

FIRST_SIZE, _GROWTH, _SCOUTS = 20, 3, 16
# Shares of the replications, and the multiples of the latest estimate at which they are spent.
_ROUNDS = ((1 / 12, (0.7, 1.4)), (1 / 4, (0.8, 1.25)), (1 / 3, (0.9, 1.1)))
_SHARE_OF_A_CHECK, _MOST_CHECKS = 1 / 3, 3
_MOST_MOVES = 20
# The curve's form is trusted only within this factor of the estimate.
NEAR = 2.0
# Below this size, ties in a statistic can make the power jump by points from one n to the next.
_SMOOTH_FROM = 100


class SearchResult(NamedTuple):
    """How the search ended, the size if it found one, and the last power curve that it fitted."""

    outcome: str
    n: int | None = None
    curve: Curve | None = None


@dataclass
class SizeSearch:
    """A search for the n between `low` and `high` at which the power reaches `target`."""

    simulate: Callable[[int, int, bool], Trial]
    """Takes a size, a number of replications, and whether the trial is a scout."""
    target: float
    alpha: float
    low: int
    high: int
    replications: int
    trials: list[Trial] = field(default_factory=list)

    def run(self) -> SearchResult:
        """Bracket the size, refit the power curve to rounds of trials around it, and check it."""
        self._bracket()
        if self._falls_short():
            return self._give_up()
        curve = fit_curve(self.trials[-3:], self.target, self.alpha)
        rounds, moves = list(_ROUNDS), 0
        while rounds:
            share, multiples = rounds[0]
            centre = self._within_limits(curve.crossing)
            for multiple in multiples:
                self._try(centre * multiple, share / len(multiples))
            if self._falls_short():
                return self._give_up()
            curve = self._fit(centre)
            has_moved = not 0.6 < self._within_limits(curve.crossing) / centre < 1 / 0.6
            is_sure = not curve.interval[0] <= centre <= curve.interval[1]
            if has_moved and is_sure and moves < _MOST_MOVES:
                rounds, moves = list(_ROUNDS), moves + 1
            else:
                rounds.pop(0)
        return self._check(curve)

    def _bracket(self) -> None:
        """Triple n, with cheap trials, until the rate is near the target or n is at its limit."""
        n = self._within_limits(FIRST_SIZE)
        enough = min(max(self.target, 0.5), 0.9)
        while True:
            self.trials.append(self.simulate(n, _SCOUTS * (1 + (n == self.high)), True))
            if n == self.high or self.trials[-1].rate >= enough:
                return
            # A step that would end just under the limit goes all the way.
            n = n * _GROWTH if 2 * n * _GROWTH < self.high else self.high

    def _check(self, curve: Curve) -> SearchResult:
        """Simulate at the fitted size itself, and raise it if the rate there falls short."""
        least = self.low
        n = self._within_limits(curve.crossing)
        for _ in range(_MOST_CHECKS):
            trial = self._try(n, _SHARE_OF_A_CHECK)
            curve = self._fit(n)
            z_score = trial.excess(curve.power(n))
            if z_score < -2 and trial.rate < self.target:
                least = n + 1
            n = max(self._within_limits(curve.crossing), least)
            if z_score >= -2 and (n == trial.n or n >= _SMOOTH_FROM):
                break
        if max(n, curve.crossing) > self.high:
            return SearchResult(OUT_OF_REACH, curve=curve)
        return SearchResult(REACHED, n, curve)

    def _try(self, n: float, share: float) -> Trial:
        """Run and record a trial at `n`, with a `share` of the replications."""
        count = math.ceil(share * self.replications)
        self.trials.append(self.simulate(self._within_limits(n), count, False))
        return self.trials[-1]

    def _fit(self, centre: int) -> Curve:
        """The power curve through the full trials within a factor `NEAR` of `centre`."""
        near = [t for t in self.trials if not t.is_scout and 1 / NEAR <= t.n / centre <= NEAR]
        return fit_curve(near, self.target, self.alpha)

    def _within_limits(self, n: float) -> int:
        return min(max(math.ceil(n), self.low), self.high)

    def _falls_short(self) -> bool:
        """Whether the latest trial leaves no doubt that the limit is too small."""
        last = self.trials[-1]
        # A scout has fewer resamples and so a little less power, and its count is far from normal.
        power = 0.9 * self.target if last.is_scout else self.target
        return last.n == self.high and last.excess(power) < -3.5

    def _give_up(self) -> SearchResult:
        """Tell a true H0 from too little power, by the p-values at the largest size."""
        last = self.trials[-1]
        # Under H0 a p-value is at least as large as a uniform one.
        looks_uniform = last.mean_pvalue > 0.5 - 2.5 / math.sqrt(12 * last.replications)
        is_null = looks_uniform and last.excess(self.alpha) < 3
        return SearchResult(NULL_HOLDS if is_null else OUT_OF_REACH)
