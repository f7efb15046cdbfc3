"""A scan over subsample sizes in words and pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sdx.backend.libraries import to_host
from sdx.report import citing, digits, dominance, plotting, scales, settings, words
from sdx.report.document import Report, TextTable
from sdx.report.pvalues import PValueFormat

if TYPE_CHECKING:
    from sdx.hypotheses.scan import SubsampleScan


def describe(result: SubsampleScan) -> Report:
    claim = dominance.claim(result)
    rows = [row for row in settings.setting_rows(result) if row[0] != "resampling"]
    rows = [settings.method_row(result), *rows, ("resampling", settings.scheme(result))]
    pvalues, reject = to_host(result.pvalue), to_host(result.reject)
    sizes = [
        (_size_text(size), f"{count:,}")
        for size, count in zip(result.subsample_sizes, result.windows, strict=True)
    ]
    if pvalues.ndim > 1:
        rates = reject.reshape(-1, len(sizes)).mean(axis=0)
        table = TextTable(
            [(*size, f"{rate:.1%}") for size, rate in zip(sizes, rates, strict=True)],
            ("subsample size", "windows", f"rejected at {words.level(result.alpha)}"),
        )
        rows = settings.data_set_rows(np.isnan(pvalues).any(axis=-1)) + rows
        return Report(f"Tests of the hypothesis that {claim}", [table, TextTable(rows)])
    if np.isnan(pvalues).any():
        return Report(words.NOT_FINITE, [TextTable([("hypothesis", claim), *rows])])
    each = zip(sizes, to_host(result.critical_value), _figures(result), reject, strict=True)
    table = TextTable(
        [
            (*size, digits.number(critical), p, "rejected" if no else "not rejected")
            for size, critical, p, no in each
        ],
        ("subsample size", "windows", "critical value", "p", "dominance is"),
    )
    decision = f"Dominance is {_decision(result)}."
    if not reject.any():
        decision += f" {dominance.NO_PROOF}"
    elif not reject.all():
        decision += " Report all the sizes, and not just one that gives the answer you prefer."
    if (pvalues == 0).any():
        decision += " Where p has a < sign, no window's statistic reached that of all the data."
    rows = [("hypothesis", claim), ("statistic", digits.number(result.statistic)), *rows]
    parts = [
        decision,
        dominance.violation(result),
        table,
        dominance.end_condition_note(result),
        TextTable(rows),
    ]
    return Report(f"{_answer(result)}.", parts)  # type: ignore[arg-type]


def sentence(result: SubsampleScan) -> str:
    citing.check_one(result.pvalue, axes=1)
    figures, order = _figures(result), np.argsort(to_host(result.pvalue))
    low, high = figures[order[0]], figures[order[-1]]
    p = f"p from {low} to {high}" if low != high else f"p {'= ' * low[0].isdigit()}{low}"
    ends = dict.fromkeys(f"{end(map(end, result.subsample_sizes)):,}" for end in (min, max))
    windows = f"{settings.scheme(result)}, windows of {' to '.join(ends)} rows"
    return (
        f"The hypothesis that {dominance.claim(result)}{',' * result.lower_is_better} was "
        f"{_decision(result)} {citing.details(result, [*citing.statistic(result), windows, p])}"
    )


def _figures(result: SubsampleScan) -> list[str]:
    each = zip(result.windows, to_host(result.pvalue), strict=True)
    return [PValueFormat("windows", count, result.alpha).figure(p) for count, p in each]


def _size_text(sizes: tuple[int, ...]) -> str:
    return " and ".join(f"{size:,}" for size in dict.fromkeys(sizes))


def _answer(result: SubsampleScan) -> str:
    reject = to_host(result.reject)
    if reject.all() or not reject.any():
        return f"{dominance.answer(result)}, at every subsample size tried"
    comma = "," * result.lower_is_better
    return f"Whether {dominance.claim(result)}{comma} depends on the subsample size"


def _decision(result: SubsampleScan) -> str:
    reject, level = to_host(result.reject), f"at the {words.level(result.alpha)} level"
    if not reject.any():
        return f"not rejected {level} at any of {words.counted(reject.size, 'size')}"
    return f"rejected {level} at {int(reject.sum())} of {words.counted(reject.size, 'size')}"


def _draw(result: SubsampleScan, ax: Any, values: Any, label: str, line: tuple[Any, str]) -> None:
    """Plot `values` against the subsample size, with a horizontal `line` (height, text)."""
    sizes = np.array(result.subsample_sizes)
    along = int(np.ptp(sizes[:, 0]) == 0 and np.ptp(sizes[:, 1]) > 0)
    order = np.argsort(sizes[:, along], kind="stable")
    artists = ax.plot(
        sizes[order, along], to_host(values)[order], "o-", color=plotting.BLUE, label=label
    )
    artists[0].set_clip_on(False)
    ax.margins(y=0.15)
    artists.append(ax.axhline(line[0], color=plotting.VERMILION, linestyle="--", label=line[1]))
    name = words.quoted(plotting.shortened(result.names))[along]
    whose = "" if (sizes[:, 0] == sizes[:, 1]).all() else f" of {name}"
    scales.even(ax.xaxis, integer=True)
    scales.even(ax.yaxis)
    ax.set(xlabel=plotting.literal(f"subsample size{whose}"), ylabel=label)
    ax.set_ylim(bottom=min(0.0, ax.dataLim.y0))
    plotting.title(ax, _answer(result))
    plotting.legend(ax, artists)


def _draw_pvalues(result: SubsampleScan, ax: Any) -> None:
    line = result.alpha, f"{words.level(result.alpha)} level: dominance is rejected at or below it"
    _draw(result, ax, result.pvalue, "p-value", line)


def _draw_critical_values(result: SubsampleScan, ax: Any) -> None:
    line = float(to_host(result.statistic)), "statistic: dominance is rejected where it is higher"
    _draw(result, ax, result.critical_value, f"{words.level(result.alpha)} critical value", line)


PLOTS = {"pvalue": _draw_pvalues, "critical_value": _draw_critical_values}
