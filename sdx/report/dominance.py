"""A dominance test in words and pictures."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from sdx.backend.libraries import to_host
from sdx.report import plotting, words
from sdx.report.document import Report, Table
from sdx.report.verdicts import draw_own_curves, method_row, titled, verdict_report

if TYPE_CHECKING:
    from sdx.hypotheses.dominance import DominanceResult

_GAPS = {
    "tail": "a gap in a tail, or at one place",
    "broad": "a broad gap",
    "largest": "the largest gap",
}


def _hypothesis(result: DominanceResult) -> str:
    x, y = result.names
    return (
        f"H0: {x} dominates {y} {words.at_order(result.order)}{words.over_support(result.support)}"
    )


def describe(result: DominanceResult) -> Report:
    rows = [method_row(result), *words.setting_rows(result)]
    return verdict_report(result, _hypothesis(result), rows, _explained)


def _explained(result: DominanceResult) -> list[str]:
    return [_decision(result), *_adaptive(result), _means(result), *_caveats(result)]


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


def _adaptive(result: DominanceResult) -> list[Any]:
    if result.components is None:
        return []
    figures = {name: to_host(own.pvalue) for name, own in result.components.items()}
    rows = [(_GAPS[name], f"p = {words.pvalue(pvalue)}") for name, pvalue in figures.items()]
    if not to_host(result.reject):
        return [Table(rows)]
    deciding = [_GAPS[name] for name in figures if figures[name] == min(figures.values())]
    where = "No range of outcomes is significant by itself."
    if result.ranges:
        where = f"Dominance is rejected {words.ranges(result.ranges)}, allowing for the search."
    return [f"What decided: {'; '.join(deciding)}. {where}", Table(rows)]


def _shade_ranges(result: DominanceResult, ax: Any) -> list[Any]:
    style = {"color": plotting.VERMILION, "alpha": 0.2, "label": "dominance is rejected here"}
    return [ax.axvspan(low, high, **style) for low, high in result.ranges or ()][:1]


def _draw_curves(result: DominanceResult, ax: Any) -> None:
    draw_own_curves(result, ax)
    plotting.legend(ax, [*ax.lines[-2:], *_shade_ranges(result, ax)])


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
    tested = (
        getattr(result, "method", "") == "adaptive"
        and (result.support or (0, math.inf))[1] == math.inf
    )
    ending = "which counts in the p-value" if tested else "and the statistic does not test it"
    return [
        f"Note: dominance {words.at_order(result.order)} also needs {needed}. The samples "
        f"contradict that, {ending}."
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
    plotting.legend(ax, shown + _shade_ranges(result, ax))


PLOTS = titled(
    _hypothesis, curves=_draw_curves, difference=_draw_difference, null=plotting.draw_null
)
