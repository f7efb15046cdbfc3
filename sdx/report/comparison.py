"""A comparison of named samples in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations, permutations
from typing import TYPE_CHECKING

import numpy as np

from sdx.report import citing, digits, settings, words
from sdx.report.comparison_plots import plot as plot
from sdx.report.decisions import best_first, dominances, leader, relation_text
from sdx.report.decisions import reading as reading
from sdx.report.document import Report, TextTable
from sdx.report.pair_tables import NUMBERS, by_number
from sdx.report.pvalues import PValueFormat

if TYPE_CHECKING:
    from sdx.hypotheses.comparison import Comparison

_MOST_PAIR_BY_PAIR = 5
_MOST_IN_A_NOTE = 6


def describe(result: Comparison) -> Report:
    """Return the report: the answer, then each order's relations, then the settings."""
    count = len(result.names)
    parts: list[str | TextTable] = []
    for level, order in enumerate(result.orders):
        parts.append(f"{words.capital(words.at_order(order, result))}:")
        if count <= _MOST_PAIR_BY_PAIR:
            parts += _pair_by_pair(result, level)
        else:
            parts += [*_many(result, level), _gaps(result, level)]
        parts += [_undominated(result, order), *_notes(result, level)]
        parts.append(words.beside_curves(result, result.curves[level]))
    parts += [f"{_reading(result)} {_precision(result)}".rstrip(), *settings.causal_reading(result)]
    rows = [settings.method_row(result), *settings.setting_rows(result)]
    return Report(f"{_answer(result)}.", [*parts, TextTable(rows)])


def sentence(result: Comparison) -> str:
    """Return one sentence for a paper, with each order's findings."""
    count, precision = len(result.names), PValueFormat.of(result)
    found = []
    for level, order in enumerate(result.orders):
        if count > 2:
            text = f"{len(dominances(result, level)):,} of {_pairs(result)} were ranked"
            if (best := leader(result, level)) is not None:
                name = words.quoted(result.names)[best]
                text += f" and the data were consistent with {name} dominating every other sample"
        else:
            k, m = (1, 0) if result._relation(level, 0, 1) == "dominated" else (0, 1)
            ways = [
                f"statistic {digits.number(result.statistic[level][pair])}, "
                f"{precision.stated(result.adjusted_pvalue[level][pair])}"
                for pair in ((k, m), (m, k))
            ]
            text = relation_text(result, level, k, m)
            if dominances(result, level):
                a, b = (words.quoted(result.names)[place] for place in (k, m))
                text = f"the data were consistent with {a} dominating {b}, but not the reverse"
            text += f" (for the first dominating: {ways[0]}; for the reverse: {ways[1]})"
        found.append(f"{words.at_order(order, result)} {text}")
    facts = [citing.statistic_name(result), *citing.method(result), settings.resampling(result)]
    by_distance = result.resampler == "subsampling" and count > 3
    sources = ["Romano and Wolf 2005" if by_distance else "Westfall and Young 1993"]
    if any(dominances(result, level) for level in range(len(result.orders))):
        found.append("a dominance that is not rejected is not thereby proved")
    return (
        f"In tests of stochastic dominance in both directions{_scope(result)}, with p-values "
        f"adjusted by a step-down to a family-wise level of {words.level(result.alpha)} at each "
        f"order {citing.details(result, facts, sources).rstrip('.')}, {'; '.join(found)}."
    )


def _scope(result: Comparison) -> str:
    return words.over_support(result) + words.direction(result)


def _pairs(result: Comparison) -> str:
    return words.counted(len(result.names) * (len(result.names) - 1) // 2, "pair")


def _answer(result: Comparison) -> str:
    """Return the report's title. `level` is, throughout this module, an index into `orders`."""
    names, levels = words.quoted(result.names), range(len(result.orders))
    for level, order in enumerate(result.orders):
        if (best := leader(result, level)) is not None:
            rest = names[1 - best] if len(names) == 2 else f"the other {len(names) - 1} samples"
            return (
                f"The data suggest that {names[best]} dominates {rest} {words.scope(result, order)}"
            )
    where = words.at_order(result.orders[0], result) if len(levels) == 1 else "at any order tested"
    if len(names) == 2:
        if result.reject.any():
            return f"Neither {names[0]} nor {names[1]} is found to dominate {where}{_scope(result)}"
        return f"The data don't tell {names[0]} from {names[1]} {where}{_scope(result)}"
    level = max(levels, key=lambda k: len(dominances(result, k)))
    if not (ranked := len(dominances(result, level))):
        return (
            f"None of the {len(names)} samples is found to dominate another {where}{_scope(result)}"
        )
    return (
        f"No sample is found to dominate all the others {where}{_scope(result)}. "
        f"{words.capital(words.at_order(result.orders[level], result))}, the tests rank "
        f"{ranked:,} of {_pairs(result)}"
    )


def _reading(result: Comparison) -> str:
    """Explain what "may dominate" and the adjusted p-values mean."""
    count = len(result.names)
    return (
        'One sample "may dominate" another if it is found to be better somewhere and the other is '
        "not. That is no proof of dominance, since the other may have a lead too small to find. "
        f"The p-values are adjusted for the {count * (count - 1):,} tests at each order, and "
        f"judged at the {words.level(result.alpha)} level."
    )


def _precision(result: Comparison) -> str:
    """Say where the number of resamples limits the p-values; often nothing."""
    precision = PValueFormat.of(result)
    found, values = precision.general_remarks(), result.adjusted_pvalue
    if precision.cannot_reject:
        return " ".join(found)
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if precision.is_smallest(distinct[0]):
        smallest = precision.stated(distinct[0])
        found.append(f"The smallest that {precision.resamples} can give is {smallest}.")
    if near := sum(n for p, n in zip(distinct, counts, strict=True) if precision.is_near(p)):
        found.append(
            f"{words.counted(int(near), 'p-value is', 'p-values are')} so near the level that more "
            f"resamples could change the decision. {precision.advice}"
        )
    return " ".join(found)


def _pair_by_pair(result: Comparison, level: int) -> list[str | TextTable]:
    """Return a table with two rows for each pair, and a paragraph on what they mean.

    Each p-value stands beside the claim that it would support if it were small.
    """
    rows, sentences, stated = [], [], PValueFormat.of(result).stated
    names, relations = words.quoted(result.names), set()

    def evidence(a: int, b: int) -> str:
        """Rejecting that `b` dominates `a` finds that `a` is better somewhere."""
        is_found = result.reject[level, b, a]
        finding = "found better somewhere" if is_found else "not found better anywhere"
        return f"{names[a]} is {finding} ({stated(result.adjusted_pvalue[level, b, a])})"

    for k, m in combinations(range(len(result.names)), 2):
        if result._relation(level, k, m) == "dominated":
            k, m = m, k
        rows += [(relation_text(result, level, k, m), evidence(k, m)), ("", evidence(m, k))]
        relations.add(relation := result._relation(level, k, m))
        if relation == "crossing":
            ends = list(_bad_ends(result, level, k, m))
            if not ends or _main_crossings(result, level, k, m):
                sentences.append(_crossing(result, level, k, m))
            sentences += ends
    if "crossing" in relations:
        sentences.append("Where neither dominates, the choice depends on the decision maker.")
    if ranked := dominances(result, level):
        sentences.insert(0, _preference(result, result.orders[level], ranked))
    text = " ".join([*sentences, _gaps(result, level)]).strip()
    return [TextTable(rows, ("relation", "evidence")), text]


def _many(result: Comparison, level: int) -> list[str | TextTable]:
    """Return a row for each sample, best first, which names the others by their numbers."""
    headings = {
        "dominates": "may dominate",
        "crossing": "crosses",
        "indistinguishable": "indistinguishable from",
    }
    columns = by_number(
        result.names, best_first(result), partial(result._relation, level), headings
    )
    meaning = (
        " Where one sample may dominate another, the data suggest that every "
        f"{words.decision_maker(result, result.orders[level])} would choose it."
    ) * (result.support is None and result.curve == "cdf")
    return [TextTable.of_columns(columns), NUMBERS + meaning]


def _gaps(result: Comparison, level: int) -> str:
    """Describe each significant lead between two samples; among more, only the widest."""
    names, curves = words.quoted(result.names), result.curves[level]

    def size(pair: tuple[int, int]) -> float:
        first, second = curves[list(pair), words.place(result, result.location[level][pair])]
        return words.worse_sign(result) * float(first - second)

    rejected = [pair for pair in permutations(range(len(names)), 2) if result.reject[level][pair]]
    sentences = []
    for k, m in sorted(rejected, key=size, reverse=True)[: 2 if len(names) == 2 else 1]:
        if size((k, m)) > 0:
            where = result.location[level, k, m]
            gap = words.gap(
                result, result.orders[level], where, curves[[k, m]], (names[k], names[m])
            )
            opening = f"The widest lead is that of {names[m]} over {names[k]},"
            sentences.append(f"{names[m] + ' leads most' if len(names) == 2 else opening} {gap}.")
    return " ".join(sentences)


def _undominated(result: Comparison, order: int) -> str:
    if len(result.names) == 2:
        return ""
    shown = dict(zip(result.names, words.quoted(result.names), strict=True))
    kept = [shown[name] for name in result.undominated(order)]
    if len(kept) == len(shown):
        return "No sample is found to be dominated."
    if not kept:
        return "Every sample may be dominated by another."
    return f"Not found to be dominated by any other: {words.listed(kept)}."


def _listed(result: Comparison, pairs: Sequence[tuple[int, int]], link: str, most: int) -> str:
    names = words.quoted(result.names)
    shown = [f"{names[k]} {link} {names[m]}" for k, m in pairs[:most]]
    return "; ".join(shown) + (f"; and {len(pairs) - most} more" if len(pairs) > most else "")


def _preference(result: Comparison, order: int, pairs: list[tuple[int, int]]) -> str:
    if result.support is not None or result.curve != "cdf":
        ranking = _listed(result, pairs, "is better than", len(pairs))
        return f"Within this range only, the data suggest that {ranking}."
    chooser, ranking = (
        words.decision_maker(result, order),
        _listed(result, pairs, "over", len(pairs)),
    )
    return f"The data suggest that every {chooser} would choose {ranking}."


def _main_crossings(result: Comparison, level: int, k: int, m: int) -> Sequence[float]:
    """Return the crossings that lie between the two directions' largest violations."""
    low, high = sorted((result.location[level, k, m], result.location[level, m, k]))
    points = result.crossings(result.names[k], result.names[m], result.orders[level])
    return points[(low <= points) & (points <= high)].tolist()


def _bad_ends(result: Comparison, level: int, k: int, m: int) -> Iterator[str]:
    """Yield a sentence for each direction that an end condition, such as the means, rejects."""
    names = words.quoted(result.names)
    flaw = _worse_mean(result) if result.orders[level] == 3 else "worse end to a lower-order curve"
    for a, b in ((k, m), (m, k)):
        if result.end_pvalue[level, a, b] <= result.alpha:
            yield f"Since {names[a]} has a {flaw} than {names[b]}, it does not dominate."


def _worse_mean(result: Comparison) -> str:
    return "higher mean" if result.lower_is_better else "lower mean"


def _crossing(result: Comparison, level: int, k: int, m: int) -> str:
    """Say where two curves cross, and which sample does better on each side."""
    # A sample does best where "the other dominates it" is violated most.
    if result.location[level, m, k] > result.location[level, k, m]:
        k, m = m, k
    points = [digits.outcome(result, point) for point in _main_crossings(result, level, k, m)]
    where = f" near {points[0]}" if points else ""
    if len(set(points)) > 1:
        where = f" between {points[0]} and {points[-1]}"
    first, second = (words.quoted(result.names)[place] for place in (k, m))
    return (
        f"The curves of {first} and {second} cross{where}: {first} does better below that, "
        f"and {second} above."
    )


def _notes(result: Comparison, level: int) -> Iterator[str]:
    """Yield caveats on a dominance that the means, the curves' ends or a lower order contradict."""
    if result.curve != "cdf":  # Other curves say nothing of the means.
        return
    order, ranked = result.orders[level], dominances(result, level)
    means = -result.means if result.lower_is_better else result.means
    tolerance = result._rounding * np.abs(means).max()
    worse = [(k, m) for k, m in ranked if means[k] < means[m] - tolerance]
    checked = result.support is None
    if order >= 3:
        checked = not np.isnan(result.end_pvalue[level, 0, 1])
        checked |= result.method == "adaptive" and words.covers_best_outcomes(result)
    why = "The test finds that this may be chance" if checked else "The test does not check that"
    if worse:
        which = _listed(result, worse, f"has a {_worse_mean(result)} than", _MOST_IN_A_NOTE)
        yield (
            f"Note: dominance over all outcomes needs a mean that is no worse, but in these data "
            f"{which}. {why}."
        )
    if ends := [p for p in ranked if not result.lower_orders_agree[level][p] and p not in worse]:
        yield (
            "Note: dominance also needs each curve of a lower order to be no worse at its end. In "
            "these data that fails for "
            f"{_listed(result, ends, 'over', _MOST_IN_A_NOTE)}. {why}."
        )
    if level and (lost := [pair for pair in dominances(result, level - 1) if pair not in ranked]):
        yield (
            f"Note: the tests {words.at_order(result.orders[level - 1])} ranked "
            f"{_listed(result, lost, 'over', _MOST_IN_A_NOTE)}, and those at this order don't. "
            "Dominance at a lower order implies dominance here, but the tests differ in power."
        )
        if crossed := [pair for pair in lost if result.reject[level][pair]]:
            yield (
                f"This order even rejects {_listed(result, crossed, 'over', _MOST_IN_A_NOTE)}, so "
                "don't rely on the lower order's ranking there."
            )
