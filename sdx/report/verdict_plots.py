"""The verdict's pictures: two curves over a strip of where each is better, and a ranking."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from sdx._arguments import check_choice
from sdx.report import curve_plots, plotting, relation_matrix, scales, words
from sdx.report.verdict_tables import ranked
from sdx.report.verdict_words import wording

_ROW = 0.085
"""The height of a row of the strip, as a share of the axes'."""
_KINDS = {
    "ahead": (relation_matrix.BETTER, "ahead", "row is ahead of column"),
    "behind": (relation_matrix.WORSE, "behind", "row is behind column"),
    "crossing": (relation_matrix.CROSSING, "crosses", "they cross"),
    "undecided": (relation_matrix.UNDECIDED, "undecided", "undecided"),
}
_MOST_WITH_WORDS = 6


def plot(result: Any, kind: str | None, order: int | None, pair: Any, ax: Any) -> Any:
    level = 0 if order is None else result._level(order)
    is_one_pair = pair is not None or len(result.names) == 2
    default = "curves" if is_one_pair else "ranking"
    kind = default if kind is None else check_choice("kind", kind, ("curves", "ranking"))
    if pair is not None and np.shape(pair) != (2,):
        raise ValueError(f"pair must be two samples' names; got {pair!r}.")
    if pair is not None:
        two = result._pair(*pair)
    elif is_one_pair:
        two = result._pairs[0]
    else:  # The best, and its nearest rival or the baseline.
        best = ranked(result)[:2]
        base = best[1] if result.baseline is None else result.names.index(result.baseline)
        two = next(k for k in best if k != base), base
    ax = plotting.new_axes() if ax is None else ax
    if kind == "curves":
        _curves(result, level, two[0], two[1], ax)
    else:
        _ranking(result, level, ax)
    return ax


def _curves(result: Any, level: int, a: int, b: int, ax: Any) -> None:
    order, curves = result.orders[level], result.curves[level, [a, b]]
    names, label = (
        plotting.shortened([result.names[a], result.names[b]]),
        curve_plots.curve_label(result, order),
    )
    if order > 1:  # Integrated curves rise so steeply that their gap wouldn't show.
        curves, label = curves - curves.mean(axis=0), f"{label},\nminus the two curves' average"
    keys = plotting.draw_lines(
        ax, result.grid, curves, names, **curve_plots.line_style(result, order)
    )
    curve_plots.outcome_axis(result, ax)
    if curve_plots.holds_shares(result, order):
        runs = (result._runs(level, *way) for way in ((a, b), (b, a)))
        findings = [[(result.grid[i], result.grid[j]) for i, j in each] for each in runs]
        curve_plots.shares_axis(result, ax, curves, label, findings)
    else:
        scales.even(ax.yaxis)
        plotting.label(ax.yaxis, label)
    _make_room_for_the_strip(ax)
    across = ax.get_xaxis_transform()
    ax.plot([0, 1], [2 * _ROW] * 2, transform=ax.transAxes, color="black", linewidth=0.8)
    for row, (k, m), key in zip((1, 0), ((a, b), (b, a)), keys, strict=True):
        bottom, runs = row * _ROW, result._runs(level, k, m)
        half = 0.5 if result.categories else 0.0
        spans = [
            (result.grid[i] - half, result.grid[j] - result.grid[i] + 2 * half) for i, j in runs
        ]
        # The edge keeps a range of one point visible.
        look = {"color": key.get_color(), "linewidth": 2, "transform": across, "joinstyle": "miter"}
        ax.broken_barh(spans, (bottom + 0.22 * _ROW, 0.56 * _ROW), **look)
        if key.get_marker() == "o" and not half:  # Among few points, each one counts for much.
            shown = result.grid[result._shown_at[level, k, m]]
            heights = np.full(len(shown), bottom + _ROW / 2)
            ax.plot(shown, heights, "s", color=key.get_color(), markersize=11, transform=across)
        small = {"transform": ax.transAxes, "va": "center", "fontsize": plotting.SMALL}
        name = plotting.shortened([result.names[k], result.names[m]], 20)[0]
        if len(name) > plotting.SHORT_NAME:  # It can't be shortened, and would squeeze the axes.
            name = "solid line" if k == a else "dashed line"
        ax.text(-0.01, bottom + _ROW / 2, plotting.literal(f"{name} better"), ha="right", **small)
        if not runs:
            is_shown = result.shown_better[level, k, m]
            text = "shown, though at no one point" if is_shown else "not shown anywhere"
            ax.text(0.5, bottom + _ROW / 2, text, ha="center", color=plotting.GREY, **small)
    relation = result._relation(level, a, b)
    x, y = words.quoted(names[::-1] if relation == "behind" else names)
    heading = {
        "crossing": f"{x} and {y} cross",
        "undecided": f"Undecided between {x} and {y}",
    }.get(relation, f"{x} is ahead of {y}")
    plotting.title(
        ax,
        heading
        + f" {words.at_order(order, result)}" * (order > 1 or result.curve != "cdf")
        + words.over_support(result),
    )
    better = "lower" if words.worse_sign(result) > 0 else "higher"
    plotting.legend(
        ax, keys, f"The {better} curve is better. Bars mark where a sample is shown to be better."
    )


def _make_room_for_the_strip(ax: Any) -> None:
    """Extend the y axis downwards by two rows that have no ticks."""
    low, high = ax.get_ylim()
    ax.set_yticks([tick for tick in ax.get_yticks() if low <= tick <= high])
    scale = ax.yaxis.get_transform()
    bottom, top = scale.transform(np.array([low, high]))
    bottom = top - (top - bottom) / (1 - 2 * _ROW)
    ax.set_ylim(scale.inverted().transform(np.array([bottom, top])))
    ax.yaxis.label.set_y(0.5 + _ROW)


def _ranking(result: Any, level: int, ax: Any) -> None:
    """Draw each sample's quantiles, best at the top, beside how it stands to the others."""
    from matplotlib.lines import Line2D
    from mpl_toolkits.axes_grid1 import make_axes_locatable

    order, count = ranked(result), len(result.names)
    names = relation_matrix.labels(result.ranking)
    columns = count - 1 if result.baseline is None else 1
    wanted = columns * (62 if columns < _MOST_WITH_WORDS else 17) + 30 * (columns == 1)
    beside = plotting.width_of(max(names, key=len), plotting.SMALL)
    plotting.enlarge(ax, min(4.4 + (wanted + beside) / 72, 18), min(2.2 + 0.22 * count, 24))
    rows, quantiles = np.arange(count), result._summaries[order, 1:, 0]
    ax.hlines(rows, quantiles[:, 0], quantiles[:, -1], color=plotting.GREY, linewidth=1)
    ax.hlines(rows, quantiles[:, 1], quantiles[:, -2], color=plotting.GREY, linewidth=5)
    dot: dict[str, Any] = {"marker": "o", "color": plotting.GREY, "markerfacecolor": "white"}
    ax.plot(quantiles[:, 2], rows, linestyle="", **dot)
    height = plotting.points(ax)[1]
    size = min(plotting.SMALL, 0.62 * height / count)
    labels = [f"{k}. {name}" for k, name in enumerate(names, 1)]
    ax.set_yticks(rows, map(plotting.literal, labels), fontsize=size)
    ax.set_ylim(count - 0.5, -0.5)
    cell = min(wanted, 0.58 * plotting.final_width(ax)) / columns, 0.85 * height / count
    cells, tops, heading = _matrix(result, level, cell[0], size)
    wording(result).outcome_axis(ax)
    s = result.orders[level]
    is_named = s > 1 or result.curve != "cdf"
    plotting.title(ax, f"Best first{f', relations {words.at_order(s, result)}' * is_named}", pad=28)
    keys = [Line2D([], [], label="median, middle 50% and 90%", **dot)]
    keys += relation_matrix.keys(cells, _KINDS, cell)
    plotting.legend(ax, keys, "The order of undecided samples is not a finding.", columns=2)

    # The matrix takes the right part of the room that is left for `ax`, so it comes last.
    share = columns * cell[0] / (plotting.final_width(ax) - columns * cell[0])
    matrix = make_axes_locatable(ax).append_axes("right", f"{100 * share}%", pad=0.1, sharey=ax)
    relation_matrix.draw_cells(matrix, cells, _KINDS, cell)
    matrix.set_xticks(range(columns), map(plotting.literal, tops), fontsize=size)
    matrix.set_title(heading, fontsize=plotting.SMALL, pad=3)
    matrix.set_xlim(-0.5, columns - 0.5)
    matrix.tick_params(labelleft=False)


def _matrix(result: Any, level: int, width: float, size: float) -> tuple[Any, list[str], str]:
    """Return a cell for each compared pair, the labels of the columns, and their heading."""
    order, relation = ranked(result), partial(result._relation, level)
    labels = relation_matrix.labels(result.ranking)
    if result.baseline is None:
        cells, rivals = relation_matrix.staircase(order, relation), labels[:0:-1]
        numbers = relation_matrix.numbers(len(order), width, size)
    else:
        base = result.names.index(result.baseline)
        rivals = [labels[order.index(base)]]
        cells = [(0, row, relation(a, base)) for row, a in enumerate(order) if a != base]
        numbers = [f"{order.index(base) + 1}"]
    names = relation_matrix.headings(rivals, width)
    return cells, names or numbers, "against" if names else "against no."
