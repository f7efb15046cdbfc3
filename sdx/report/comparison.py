"""A comparison of named samples in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, permutations
from typing import TYPE_CHECKING

import numpy as np

from sdx.report import words
from sdx.report.comparison_plots import plot as plot
from sdx.report.document import Report, Table
from sdx.report.verdicts import method_row

if TYPE_CHECKING:
    from sdx.hypotheses.comparison import Comparison

_MOST_PAIR_BY_PAIR = 5
_MOST_IN_A_MATRIX = 15
_MOST_IN_A_NOTE = 6
_SYMBOLS = {"dominates": ">", "dominated": "<", "crossing": "x", "indistinguishable": "."}


def describe(result: Comparison) -> Report:
    count = len(result.names)
    who = " and ".join(result.names) if count == 2 else f"{count} samples"
    better = "lower" if result.lower_is_better else "higher"
    parts: list[str | Table] = []
    for level, order in enumerate(result.orders):
        parts.append(f"{words.at_order(order).capitalize()}:")
        parts += (
            _pair_by_pair(result, level) if count <= _MOST_PAIR_BY_PAIR else _many(result, level)
        )
        if count > 2:
            kept = result.undominated(order)
            listed = "all" if len(kept) == count else ", ".join(kept) or "none"
            parts.append(f"Not dominated by any other: {listed}.")
        parts += _notes(result, level)
    parts.append(
        f"P-values are adjusted for the {count * (count - 1):,} tests of an order, and judged at "
        f"the {words.level(result.alpha)} level. A verdict that A dominates B means that the "
        "reverse is rejected and this is not. Failing to reject is no proof."
    )
    settings = [method_row(result), *words.setting_rows(result)]
    title = f"Dominance {'between' if count == 2 else 'among'} {who}"
    title += f"{words.over_support(result.support)} ({better} is better)"
    return Report(title, [*parts, Table(settings)])


def _pair_by_pair(result: Comparison, level: int) -> list[str | Table]:
    order, names = result.orders[level], result.names
    rows, sentences = [], []
    for k, m in combinations(range(len(names)), 2):
        if result._relation(level, k, m) == "dominated":
            k, m = m, k
        relation, pvalues = result._relation(level, k, m), result.adjusted_pvalue[level]
        verdict = "A dominates B" if relation == "dominates" else relation
        figures = words.pvalue(pvalues[k, m]), words.pvalue(pvalues[m, k])
        rows.append((names[k], names[m], verdict, *figures))
        if relation == "crossing":
            ends = list(_bad_ends(result, level, k, m))
            if not ends or _main_crossings(result, level, k, m):
                sentences.append(_crossing(result, level, k, m))
            sentences += ends
    verdicts = {row[2] for row in rows}
    if "crossing" in verdicts:
        sentences.append("Where neither dominates, the choice depends on the decision maker.")
    if ranked := _dominances(result, level):
        sentences.insert(0, _preference(result, order, ranked))
    if verdicts == {"indistinguishable"}:
        sentences.append("The data don't tell the samples apart.")
    header = ("A", "B", "verdict", "p, H0: A dominates", "p, H0: B dominates")
    return [Table(rows, header), " ".join(sentences)]


def _many(result: Comparison, level: int) -> list[str | Table]:
    names, places = result.names, range(len(result.names))
    cells = [[result._relation(level, k, m) if k != m else "" for m in places] for k in places]
    meaning = (
        "Where one sample dominates another, the data suggest that every "
        f"{_decision_maker(result, result.orders[level])} prefers it."
    ) * (result.support is None)
    if len(names) > _MOST_IN_A_MATRIX:
        rows = [(names[k], *(str(cells[k].count(kind)) for kind in _SYMBOLS)) for k in places]
        header = ("", "dominates", "dominated by", "crosses", "indistinguishable from")
        return [Table(rows, header), f"These are counts of other samples. {meaning}"]
    rows = [(str(k + 1), names[k], *(_SYMBOLS.get(c, "") for c in cells[k])) for k in places]
    key = "The row dominates the column (>), is dominated by it (<), crosses it (x) or is "
    numbers = ("", "", *(str(k + 1) for k in places))
    return [Table(rows, numbers), f"{key}indistinguishable from it (.). {meaning}"]


def _dominances(result: Comparison, level: int) -> list[tuple[int, int]]:
    pairs = permutations(range(len(result.names)), 2)
    return [pair for pair in pairs if result._relation(level, *pair) == "dominates"]


def _decision_maker(result: Comparison, order: int) -> str:
    if result.lower_is_better and order == 1:
        return "decision maker who prefers less to more"
    return words.decision_maker(order)


def _listed(result: Comparison, pairs: Sequence[tuple[int, int]], link: str, most: int) -> str:
    shown = [f"{result.names[k]} {link} {result.names[m]}" for k, m in pairs[:most]]
    return "; ".join(shown) + (f"; and {len(pairs) - most} more" if len(pairs) > most else "")


def _preference(result: Comparison, order: int, pairs: list[tuple[int, int]]) -> str:
    if result.support is not None:
        ranking = _listed(result, pairs, "is better than", len(pairs))
        return f"Within this range only, the data suggest that {ranking}."
    ranking = _listed(result, pairs, "to", len(pairs))
    return f"The data suggest that every {_decision_maker(result, order)} prefers {ranking}."


def _main_crossings(result: Comparison, level: int, k: int, m: int) -> Sequence[float]:
    """The crossings between the two directions' largest violations."""
    low, high = sorted((result.location[level, k, m], result.location[level, m, k]))
    points = result.crossings(result.names[k], result.names[m], result.orders[level])
    return points[(low <= points) & (points <= high)].tolist()


def _bad_ends(result: Comparison, level: int, k: int, m: int) -> Iterator[str]:
    flaw = "mean" if result.orders[level] == 3 else "end to a curve of lower order"
    for a, b in ((k, m), (m, k)):
        if result.end_pvalue[level, a, b] <= result.alpha:
            first, second = result.names[a], result.names[b]
            yield f"Since {first} has a worse {flaw} than {second}, it does not dominate."


def _crossing(result: Comparison, level: int, k: int, m: int) -> str:
    # A sample does best where "the other dominates it" is violated most.
    if result.location[level, m, k] > result.location[level, k, m]:
        k, m = m, k
    points = [words.number(point) for point in _main_crossings(result, level, k, m)]
    where = f" near {points[0]}" if points else ""
    if len(set(points)) > 1:
        where = f" between {points[0]} and {points[-1]}"
    first, second = result.names[k], result.names[m]
    return (
        f"The curves of {first} and {second} cross{where}: {first} does better below that, "
        f"and {second} above."
    )


def _notes(result: Comparison, level: int) -> Iterator[str]:
    order, ranked = result.orders[level], _dominances(result, level)
    means = -result.means if result.lower_is_better else result.means
    tolerance = result._rounding * np.abs(means).max()
    worse = [(k, m) for k, m in ranked if means[k] < means[m] - tolerance]
    checked = order < 3 or not np.isnan(result.end_pvalue[level, 0, 1])
    checked |= result.method == "adaptive" and result.support is None
    why = "The test allows that it is chance" if checked else "The test does not check that"
    if worse:
        yield (
            "Note: true dominance needs a mean that is no worse, but in these data "
            f"{_listed(result, worse, 'has a worse mean than', _MOST_IN_A_NOTE)}. {why}."
        )
    if ends := [p for p in ranked if not result.lower_orders_agree[level][p] and p not in worse]:
        yield (
            "Note: the lower-order curves must also end in the right order, and don't for "
            f"{_listed(result, ends, 'over', _MOST_IN_A_NOTE)}. {why}."
        )
    if level and (lost := [pair for pair in _dominances(result, level - 1) if pair not in ranked]):
        yield (
            f"Note: dominance {words.at_order(result.orders[level - 1])} implies it here, but the "
            f"tests differ in power, and this one doesn't show it for "
            f"{_listed(result, lost, 'over', _MOST_IN_A_NOTE)}."
        )
        if crossed := [pair for pair in lost if result.reject[level][pair]]:
            yield (
                f"It even rejects {_listed(result, crossed, 'over', _MOST_IN_A_NOTE)}, so don't "
                "rely on the lower order's verdict there."
            )
