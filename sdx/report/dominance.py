"""A dominance test in words and pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sdx.backend.libraries import to_host
from sdx.report import citing, curve_plots, digits, plotting, settings, words
from sdx.report.decisions import decided, decision_report, titled
from sdx.report.document import Report, TextTable
from sdx.report.pvalues import PValueFormat

if TYPE_CHECKING:
    from sdx.hypotheses.dominance import DominanceResult

_GAPS = {
    "tail": "a gap in a tail or at one place",
    "broad": "a broad gap",
    "largest": "the largest gap",
}
NO_PROOF = "That is no proof of dominance; test the reverse too."


def claim(result: Any) -> str:
    """Return the null hypothesis in words."""
    x, y = words.quoted(result.names)
    return f"{x} dominates {y} {words.scope(result, result.order)}"


def answer(result: Any) -> str:
    """Return the report's title, which claims no dominance where H0 is only not rejected."""
    (x, y), scope = words.quoted(result.names), words.scope(result, result.order)
    if to_host(result.reject).all():
        return f"{x} does not dominate {y} {scope}"
    return f"The data are consistent with {x} dominating {y} {scope}"


def describe(result: DominanceResult) -> Report:
    rows = [settings.method_row(result), *settings.setting_rows(result)]
    return decision_report(result, claim(result), rows, _paragraphs)


def sentence(result: DominanceResult) -> str:
    citing.check_one(result.pvalue)
    return citing.decision_sentence(result, claim(result), citing.statistic(result))


def _paragraphs(result: DominanceResult) -> list[str | TextTable]:
    meaning = NO_PROOF
    if to_host(result.reject):
        chooser = words.decision_maker(result, result.order)
        meaning = f"Some {chooser} would choose {words.quoted(result.names)[1]}."
    return [
        answer(result),
        f"{decided(result, 'Dominance')} {meaning}",
        f"{violation(result)} {means(result)}".rstrip(),
        words.beside_curves(result, result.curves),
        *_adaptive(result),
        end_condition_note(result),
    ]


def no_violation(result: Any) -> str:
    x, y = words.quoted(result.names)
    return f"In the samples themselves, {x} is no worse than {y} at any point that was tested."


def violation(result: Any) -> str:
    """Describe the largest violation of dominance in the samples themselves."""
    difference = to_host(result.difference)[words.place(result, result.location)]
    if words.worse_sign(result) * difference <= 0:
        return no_violation(result)
    gap = words.gap(
        result, result.order, result.location, result.curves, words.quoted(result.names)
    )
    what = "weighted violation" if result.curve_weight else "violation"
    if to_host(result.reject).any():
        return f"The {what} is largest {gap}."
    return f"The largest {what}, which may be chance, is {gap}."


def _adaptive(result: DominanceResult) -> list[Any]:
    """Return a paragraph and a table on the adaptive test's three statistics, if it was used."""
    if result.components is None:
        return []
    figures = {name: to_host(component.pvalue) for name, component in result.components.items()}
    rows = [(name, _GAPS[name], PValueFormat.of(result).figure(p)) for name, p in figures.items()]
    table = TextTable(rows, ("statistic", "what it looks for", "p if used alone"))
    if not to_host(result.reject):
        return ["The test combines three statistics, which together are not significant.", table]
    deciding = [_GAPS[name] for name in figures if figures[name] == min(figures.values())]
    strongest = f"The strongest evidence is {'; and '.join(deciding)}."
    if len(deciding) == len(figures):
        strongest = "The test's three statistics give equally strong evidence."
    where = (
        f"No range of {'outcomes' if result.curve == 'cdf' else 'points'} is significant by itself."
    )
    if result.ranges:
        found = words.ranges(result, result.ranges)
        where = f"Dominance is rejected {found}, allowing for all the points tested."
    return [f"{strongest} {where}", table]


def means(result: Any) -> str:
    """Say which sample has the better mean; nothing for categories."""
    if result.categories or getattr(result, "indices", None) is not None:
        return ""
    gap, names = float(to_host(result.mean_difference)), words.quoted(result.names)
    shown = digits.means(result, result.means)
    if gap == 0:
        return f"The samples have the same mean, {shown[0]}."
    high, low = (0, 1) if gap > 0 else (1, 0)
    first, second, side = (low, high, "lower") if result.lower_is_better else (high, low, "higher")
    figures = f"{shown[first]} against {shown[second]}"
    if shown[0] == shown[1]:
        size, suffix = digits.shown_unit(result)
        figures = f"by {digits.number(abs(gap) / size, 1)}{suffix}"
    return f"{names[first]} is {side} on average than {names[second]} ({figures})."


def end_condition_note(result: Any, pair: tuple[int, int] = (0, 1)) -> str:
    """Return a note if the curves of lower orders end in the wrong order, else ""."""
    if to_host(result.lower_orders_agree):
        return ""
    x, y = (words.quoted(result.names)[k] for k in pair)
    if (gap := getattr(result, "mean_difference", None)) is None:
        gap = to_host(result.means)[pair[0]] - to_host(result.means)[pair[1]]
    needed = f"each lower-order curve of {x} to be no higher than that of {y} at the better end"
    if to_host(gap) > 0 if result.lower_is_better else to_host(gap) < 0:
        bound = "at most" if result.lower_is_better else "at least"
        needed = f"the mean of {x} to be {bound} that of {y}"
    is_whole = words.covers_best_outcomes(result)
    is_tested = is_whole and getattr(result, "method", "") == "adaptive"
    ending = "and that counts in the p-value" if is_tested else "but the p-value ignores it"
    return (
        f"Note: dominance {words.at_order(result.order)}{' over all outcomes' * (not is_whole)} "
        f"also needs {needed}. The samples contradict that, {ending}."
    )


def finish_plot(result: DominanceResult, ax: Any, keys: list[Any]) -> None:
    label = "dominance is rejected here"
    keys += curve_plots.shade(result, ax, result.ranges, label, plotting.VERMILION)
    plotting.legend(ax, keys)


def draw_curves(result: DominanceResult, ax: Any) -> None:
    keys = curve_plots.draw_samples(
        result, ax, result.order, result.curves, result.names, findings=[result.ranges or []]
    )
    finish_plot(result, ax, keys)


def draw_difference(result: DominanceResult, ax: Any) -> None:
    keys = curve_plots.draw_gap(result, ax, result.order, result.difference, result.names)
    if result.contact_set is not None:
        keys.append(
            ax.fill_between(
                to_host(result.grid),
                to_host(result.contact_set).astype(float),
                step=curve_plots.steps(result, result.order) or "mid",
                transform=ax.get_xaxis_transform(),
                color=plotting.ORANGE,
                alpha=0.2,
                linewidth=0,
                label="contact set",
            )
        )
    finish_plot(result, ax, keys + curve_plots.mark_violation(result, ax))


PLOTS = titled(answer, curves=draw_curves, difference=draw_difference, null=curve_plots.draw_null)
