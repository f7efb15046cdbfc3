"""What the reports of tests with one verdict have in common."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from sdx.backend.libraries import to_host
from sdx.report import plotting, words
from sdx.report.document import Report, Table


def method_row(result: Any) -> tuple[str, str]:
    method, points = words.METHOD_NAMES.get(result.method, result.method), result.grid.shape[-1]
    return "method", f"{method}, {result.statistic_name} statistic, {points:,} grid points"


def verdict_report(
    result: Any, hypothesis: str, rows: list[tuple[str, str]], explain: Callable[[Any], list[str]]
) -> Report:
    if result.pvalue.ndim:
        return Report(hypothesis, [Table([*words.batch_rows(result), *rows])])
    if math.isnan(to_host(result.pvalue)):
        return Report(hypothesis, [words.NOT_FINITE, Table(rows)])
    figures = (
        f"T = {words.number(result.statistic)}, p = {words.pvalue(result.pvalue)}, "
        f"critical value = {words.number(result.critical_value)}"
    )
    return Report(hypothesis, [figures, *explain(result), Table(rows)])


def titled(
    hypothesis: Callable[[Any], str], rejected: str = "rejected", **plots: Callable[..., None]
) -> dict[str, Callable[..., None]]:
    """`plots`, each under the hypothesis and its verdict."""

    def draw(plot: Callable[..., None], result: Any, ax: Any) -> None:
        plot(result, ax)
        verdict = rejected if to_host(result.reject) else "not rejected"
        title = f"{hypothesis(result)}\n{verdict}, p = {words.pvalue(result.pvalue)}"
        ax.set_title(plotting.literal(title), wrap=True)

    return {kind: partial(draw, plot) for kind, plot in plots.items()}


def draw_own_curves(result: Any, ax: Any) -> None:
    plotting.draw_curves(ax, result.grid, result.curves, result.names, result.order)
