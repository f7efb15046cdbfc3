"""Word what was decided: by a test with one p-value, or about a pair in a comparison."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import permutations
from typing import TYPE_CHECKING, Any

from sdx.backend.libraries import to_host
from sdx.report import digits, plotting, pvalues, settings, words
from sdx.report.document import Report, TextTable

if TYPE_CHECKING:
    from sdx.hypotheses.comparison import Comparison

HEDGE = "not rejected, which is no proof; the reverse is rejected"


def decision_report(
    result: Any,
    claim: str,
    rows: list[settings.Row],
    explain: Callable[[Any], Sequence[str | TextTable]],
    statistic: str = "statistic",
) -> Report:
    """Return the report of a test with one p-value, or the summary of a batch of them.

    `claim` is the hypothesis, and `rows` end the table of settings. `explain` returns the title,
    the paragraph on the decision, and then any further parts.
    """
    if result.pvalue.ndim:
        table = TextTable([*settings.batch_rows(result), *rows])
        return Report(f"Tests of the hypothesis that {claim}", [table])
    if math.isnan(to_host(result.pvalue)):
        return Report(words.NOT_FINITE, [TextTable([("hypothesis", claim), *rows])])
    answer, decision, *rest = explain(result)
    observed, critical = digits.apart(result.statistic, result.critical_value)
    if math.isfinite(to_host(result.critical_value)):
        observed += f", against a {words.level(result.alpha)} critical value of {critical}"
    return Report(
        f"{answer} ({pvalues.stated(result)}).",
        [
            f"{decision} {pvalues.PValueFormat.of(result).remarks(result.pvalue)}".rstrip(),
            *rest,
            *settings.causal_reading(result),
            TextTable([("hypothesis", claim), (statistic, observed), *rows]),
        ],
    )


def decided(result: Any, what: str) -> str:
    """Say whether the hypothesis `what` is rejected, and at which level."""
    decision = "rejected" if to_host(result.reject) else "not rejected"
    return f"{what} is {decision} at the {words.level(result.alpha)} level."


def titled(answer: Callable[[Any], str], **plots: Callable[..., None]) -> dict[str, Any]:
    """Wrap each of `plots`, so that its title gives the answer and its p-value."""

    def draw(plot: Callable[..., None], result: Any, ax: Any) -> None:
        plot(result, ax)
        plotting.title(ax, f"{answer(result)} ({pvalues.stated(result)})")

    return {kind: partial(draw, plot) for kind, plot in plots.items()}


def dominances(result: Comparison, level: int) -> list[tuple[int, int]]:
    """Return the pairs (k, m) in which only "m dominates k" is rejected, at `orders[level]`."""
    pairs = permutations(range(len(result.names)), 2)
    return [pair for pair in pairs if result._relation(level, *pair) == "dominates"]


def leader(result: Comparison, level: int) -> int | None:
    """Return the position of the sample that may dominate every other, or None."""
    reject = result.reject[level]
    wins = (reject.T & ~reject).sum(axis=1)
    return int(wins.argmax()) if wins.max() == len(wins) - 1 else None


def best_first(result: Comparison) -> list[int]:
    """Sort the samples by how many they may dominate, less the reverse, over all the orders."""
    scores = result.reject.sum(axis=(0, 2)) - result.reject.sum(axis=(0, 1))
    return scores.argsort(kind="stable").tolist()


def relation_text(result: Comparison, level: int, k: int, m: int) -> str:
    """Say how samples `k` and `m` stand. Dominance is only ever not rejected, hence "may"."""
    a, b = (words.quoted(result.names)[place] for place in (k, m))
    return {
        "dominates": f"{a} may dominate {b}",
        "dominated": f"{b} may dominate {a}",
        "crossing": f"{a} and {b} cross",
        "indistinguishable": f"{a} and {b} are indistinguishable",
    }[result._relation(level, k, m)]


def reading(result: Comparison, level: int, k: int, m: int) -> str:
    """Word the relation of `k` (x) to `m` (y) for a table that is read without the report."""
    return {
        "dominates": f"x may dominate y: {HEDGE}",
        "dominated": f"y may dominate x: {HEDGE}",
        "crossing": "neither dominates: both directions are rejected",
        "indistinguishable": "undecided: neither direction is rejected",
    }[result._relation(level, k, m)]
