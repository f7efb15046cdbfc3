"""One look of the sequential test in words and pictures."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from sdx.backend.libraries import to_host
from sdx.report import citing, curve_plots, digits, dominance, plotting, pvalues, settings, words
from sdx.report.decisions import titled
from sdx.report.document import Report, TextTable

if TYPE_CHECKING:
    from sdx.hypotheses.dominance import DominanceResult

_IF = (
    "if the rows are independent and the samples grow over the same period at a steady ratio. "
    "That was measured in simulations, and is not proved."
)
VERDICT_CONDITIONS = f"The intervals and bounds also hold at all looks at once. This applies {_IF}"
SOURCES = ("Robbins 1970",)
_LARGEST_SHOWN = 1e6


def describe(result: DominanceResult) -> Report:
    claim, method = dominance.claim(result), f"sequential, {settings.grid_points(result)}"
    rows = [("method", method), *settings.setting_rows(result)]
    if result.pvalue.ndim:
        table = TextTable([*settings.batch_rows(result), *rows])
        return Report(f"Sequential tests of the hypothesis that {claim}", [table])
    if math.isnan(to_host(result.pvalue)):
        return Report(words.NOT_FINITE, [TextTable([("hypothesis", claim), *rows])])
    evalue = f"{_evalue(result)}, against {_needed(result)} needed"
    return Report(
        f"{_answer(result)} ({pvalues.stated(result)}).",
        [
            _decision(result),
            f"{dominance.violation(result)} {dominance.means(result)}".rstrip(),
            f"The level holds however often you look, {_IF}",
            TextTable([("hypothesis", claim), ("e-value", evalue), *rows]),
        ],
    )


def sentence(result: DominanceResult) -> str:
    citing.check_one(result.pvalue)
    facts = [f"{'paired ' * result.paired}sequential test", f"e-value {_evalue(result)}"]
    decision = "rejected" if to_host(result.reject) else "not rejected"
    return (
        f"The hypothesis that {dominance.claim(result)}{',' * result.lower_is_better} was "
        f"{decision} at the {words.level(result.alpha)} level, allowing for repeated looks "
        f"{citing.details(result, [*facts, pvalues.stated(result)], SOURCES)}"
    )


def verdict_advice(result: Any) -> str:
    """Say whether a sequential verdict has decided the tolerance, or without one the lead."""
    if result.tolerance is not None:
        answers = [result._within[pair] for pair in result._pairs]
        if result.baseline is None and len(result.names) > 2:
            answers += [result._within[pair[::-1]] for pair in result._pairs]
        if all(answers):
            return "Stop: the tolerance is decided."
        if result.baseline is not None and min(answers) < 0:
            return "Stop the samples that are beyond the tolerance, and go on with the undecided."
        return "Go on: the tolerance is not decided yet. Look again when there are more rows."
    undecided = [result._relation(0, *pair) for pair in result._pairs].count("undecided")
    if not undecided:
        return "You may stop: what is shown here stands. More rows could show more."
    what = "nothing is decided yet"
    if len(result._pairs) > 1:
        what = f"{undecided:,} of {len(result._pairs):,} pairs are undecided"
    elif result.shown_better.any():
        what = f"nothing is decided yet {words.at_order(result.orders[0])}"
    return f"Go on: {what}. Look again when there are more rows, or stop undecided."


def _evalue(result: DominanceResult) -> str:
    if to_host(result.evalue) > _LARGEST_SHOWN:
        return "over a million"
    if to_host(result.evalue) < 0.001:
        return "below 0.001"
    return digits.apart(result.evalue, result.critical_value)[0]


def _needed(result: DominanceResult) -> str:
    return digits.number(1 / result.alpha, 4)


def _answer(result: DominanceResult) -> str:
    if to_host(result.reject):
        return f"Stop: {dominance.answer(result)}"
    (x, y), scope = words.quoted(result.names), words.scope(result, result.order)
    return f"Go on: nothing yet shows that {x} fails to dominate {y} {scope}"


def _decision(result: DominanceResult) -> str:
    level = f"at the {words.level(result.alpha)} level"
    if to_host(result.reject):
        chooser = words.decision_maker(result, result.order)
        where = "No range of outcomes is significant by itself yet."
        if result.ranges:
            where = f"It is rejected {words.ranges(result, result.ranges)}."
        return (
            f"Dominance is rejected {level}, allowing for every look. {where} Some {chooser} "
            f"would choose {words.quoted(result.names)[1]}."
        )
    text = f"Dominance is not rejected {level}."
    if (to_host(result._evalues) == 1).all():
        text = "Too few rows differ for any point to be tested yet."
    return (
        f"{text} That is no proof of dominance, however long it lasts. Look again when there are "
        "more rows, or stop undecided."
    )


def _draw_evidence(result: DominanceResult, ax: Any) -> None:
    """Draw each point's e-value on a log axis, with that of the whole test and its threshold."""
    needed = 1 / result.alpha
    low, high = 1e-3, max(_LARGEST_SHOWN, 100 * needed)
    by_point, whole = to_host(result._evalues), np.clip(to_host(result.evalue), low, high)
    shown = np.where(by_point == 1, np.nan, np.clip(by_point, low, high))
    style = {"color": plotting.BLUE, "marker": "o", "markersize": 3, "linewidth": 1}
    keys = ax.plot(to_host(result.grid), shown, label="at each point", **style)
    label = f"of the whole test: {_evalue(result)}"
    keys.append(ax.axhline(whole, color=plotting.VERMILION, linewidth=2, label=label))
    label = f"needed to stop: {_needed(result)}"
    keys.append(ax.axhline(needed, color="black", linestyle="--", linewidth=1, label=label))
    curve_plots.outcome_axis(result, ax)
    is_cut = ((by_point < low) | (by_point > high)).any()
    ax.set(yscale="log", ylabel="e-value against dominance" + "\n(extremes cut off)" * int(is_cut))
    ax.yaxis.set_major_formatter(lambda value, _: digits.number(value, 1))
    ax.yaxis.set_minor_formatter(lambda *_: "")
    dominance.finish_plot(result, ax, keys)


PLOTS = titled(
    _answer,
    curves=dominance.draw_curves,
    difference=dominance.draw_difference,
    evidence=_draw_evidence,
)
