"""A non-dominance test in words and pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sdx.backend.libraries import to_host
from sdx.report import plotting, words
from sdx.report.document import Report
from sdx.report.dominance import _caveats, _means
from sdx.report.plotting import draw_gap, mark
from sdx.report.verdicts import draw_own_curves, titled, verdict_report

if TYPE_CHECKING:
    from sdx.hypotheses.nondominance import NondominanceResult


def _between(ends: Any) -> str:
    low, high = map(words.number, to_host(ends))
    return f"between {low} and {high}"


def _hypothesis(result: NondominanceResult) -> str:
    x, y = result.names
    where = words.over_support(result.support)
    if not result.pvalue.ndim and not np.isnan(to_host(result.pvalue)):
        where = f" {_between(result.tested_range)}"
    return f"H0: {x} does not dominate {y} {words.at_order(result.order)}{where}"


def describe(result: NondominanceResult) -> Report:
    rows = [("method", f"smallest t-ratio, {result.grid.shape[-1]:,} grid points")]
    for label, text in words.setting_rows(result):
        if label == "resampling" and not result.n_resamples:
            text = f"none; {'paired ' * result.paired}standard errors by formula"
        rows.append((label, text))
    return verdict_report(
        result, _hypothesis(result), rows, lambda r: [*_decision(r), _means(r), *_caveats(r)]
    )


def _decision(result: NondominanceResult) -> list[str]:
    x, y = result.names
    level = words.level(result.alpha)
    if to_host(result.reject):
        return [
            f"H0 is rejected at the {level} level: {x} dominates {y} "
            f"{_between(result.tested_range)}. The test says nothing of outcomes beyond that range."
        ]
    verdict = (
        f"H0 is not rejected at the {level} level: the data don't show that {x} dominates {y} over "
        f"the whole range. That is no proof that it doesn't. The evidence is weakest at "
        f"{words.number(result.location)}."
    )
    if float(to_host(result.pvalue)) == 1 and float(to_host(result.statistic)) == 0:
        verdict += " The curves coincide there and don't vary, as they do beyond the data."
    if np.isnan(to_host(result.shown_range)).any():
        return [verdict, "The test rejects on no narrower range either."]
    return [
        verdict,
        f"The widest range on which the test does reject is {_between(result.shown_range)}. It was "
        "chosen after seeing the data, and such a range often arises by chance; difference_band "
        "gives ranges that allow for the search.",
    ]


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
    _hypothesis,
    "rejected: dominance is shown",
    t_ratios=_draw_ratios,
    difference=_draw_difference,
    curves=draw_own_curves,
)
