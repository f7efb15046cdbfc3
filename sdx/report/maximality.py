"""A maximality test in words and pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sdx.backend.libraries import to_host
from sdx.report import plotting, words
from sdx.report.document import Report
from sdx.report.plotting import draw_gap, mark
from sdx.report.verdicts import draw_own_curves, method_row, titled, verdict_report

if TYPE_CHECKING:
    from sdx.hypotheses.maximality import MaximalityResult


def _hypothesis(result: MaximalityResult) -> str:
    where = words.at_order(result.order) + words.over_support(result.support)
    return f"H0: one of the {len(result.names)} samples dominates another {where}"


def describe(result: MaximalityResult) -> Report:
    kind = "the largest of the ordered pairs' (conservative)"
    if result.resampler == "subsampling" and result.method == "lfc":
        kind = "from the minimum over pairs in each window (can over-reject)"
    settings = [method_row(result), ("p-value", kind), *words.setting_rows(result)]
    return verdict_report(result, _hypothesis(result), settings, _verdict)


def _verdict(result: MaximalityResult) -> list[str]:
    level, (a, b), (x, y) = words.level(result.alpha), result.closest_pair, result.deciding_pair
    closest = f"The pair closest to dominance is {a} over {b}"
    if to_host(result.statistic) > 0:
        closest += f"; its violation is largest at {words.number(result.location)}"
    if to_host(result.reject):
        return [
            f"H0 is rejected at the {level} level: no sample dominates another, so the set is "
            "maximal. Of any two, each is the choice of some "
            f"{words.decision_maker(result.order)}.",
            f"{closest}.",
        ]
    parts = [
        f"H0 is not rejected at the {level} level: the data are consistent with {x} dominating "
        f"{y}. That is no proof of dominance; compare the samples pair by pair to learn more.",
        f"{closest}.",
    ]
    if not to_host(result.lower_orders_agree) and result.method != "adaptive":
        parts.append(
            f"Note: dominance {words.at_order(result.order)} also needs each lower-order curve of "
            f"{x} to end no higher than that of {y}, and so a mean at least as high. The samples "
            "contradict that, and the statistic does not test it."
        )
    return parts


def _draw_difference(result: MaximalityResult, ax: Any) -> None:
    grid, gap = result.grid, result.difference
    artists = draw_gap(ax, grid, gap, result.closest_pair, plotting.draw_style(result.order))
    if to_host(result.statistic) > 0:
        artists += mark(ax, grid, gap, result.location, "largest violation")
    label = plotting.curve_label(result.order)
    ax.set_ylabel(f"closest pair's difference in {label}\n(above 0 violates dominance)")
    plotting.legend(ax, artists)


PLOTS = titled(
    _hypothesis, curves=draw_own_curves, difference=_draw_difference, null=plotting.draw_null
)
