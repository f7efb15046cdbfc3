"""A maximality test in words and pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sdx.backend.libraries import to_host
from sdx.report import citing, curve_plots, plotting, settings, words
from sdx.report.decisions import decided, decision_report, titled
from sdx.report.document import Report
from sdx.report.dominance import end_condition_note

if TYPE_CHECKING:
    from sdx.hypotheses.maximality import MaximalityResult


def _claim(result: MaximalityResult) -> str:
    scope = words.scope(result, result.order)
    return f"one of the {len(result.names)} samples dominates another {scope}"


def _pair(indices: Any) -> tuple[int, int]:
    first, second = to_host(indices).tolist()
    return first, second


def _answer(result: MaximalityResult) -> str:
    scope = words.scope(result, result.order)
    if to_host(result.reject):
        if len(result.names) == 2:
            return f"Neither {' nor '.join(words.quoted(result.names))} dominates the other {scope}"
        return f"None of the {len(result.names)} samples dominates another {scope}"
    x, y = (words.quoted(result.names)[k] for k in _pair(result.deciding_indices))
    return f"The data are consistent with {x} dominating {y} {scope}"


def describe(result: MaximalityResult) -> Report:
    kind = "the largest over all ordered pairs (conservative)"
    if result.resampler == "subsampling" and result.method == "lfc":
        kind = "from the minimum over pairs in each window (can over-reject)"
    rows = [settings.method_row(result), ("p-value", kind), *settings.setting_rows(result)]
    return decision_report(result, _claim(result), rows, _paragraphs)


def sentence(result: MaximalityResult) -> str:
    citing.check_one(result.pvalue)
    first, *rest = citing.statistic(result)
    facts = [f"smallest pairwise {first}", *rest]
    return citing.decision_sentence(result, _claim(result), facts, ["Klecan et al. 1991"])


def _paragraphs(result: MaximalityResult) -> list[str]:
    pair = list(_pair(result.closest_indices))
    a, b = (words.quoted(result.names)[k] for k in pair)
    closest = f"The pair with the smallest statistic is {a} over {b}."
    if to_host(result.difference).max() > 0:
        gap = words.gap(result, result.order, result.location, to_host(result.curves)[pair], (a, b))
        closest += f" Its violation is largest {gap}."
    decision = decided(result, "The hypothesis that one sample dominates another")
    if to_host(result.reject):
        chooser = words.decision_maker(result, result.order)
        meaning = f"So the set is maximal: of any two, each would be chosen by some {chooser}."
        return [_answer(result), f"{decision} {meaning}", closest]
    meaning = "That is no proof of dominance; compare the samples pair by pair to learn more."
    note = end_condition_note(result, _pair(result.deciding_indices))
    return [_answer(result), f"{decision} {meaning}", closest, note]


def _draw_curves(result: MaximalityResult, ax: Any) -> None:
    named, heading = [], None
    if len(result.names) > len(plotting.COLOURS):
        pairs = (*_pair(result.deciding_indices), *_pair(result.closest_indices))
        named, heading = list(dict.fromkeys(pairs)), "The samples that come closest to dominance:"
    keys = curve_plots.draw_samples(result, ax, result.order, result.curves, result.names, named)
    plotting.legend(ax, keys, heading)


def _draw_difference(result: MaximalityResult, ax: Any) -> None:
    names = [result.names[k] for k in _pair(result.closest_indices)]
    keys = curve_plots.draw_gap(result, ax, result.order, result.difference, names)
    plotting.legend(ax, keys + curve_plots.mark_violation(result, ax), "The closest pair:")


PLOTS = titled(
    _answer, curves=_draw_curves, difference=_draw_difference, null=curve_plots.draw_null
)
