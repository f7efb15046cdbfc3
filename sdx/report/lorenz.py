"""A Lorenz test in words and pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sdx.backend.libraries import to_host
from sdx.report import citing, curve_plots, digits, plotting, scales, settings, words
from sdx.report.decisions import decided, decision_report, titled
from sdx.report.document import Report
from sdx.report.dominance import no_violation

if TYPE_CHECKING:
    from sdx.hypotheses.lorenz import LorenzResult

_SHARES = "share of the population, poorest first"


def _curve(result: LorenzResult) -> str:
    return f"{'generalised ' * result.generalized}Lorenz curve"


def _where(result: LorenzResult) -> str:
    where = words.over_support(result)
    return where and f" for population shares{where}"


def _claim(result: LorenzResult) -> str:
    x, y = words.quoted(result.names)
    return f"the {_curve(result)} of {x} lies nowhere below that of {y}{_where(result)}"


def _answer(result: LorenzResult) -> str:
    x, y = words.quoted(result.names)
    ranking = f"at least as {'well off' if result.generalized else 'equal'} as {y}{_where(result)}"
    if to_host(result.reject):
        return f"{x} is not everywhere {ranking}"
    return f"The data are consistent with {x} being {ranking}"


def describe(result: LorenzResult) -> Report:
    method = f"{result.statistic_name} statistic, {settings.grid_points(result)}"
    rows = [("method", method), *settings.setting_rows(result)]
    return decision_report(result, _claim(result), rows, _paragraphs)


def sentence(result: LorenzResult) -> str:
    citing.check_one(result.pvalue)
    sources = ["Barrett, Donald and Bhattacharya 2014"]
    return citing.decision_sentence(result, _claim(result), citing.statistic(result), sources)


def _paragraphs(result: LorenzResult) -> list[str]:
    decision = decided(result, f"Dominance in the {_curve(result)}")
    if not to_host(result.reject):
        decision += " That is no proof of dominance; test the reverse too."
    return [_answer(result), decision, _violation(result)]


def _violation(result: LorenzResult) -> str:
    """Say for which share of the population the violation is largest, and by how much."""
    (x, y), share = words.quoted(result.names), float(to_host(result.location))
    of_x, of_y = map(float, to_host(result.curves)[:, words.place(result, share)])
    if not share or to_host(result.difference).max() <= 0 or of_x >= of_y:
        return no_violation(result)
    if result.generalized:
        first, second = digits.apart(of_x / share, of_y / share)
        holding = f"average {first} in {x} and {second} in {y}"
    else:
        first, second, _ = digits.shares(of_x, of_y, min(result.sizes))
        holding = f"hold {first} of the total in {x} and {second} in {y}"
    return f"The violation is largest for the poorest {_poorest(result)}, who {holding}."


def _poorest(result: LorenzResult) -> str:
    share = float(to_host(result.location))
    return f"{digits.number(100 * share, 2 if share < 0.99 else 4)}%"


def _finish(result: LorenzResult, ax: Any, keys: list[Any], ylabel: str, symbol: str) -> None:
    scales.per_cent(ax.xaxis)
    if result.generalized:
        scales.even(ax.yaxis)
    else:
        scales.per_cent(ax.yaxis, symbol)
    ax.set_xlabel(_SHARES)
    plotting.label(ax.yaxis, ylabel)
    plotting.legend(ax, keys)


def _draw_curves(result: LorenzResult, ax: Any) -> None:
    keys = plotting.draw_lines(ax, result.grid, result.curves, plotting.shortened(result.names))
    if not result.generalized:
        ends = to_host(result.grid)[[0, -1]]
        keys += ax.plot(ends, ends, color=plotting.GREY, linewidth=0.8, label="perfect equality")
    ylabel = curve_plots.share_of_total(result)
    ylabel += ", times the mean" * result.generalized
    _finish(result, ax, keys, f"{ylabel}\n(the higher curve is better)", "%")


def _draw_difference(result: LorenzResult, ax: Any) -> None:
    label = curve_plots.gap_label(result.names[::-1])
    keys = curve_plots.draw_line(ax, result.grid, result.difference, label)
    for dot in curve_plots.mark_violation(result, ax):
        dot.set_label(f"largest violation, for the poorest {_poorest(result)}")
        keys.append(dot)
    ylabel = curve_plots.of_outcome(result, f"gap in {_curve(result)}")
    ylabel += ", in points" * (not result.generalized)
    better = curve_plots.short_names(result.names)[1]
    _finish(result, ax, keys, f"{ylabel}\n(above 0: {better} is better)", "")


PLOTS = titled(
    _answer, curves=_draw_curves, difference=_draw_difference, null=curve_plots.draw_null
)
