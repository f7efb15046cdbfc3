"""Ticks that fit their axis and show whole values, with no offset to add. It loads Matplotlib."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker

from sdx.report import digits, plotting


def _plain(value: float) -> str:
    return digits.trimmed(f"{value:,.{max(digits.place_of(value, 14), 0)}f}") if value else "0"


def _scientific(value: float) -> str:
    head, exponent = f"{value:.13e}".split("e")
    return f"{digits.trimmed(head)}e{int(exponent)}" if value else "0"


def labels(values: Sequence[float]) -> list[str]:
    """All in one style, which is scientific only where that saves much."""
    plain, scientific = ([write(value) for value in values] for write in (_plain, _scientific))
    longest = [max(map(len, texts), default=0) for texts in (plain, scientific)]
    size = max(map(abs, values), default=0)
    return scientific if not 1e-3 <= size < 1e8 and longest[1] < min(longest[0] - 1, 9) else plain


class FullValueFormatter(ticker.Formatter):
    """Values times `factor`, followed by `symbol`."""

    def __init__(self, factor: float = 1, symbol: str = "") -> None:
        self.factor, self.symbol = factor, symbol

    def __call__(self, value: float, position: Any = None) -> str:
        return self.format_ticks([value])[0]

    def format_ticks(self, values: Any) -> list[str]:
        values = [self.factor * float(value) for value in values]
        if len(set(values)) > 1:
            decimals = digits.place_of(np.diff(np.unique(values)).min(), 3)
            values = [round(value, decimals) for value in values]
        return [self.fix_minus(text) + self.symbol for text in labels(values)]


def _room(axis: Any, texts: Sequence[str]) -> float:
    """The share of `axis` that the longest of `texts` needs."""
    width, height = plotting.points(axis.axes)
    size = axis.get_major_ticks(1)[0].label1.get_size()
    if axis.axis_name == "y":
        return 2.4 * size / height
    return (max(plotting.width_of(text, size) for text in texts) + 2 * size) / width


def _inside(axis: Any, ticks: Any) -> Any:
    """Drop the ticks whose long labels would stick out at the right of the page."""
    if axis.axis_name == "y":
        return ticks
    scaled = axis.get_transform().transform
    low, high = scaled(np.array(axis.get_view_interval()))
    to_go = (high - scaled(np.array(ticks))) / (high - low)
    each = zip(ticks, to_go, FullValueFormatter().format_ticks(ticks), strict=True)
    kept = [t for t, left, text in each if len(text) < 5 or _room(axis, [text[3:]]) / 2 <= left]
    return kept if len(kept) > 1 else ticks


class EvenLocator(ticker.Locator):
    """As many evenly spaced ticks as fit."""

    axis: Any

    def __init__(self, integer: bool) -> None:
        self.integer = integer

    def __call__(self) -> Any:
        low, high = sorted(self.axis.get_view_interval())
        for bins in range(8, 1, -1):
            locator = ticker.MaxNLocator(bins, steps=[1, 2, 5, 10], integer=self.integer)
            ticks = locator.tick_values(low, high)
            if _room(self.axis, FullValueFormatter().format_ticks(ticks)) <= np.diff(ticks)[0] / (
                high - low
            ):
                break
        return _inside(self.axis, ticks)


class CompressedLocator(ticker.Locator):
    """Ticks for a log or asinh axis: round distances from `centre`, as many as fit."""

    axis: Any

    def __init__(self, centre: float, smallest: float) -> None:
        self.centre, self.smallest = centre, smallest

    def __call__(self) -> Any:
        low, high = sorted(self.axis.get_view_interval())
        scaled = self.axis.get_transform().transform
        span = np.diff(scaled(np.array([low, high])))[0]
        top = math.ceil(math.log10(max(high - self.centre, self.centre - low)))
        powers = [10.0**k for k in range(math.floor(math.log10(self.smallest)), top + 1)]
        factors = (1, 2, 5) if 0 < high < 30 * low and not self.centre else (1, 3)
        steps = [factor * power for factor in factors for power in powers]
        chosen: dict[float, tuple[float, float]] = {}
        for tick in [self.centre + sign * step for step in [0, *steps] for sign in (1, -1)]:
            if low <= tick <= high:
                at = scaled(np.array([tick]))[0] / span
                room = _room(
                    self.axis, [FullValueFormatter()(tick) if not self.centre else _plain(tick)]
                )
                if all(abs(at - other) >= (room + taken) / 2 for other, taken in chosen.values()):
                    chosen[tick] = at, room
        if not chosen:
            return ticker.MaxNLocator(3).tick_values(low, high)
        return _inside(self.axis, sorted(chosen))
