"""What the reports of tests with one verdict have in common."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from sdx.backend.libraries import to_host
from sdx.report import digits, plotting, pvalues, settings, words
from sdx.report.document import Report, Table


def verdict_report(
    result: Any,
    claim: str,
    rows: list[settings.Row],
    explain: Callable[[Any], Sequence[str | Table]],
    statistic: str = "statistic",
) -> Report:
    """`explain` gives the answer, the decision on the hypothesis `claim`, and then the rest."""
    if result.pvalue.ndim:
        table = Table([*settings.batch_rows(result), *rows])
        return Report(f"Tests of the hypothesis that {claim}", [table])
    if math.isnan(to_host(result.pvalue)):
        return Report(words.NOT_FINITE, [Table([("hypothesis", claim), *rows])])
    answer, decision, *rest = explain(result)
    observed, critical = digits.apart(result.statistic, result.critical_value)
    if math.isfinite(to_host(result.critical_value)):
        observed += f", against a {words.level(result.alpha)} critical value of {critical}"
    return Report(
        f"{answer} ({pvalues.stated(result)}).",
        [
            f"{decision} {pvalues.Precision.of(result).remarks(result.pvalue)}".rstrip(),
            *rest,
            *settings.causal_reading(result),
            Table([("hypothesis", claim), (statistic, observed), *rows]),
        ],
    )


def decided(result: Any, what: str) -> str:
    verdict = "rejected" if to_host(result.reject) else "not rejected"
    return f"{what} is {verdict} at the {words.level(result.alpha)} level."


def titled(answer: Callable[[Any], str], **plots: Callable[..., None]) -> dict[str, Any]:
    """`plots`, each under the answer and its p-value."""

    def draw(plot: Callable[..., None], result: Any, ax: Any) -> None:
        plot(result, ax)
        plotting.title(ax, f"{answer(result)} ({pvalues.stated(result)})")

    return {kind: partial(draw, plot) for kind, plot in plots.items()}
