"""A confidence band in words and pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sdx.backend.libraries import to_host
from sdx.curves import wording_of
from sdx.report import citing, curve_plots, digits, plotting, pvalues, settings, words
from sdx.report.decisions import decided
from sdx.report.document import Report, TextTable

if TYPE_CHECKING:
    from sdx.hypotheses.band import DifferenceBand


def _name(result: DifferenceBand) -> str:
    return f"{words.level(1 - result.alpha)} simultaneous band"


def _subject(result: DifferenceBand) -> str:
    x, y = words.quoted(result.names)
    curve = words.curve(result, result.order)
    if curve_plots.is_growth(result):
        return f"{_name(result)} for the growth from {y} to {x}{words.over_support(result)}"
    return f"{_name(result)} for {x} minus {y} ({curve}){words.over_support(result)}"


def _sides(result: DifferenceBand) -> list[tuple[str, str, Any]]:
    """Return (side of 0, the sample it favours, ranges) for each side on which the band lies."""
    x, y = words.quoted(result.names)[:: words.worse_sign(result)]
    sides = (("below", x, result.ranges_below), ("above", y, result.ranges_above))
    return [side for side in sides if side[2]]


def _answer(result: DifferenceBand) -> str:
    (x, y), sides = words.quoted(result.names), _sides(result)
    scope = words.scope(result, result.order)
    if result.curve == "concentration" and len(sides) == 1:
        whom = "richer" if sides[0][0] == "below" else "poorer"
        finding = f"{x} is found to be more concentrated among the {whom} than {y} is"
        return finding + words.over_support(result)
    if len(sides) == 2:
        return f"The curves of {x} and {y} cross, so neither dominates {scope}"
    if not sides:
        return f"The data don't tell {x} from {y} {scope}"
    better, worse = (x, y) if sides[0][1] == x else (y, x)
    where = "at some outcomes" if result.curve == "cdf" else "somewhere"
    return f"{better} leads {worse} {where} and is nowhere found behind, {scope}"


def _meaning(result: DifferenceBand, name: str) -> str:
    """A tax is not the better for falling on the poor, so concentration favours no sample."""
    if result.curve == "concentration":
        return f"where the poor hold more of {name}"
    return f"which favours {name}"


def _findings(result: DifferenceBand) -> list[str]:
    return [
        f"{side} 0, {_meaning(result, name)}, {words.ranges(result, ranges)}"
        for side, name, ranges in _sides(result)
    ]


def describe(result: DifferenceBand) -> Report:
    rows = [("grid", settings.grid_points(result)), *settings.setting_rows(result)]
    if result.pvalue.ndim:
        return Report(
            _subject(result), [TextTable([*settings.batch_rows(result, "excludes 0"), *rows])]
        )
    table = TextTable([("band", _subject(result)), *rows])
    if np.isnan(to_host(result.pvalue)):
        return Report(words.NOT_FINITE, [table])
    found = [f"The band is {finding}." for finding in _findings(result)]
    if (wording := wording_of(result)) and not wording.of_shares and result.curve != "fgt":
        found = [
            f"{name} is shown to be preferred at {wording.span} {words.ranges(result, ranges)}."
            for _, name, ranges in sorted(_sides(result), key=lambda side: side[2])
        ]
    nothing = "The band includes 0 everywhere. That is no proof that the curves are equal."
    equality = decided(result, "The hypothesis that the curves are equal")
    equality = f"{equality[:-1]} ({pvalues.stated(result)})."
    remarks = pvalues.PValueFormat.of(result).remarks(result.pvalue)
    parts = [*(found or [nothing]), _widest_gap(result)]
    if result.curve == "concentration":
        parts.append("A tax is progressive where its curve lies below the Lorenz curve of income.")
    parts += [words.beside_curves(result, result.curves), f"{equality} {remarks}".rstrip()]
    return Report(f"{_answer(result)}.", [*parts, *settings.causal_reading(result), table])


def _widest_gap(result: DifferenceBand) -> str:
    """Describe the largest gap between the curves at a point where the band excludes 0."""
    lower, upper, gaps = map(to_host, (result.lower, result.upper, result.difference))
    shown = np.where((lower > 0) | (upper < 0), abs(gaps), 0)
    if not shown.any():
        return ""
    location = to_host(result.grid)[shown.argmax()]
    gap = words.gap(result, result.order, location, result.curves, words.quoted(result.names))
    return f"Where the band excludes 0, the curves are furthest apart {gap}."


def sentence(result: DifferenceBand) -> str:
    citing.check_one(result.pvalue)
    found = ", and ".join(_findings(result))
    facts = [
        f"critical value {digits.number(result.critical_value)} for the largest t-ratio",
        settings.resampling(result),
        f"{pvalues.stated(result)} for equal curves",
    ]
    return (
        f"The {_subject(result)}{words.direction(result)}{',' * result.lower_is_better} "
        f"{'lay ' + found if found else 'included 0 everywhere'} {citing.details(result, facts)}"
    )


def _draw_band(result: DifferenceBand, ax: Any) -> None:
    """Draw the band. On axes that already hold a plot, keep its labels and legend."""
    if not any(
        line.get_label() == curve_plots.gap_label(result.names, result) for line in ax.lines
    ):
        kept = {"xlabel": ax.get_xlabel(), "ylabel": ax.get_ylabel()}
        curve_plots.draw_gap(result, ax, result.order, result.difference, result.names)
        ax.set(**{key: text for key, text in kept.items() if text})
    ax.fill_between(
        *map(to_host, (result.grid, result.lower, result.upper)),
        step=curve_plots.steps(result, result.order),
        color=plotting.SKY,
        alpha=0.35,
        linewidth=0,
        label=_name(result),
    )
    x, y = words.quoted(plotting.shortened(result.names))[:: words.worse_sign(result)]
    sides = ((x, result.ranges_below, "v", "black"), (y, result.ranges_above, "^", plotting.ORANGE))
    for name, ranges, marker, colour in sides:
        if ranges:
            ends = np.ravel([(*span, np.nan) for span in curve_plots.drawn_ranges(result, ranges)])
            label = f"excludes 0, favouring {name}"
            if result.curve == "concentration":
                label = f"excludes 0, {_meaning(result, name)}"
            ax.plot(ends, 0 * ends, marker=marker, markersize=5, color=colour, lw=2.5, label=label)
    if not ax.get_title():
        plotting.title(ax, _answer(result))
    drawn = {a.get_label(): a for a in (*ax.lines, *ax.collections, *ax.patches)}
    keys = [a for label, a in drawn.items() if not label.startswith(("_child", "_nolegend"))]
    plotting.legend(ax, keys)


def _draw_curves(result: DifferenceBand, ax: Any) -> None:
    curve_plots.draw_result_curves(result, ax, [result.ranges_below, result.ranges_above])
    plotting.title(ax, _answer(result))


PLOTS = {"difference": _draw_band, "curves": _draw_curves}
