"""The pictures that results share: their curves, a difference, and the resampled statistics."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sdx.backend.libraries import to_host
from sdx.curves import wording_of
from sdx.report import digits, plotting, scales, words

FAVOURS_FIRST = "below 0 favours the first named"
VIOLATES = "above 0 violates dominance"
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


def outcome_axis(result: Any, ax: Any) -> None:
    """Scale and label the x axis, for numbers or categories."""
    label = "outcome" + ", of which lower is better" * result.lower_is_better
    if wording := wording_of(result):
        if wording.of_shares:
            scales.per_cent(ax.xaxis)
            ax.set_xlabel(wording.axis)
        else:
            scales.fit(ax, "x", result.grid, wording.axis)
    elif result.categories:
        scales.by_label(ax, result.categories)
        ax.set_xlabel(label.replace("outcome", "category"))
    else:
        spread = _data_locations(result)
        scales.fit(ax, "x", spread, label)
        if result.unit:
            _show_unit(result, ax)
        # Stretched, an even grid's first step would pass for a range without data.
        if ax.get_xscale() != "linear" and not np.array_equal(spread, to_host(result.grid)):
            count = result.grid.shape[-1]
            ax.set_xlabel(f"{ax.get_xlabel()}\ncomputed at {count:,} evenly spaced points only")


def _show_unit(result: Any, ax: Any) -> None:
    """Name the unit of time on the x axis. A linear axis is ticked in the report's unit."""
    from matplotlib.ticker import MaxNLocator

    size, suffix = digits.shown_unit(result)
    if ax.get_xscale() != "linear":
        suffix = f" {result.unit}"
    elif size != 1:
        low, high = ax.get_xlim()
        ticks = np.array(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low / size, high / size))
        ticks = ticks[(low <= ticks * size) & (ticks * size <= high)]
        ax.set_xticks(ticks * size, [digits.number(tick, 10) for tick in ticks])
    ax.set_xlabel(ax.get_xlabel().replace("outcome", f"duration in{suffix}", 1))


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
        ax.set_ylabel(label)
    else:
        scales.fit(ax, "y", values, label, from_zero=True)


def draw_samples(
    result: Any, ax: Any, order: int, curves: Any, names: Sequence[str], named: Sequence[int] = ()
) -> list[Any]:
    """Draw `curves` (samples, grid) on labelled axes, and return the legend's keys."""
    shown = plotting.shortened(names)
    keys = plotting.draw_lines(ax, result.grid, curves, shown, named, **line_style(result, order))
    outcome_axis(result, ax)
    better = "lower" if words.worse_sign(result) > 0 else "higher"
    label = f"{words.curve(result, order)}\n(the {better} curve is better)"
    if (wording := wording_of(result)) and wording.index_name:
        label = "share of the total\n(higher: more goes to the poor)"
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
        scales.per_cent(ax.yaxis)
        ax.set_ylabel(label)
    else:
        value_axis(ax, curves, label)
    return keys


def holds_shares(result: Any, order: int) -> bool:
    """Whether the curve's values are shares, which are shown in per cent."""
    return wording.scale == "share" if (wording := wording_of(result)) else order == 1


def draw_result_curves(result: Any, ax: Any) -> None:
    plotting.legend(ax, draw_samples(result, ax, result.order, result.curves, result.names))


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


def draw_gap(
    result: Any, ax: Any, order: int, gap: Any, names: Sequence[str], reading: str
) -> list[Any]:
    """Draw the first sample's curve less the second's; `reading` says what a side of 0 means."""
    keys = draw_line(ax, result.grid, gap, gap_label(names, result), **line_style(result, order))
    outcome_axis(result, ax)
    if words.worse_sign(result) < 0:
        reading = {"below": "above", "above": "below"}[reading[:5]] + reading[5:]
    if getattr(result, "curve", "") == "concentration" and "favours" in reading:
        reading = "above 0: the poor hold more of the first"
    if is_growth(result):
        scales.per_cent(ax.yaxis)
        ax.set_ylabel(f"growth of the quantile\n({reading})")
    elif holds_shares(result, order):
        scales.per_cent(ax.yaxis, "")
        ax.set_ylabel(f"gap in {words.curve(result, order)}, points\n({reading})")
    else:
        value_axis(ax, gap, f"gap in {words.curve(result, order)}\n({reading})")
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
