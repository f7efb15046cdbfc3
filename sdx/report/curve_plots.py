"""The pictures that results share: their curves, a difference, and the resampled statistics."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sdx.backend.libraries import to_host
from sdx.curves import wording_of
from sdx.report import digits, plotting, scales, tails, words

_MOST_MARKED = 12
_FAR_OUT = 4


def steps(result: Any, order: int) -> str | None:
    """Return Matplotlib's step style for a curve of order 1, and None at higher orders."""
    if order > 1 or getattr(result, "curve", "cdf") not in ("cdf", "fgt"):
        return None
    return "mid" if result.categories else "pre" if result.lower_is_better else "post"


def line_style(result: Any, order: int) -> dict[str, Any]:
    """Return the keywords for drawing a curve, with dots if the grid has few distinct points."""
    style = {"drawstyle": f"steps-{step}" if (step := steps(result, order)) else "default"}
    is_few = len(np.unique(to_host(result.grid))) <= _MOST_MARKED
    return style | ({"marker": "o", "markersize": 4} if is_few else {})


def _measured(result: Any) -> str | None:
    """Return the name of what all the samples measure, if they have the same."""
    found = set(result._outcome_names)
    name = found.pop() if len(found) == 1 else None
    return name and plotting.shortened([name])[0]


def of_outcome(result: Any, text: str) -> str:
    """Return `text`, such as "quantile", with "of income" if the outcome's name is known."""
    return f"{text} of {name}" if (name := _measured(result)) else text


def share_of_total(result: Any) -> str:
    return f"share of total {name}" if (name := _measured(result)) else "share of the total"


def outcome_label(result: Any, unit: str | None) -> str:
    """Name the samples' values, with their unit and which way is better."""
    name, each = _measured(result), result._outcome_names
    if name is None and len(each) == 2 and all(each) and each != result.names:
        name = words.listed(plotting.shortened(each))
    if unit:
        name = f"{name}, in {unit}" if name else f"duration in {unit}"
    name = name or plotting.values_of(result.names)
    if result.categories and name.startswith("value ") and not _measured(result):
        name = name.replace("value", "category", 1)
    return name + words.direction(result)


def curve_label(result: Any, order: int) -> str:
    """Name the curve. It names the outcome too if the other axis can't."""
    wording, name = wording_of(result, order), words.curve(result, order)
    if wording is None or result.curve == "fgt":
        return name
    if wording.index_name:
        return share_of_total(result)
    return name.replace(wording.name, of_outcome(result, wording.name), 1)


def outcome_axis(result: Any, ax: Any) -> None:
    """Scale and label the x axis: of numbers, of categories, or another curve's own."""
    if wording := wording_of(result):
        label = wording.axis
        if result.curve == "concentration" and result._ranked_by:
            label = f"share of the population, lowest {result._ranked_by} first"
        if result.curve == "fgt" and (name := _measured(result)):
            label += f" for {name}"
        if wording.of_shares:
            scales.per_cent(ax.xaxis)
            plotting.label(ax.xaxis, label)
        else:
            scales.fit(ax, "x", result.grid, label)
    elif result.categories:
        scales.by_label(ax, result.categories)
        ax.set_xlim(-0.5, len(result.categories) - 0.5)
        plotting.label(ax.xaxis, outcome_label(result, None))
    else:
        spread = _data_locations(result)
        values_axis(result, ax, spread)
        # Stretched, an even grid's first step would pass for a range without data.
        if ax.get_xscale() != "linear" and not np.array_equal(spread, to_host(result.grid)):
            count = result.grid.shape[-1]
            ax.set_xlabel(f"{ax.get_xlabel()}\ncomputed at {count:,} evenly spaced points only")


def values_axis(result: Any, ax: Any, spread: Any) -> None:
    """Fit the x axis to the values `spread`. Durations are ticked in the report's unit."""
    from matplotlib.ticker import MaxNLocator

    size, suffix = digits.shown_unit(result)
    scales.fit(ax, "x", spread, outcome_label(result, suffix.strip()))
    if size == 1:
        return
    if ax.get_xscale() == "linear":
        low, high = ax.get_xlim()
        ticks = np.array(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low / size, high / size))
        ticks = ticks[(low <= ticks * size) & (ticks * size <= high)]
        ax.set_xticks(ticks * size, [digits.number(tick, 10) for tick in ticks])
    elif size < 1:
        scales.multiply(ax.xaxis, 1 / size)
    else:  # Its ticks are round in seconds, and would not be in minutes.
        scales.fit(ax, "x", spread, outcome_label(result, result.unit))


def _data_locations(result: Any) -> Any:
    """Return values that are spread as the data are, from which to choose the x scale.

    A grid of ranks is such values. On an evenly spaced grid, quantiles are recovered by
    differencing the mean curve `order` times.
    """
    grid, curves = (to_host(array).astype(float) for array in (result.grid, result.curves))
    order = result.orders[0] if curves.ndim > 2 else getattr(result, "order", 1)
    gaps = np.diff(grid)
    if len(grid) <= _MOST_MARKED + order or np.ptp(gaps) >= 1e-3 * gaps.max():
        return grid
    mean, start = (curves[0] if curves.ndim > 2 else curves).mean(axis=0), np.zeros(order - 1)
    padded = np.r_[mean, start] if result.lower_is_better else np.r_[start, mean]
    mass = abs(np.diff(padded, order))
    below = np.r_[0, np.cumsum(mass)]
    if not below[-1] > 0:
        return grid
    return np.r_[grid[[0, -1]], np.interp(np.linspace(0.01, 0.99, 99) * below[-1], below, grid)]


def value_axis(ax: Any, values: Any, label: str) -> None:
    """Scale and label the y axis, compressing it if a heavy tail compresses the x axis."""
    sizes = abs(to_host(values))
    if ax.get_xscale() == "linear" or np.median(sizes) > 0.1 * sizes.max():
        scales.even(ax.yaxis)
        plotting.label(ax.yaxis, label)
    else:
        scales.fit(ax, "y", values, label, from_zero=True)


def shares_axis(
    result: Any, ax: Any, curves: Any, label: str, findings: Sequence[tails.Ranges] | None
) -> None:
    """Label a y axis of shares, and stretch a CDF's tail if it hides one of the `findings`."""
    scales.per_cent(ax.yaxis)
    if findings is not None and not (wording_of(result) or result.categories):
        grid = to_host(result.grid)
        if tails.stretch(ax, grid, to_host(curves), min(result.sizes), findings):
            name, newline, rest = label.partition("\n")
            label = f"{name}, tail stretched{newline}{rest}"
            # The steps between a coarse grid's points are stretched too, and would pass for data.
            if len(grid) < sum(result.sizes) / 2 and "computed at" not in ax.get_xlabel():
                ax.set_xlabel(f"{ax.get_xlabel()}\ncomputed at {len(grid):,} points")
    plotting.label(ax.yaxis, label)


def draw_samples(
    result: Any,
    ax: Any,
    order: int,
    curves: Any,
    names: Sequence[str],
    named: Sequence[int] = (),
    findings: Sequence[tails.Ranges] | None = (),
) -> list[Any]:
    """Draw `curves` (samples, grid) on labelled axes, and return the legend's keys.

    `findings` are lists of ranges that must be plain to see. With None the y axis stays linear.
    """
    shown = plotting.shortened(names)
    keys = plotting.draw_lines(ax, result.grid, curves, shown, named, **line_style(result, order))
    outcome_axis(result, ax)
    better = "lower" if words.worse_sign(result) > 0 else "higher"
    label = f"{curve_label(result, order)}\n(the {better} curve is better)"
    if (wording := wording_of(result)) and wording.index_name:
        label = f"{curve_label(result, order)}\n(higher: more goes to the poor)"
        each = dict(zip(result.names, to_host(result.indices).tolist(), strict=True))
        for key, k in zip(keys, named or range(len(names)), strict=False):
            index = digits.down_to(each[names[k]], 3)
            key.set_label(f"{key.get_label()}, {wording.index_name} {index}")
        keys += ax.plot(
            [0, 1], [0, 1], color=plotting.GREY, linewidth=0.8, label="perfect equality"
        )
    if getattr(result, "curve", "") == "poverty_gaps":  # Its height is read from 0.
        ax.set_ylim(bottom=0)
    if holds_shares(result, order):
        shares_axis(result, ax, curves, label, findings)
    else:
        value_axis(ax, curves, label)
    return keys


def holds_shares(result: Any, order: int) -> bool:
    """Whether the curve's values are shares, which are shown in per cent."""
    return wording.scale == "share" if (wording := wording_of(result)) else order == 1


def draw_result_curves(result: Any, ax: Any, findings: Sequence[tails.Ranges] = ()) -> None:
    keys = draw_samples(result, ax, result.order, result.curves, result.names, findings=findings)
    plotting.legend(ax, keys)


def is_growth(result: Any) -> bool:
    return getattr(result, "curve", "") == "growth"


def gap_label(names: Sequence[str], result: Any = None) -> str:
    return (" over " if is_growth(result) else " minus ").join(
        words.quoted(plotting.shortened(names))
    )


def draw_line(ax: Any, grid: Any, values: Any, label: str, **style: Any) -> list[Any]:
    """Draw `values` over `grid` with a line at zero, and return the legend's keys."""
    ax.axhline(0, color=plotting.GREY, linewidth=0.8)
    return ax.plot(to_host(grid), to_host(values), color=plotting.BLUE, label=label, **style)


def short_names(names: Sequence[str]) -> tuple[str, ...]:
    """Return names for an axis's label."""
    return words.quoted(plotting.shortened(names, plotting.SHORT_NAME))


def draw_gap(result: Any, ax: Any, order: int, gap: Any, names: Sequence[str]) -> list[Any]:
    """Draw the first sample's curve less the second's, and say whom the side above 0 favours."""
    keys = draw_line(ax, result.grid, gap, gap_label(names, result), **line_style(result, order))
    outcome_axis(result, ax)
    first, second = short_names(names)
    reading = f"above 0: {second if words.worse_sign(result) > 0 else first} is better"
    if getattr(result, "curve", "") == "concentration":
        reading = f"above 0: the poor hold more of {first}"
    name = f"gap in {curve_label(result, order)}"
    if is_growth(result):
        scales.per_cent(ax.yaxis)
        plotting.label(ax.yaxis, f"{of_outcome(result, 'growth')}\n({reading})")
    elif holds_shares(result, order):
        scales.per_cent(ax.yaxis, "")
        plotting.label(ax.yaxis, f"{name}, in points\n({reading})")
    else:
        value_axis(ax, gap, f"{name}\n({reading})")
    return keys


def mark(result: Any, ax: Any, values: Any, location: Any, label: str, **style: Any) -> list[Any]:
    """Draw a dot on `values` at the grid point `location`, and return the legend's keys."""
    place = words.place(result, location)
    label = f"{label}, at {digits.outcome(result, location)}"
    style = {"marker": "D", "color": plotting.VERMILION, "markeredgecolor": "black"} | style
    point = to_host(result.grid)[place], to_host(values)[place]
    return ax.plot(*point, linestyle="", label=label, zorder=4, **style)


def mark_violation(result: Any, ax: Any) -> list[Any]:
    gap = to_host(result.difference)[words.place(result, result.location)]
    if not words.worse_sign(result) * gap > 0:
        return []
    return mark(result, ax, result.difference, result.location, "largest violation")


def drawn_ranges(result: Any, ranges: Any) -> list[tuple[float, float]]:
    """Return `ranges` as they are drawn: half a step wider at each end for categories."""
    half = 0.5 * bool(result.categories)
    return [(low - half, high + half) for low, high in ranges or ()]


def shade(result: Any, ax: Any, ranges: Any, label: str, colour: str) -> list[Any]:
    """Shade the `ranges` of outcomes, and return one key for the legend."""
    style = {"color": colour, "alpha": 0.2, "linewidth": 0.5, "label": label}
    return [ax.axvspan(*ends, **style) for ends in drawn_ranges(result, ranges)][:1]


def draw_null(result: Any, ax: Any) -> None:
    """Draw a histogram of the resampled statistics, the observed one and the critical value."""
    null = to_host(result.null_distribution).astype(float)
    null = null[np.isfinite(null)]
    observed, critical = float(to_host(result.statistic)), float(to_host(result.critical_value))
    is_spread = len(null) and np.ptp(null) > 1e-9 * abs(null).max()
    half = max(abs(observed), abs(null).max(initial=0)) / 80 or 1 / 80
    bins = 40 if is_spread else null[:1].sum() + np.array([-half, half])
    ax.hist(null, bins=bins, color=plotting.SKY)
    if not is_spread:
        ax.update_datalim([(observed + 20 * half, 0)], updatey=False)
    texts, label = digits.apart(observed, critical), "statistic {}"
    if is_spread and observed > null.max() + _FAR_OUT * np.ptp(null):
        ax.set_xlim(ax.get_xlim())
        label += ", far to the right"
    keys = [ax.axvline(observed, color=plotting.VERMILION, lw=2, label=label.format(texts[0]))]
    if np.isfinite(critical):
        label = f"{words.level(result.alpha)} critical value {texts[1]}"
        keys.append(ax.axvline(critical, color="black", linestyle="--", lw=1, label=label))
    scales.even(ax.xaxis)
    scales.even(ax.yaxis, integer=True)
    ax.set(xlabel="resampled statistic", ylabel="count")
    plotting.legend(ax, keys)
