"""A Lorenz test in words and pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sdx.backend.libraries import to_host
from sdx.report import citing, digits, plotting, settings, words
from sdx.report.document import Report
from sdx.report.plotting import draw_gap, mark
from sdx.report.verdicts import decided, titled, verdict_report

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
    return verdict_report(result, _claim(result), rows, _explained)


def sentence(result: LorenzResult) -> str:
    citing.check_one(result.pvalue)
    sources = ["Barrett, Donald and Bhattacharya 2014"]
    return citing.verdict(result, _claim(result), citing.statistic(result), sources)


def _explained(result: LorenzResult) -> list[str]:
    decision = decided(result, f"Dominance in the {_curve(result)}")
    if not to_host(result.reject):
        decision += " That is no proof of it; test the reverse too."
    return [_answer(result), decision, _violation(result)]


def _violation(result: LorenzResult) -> str:
    (x, y), share = words.quoted(result.names), float(to_host(result.location))
    own, other = map(float, to_host(result.curves)[:, words.place(result, share)])
    if not share or to_host(result.difference).max() <= 0 or own >= other:
        return "The samples' curves violate it at no point that was tested."
    if result.generalized:
        first, second = digits.apart(own / share, other / share)
        holding = f"average {first} in {x} and {second} in {y}"
    else:
        first, second, _ = digits.shares(own, other, min(result.sizes))
        holding = f"hold {first} of the total in {x} and {second} in {y}"
    poorest = digits.number(100 * share, 2 if share < 0.99 else 4)
    return f"The violation is largest for the poorest {poorest}%, who {holding}."


def _draw_curves(result: LorenzResult, ax: Any) -> None:
    plotting.draw_curves(ax, result.grid, result.curves, result.names, order=2)
    lines = list(ax.lines[-2:])
    if not result.generalized:
        ends = to_host(result.grid)[[0, -1]]
        lines += ax.plot(ends, ends, color=plotting.GREY, linewidth=0.8, label="perfect equality")
    ylabel = "share of the total times the mean" if result.generalized else "share of the total"
    ax.set(xlabel=_SHARES, ylabel=ylabel)
    plotting.legend(ax, lines)


def _draw_difference(result: LorenzResult, ax: Any) -> None:
    x, y = result.names
    shown = draw_gap(ax, result.grid, result.difference, (y, x), "default")
    if to_host(result.statistic) > 0:
        shown += mark(ax, result.grid, result.difference, result.location, "largest violation")
    ax.set(xlabel=_SHARES, ylabel=f"difference in {_curve(result)}\n(above 0 violates H0)")
    plotting.legend(ax, shown)


PLOTS = titled(_answer, curves=_draw_curves, difference=_draw_difference, null=plotting.draw_null)
