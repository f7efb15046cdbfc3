"""Axes that suit the values on them: heavy tails, ratings, categories, and any magnitude."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from sdx.backend.libraries import to_host
from sdx.report import digits, plotting

_MOST_RATINGS = 12
_MOST_LINES = 4


def fit(ax: Any, which: str, values: Any, label: str, *, from_zero: bool = False) -> None:
    """Scale and label the axis `which`, "x" or "y". A scale that isn't linear is kept."""
    from matplotlib.ticker import NullLocator

    from sdx.report import ticks

    axis, values = getattr(ax, f"{which}axis"), np.unique(to_host(values).astype(float))
    values, rescale = values[np.isfinite(values)], getattr(ax, f"set_{which}scale")
    if axis.get_scale() != "linear":
        pass
    elif len(values) <= _MOST_RATINGS or not _is_crowded(values):
        even(axis, integer=len(values) > 1 and bool((values == values.round()).all()))
    else:
        if values[0] > 0 and not from_zero and not _is_crowded(np.log(values)):
            rescale("log")
            axis.set_major_locator(ticks.CompressedLocator(0.0, values[0]))
        else:
            centre = 0.0 if from_zero else _centre(values)
            width = float(np.median(abs(values - centre))) / 2
            rescale("function", functions=[partial(f, centre, width) for f in (_squeeze, _restore)])
            axis.set_major_locator(ticks.CompressedLocator(centre, 2 * width))
        axis.set_major_formatter(ticks.FullValueFormatter())
        axis.set_minor_locator(NullLocator())
        ax.autoscale_view()
    note = {"linear": "", "log": "log scale"}.get(axis.get_scale(), "compressed scale")
    space = "\n" if which == "y" else " "
    plotting.label(axis, f"{label}{space}({note})" if note else label)


def even(axis: Any, integer: bool = False) -> None:
    """Give a linear axis as many round ticks as fit."""
    from sdx.report import ticks

    axis.set_major_locator(ticks.EvenLocator(integer))
    axis.set_major_formatter(ticks.FullValueFormatter())


def per_cent(axis: Any, symbol: str = "%") -> None:
    """Show an axis's shares in per cent."""
    multiply(axis, 100, symbol)


def multiply(axis: Any, factor: float, symbol: str = "") -> None:
    """Show an axis's values times `factor`."""
    from sdx.report import ticks

    axis.set_major_formatter(ticks.FullValueFormatter(factor, symbol))


def by_label(ax: Any, labels: Sequence[str]) -> None:
    """Ticks at 0, 1, 2, ... that show `labels`: upright if they must, and thinned if too many."""
    size, shown = plotting.SMALL, plotting.shortened(labels)
    room, step, rotation = 0.85 * plotting.points(ax)[0] / len(labels), 1, 0
    texts = [plotting.wrapped(label, room, size) for label in shown]
    longest = max((word for label in shown for word in label.split()), key=len, default="")
    if plotting.width_of(longest, size) > room or max(t.count("\n") for t in texts) >= _MOST_LINES:
        depth = plotting.width_of(max(shown, key=len), size)
        plotting.enlarge(ax, min(1.5 + 0.22 * len(labels), 14), 3.5 + 2 * depth / 72)
        width, height = plotting.points(ax)
        texts = plotting.shortened(
            labels, max(int(0.45 * height / plotting.width_of("n", size)), 9)
        )
        step, rotation = math.ceil(1.4 * size * len(labels) / width), 90
    places = range(0, len(labels), step)
    ax.set_xticks(places, map(plotting.literal, texts[::step]), fontsize=size, rotation=rotation)


def _is_crowded(values: Any) -> bool:
    """Whether a linear axis would squeeze the middle 80% of sorted `values`, or half at an edge."""
    low, middle, high = (np.quantile(values, [0.1, 0.5, 0.9]) - values[0]) / np.ptp(values)
    return bool(high - low < 0.23 or not 0.09 < middle < 0.91)


def _centre(values: Any) -> float:
    """Zero, unless the values lie far from it: then a round number in their middle."""
    low, middle, high = map(float, np.quantile(values, [0.1, 0.5, 0.9]))
    return 0.0 if abs(middle) < high - low else round(middle, digits.place_of(high - low))


def _squeeze(centre: float, width: float, values: Any) -> Any:
    return np.arcsinh((values - centre) / width)


def _restore(centre: float, width: float, values: Any) -> Any:
    return centre + width * np.sinh(np.clip(values, -600, 600))
