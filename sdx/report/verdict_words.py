"""The verdict's words for its curve. Its report, sentence, tables and pictures all use these."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sdx.curves import wording_of
from sdx.curves.cdf import Wording
from sdx.report import curve_plots, digits, words

_MOST_RANGES = 3
_SMALL_GAP = 0.05
"""The share of the values that may lie between two ranges which are told as one."""


class CdfWording:
    """How to speak of the CDF and its integrals. Another curve overrides what differs."""

    has_bound = True

    def __init__(self, result: Any) -> None:
        self.result, self.names = result, words.quoted(result.names)
        self.confidence = f"{100 * (1 - result.alpha):.6g}%"

    def point(self, place: int) -> str:
        """Name a point of the grid."""
        return digits.outcome(self.result, self.result.grid[place])

    def better_means(self, order: int) -> str:
        """Say what it is to be better at a point."""
        result, thing = self.result, "category" if self.result.categories else "value"
        if order == 1:
            side = "above" if result.lower_is_better else "below"
            return f"At any {thing}, the better sample has the smaller share at or {side} it."
        what = "excess over" if result.lower_is_better else "shortfall below"
        power = f", to the power {order - 1}" * (order > 2)
        return f"At any value, the better sample has the smaller average {what} it{power}."

    def who(self, order: int) -> str:
        """Name those whose choice the order settles, in the plural."""
        lower = self.result.lower_is_better
        if order == 1:
            return f"those who prefer {'lower' if lower else 'higher'} " + (
                "categories" if self.result.categories else "values"
            )
        kinds = {2: "the risk-averse", 3: "the risk-averse and prudent"}
        return kinds.get(order, f"those who are risk-averse up to order {order}")

    def where(self, level: int, a: int, b: int) -> str:
        """Say where sample `a` is shown to be better than `b`, with fragments joined."""
        result = self.result
        if not (runs := result._runs(level, a, b)):
            is_shown = result.shown_better[level, a, b]
            return "somewhere, though no one point shows it" if is_shown else "not shown anywhere"
        joined = [[*runs[0], False]]
        for first, last in runs[1:]:
            between = result._share((a, b), [(joined[-1][1] + 1, first - 1)])
            is_contested = result._shown_at[level, b, a, joined[-1][1] : first].any()
            if between <= _SMALL_GAP and not (is_contested or result.categories):
                joined[-1][1:] = last, True
            else:
                joined.append([first, last, False])
        joined.sort(key=lambda run: -result._share((a, b), [run[:2]]))
        kept, rest = sorted(joined[:_MOST_RANGES]), len(joined) - _MOST_RANGES
        ends = [(self.point(first), self.point(last)) for first, last, _ in kept]
        texts = [f"at {low}" if low == high else f"from {low} to {high}" for low, high in ends]
        texts += [f"in {words.counted(rest, 'smaller range')}"] * (rest > 0)
        gaps = ", except for small gaps" * any(has_gaps for *_, has_gaps in kept)
        return f"{words.listed(texts)}{gaps} ({self.coverage(result._share((a, b), runs))})"

    def coverage(self, share: float) -> str:
        return f"{per_cent(share)} of the values"

    def widest_gap(self, level: int, a: int, b: int) -> str:
        """Give both curves where `a` is shown to lead by most; nothing if no point shows it."""
        result = self.result
        if not (shown := result._shown_at[level, a, b]).any():
            return ""
        curves, names = result.curves[level, [a, b]], [self.names[a], self.names[b]]
        place = int(
            np.argmax(np.where(shown, words.worse_sign(result) * (curves[1] - curves[0]), -np.inf))
        )
        gap = words.gap(result, result.orders[level], result.grid[place], curves, names)
        return f"The widest lead of {names[0]} is {gap}."

    def bound(self, a: int, b: int) -> str:
        """Give the violation bound, rounded up."""
        points = 100 * float(self.result.violation_bounds[a, b])
        decimals = max(digits.place_of(points, 2), 0) if points else 0
        text = digits.down_to(math.ceil(points * 10**decimals - 1e-9) / 10**decimals, decimals)
        return f"{text} percentage points"

    def guarantee(self) -> str:
        result = self.result
        chance = (
            f'The chance that even one of the "shown" claims '
            f"{'at any look' if result.sequential else 'above'} is false"
        )
        level = words.level(result.alpha)
        if result.cautions:
            return f"{chance} should be at most {level}. That may fail here: see the warning."
        return f"{chance} is at most {level}."

    def outcome_axis(self, ax: Any) -> None:
        curve_plots.outcome_axis(self.result, ax)


class OtherCurveWording(CdfWording):
    """How to speak of a curve that brings its own words."""

    has_bound = False

    def _words(self, order: int = 1) -> Wording:
        found = wording_of(self.result, order)
        assert found is not None
        return found

    def better_means(self, order: int) -> str:
        own = self._words(order)
        side = "higher" if own.higher_is_better else "lower"
        return f"A sample is better where its {own.name} is {side}."

    def who(self, order: int) -> str:
        return f"those who go by the {self._words(order).name}"

    def where(self, level: int, a: int, b: int) -> str:
        text = super().where(level, a, b)
        return f"for {self._words().span} {text}" if self.result._runs(level, a, b) else text

    def coverage(self, share: float) -> str:
        if self.result.curve == "fgt":
            return super().coverage(share)
        return f"{per_cent(share)} of the {'population' if self._words().of_shares else 'range'}"

    def bound(self, a: int, b: int) -> str:
        return ""

    def outcome_axis(self, ax: Any) -> None:
        """The ranking shows the samples' values, which are not on this curve's axis."""
        curve_plots.values_axis(self.result, ax, self.result._summaries[:, 1:, 0])


def wording(result: Any) -> CdfWording:
    return CdfWording(result) if result.curve == "cdf" else OtherCurveWording(result)


def per_cent(share: float) -> str:
    """Format a share so that it reads as 0% or 100% only if it is."""
    if 0.995 <= share < 1 - 1e-12:
        return "over 99%"
    return f"{digits.number(100 * share, 1)}%" if share < 0.01 else f"{share:.0%}"
