"""The picture of how many samples stand to each other, with a cell for each pair."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from sdx.report import plotting, words


class Look(NamedTuple):
    """How a relation is drawn. Its mark or word tells it apart without its colour."""

    fill: str
    ink: str
    marker: str


BETTER = Look("#CFE6F5", "#005A8D", "^")
WORSE = Look("#FBE3C4", "#A34700", "v")
CROSSING = Look("#F3D9E8", "#8E3A69", "X")
UNDECIDED = Look("#F3F3F3", "#666666", "")
Kinds = Mapping[str, tuple[Look, str, str]]
"""For each relation: its look, its word in a cell, and its label in the legend."""
Cell = tuple[float, int, str]
"""The column, the row and the relation."""


def staircase(order: Sequence[int], relation: Callable[[int, int], str]) -> list[Cell]:
    """Return a cell for each pair. The rows follow `order`, and the columns its reverse.

    That keeps the cells next to the names on the left and at the top.
    """
    return [
        (column, row, relation(a, b))
        for row, a in enumerate(order)
        for column, b in enumerate(order[:row:-1])
    ]


def _has_words(cells: Sequence[Cell], kinds: Kinds, size: tuple[float, float]) -> bool:
    return all(
        plotting.width_of(text, plotting.SMALL) < size[0]
        and 1.5 * plotting.SMALL * (text.count("\n") + 1) < size[1]
        for text in {kinds[kind][1] for *_, kind in cells}
    )


def _mark(look: Look, has_words: bool) -> dict[str, Any]:
    return {"marker": "" if has_words else look.marker, "mfc": look.ink, "mew": 0}


def keys(cells: Sequence[Cell], kinds: Kinds, size: tuple[float, float]) -> list[Any]:
    """Return a key for the legend for each relation among `cells`."""
    from matplotlib.lines import Line2D

    has_words, found = _has_words(cells, kinds, size), {kind for *_, kind in cells}
    swatch: Any = {"lw": 11, "solid_capstyle": "butt", "ms": 7}
    return [
        Line2D([], [], label=label, color=look.fill, **swatch, **_mark(look, has_words))
        for kind, (look, _, label) in kinds.items()
        if kind in found
    ]


def draw_cells(ax: Any, cells: Sequence[Cell], kinds: Kinds, size: tuple[float, float]) -> None:
    """Draw `cells` of about `size` points, with words if these fit and otherwise with marks."""
    from matplotlib.collections import PolyCollection

    has_words = _has_words(cells, kinds, size)
    corners = [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)]
    edge: Any = {"edgecolor": "white", "linewidth": min(2.5, min(size) / 9)}
    for kind, (look, word, _) in kinds.items():
        places = [(x, y) for x, y, own in cells if own == kind]
        tiles = [[(x + dx, y + dy) for dx, dy in corners] for x, y in places]
        ax.add_collection(PolyCollection(tiles, facecolor=look.fill, gid=kind, **edge))
        mark = _mark(look, has_words) | {"linestyle": "", "ms": min(0.6 * min(size), 11)}
        ax.plot([x for x, _ in places], [y for _, y in places], **mark)
        for place in places if has_words else ():
            ax.text(*place, word, color=look.ink, size=plotting.SMALL, ha="center", va="center")
    ax.xaxis.tick_top()
    ax.tick_params(which="both", length=0)
    ax.spines[:].set_visible(False)


def labels(names: Sequence[str]) -> list[str]:
    """Shorten `names`, and quote them if one could pass for a row's number."""
    short = plotting.shortened(names)
    return [*map(words.in_quotes, short)] if any(n[:1].isdigit() for n in short) else short


def headings(names: Sequence[str], width: float) -> list[str] | None:
    """Wrap `names` to columns of `width` points, or return None if one needs over two lines."""
    size = plotting.SMALL
    texts = [plotting.wrapped(name, 0.95 * width, size) for name in names]
    fits = all(plotting.width_of(word, size) < width for name in names for word in name.split())
    fits &= all(text.count("\n") < 2 and plotting.width_of(text, size) < width for text in texts)
    return texts if fits else None


def numbers(count: int, width: float, size: float) -> list[str]:
    """Label the staircase's columns by their rows' numbers, leaving out some if they crowd."""
    step = int(plotting.width_of(f"{count}", size) * 1.15 / width) + 1
    return [f"{number}" * (k % step == 0) for k, number in enumerate(range(count, 1, -1))]
