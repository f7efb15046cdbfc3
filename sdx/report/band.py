"""A confidence band in words and pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sdx.backend.libraries import to_host
from sdx.report import plotting, words
from sdx.report.document import Report, Table
from sdx.report.plotting import draw_gap
from sdx.report.verdicts import draw_own_curves

if TYPE_CHECKING:
    from sdx.hypotheses.band import DifferenceBand


def _name(result: DifferenceBand) -> str:
    return f"{words.level(1 - result.alpha)} simultaneous band"


def _title(result: DifferenceBand) -> str:
    x, y = result.names
    return (
        f"{_name(result)} for {x} minus {y} ({plotting.curve_label(result.order)})"
        f"{words.over_support(result.support)}"
    )


def describe(result: DifferenceBand) -> Report:
    rows = [("grid", f"{result.grid.shape[-1]:,} points"), *words.setting_rows(result)]
    if result.pvalue.ndim:
        batch = [("excludes 0" if a == "rejected" else a, b) for a, b in words.batch_rows(result)]
        return Report(_title(result), [Table([*batch, *rows])])
    if np.isnan(to_host(result.pvalue)):
        return Report(_title(result), [words.NOT_FINITE, Table(rows)])
    x, y = result.names
    sides = (("below", x, result.ranges_below), ("above", y, result.ranges_above))
    parts = [
        f"The band is {side} 0, which favours {name}, {words.ranges(ranges)}."
        for side, name, ranges in sides
        if ranges
    ]
    if len(parts) == 2:
        parts.append(f"The curves cross, so neither dominates {words.at_order(result.order)}.")
    elif not parts:
        parts = ["The band includes 0 everywhere. That is no proof that the curves are equal."]
    parts.append(f"For H0: the curves are equal, p = {words.pvalue(result.pvalue)}.")
    return Report(_title(result), [*parts, Table(rows)])


def _draw_band(result: DifferenceBand, ax: Any) -> None:
    """On axes that already hold a plot, it adds the band and keeps their words and legend."""
    x, y = result.names
    grid, style = to_host(result.grid), plotting.draw_style(result.order)
    if not any(_is_difference(result, line) for line in ax.lines):
        kept = ax.get_xlabel()
        draw_gap(ax, grid, result.difference, (x, y), style)
        ax.set_xlabel(kept or "outcome")
    ax.fill_between(
        grid,
        to_host(result.lower),
        to_host(result.upper),
        step="post" if result.order == 1 else None,
        color=plotting.SKY,
        alpha=0.35,
        linewidth=0,
        label=_name(result),
    )
    sides = ((x, result.ranges_below, plotting.GREEN), (y, result.ranges_above, plotting.PURPLE))
    for name, ranges, colour in sides:
        if ranges:
            ends = np.ravel([(low, high, np.nan) for low, high in ranges])
            label = plotting.literal(f"excludes 0, favouring {name}")
            ax.plot(ends, 0 * ends, "|-", color=colour, linewidth=3, label=label)
    if not ax.get_ylabel():
        label = f"difference in {plotting.curve_label(result.order)}\n(below 0 favours {x})"
        ax.set_ylabel(plotting.literal(label))
    if not ax.get_title():
        ax.set_title(plotting.literal(_title(result)), wrap=True)
    drawn = [*ax.lines, *ax.collections, *ax.patches]
    plotting.legend(ax, [a for a in drawn if not a.get_label().startswith(("_child", "_nolegend"))])


def _is_difference(result: DifferenceBand, line: Any) -> bool:
    return line.get_label() == plotting.literal(" minus ".join(result.names))


PLOTS = {"difference": _draw_band, "curves": draw_own_curves}
