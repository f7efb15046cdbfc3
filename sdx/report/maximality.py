"""A maximality test in words and pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sdx.backend.libraries import to_host
from sdx.report import citing, plotting, settings, words
from sdx.report.document import Report
from sdx.report.dominance import caveat
from sdx.report.plotting import draw_gap, mark
from sdx.report.verdicts import decided, draw_own_curves, titled, verdict_report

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
    kind = "the largest of the ordered pairs' (conservative)"
    if result.resampler == "subsampling" and result.method == "lfc":
        kind = "from the minimum over pairs in each window (can over-reject)"
    rows = [settings.method_row(result), ("p-value", kind), *settings.setting_rows(result)]
    return verdict_report(result, _claim(result), rows, _explained)


def sentence(result: MaximalityResult) -> str:
    citing.check_one(result.pvalue)
    first, *rest = citing.statistic(result)
    facts = [f"smallest pairwise {first}", *rest]
    return citing.verdict(result, _claim(result), facts, ["Klecan et al. 1991"])


def _explained(result: MaximalityResult) -> list[str]:
    pair = list(_pair(result.closest_indices))
    a, b = (words.quoted(result.names)[k] for k in pair)
    closest = f"The pair closest to dominance is {a} over {b}."
    if to_host(result.difference).max() > 0:
        gap = words.gap(result, result.order, result.location, to_host(result.curves)[pair], (a, b))
        closest += f" Its violation is largest {gap}."
    decision = decided(result, "The hypothesis that one sample dominates another")
    if to_host(result.reject):
        chooser = words.decision_maker(result, result.order)
        meaning = f"So the set is maximal: of any two, each is the choice of some {chooser}."
        return [_answer(result), f"{decision} {meaning}", closest]
    meaning = "That is no proof of dominance; compare the samples pair by pair to learn more."
    note = caveat(result, _pair(result.deciding_indices))
    return [_answer(result), f"{decision} {meaning}", closest, note]


def _draw_difference(result: MaximalityResult, ax: Any) -> None:
    grid, gap = result.grid, result.difference
    artists = draw_gap(ax, grid, gap, result.closest_pair, plotting.draw_style(result.order))
    if to_host(result.statistic) > 0:
        artists += mark(ax, grid, gap, result.location, "largest violation")
    label = plotting.curve_label(result.order)
    ax.set_ylabel(f"closest pair's difference in {label}\n(above 0 violates dominance)")
    plotting.legend(ax, artists)


PLOTS = titled(
    _answer, curves=draw_own_curves, difference=_draw_difference, null=plotting.draw_null
)
