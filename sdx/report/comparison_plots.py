"""A comparison of named samples in pictures."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sdx._arguments import check_choice
from sdx.report import curve_plots, plotting, relation_matrix, words
from sdx.report.decisions import HEDGE, best_first, relation_text

if TYPE_CHECKING:
    from sdx.hypotheses.comparison import Comparison

_KINDS = {
    "dominates": (relation_matrix.BETTER, "may\ndominate", "row may dominate column"),
    "dominated": (relation_matrix.WORSE, "may be\ndominated", "column may dominate row"),
    "crossing": (relation_matrix.CROSSING, "crosses", "the curves cross"),
    "indistinguishable": (relation_matrix.UNDECIDED, "can't tell", "indistinguishable"),
}
_MOST_WITH_WORDS = 5


def plot(result: Comparison, kind: str | None, order: int | None, pair: Any, ax: Any) -> Any:
    """Check the arguments of `Comparison.plot`, draw, and return the axes."""
    count = len(result.names)
    if kind is None:
        kind = "curves" if count == 2 or pair is not None else "relations"
    kind = check_choice("kind", kind, _PLOTS)
    levels = range(len(result.orders)) if order is None else [result._level(order)]
    shown = list(range(count))
    if pair is not None:
        if isinstance(pair, str) or not np.iterable(pair) or len(pair := list(pair)) != 2:
            raise TypeError(f"pair must be two names, such as {result.names[:2]}; got {pair!r}.")
        shown = list(result._pair(*pair))
    if kind == "difference" and len(shown) > 2:
        raise ValueError(f"Say which two samples to draw, such as pair={result.names[:2]}.")
    chosen = partial(_PLOTS[kind], levels=list(levels), shown=shown)
    return plotting.draw(result, {kind: chosen}, kind, ax)


def _draw_relations(result: Comparison, ax: Any, levels: list[int], shown: list[int]) -> None:
    """Draw a cell for each pair of the samples `shown`, best first, in a panel for each order."""
    order = [k for k in best_first(result) if k in shown]
    names, columns = relation_matrix.labels([result.names[k] for k in order]), len(order) - 1
    step = columns + max(0.3, columns / 15)
    across = step * (len(levels) - 1) + columns
    beside = plotting.width_of(max(names, key=len), plotting.SMALL) + 30
    wanted = across * (60 if len(order) <= _MOST_WITH_WORDS else 15)
    plotting.enlarge(ax, min((beside + wanted) / 72 + 0.3, 20), min(2.2 + 0.19 * columns, 24))
    width, height = plotting.points(ax)
    size = min(plotting.SMALL, 0.7 * height / len(order))
    width = max(1.25 * width - beside * size / plotting.SMALL, width / 3)
    cell = width / across, 0.85 * height / len(order)
    cells = [
        (column + step * panel, row, relation)
        for panel, level in enumerate(levels)
        for column, row, relation in relation_matrix.staircase(
            order, partial(result._relation, level)
        )
    ]
    relation_matrix.draw_cells(ax, cells, _KINDS, cell)
    keys = relation_matrix.keys(cells, _KINDS, cell)
    tops = relation_matrix.headings(names[:0:-1], cell[0])
    rows, note = names[:-1], ""
    if tops is None:
        note = "; columns are numbered as the rows"
        tops = relation_matrix.numbers(len(order), cell[0], size)
        rows = [f"{k}. {name}" for k, name in enumerate(names, 1)]
    starts = step * np.arange(len(levels))
    places = np.add.outer(starts, range(columns)).ravel()
    ax.set_xticks(places, map(plotting.literal, tops * len(levels)), fontsize=size)
    ax.set_yticks(range(len(rows)), map(plotting.literal, rows), fontsize=size)
    ax.set(xlim=(-0.5, across - 0.5), ylim=(len(rows) - 0.5, -0.5))
    title = f"Dominance {words.scope(result, result.orders[levels[0]])}"
    if len(levels) > 1:
        title = f"Dominance in each pair{words.over_support(result)}{words.direction(result)}"
        panels = [words.at_order(result.orders[level], result) for level in levels]
        panels = [plotting.wrapped(text, columns * cell[0], 10) for text in panels]
        ax.xaxis.remove_overlapping_locs = False
        ax.set_xticks(starts + (columns - 1) / 2, panels, minor=True, weight="bold")
        ax.tick_params("x", which="minor", pad=8 + 1.3 * size * (1 + any("\n" in t for t in tops)))
    plotting.legend(ax, keys, f'"May dominate": {HEDGE}.', columns=2)
    plotting.title(ax, title + note)
    if ax.figure.get_gid() == plotting.SDX_FIGURE and len(order) < _MOST_WITH_WORDS:
        ax.figure.set_figheight(2.1 + 0.6 * len(rows))  # A few rows would be stretched.


def _draw_curves(result: Comparison, ax: Any, levels: list[int], shown: list[int]) -> None:
    level, named, heading = levels[0], [], None
    names, curves = [result.names[k] for k in shown], result.curves[level, shown]
    if len(shown) > len(plotting.COLOURS):
        ranking = np.argsort(curves.mean(axis=-1), kind="stable")
        named = ranking[[0, 1, len(shown) // 2, -2, -1]].tolist()
        heading = "The two lowest curves on average, the middle one and the two highest:"
    keys = curve_plots.draw_samples(result, ax, result.orders[level], curves, names, named)
    plotting.legend(ax, keys, heading)
    plotting.title(ax, _title(result, level, shown))


def _draw_difference(result: Comparison, ax: Any, levels: list[int], shown: list[int]) -> None:
    level, (k, m) = levels[0], shown
    order, names = result.orders[level], (result.names[k], result.names[m])
    gap, location = result.curves[level, k] - result.curves[level, m], result.location[level]
    gap = gap / result.curves[level, m] if curve_plots.is_growth(result) else gap
    keys = curve_plots.draw_gap(result, ax, order, gap, names)
    first, second = words.quoted(plotting.shortened(names))
    square = {"marker": "s", "color": plotting.SKY}
    for name, pair, sign, style in ((first, (m, k), -1, square), (second, (k, m), 1, {})):
        if sign * words.worse_sign(result) * gap[words.place(result, location[pair])] > 0:
            keys += curve_plots.mark(result, ax, gap, location[pair], f"{name} leads most", **style)
    plotting.legend(ax, keys)
    plotting.title(ax, _title(result, level, shown))


def _title(result: Comparison, level: int, shown: list[int]) -> str:
    subject = relation_text(result, level, *shown) if len(shown) == 2 else f"{len(shown)} samples"
    is_ranked = len(shown) == 2 and result._relation(level, *shown) in ("dominates", "dominated")
    return f"{subject} {words.scope(result, result.orders[level])}{f' ({HEDGE})' * is_ranked}"


_PLOTS = {"relations": _draw_relations, "curves": _draw_curves, "difference": _draw_difference}
