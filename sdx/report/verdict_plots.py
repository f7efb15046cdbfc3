"""The verdict's pictures: two curves over a strip of where each is better, and a ranking."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdx._arguments import check_choice
from sdx.report import plotting, words
from sdx.report.verdict_tables import ranked
from sdx.report.verdict_words import wording

_ROW = 0.085
"""The height of a row of the strip, as a share of the axes'."""
_CELLS = {
    # Each has a sign too, for those who can't tell the colours apart.
    "ahead": (plotting.BLUE, "+", "white"),
    "behind": (plotting.ORANGE, "\N{MINUS SIGN}", "black"),
    "crossing": (plotting.PURPLE, "\N{MULTIPLICATION SIGN}", "black"),
    "undecided": ("#EEEEEE", "?", plotting.GREY),
}
_MOST_WITH_SIGNS = 40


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
    say, order, curves = wording(result), result.orders[level], result.curves[level, [a, b]]
    names = plotting.shortened([result.names[a], result.names[b]])
    if order > 1:  # Integrated curves rise so steeply that their gap wouldn't show.
        curves = curves - curves.mean(axis=0)
    keys = plotting.draw_lines(ax, result.grid, curves, names, **say.curve_style(order))
    say.label_axes(ax, order)
    if order > 1:
        ax.set_ylabel(f"{ax.get_ylabel()},\nless the average of the two")
    low, high = ax.get_ylim()
    ticks = [tick for tick in ax.get_yticks() if low <= tick <= high]
    ax.set_yticks(ticks)
    ax.set_ylim(high - (high - low) / (1 - 2 * _ROW), high)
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
        small = {"transform": ax.transAxes, "va": "center", "fontsize": plotting.SMALL}
        name = plotting.shortened([result.names[k], result.names[m]], 20)[0]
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
    plotting.legend(ax, keys, f"The {better} curve is the better. Bars mark where that is shown.")


def _ranking(result: Any, level: int, ax: Any) -> None:
    """Draw each sample's quantiles, best at the top, beside how it stands to the others."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    order, count = ranked(result), len(result.names)
    rivals = order if result.baseline is None else [result.names.index(result.baseline)]
    plotting.enlarge(ax, min(7 + 0.16 * len(rivals), 16), min(2.2 + 0.24 * count, 24))
    rows, quantiles = np.arange(count), result._summaries[order, 1:, 0]
    ax.hlines(rows, quantiles[:, 0], quantiles[:, -1], color=plotting.GREY, linewidth=1)
    ax.hlines(rows, quantiles[:, 1], quantiles[:, -2], color=plotting.GREY, linewidth=5)
    dot: dict[str, Any] = {"marker": "o", "color": plotting.GREY, "markerfacecolor": "white"}
    ax.plot(quantiles[:, 2], rows, linestyle="", **dot)
    wording(result).outcome_axis(ax)
    size = min(plotting.SMALL, 0.62 * plotting.points(ax)[1] / count)
    labels = [f"{k}. {name}" for k, name in enumerate(plotting.shortened(result.ranking, 30), 1)]
    ax.set_yticks(rows, map(plotting.literal, labels), fontsize=size)
    ax.set_ylim(count - 0.5, -0.5)

    # The matrix takes the right part of the room that the caller gave.
    from mpl_toolkits.axes_grid1 import make_axes_locatable

    width = f"{min(12 * len(rivals), 170)}%"
    matrix = make_axes_locatable(ax).append_axes("right", width, pad=0.1, sharey=ax)
    seen = set()
    for row, a in enumerate(order):
        for column, b in enumerate(rivals):
            if a != b:
                seen.add(relation := result._relation(level, a, b))
                colour, sign, ink = _CELLS[relation]
                matrix.bar(column, 0.92, 0.92, row - 0.46, color=colour)
                if count <= _MOST_WITH_SIGNS:
                    matrix.text(column, row, sign, color=ink, ha="center", va="center", size=size)
    step = 1 + len(rivals) // 36
    numbers = [str(order.index(b) + 1) for b in rivals]
    matrix.set_xticks(range(0, len(rivals), step), numbers[::step], fontsize=min(size, 8))
    matrix.set(xlim=(-0.5, len(rivals) - 0.5), xlabel="against no.")
    matrix.tick_params(left=False, labelleft=False)
    keys = [Line2D([], [], label="median, middle 50% and 90%", **dot)] + [
        Patch(color=colour, label=f"{sign} {relation}")
        for relation, (colour, sign, _) in _CELLS.items()
        if relation in seen
    ]
    s = result.orders[level]
    is_named = s > 1 or result.curve != "cdf"
    plotting.title(ax, f"Best first{f', relations {words.at_order(s, result)}' * is_named}")
    plotting.legend(ax, keys, columns=5)
