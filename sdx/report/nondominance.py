"""A non-dominance test in words and pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sdx.backend.libraries import to_host
from sdx.report import citing, digits, plotting, settings, words
from sdx.report.document import Report
from sdx.report.dominance import caveat, means
from sdx.report.plotting import draw_gap, mark
from sdx.report.verdicts import decided, draw_own_curves, titled, verdict_report

if TYPE_CHECKING:
    from sdx.hypotheses.nondominance import NondominanceResult

_SOURCES = "Kaur, Prakasa Rao and Singh 1994", "Davidson and Duclos 2006"


def _between(result: NondominanceResult, ends: Any) -> str:
    low, high = (digits.outcome(result, end) for end in to_host(ends))
    if low == high:
        return f"at {low}"
    return f"from {low} to {high}" if result.categories else f"between {low} and {high}"


def _scope(result: NondominanceResult) -> str:
    if result.pvalue.ndim or np.isnan(to_host(result.pvalue)):
        return words.scope(result, result.order)
    where = _between(result, result.tested_range)
    return f"{words.at_order(result.order)} {where}{words.direction(result)}"


def _claim(result: NondominanceResult) -> str:
    x, y = words.quoted(result.names)
    return f"{x} does not dominate {y} {_scope(result)}"


def _answer(result: NondominanceResult) -> str:
    x, y = words.quoted(result.names)
    doubt = "" if to_host(result.reject) else "The data don't show that "
    return f"{doubt}{x} dominates {y} {_scope(result)}"


def describe(result: NondominanceResult) -> Report:
    rows = [("method", f"smallest t-ratio, {settings.grid_points(result)}")]
    return verdict_report(result, _claim(result), rows + settings.setting_rows(result), _explained)


def sentence(result: NondominanceResult) -> str:
    citing.check_one(result.pvalue)
    facts = [f"smallest t-ratio {digits.number(result.statistic)}"]
    return citing.verdict(result, _claim(result), facts, _SOURCES)


def _explained(result: NondominanceResult) -> list[str]:
    gap = words.gap(
        result, result.order, result.location, result.curves, words.quoted(result.names)
    )
    weakest = f"The evidence is weakest {gap}."
    if float(to_host(result.pvalue)) == 1 and float(to_host(result.statistic)) == 0:
        weakest += " The curves coincide there and don't vary, as they do beyond the data."
    meaning, narrower = "That is no proof of it.", "The test rejects on no narrower range either."
    if to_host(result.reject):
        meaning, narrower = "The test says nothing of outcomes beyond that range.", ""
    elif not np.isnan(to_host(result.shown_range)).any():
        narrower = (
            f"The widest range on which the test does reject is "
            f"{_between(result, result.shown_range)}. It was chosen after seeing the data, and "
            "such a range often arises by chance; difference_band gives ranges that allow for the "
            "search."
        )
    decision = f"{decided(result, 'Non-dominance')} {meaning}"
    figures = f"{weakest} {means(result)}".rstrip()
    return [_answer(result), decision, figures, narrower, caveat(result)]


def _draw_ratios(result: NondominanceResult, ax: Any) -> None:
    grid, ratios = to_host(result.grid), to_host(result.t_ratios)
    ax.axhline(0, color=plotting.GREY, linewidth=0.8)
    style = plotting.draw_style(result.order)
    shown = ax.plot(grid, ratios, color=plotting.BLUE, drawstyle=style, label="t-ratio")
    critical = float(to_host(result.critical_value))
    label = f"{words.level(result.alpha)} critical value {words.number(critical)}"
    shown.append(ax.axhline(critical, color=plotting.GREY, linestyle="--", label=label))
    ax.set(
        xlabel="outcome", ylabel=plotting.literal(f"t-ratio\n(above 0 favours {result.names[0]})")
    )
    _finish(result, ax, shown + mark(ax, grid, ratios, result.location, "weakest evidence"))


def _draw_difference(result: NondominanceResult, ax: Any) -> None:
    x, y = result.names
    shown = draw_gap(ax, result.grid, result.difference, (x, y), plotting.draw_style(result.order))
    label = f"difference in {plotting.curve_label(result.order)}\n(below 0 favours {x})"
    ax.set_ylabel(plotting.literal(label))
    _finish(result, ax, shown)


def _finish(result: NondominanceResult, ax: Any, shown: list[Any]) -> None:
    low, high = to_host(result.shown_range)
    if low < high:
        style = {"color": plotting.GREEN, "alpha": 0.15, "linewidth": 0}
        shown.append(ax.axvspan(low, high, label="widest range that rejects", **style))
    plotting.legend(ax, shown)


PLOTS = titled(
    _answer,
    t_ratios=_draw_ratios,
    difference=_draw_difference,
    curves=draw_own_curves,
)
