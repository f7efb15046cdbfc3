"""A non-dominance test in words and pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sdx.backend.libraries import to_host
from sdx.report import citing, curve_plots, digits, plotting, settings, words
from sdx.report.decisions import decided, decision_report, titled
from sdx.report.document import Report
from sdx.report.dominance import end_condition_note, means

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
    """Return the title. Here a rejection does show dominance, on the tested range."""
    x, y = words.quoted(result.names)
    opening = "" if to_host(result.reject) else "The data don't show that "
    return f"{opening}{x} dominates {y} {_scope(result)}"


def describe(result: NondominanceResult) -> Report:
    rows = [("method", f"smallest t-ratio, {settings.grid_points(result)}")]
    return decision_report(
        result, _claim(result), rows + settings.setting_rows(result), _paragraphs
    )


def sentence(result: NondominanceResult) -> str:
    citing.check_one(result.pvalue)
    facts = [f"smallest t-ratio {digits.number(result.statistic)}"]
    return citing.decision_sentence(result, _claim(result), facts, _SOURCES)


def _paragraphs(result: NondominanceResult) -> list[str]:
    gap = words.gap(
        result, result.order, result.location, result.curves, words.quoted(result.names)
    )
    weakest = f"The evidence is weakest {gap}."
    if float(to_host(result.pvalue)) == 1 and float(to_host(result.statistic)) == 0:
        weakest += " The curves coincide there and don't vary, as they do beyond the data."
    meaning, narrower = "Dominance may still hold.", "No narrower range shows dominance either."
    if to_host(result.reject):
        meaning, narrower = "The test says nothing of outcomes beyond that range.", ""
    elif not np.isnan(to_host(result.shown_range)).any():
        narrower = (
            f"The widest range on which the test would find dominance is "
            f"{_between(result, result.shown_range)}. It was chosen after seeing the data, and "
            "such a range often arises by chance; difference_band gives ranges that remain valid "
            "when chosen so."
        )
    decision = f"{decided(result, 'Non-dominance')} {meaning}"
    figures = f"{weakest} {means(result)}".rstrip()
    return [_answer(result), decision, figures, narrower, end_condition_note(result)]


def _draw_ratios(result: NondominanceResult, ax: Any) -> None:
    """Draw the t-ratio at each grid point against the critical value."""
    label = f"t-ratio in favour of {words.quoted(plotting.shortened(result.names))[0]}"
    style = curve_plots.line_style(result, result.order)
    keys = curve_plots.draw_line(ax, result.grid, result.t_ratios, label, **style)
    critical = float(to_host(result.critical_value))
    label = f"{words.level(result.alpha)} critical value {digits.number(critical)}"
    keys.append(ax.axhline(critical, color="black", linestyle="--", linewidth=1, label=label))
    keys += curve_plots.mark(result, ax, result.t_ratios, result.location, "weakest evidence")
    curve_plots.outcome_axis(result, ax)
    ax.set_ylabel("t-ratio\n(all must pass the critical value)")
    _finish(result, ax, keys)


def _draw_difference(result: NondominanceResult, ax: Any) -> None:
    keys = curve_plots.draw_gap(result, ax, result.order, result.difference, result.names)
    _finish(result, ax, keys)


def _finish(result: NondominanceResult, ax: Any, keys: list[Any]) -> None:
    if not np.isnan(ends := to_host(result.shown_range)).any():
        keys += curve_plots.shade(result, ax, [ends], "widest range that rejects", plotting.GREEN)
    plotting.legend(ax, keys)


PLOTS = titled(
    _answer,
    t_ratios=_draw_ratios,
    difference=_draw_difference,
    curves=curve_plots.draw_result_curves,
)
