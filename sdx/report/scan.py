"""A scan over subsample sizes in words and pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sdx.backend.libraries import to_host
from sdx.report import plotting, words
from sdx.report.document import Report, Table
from sdx.report.dominance import _caveats, _hypothesis
from sdx.report.verdicts import method_row

if TYPE_CHECKING:
    from sdx.hypotheses.scan import SubsampleScan


def describe(result: SubsampleScan) -> Report:
    test: Any = result
    title = f"{_hypothesis(test)}, by subsample size"
    rows = [row for row in words.setting_rows(result) if row[0] != "resampling"]
    settings = Table([method_row(result), *rows, *[("rows", "paired")] * result.paired])
    pvalues, reject = to_host(result.pvalue), to_host(result.reject)
    sizes = [
        (_size_text(own), f"{count:,}")
        for own, count in zip(result.subsample_sizes, result.windows, strict=True)
    ]
    if pvalues.ndim > 1:
        rates = reject.reshape(-1, len(sizes)).mean(axis=0)
        table = Table(
            [(*own, f"{rate:.1%}") for own, rate in zip(sizes, rates, strict=True)],
            ("size", "windows", f"rejected at {words.level(result.alpha)}"),
        )
        batch = f"{pvalues[..., 0].size:,} data sets, in a batch of shape {pvalues.shape[:-1]}."
        if spoilt := int(np.isnan(pvalues).any(axis=-1).sum()):
            batch += f" No verdict for {spoilt:,}, whose input is not finite."
        return Report(title, [batch, table, settings])
    if np.isnan(pvalues).any():
        return Report(title, [words.NOT_FINITE, settings])
    each = zip(sizes, to_host(result.critical_value), pvalues, reject, strict=True)
    table = Table(
        [
            (*own, words.number(critical), words.pvalue(p), "rejected" if no else "not rejected")
            for own, critical, p, no in each
        ],
        ("size", "windows", "critical value", "p", "H0"),
    )
    parts = [f"T = {words.number(result.statistic)}", table, _verdict(result), *_caveats(test)]
    return Report(title, [*parts, settings])  # type: ignore[list-item]


def _size_text(sizes: tuple[int, ...]) -> str:
    return " and ".join(f"{size:,}" for size in dict.fromkeys(sizes))


def _verdict(result: SubsampleScan) -> str:
    (x, y), level, reject = result.names, words.level(result.alpha), to_host(result.reject)
    if reject.all():
        return f"H0 is rejected at the {level} level at every size: {x} does not dominate {y}."
    if not reject.any():
        return (
            f"H0 is not rejected at the {level} level at any size: the data are consistent with "
            f"{x} dominating {y}. That is no proof of dominance; test the reverse too."
        )
    return (
        f"The verdict depends on the size: H0 is rejected at the {level} level at "
        f"{int(reject.sum())} of {reject.size} sizes. Report that, rather than the size that suits."
    )


def _draw(result: SubsampleScan, ax: Any, values: Any, label: str, line: tuple[Any, str]) -> None:
    sizes = np.array(result.subsample_sizes)
    along = int(np.ptp(sizes[:, 0]) == 0 and np.ptp(sizes[:, 1]) > 0)
    order = np.argsort(sizes[:, along], kind="stable")
    artists = ax.plot(
        sizes[order, along], to_host(values)[order], "o-", color=plotting.BLUE, label=label
    )
    artists[0].set_clip_on(False)
    ax.margins(y=0.15)
    artists.append(ax.axhline(line[0], color=plotting.VERMILION, linestyle="--", label=line[1]))
    whose = "" if (sizes[:, 0] == sizes[:, 1]).all() else f" of {result.names[along]}"
    ax.set(xlabel=plotting.literal(f"subsample size{whose}"), ylabel=label)
    ax.set_ylim(bottom=min(0.0, ax.dataLim.y0))
    test: Any = result
    ax.set_title(plotting.literal(_hypothesis(test)), wrap=True)
    plotting.legend(ax, artists)


def _draw_pvalues(result: SubsampleScan, ax: Any) -> None:
    line = result.alpha, f"{words.level(result.alpha)} level: H0 is rejected at or below it"
    _draw(result, ax, result.pvalue, "p-value", line)


def _draw_critical_values(result: SubsampleScan, ax: Any) -> None:
    line = float(to_host(result.statistic)), "statistic: H0 is rejected where it is higher"
    _draw(result, ax, result.critical_value, f"{words.level(result.alpha)} critical value", line)


PLOTS = {"pvalue": _draw_pvalues, "critical_value": _draw_critical_values}
