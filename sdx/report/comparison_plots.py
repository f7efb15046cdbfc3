"""A comparison of named samples in pictures."""

from __future__ import annotations

from functools import partial
from itertools import permutations
from typing import TYPE_CHECKING, Any

import numpy as np

from sdx._arguments import check_choice
from sdx.report import curve_plots, plotting, words
from sdx.report.decisions import HEDGE, SYMBOLS, relation_text

if TYPE_CHECKING:
    from sdx.hypotheses.comparison import Comparison

_CELLS = {
    "dominates": (plotting.BLUE, "row may dominate column"),
    "dominated": (plotting.ORANGE, "column may dominate row"),
    "crossing": ("#111111", "the curves cross"),
    "indistinguishable": ("#ECECEC", "indistinguishable"),
}
_MOST_WITH_SYMBOLS = 24
_LONGEST_UPRIGHT = 14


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
    """Draw the matrix of the samples `shown`. Each cell has a strip for each order."""
    from matplotlib.colors import to_rgb
    from matplotlib.patches import Patch

    count, strips = len(shown), len(levels)
    symbols = {k: s.strip(".") * (count * strips <= _MOST_WITH_SYMBOLS) for k, s in SYMBOLS.items()}
    image = np.ones((count, count * strips, 3))
    for row, column in permutations(range(count), 2):
        for strip, level in enumerate(levels):
            relation = result._relation(level, shown[row], shown[column])
            image[row, column * strips + strip] = to_rgb(_CELLS[relation][0])
            if symbol := symbols[relation]:
                ink = "black" if relation == "dominated" else "white"
                centre = column + (strip + 0.5) / strips
                ax.text(centre, row + 0.5, symbol, color=ink, ha="center", va="center")
    ax.imshow(image, extent=(0, count, count, 0), aspect="auto", interpolation="nearest")
    width = min(3.0, 40 / count)
    ax.hlines(range(1, count), 0, count, color="white", linewidth=width)
    ax.vlines(range(1, count), 0, count, color="white", linewidth=width)
    _name_rows_and_columns(ax, plotting.shortened([result.names[k] for k in shown]))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    keys = [
        Patch(color=colour, label=f"{label} ({symbols[kind]})" if symbols[kind] else label)
        for kind, (colour, label) in _CELLS.items()
    ]
    plotting.legend(ax, keys, f'"May dominate": {HEDGE}.', columns=2)
    title = f"Dominance {words.scope(result, result.orders[levels[0]])}"
    if strips > 1:
        orders = words.listed([str(result.orders[level]) for level in levels])
        title = f"Dominance at orders {orders} (left to right in each cell)"
        if result.curve != "cdf":
            curves = words.listed([words.at_order(result.orders[k], result) for k in levels])
            title = f"Dominance {curves} (left to right in each cell)"
        title += words.over_support(result) + words.direction(result)
    plotting.title(ax, title)


def _name_rows_and_columns(ax: Any, names: list[str]) -> None:
    """Label the matrix. Long names stand beside the rows, and number their columns."""
    count, longest = len(names), max(names, key=len)
    beside = plotting.width_of(longest, plotting.SMALL)
    plotting.enlarge(ax, 1 + beside / 72 + 0.16 * count, 2.2 + 0.16 * count)
    width, height = plotting.points(ax)
    size = min(plotting.SMALL, 0.72 * height / count, width / (1.1 * count + 0.6 * len(longest)))
    cell = (width - plotting.width_of(longest, size)) / count
    rows = columns = names
    if len(longest) > _LONGEST_UPRIGHT and plotting.width_of(longest, size) > cell:
        columns = [f"#{k + 1}" for k in range(count)]
        rows = [f"{name}  {number}" for name, number in zip(names, columns, strict=True)]
    upright = plotting.width_of(max(columns, key=len), size) > 0.9 * cell
    centres = np.arange(count) + 0.5
    ax.set_xticks(centres, map(plotting.literal, columns), rotation=90 * upright, fontsize=size)
    ax.set_yticks(centres, map(plotting.literal, rows), fontsize=size)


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
    keys = curve_plots.draw_gap(result, ax, order, gap, names, curve_plots.FAVOURS_FIRST)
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
