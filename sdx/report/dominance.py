"""A dominance test in words and pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sdx.backend.libraries import to_host
from sdx.report import plotting, words
from sdx.report.document import Report
from sdx.report.verdicts import draw_own_curves, method_row, titled, verdict_report

if TYPE_CHECKING:
    from sdx.hypotheses.dominance import DominanceResult


def _hypothesis(result: DominanceResult) -> str:
    x, y = result.names
    return (
        f"H0: {x} dominates {y} {words.at_order(result.order)}{words.over_support(result.support)}"
    )


def describe(result: DominanceResult) -> Report:
    rows = [method_row(result), *words.setting_rows(result)]
    return verdict_report(result, _hypothesis(result), rows, _explained)


def _explained(result: DominanceResult) -> list[str]:
    return [_decision(result), _means(result), *_caveats(result)]


def _decision(result: DominanceResult) -> str:
    x, y = result.names
    level = words.level(result.alpha)
    if not to_host(result.reject):
        return (
            f"H0 is not rejected at the {level} level: the data are consistent with {x} "
            f"dominating {y}. That is no proof of dominance; test the reverse too."
        )
    return (
        f"H0 is rejected at the {level} level: {x} does not dominate {y}. Some "
        f"{words.decision_maker(result.order)} would choose {y}. The violation is largest at "
        f"{words.number(result.location)}."
    )


def _means(result: DominanceResult) -> str:
    gap = float(to_host(result.mean_difference))
    means = [words.number(mean) for mean in to_host(result.means)]
    if gap == 0:
        return f"The samples have the same mean, {means[0]}."
    high, low = (0, 1) if gap > 0 else (1, 0)
    figures = f"{means[high]} against {means[low]}"
    if means[0] == means[1]:
        figures = f"by {words.number(abs(gap))}"
    return f"{result.names[high]} is higher on average than {result.names[low]} ({figures})."


def _caveats(result: DominanceResult) -> list[str]:
    if to_host(result.lower_orders_agree):
        return []
    x, y = result.names
    needed = f"the mean of {x} to be at least that of {y}"
    if to_host(result.mean_difference) >= 0:
        needed = f"each lower-order curve of {x} to end no higher than that of {y}"
    return [
        f"Note: dominance {words.at_order(result.order)} also needs {needed}. The samples "
        "contradict that, and the statistic does not test it."
    ]


def _draw_difference(result: DominanceResult, ax: Any) -> None:
    grid, difference = to_host(result.grid), to_host(result.difference)
    x, y = map(plotting.literal, result.names)
    style, step = plotting.draw_style(result.order), "post" if result.order == 1 else None
    ax.axhline(0, color=plotting.GREY, linewidth=0.8)
    label = f"{x} minus {y}"
    shown = ax.plot(grid, difference, color=plotting.BLUE, drawstyle=style, label=label)
    if result.contact_set is not None:
        shown.append(
            ax.fill_between(
                grid,
                to_host(result.contact_set).astype(float),
                step=step or "mid",
                transform=ax.get_xaxis_transform(),
                color=plotting.ORANGE,
                alpha=0.2,
                linewidth=0,
                label="contact set",
            )
        )
    peak = int(np.argmin(np.abs(grid - to_host(result.location))))
    if difference[peak] > 0:
        label = f"largest violation, at {words.number(grid[peak])}"
        shown += ax.plot(grid[peak], difference[peak], "o", color=plotting.VERMILION, label=label)
    ylabel = f"difference in {plotting.curve_label(result.order)}\n(above 0 violates H0)"
    ax.set(xlabel="outcome", ylabel=ylabel)
    plotting.legend(ax, shown)


PLOTS = titled(
    _hypothesis, curves=draw_own_curves, difference=_draw_difference, null=plotting.draw_null
)
