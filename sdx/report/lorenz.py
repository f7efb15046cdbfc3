"""A Lorenz test in words and pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sdx.backend.libraries import to_host
from sdx.report import plotting, words
from sdx.report.document import Report
from sdx.report.plotting import draw_gap, mark
from sdx.report.verdicts import titled, verdict_report

if TYPE_CHECKING:
    from sdx.hypotheses.lorenz import LorenzResult

_SHARES = "share of the population, poorest first"


def _curve(result: LorenzResult) -> str:
    return f"{'generalised ' * result.generalized}Lorenz curve"


def _hypothesis(result: LorenzResult) -> str:
    x, y = result.names
    where = words.over_support(result.support)
    return (
        f"H0: the {_curve(result)} of {x} lies nowhere below that of {y}"
        f"{where and ', for population shares'}{where}"
    )


def describe(result: LorenzResult) -> Report:
    method = f"{result.statistic_name} statistic, {result.grid.shape[-1]:,} grid points"
    rows = [("method", method), *words.setting_rows(result)]
    return verdict_report(result, _hypothesis(result), rows, lambda own: [_decision(own)])


def _decision(result: LorenzResult) -> str:
    x, y = result.names
    level = words.level(result.alpha)
    claim = f"at least as {'well off' if result.generalized else 'equal'} as {y}"
    if not to_host(result.reject):
        return (
            f"H0 is not rejected at the {level} level: the data are consistent with {x} being "
            f"{claim}. That is no proof of it; test the reverse too."
        )
    share = float(to_host(result.location))
    own, other = to_host(result.curves)[:, abs(to_host(result.grid) - share).argmin()]
    holding = f"hold {own:.1%} of the total in {x} and {other:.1%} in {y}"
    if result.generalized:
        holding = (
            f"average {words.number(own / share)} in {x} and {words.number(other / share)} in {y}"
        )
    return (
        f"H0 is rejected at the {level} level: {x} is not everywhere {claim}. The violation is "
        f"largest for the poorest {100 * share:.3g}%, who {holding}."
    )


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


PLOTS = titled(
    _hypothesis, curves=_draw_curves, difference=_draw_difference, null=plotting.draw_null
)
