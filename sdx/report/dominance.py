"""A dominance test in words and pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sdx.backend.libraries import to_host
from sdx.report import citing, digits, plotting, settings, words
from sdx.report.document import Report, Table
from sdx.report.pvalues import Precision
from sdx.report.verdicts import decided, draw_own_curves, titled, verdict_report

if TYPE_CHECKING:
    from sdx.hypotheses.dominance import DominanceResult

_GAPS = {
    "tail": "a gap in a tail, or at one place",
    "broad": "a broad gap",
    "largest": "the largest gap",
}
NO_PROOF = "That is no proof of dominance; test the reverse too."


def claim(result: Any) -> str:
    x, y = words.quoted(result.names)
    return f"{x} dominates {y} {words.scope(result, result.order)}"


def answer(result: Any) -> str:
    (x, y), scope = words.quoted(result.names), words.scope(result, result.order)
    if to_host(result.reject).all():
        return f"{x} does not dominate {y} {scope}"
    return f"The data are consistent with {x} dominating {y} {scope}"


def describe(result: DominanceResult) -> Report:
    rows = [settings.method_row(result), *settings.setting_rows(result)]
    return verdict_report(result, claim(result), rows, _explained)


def sentence(result: DominanceResult) -> str:
    citing.check_one(result.pvalue)
    return citing.verdict(result, claim(result), citing.statistic(result))


def _explained(result: DominanceResult) -> list[str | Table]:
    meaning = NO_PROOF
    if to_host(result.reject):
        chooser = words.decision_maker(result, result.order)
        meaning = f"Some {chooser} would choose {words.quoted(result.names)[1]}."
    return [
        answer(result),
        f"{decided(result, 'Dominance')} {meaning}",
        f"{violation(result)} {means(result)}".rstrip(),
        *_adaptive(result),
        caveat(result),
    ]


def violation(result: Any) -> str:
    """How far the samples themselves are from dominance."""
    if to_host(result.difference)[words.place(result, result.location)] <= 0:
        return "The samples' curves violate it at no point that was tested."
    gap = words.gap(
        result, result.order, result.location, result.curves, words.quoted(result.names)
    )
    what = "weighted violation" if result.curve_weight else "violation"
    if to_host(result.reject).any():
        return f"The {what} is largest {gap}."
    return f"The largest {what}, which may be chance, is {gap}."


def _adaptive(result: DominanceResult) -> list[Any]:
    if result.components is None:
        return []
    figures = {name: to_host(own.pvalue) for name, own in result.components.items()}
    rows = [(name, _GAPS[name], Precision.of(result).figure(p)) for name, p in figures.items()]
    table = Table(rows, ("statistic", "what it looks for", "p by itself"))
    if not to_host(result.reject):
        return ["Allowing for the search, none of the three statistics is significant.", table]
    deciding = [_GAPS[name] for name in figures if figures[name] == min(figures.values())]
    if len(deciding) == len(figures):
        deciding = ["all three statistics alike"]
    where = "No range of outcomes is significant by itself."
    if result.ranges:
        found = words.ranges(result, result.ranges)
        where = f"Dominance is rejected {found}, allowing for the search."
    return [f"What decided: {'; '.join(deciding)}. {where}", table]


def _shade_ranges(result: DominanceResult, ax: Any) -> list[Any]:
    style = {"color": plotting.VERMILION, "alpha": 0.2, "label": "dominance is rejected here"}
    return [ax.axvspan(low, high, **style) for low, high in result.ranges or ()][:1]


def _draw_curves(result: DominanceResult, ax: Any) -> None:
    draw_own_curves(result, ax)
    plotting.legend(ax, [*ax.lines[-2:], *_shade_ranges(result, ax)])


def means(result: Any) -> str:
    if result.categories:
        return ""
    gap, names = float(to_host(result.mean_difference)), words.quoted(result.names)
    shown = digits.means(result, result.means)
    if gap == 0:
        return f"The samples have the same mean, {shown[0]}."
    high, low = (0, 1) if gap > 0 else (1, 0)
    first, second, side = (low, high, "lower") if result.lower_is_better else (high, low, "higher")
    figures = f"{shown[first]} against {shown[second]}"
    if shown[0] == shown[1]:
        figures = f"by {digits.number(abs(gap), 1)}"
    return f"{names[first]} is {side} on average than {names[second]} ({figures})."


def caveat(result: Any, pair: tuple[int, int] = (0, 1)) -> str:
    """The end condition that the samples contradict, if there is one."""
    if to_host(result.lower_orders_agree):
        return ""
    x, y = (words.quoted(result.names)[k] for k in pair)
    if (gap := getattr(result, "mean_difference", None)) is None:
        gap = to_host(result.means)[pair[0]] - to_host(result.means)[pair[1]]
    needed = f"each lower-order curve of {x} to be no higher than that of {y} at the better end"
    if to_host(gap) > 0 if result.lower_is_better else to_host(gap) < 0:
        bound = "at most" if result.lower_is_better else "at least"
        needed = f"the mean of {x} to be {bound} that of {y}"
    is_whole = words.reaches_the_best(result)
    is_tested = is_whole and getattr(result, "method", "") == "adaptive"
    ending = "which counts in the p-value" if is_tested else "and the statistic does not test it"
    return (
        f"Note: dominance {words.at_order(result.order)}{' over all outcomes' * (not is_whole)} "
        f"also needs {needed}. The samples contradict that, {ending}."
    )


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


PLOTS = titled(answer, curves=_draw_curves, difference=_draw_difference, null=plotting.draw_null)
