"""The picture that leads the page: why the default permutes, and why we recommend adaptive."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.error_rates.adaptive import power
from benchmarks.error_rates.section import FALSE, Place, Rates, Section
from benchmarks.error_rates.two_samples import risky_options
from sdx.report.plotting import BLUE, GREY, ORANGE, VERMILION


def draw(rates: Rates) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    _dots(left, risky_options, rates, {"bootstrap": (VERMILION, "X"), "default": (BLUE, "o")})
    left.axvline(5, color=GREY, linewidth=1, linestyle="--", zorder=0)
    left.set(title="H0 is true: 5 is right", xlim=(0, None))
    marks = {"ndm": (GREY, "^"), "lfc": (BLUE, "o"), "adaptive": (ORANGE, "D")}
    _dots(right, power, rates, marks, rows=FALSE)
    right.set(title="H0 is false: more is better", xlim=(0, 100))
    return figure


def _dots(
    ax: Any, section: Section, rates: Rates, marks: dict[str, tuple[str, str]], rows: str = ""
) -> None:
    """A line for each row whose label starts with `rows`, and on it a mark for each column."""
    labels = [label for label in section.rows or () if label.startswith(rows)]
    for column, (colour, marker) in marks.items():
        own = [rates.get(Place(section.name, label, column, ""), np.nan) for label in labels]
        ax.plot(own, range(len(labels)), marker, color=colour, label=column, clip_on=False)
    ax.set_yticks(range(len(labels)), [label.removeprefix(rows) for label in labels])
    ax.set(xlabel="rejected at the 5% level, per cent", ylim=(len(labels) - 0.5, -1.6))
    ax.grid(axis="y", alpha=0.3)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="upper right", ncols=len(marks), frameon=False, handletextpad=0, borderpad=0)
