"""Violation ratios in words and pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sdx.backend.libraries import to_host
from sdx.report import citing, curve_plots, digits, plotting, scales, settings, words
from sdx.report.document import Report, TextTable

if TYPE_CHECKING:
    from sdx.hypotheses.almost import AlmostDominanceResult


def _scope(result: AlmostDominanceResult) -> str:
    return words.scope(result, result.order)


def _ratio(result: AlmostDominanceResult, value: Any) -> str:
    """Format a violation ratio. It is never rounded to 0, 0.5 or 1, which each have a meaning."""
    value, decimals = float(to_host(value)), 2 if min(result.sizes) < 10_000 else 3
    if value in (0, 0.5, 1):
        return f"{value:g}"
    while round(value, decimals) in (0, 0.5, 1) and decimals < 4:
        decimals += 1
    return digits.number(value, 1) if value < 1e-4 else f"{value:.{decimals}f}"


def _measures(result: AlmostDominanceResult) -> dict[str, tuple[Any, Any]]:
    area = {"area between the CDFs": (result.area_ratio, result.area_upper)}
    distance = {"squared quantile distance": (result.quantile_ratio, result.quantile_upper)}
    return area | distance if result.order == 1 else area


def describe(result: AlmostDominanceResult) -> Report:
    (x, y), rows = words.quoted(result.names), settings.setting_rows(result)
    area = to_host(result.area_ratio)
    usable = ~np.isnan(area)
    if not usable.any():
        return Report(words.NOT_FINITE, [TextTable(rows)])
    median = "median " if area.ndim else ""
    figures = TextTable(
        [
            (name, *(_ratio(result, np.median(to_host(value)[usable])) for value in values))
            for name, values in _measures(result).items()
        ],
        ("", f"{median}violation ratio", f"{median}{words.level(1 - result.alpha)} upper bound"),
    )
    scale = (
        f"Each ratio is the share of the difference that favours {y}. It would be 0 if {x} "
        "dominated, 1 if it were dominated, and 0.5 for equal samples."
    )
    if result.order == 2:
        scale = (
            f"The ratio is the share of the area that favours {y} where the integrated curves do "
            f"too. It would be 0 if {x} dominated."
        )
    if area.ndim:
        table = TextTable([*settings.data_set_rows(~usable), *rows])
        return Report(
            f"How far {x} is from dominating {y} {_scope(result)}", [figures, scale, table]
        )
    return Report(f"{_answer(result)}.", [figures, scale, _reading(result), TextTable(rows)])


def sentence(result: AlmostDominanceResult) -> str:
    citing.check_one(result.area_ratio)
    (x, y), level = words.quoted(result.names), words.level(1 - result.alpha)
    ratios = [
        f"{_ratio(result, ratio)} ({level} upper bound {_ratio(result, upper)}) by the {name}"
        for name, (ratio, upper) in _measures(result).items()
    ]
    sources = ["del Barrio, Cuesta-Albertos and Matran 2017"]
    if result.order == 2:
        sources, ratios = ["Leshno and Levy 2002"], [*ratios, _means(result)]
    return (
        f"The violation ratio for {x} dominating {y} {_scope(result)}{',' * result.lower_is_better}"
        f" was {words.listed(ratios)} "
        f"{citing.details(result, [settings.resampling(result)], sources)}"
    )


def _shown(result: AlmostDominanceResult) -> list[bool]:
    """Whether each measure's upper bound is below 0.5."""
    return [bool(to_host(upper) < 0.5) for _, upper in _measures(result).values()]


def _answer(result: AlmostDominanceResult) -> str:
    (x, y), shown = words.quoted(result.names), _shown(result)
    if not any(shown) or (result.order == 2 and not _has_better_mean(result)):
        return f"The data don't show that {x} almost dominates {y} {_scope(result)}"
    opening = "Most" if all(shown) else "By one of two measures, most"
    return f"{opening} of the difference favours {x} over {y} {_scope(result)}"


def _has_better_mean(result: AlmostDominanceResult) -> bool:
    return bool(to_host(result.mean_bound) * (-1 if result.lower_is_better else 1) >= 0)


def _means(result: AlmostDominanceResult) -> str:
    size, suffix = digits.shown_unit(result)
    gap, bound = (
        digits.number(to_host(v) / size) + suffix
        for v in (result.mean_difference, result.mean_bound)
    )
    side = "upper" if result.lower_is_better else "lower"
    return f"the means differed by {gap} ({words.level(1 - result.alpha)} {side} bound {bound})"


def _reading(result: AlmostDominanceResult) -> str:
    if result.order == 2:
        shown = "shown" if _has_better_mean(result) else "not shown"
        return (
            f"Almost dominance also needs the mean of {words.quoted(result.names)[0]} to be no "
            f"worse. That is {shown}: {_means(result)}."
        )
    (x, y), (area, quantile) = words.quoted(result.names), _shown(result)
    if not (area or quantile):
        return f"Showing that most of the difference favours {x} takes a bound below 0.5."
    which = "Both bounds are" if area and quantile else "Only the area's bound is"
    if not area:
        which = "Only the quantile distance's bound is"
    return (
        f"{which} below 0.5. Such a bound shows that most of the difference favours {x}, and one "
        f"near 0 that {x} nearly dominates {y}."
    )


def _shade(
    result: AlmostDominanceResult, ax: Any, points: Any, curves: Any, worse: Any, step: Any
) -> list[Any]:
    """Fill from the `worse` curve to each of `curves`, in the colour of the sample it favours."""
    styles: tuple[dict[str, Any], ...] = (
        {"facecolor": plotting.BLUE, "alpha": 0.35},
        {"facecolor": (plotting.ORANGE, 0.15), "edgecolor": plotting.ORANGE, "hatch": "/////"},
    )
    each = zip(curves, words.quoted(plotting.shortened(result.names)), styles, strict=True)
    return [
        ax.fill_between(points, worse, curve, label=f"favours {name}", step=step, lw=0, **style)
        for curve, name, style in each
    ]


def _caption(result: AlmostDominanceResult, name: str, ratio: Any, upper: Any) -> str:
    return (
        f"{_answer(result)}\n({name} ratio {_ratio(result, ratio)}, "
        f"{words.level(1 - result.alpha)} upper bound {_ratio(result, upper)})"
    )


def _draw_curves(result: AlmostDominanceResult, ax: Any) -> None:
    curves, step = to_host(result.curves), curve_plots.steps(result, 1)
    keys = curve_plots.draw_samples(result, ax, 1, curves, result.names, findings=None)
    grid, worse = to_host(result.grid), curves.max(axis=0)
    if result.order == 2:  # An area counts against the first only while its integral is behind.
        way = slice(None, None, -1 if result.lower_is_better else 1)
        areas = (curves[0] - curves[1])[way][:-1] * np.abs(np.diff(grid[way]))
        curves = np.stack(
            [curves[0], np.where(np.r_[areas.cumsum() > 0, False][way], curves[1], worse)]
        )
    keys += _shade(result, ax, grid, curves, worse, step)
    is_to_scale = ax.get_xscale() == "linear"
    plotting.legend(ax, keys, None if is_to_scale else "Areas are not to scale.")
    plotting.title(ax, _caption(result, "area", result.area_ratio, result.area_upper))


def _draw_quantiles(result: AlmostDominanceResult, ax: Any) -> None:
    if result.order == 2:
        raise ValueError("The quantile distance is measured at order 1 only. Use kind='curves'.")
    levels, curves = to_host(result.levels), to_host(result.quantiles)
    keys = plotting.draw_lines(
        ax, levels, curves, plotting.shortened(result.names), drawstyle="steps-mid"
    )
    worse = curves.max(axis=0) if result.lower_is_better else curves.min(axis=0)
    keys += _shade(result, ax, levels, curves, worse, "mid")
    scales.per_cent(ax.xaxis)
    ax.set_xlabel("share of the sample, lowest first")
    better = "lower" if result.lower_is_better else "higher"
    name = curve_plots.of_outcome(result, "quantile")
    unit = f", in {result.unit}" * bool(result.unit)
    scales.fit(ax, "y", curves, f"{name}{unit}\n(the {better} curve is better)")
    plotting.legend(ax, keys)
    plotting.title(ax, _caption(result, "quantile", result.quantile_ratio, result.quantile_upper))


PLOTS = {"curves": _draw_curves, "quantiles": _draw_quantiles}
