"""A comparison of named samples in pictures."""

from __future__ import annotations

from functools import partial
from itertools import permutations
from typing import TYPE_CHECKING, Any

import numpy as np

from sdx._arguments import check_choice
from sdx.report import plotting, words
from sdx.report.plotting import draw_gap, mark

if TYPE_CHECKING:
    from sdx.hypotheses.comparison import Comparison

_CELLS = {
    "dominates": (plotting.BLUE, "row dominates column", ">"),
    "dominated": (plotting.ORANGE, "column dominates row", "<"),
    "crossing": ("#444444", "crossing", "x"),
    "indistinguishable": ("#E4E4E4", "indistinguishable", ""),
}
_MOST_WITH_SYMBOLS = 24


def plot(result: Comparison, kind: str | None, order: int | None, pair: Any, ax: Any) -> Any:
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
    from matplotlib.colors import to_rgb
    from matplotlib.patches import Patch

    count, strips = len(shown), len(levels)
    has_symbols = count * strips <= _MOST_WITH_SYMBOLS
    image = np.ones((count, count * strips, 3))
    for row, column in permutations(range(count), 2):
        for strip, level in enumerate(levels):
            relation = result._relation(level, shown[row], shown[column])
            colour, _, symbol = _CELLS[relation]
            image[row, column * strips + strip] = to_rgb(colour)
            if symbol and has_symbols:
                ink = "black" if relation == "dominated" else "white"
                centre = column + (strip + 0.5) / strips
                ax.text(centre, row + 0.5, symbol, color=ink, ha="center", va="center")
    ax.imshow(image, extent=(0, count, count, 0), aspect="auto", interpolation="nearest")
    width = min(3.0, 24 / count)
    ax.hlines(range(1, count), 0, count, color="white", linewidth=width)
    ax.vlines(range(1, count), 0, count, color="white", linewidth=width)
    names = [plotting.literal(result.names[k]) for k in shown]
    centres, size = np.arange(count) + 0.5, min(10.0, 190 / count)
    upright = count * max(map(len, names)) > 44
    ax.set_xticks(centres, names, rotation=90 * upright, fontsize=size)
    ax.set_yticks(centres, names, fontsize=size)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    keys = [
        Patch(color=colour, label=f"{label} ({symbol})" if symbol and has_symbols else label)
        for colour, label, symbol in _CELLS.values()
    ]
    ax.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    title = f"Dominance {words.at_order(result.orders[levels[0]])}"
    if strips > 1:
        orders = ", ".join(str(result.orders[level]) for level in levels)
        title = f"Dominance at orders {orders} (left to right in each cell)"
    ax.set_title(title + _scope(result), wrap=True)


def _draw_curves(result: Comparison, ax: Any, levels: list[int], shown: list[int]) -> None:
    level, before = levels[0], len(ax.lines)
    names, order = [result.names[k] for k in shown], result.orders[level]
    plotting.draw_curves(ax, result.grid, result.curves[level, shown], names, order)
    for line in ax.lines[before:]:
        line.set_drawstyle(_style(result, order))
    ax.set_ylabel(f"{_curve_label(result, order)}\n(the lower curve is better)")
    ax.set_title(_title(result, level, shown), wrap=True)


def _draw_difference(result: Comparison, ax: Any, levels: list[int], shown: list[int]) -> None:
    level, (k, m) = levels[0], shown
    order, names = result.orders[level], (result.names[k], result.names[m])
    gap, location = result.curves[level, k] - result.curves[level, m], result.location[level]
    artists = draw_gap(ax, result.grid, gap, names, _style(result, order))
    if result.statistic[level, m, k] > 0:
        label, style = f"{names[0]} leads most", {"marker": "s", "color": plotting.GREEN}
        artists += mark(ax, result.grid, gap, location[m, k], label, **style)
    if result.statistic[level, k, m] > 0:
        artists += mark(ax, result.grid, gap, location[k, m], f"{names[1]} leads most")
    better = plotting.literal(f"(below 0, {names[0]} is better)")
    ax.set_ylabel(f"difference in {_curve_label(result, order)}\n{better}")
    ax.set_title(_title(result, level, shown), wrap=True)
    plotting.legend(ax, artists)


def _style(result: Comparison, order: int) -> str:
    return "steps-pre" if result.lower_is_better and order == 1 else plotting.draw_style(order)


def _curve_label(result: Comparison, order: int) -> str:
    if not result.lower_is_better:
        return plotting.curve_label(order)
    return "share at or above" if order == 1 else f"integrated upper tail, order {order}"


def _scope(result: Comparison) -> str:
    return words.over_support(result) + "\n(lower outcomes are better)" * result.lower_is_better


def _title(result: Comparison, level: int, shown: list[int]) -> str:
    verdict = f"{len(shown)} samples"
    if len(shown) == 2:
        a, b = (result.names[k] for k in shown)
        verdict = {
            "dominates": f"{a} dominates {b}",
            "dominated": f"{b} dominates {a}",
            "crossing": f"{a} and {b} cross",
            "indistinguishable": f"{a} and {b} are indistinguishable",
        }[result._relation(level, *shown)]
    return plotting.literal(f"{verdict} {words.at_order(result.orders[level])}{_scope(result)}")


_PLOTS = {"relations": _draw_relations, "curves": _draw_curves, "difference": _draw_difference}
