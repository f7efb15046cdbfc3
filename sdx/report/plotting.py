"""What every picture shares: axes, colours, and labels that stay text and fit."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import takewhile
from typing import Any

import numpy as np

from sdx._arguments import check_choice
from sdx.backend.libraries import to_host
from sdx.report import words
from sdx.report.document import fill

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
SKY, PURPLE, GREY, PALE = "#56B4E9", "#CC79A7", "#666666", "#C8C8C8"
# The first three differ most in grey, and each colour has dashes of its own.
COLOURS = (BLUE, ORANGE, "#000000", SKY, VERMILION, GREEN, PURPLE)
DASHES = ("-", "--", ":", "-.", (0, (8, 2)), (0, (4, 1.2, 1, 1.2, 1, 1.2)), (0, (2.5, 3.5)))
SDX_FIGURE = "sdx"
"""The `gid` of a figure that a picture may enlarge. A user's own figure keeps its size."""
SMALL = 9
SHORT_NAME, _LONGEST_NAME = 24, 44
_MOST_ON_AN_AXIS = 3
_MOST_IN_ONE_COLUMN = 8
_LETTER = 0.6
"""A generous average width of a letter, as a share of the font's size."""


def new_axes() -> Any:
    """Return the axes of a new figure that pictures may enlarge."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need Matplotlib. Install it: pip install matplotlib") from error
    return pyplot.subplots(figsize=(7, 4.4), layout="constrained", gid=SDX_FIGURE)[1]


def enlarge(ax: Any, width: float, height: float) -> None:
    """Make our own figure at least so many inches wide and high."""
    if ax.figure.get_gid() == SDX_FIGURE:
        ax.figure.set_size_inches(*map(max, ax.figure.get_size_inches(), (width, height)))


def draw(
    result: Any, plots: Mapping[str, Callable[[Any, Any], None]], kind: str | None, ax: Any
) -> Any:
    """Draw the picture `kind`, by default the first of `plots`."""
    kind = next(iter(plots)) if kind is None else check_choice("kind", kind, plots)
    if getattr(getattr(result, "grid", None), "ndim", 1) > 1:
        raise ValueError("plot() draws one data set, but this is a batch. Test one on its own.")
    ax = new_axes() if ax is None else ax
    plots[kind](result, ax)
    return ax


def literal(text: str) -> str:
    """Escape users' text for a label, since Matplotlib reads $...$ as maths."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text).replace("$", r"\$")


def shortened(names: Sequence[str], longest: int = _LONGEST_NAME) -> list[str]:
    """Cut the middle out of names over `longest` characters, but keep them apart.

    Names that differ only in the middle, as commands and paths do, lose their shared ends instead.
    """
    names = [" ".join(name.split()) for name in names]
    short = [_cut(name, longest) for name in names]
    for cut in {cut for cut in short if short.count(cut) > 1}:
        alike = [k for k, own in enumerate(short) if own == cut]
        middles = [_cut(middle, longest) for middle in _middles([names[k] for k in alike])]
        for k, middle in zip(alike, middles, strict=True):
            short[k] = middle
    return [cut if short.count(cut) == 1 else name for cut, name in zip(short, names, strict=True)]


def _cut(name: str, longest: int) -> str:
    half = longest // 2
    return name if len(name) <= longest else f"{name[: half - 1]}...{name[2 - half :]}"


def _middles(names: Sequence[str]) -> list[str]:
    """Replace the words that all `names` share at their start and at their end by dots."""
    split = [re.split(r"(?<=[ /\\])", name) for name in names]
    start = _shared([parts[:-1] for parts in split])
    end = _shared([parts[:start:-1] for parts in split])
    return [
        "..." * bool(start) + "".join(parts[start : len(parts) - end]).strip() + "..." * bool(end)
        for parts in split
    ]


def _shared(lists: Sequence[Sequence[str]]) -> int:
    """Count the items with which all `lists` start."""
    return len(list(takewhile(lambda items: len(set(items)) == 1, zip(*lists, strict=False))))


def values_of(names: Sequence[str]) -> str:
    """Name an axis of values by their samples, for want of a name of their own."""
    if len("".join(names)) > _LONGEST_NAME or len(names) > _MOST_ON_AN_AXIS:
        return f"value in each of the {len(names):,} samples"
    return f"value of {words.listed(words.quoted(names))}"


def points(ax: Any) -> tuple[float, float]:
    """Return the width and height of `ax` in points."""
    return ax.bbox.width * 72 / ax.figure.dpi, ax.bbox.height * 72 / ax.figure.dpi


def width_of(text: str, size: float) -> float:
    """Estimate the width in points of `text` in a font of `size` points."""
    return _LETTER * size * max(map(len, text.split("\n")))


def wrapped(text: str, width: float, size: float) -> str:
    """`text` in lines of at most `width` points."""
    letters = max(int(width / (_LETTER * size)), 8)
    return "\n".join(fill(line, letters, break_long_words=True) for line in text.split("\n"))


def title(ax: Any, text: str, **style: Any) -> None:
    """Set a title that is wrapped to the axes' width."""
    ax.set_title(
        literal(wrapped(text, 1.15 * final_width(ax), 11)), fontsize=11, wrap=True, **style
    )
    _keep_on_the_page(ax)


def label(axis: Any, text: str) -> None:
    """Set an axis's label, which may hold users' text, wrapped to the axis's length."""
    length = points(axis.axes)[axis.axis_name == "y"]
    axis.set_label_text(literal(wrapped(text, 1.1 * length, axis.label.get_size())))


def legend(ax: Any, artists: Sequence[Any], heading: str | None = None, columns: int = 4) -> None:
    """Add a legend: below the axes if the figure's layout can make room there, else inside."""
    from matplotlib.transforms import offset_copy

    enlarge(ax, 9 * (len(artists) > _MOST_IN_ONE_COLUMN), 0)
    room, handle = final_width(ax), 6.5 * SMALL
    labels = [wrapped(artist.get_label(), room - handle / 2, SMALL) for artist in artists]
    widest = max(width_of(label, SMALL) for label in labels) + handle
    columns = max(min(int(1.15 * room / widest), len(labels), columns), 1)
    style: dict[str, Any] = {"fontsize": SMALL, "handlelength": 3.2, "title_fontsize": SMALL}
    if _gets_room(ax):
        depth = _depth_of_x_labels(ax)
        lines = sum(label.count("\n") + 1 for label in labels) / columns
        enlarge(ax, 0, 3.6 + depth / 72 + 0.21 * lines)
        below = offset_copy(ax.transAxes, ax.figure, y=-depth, units="points")
        style |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        style |= {"frameon": False, "borderaxespad": 0.5}
    tallest = 1.3 * SMALL * (max(label.count("\n") for label in labels) + 1.3)
    most = max(int(0.45 * points(ax)[1] / tallest), 1) * columns
    if len(labels) > max(most, _MOST_IN_ONE_COLUMN) and ax.figure.get_gid() != SDX_FIGURE:
        heading = f"The first {most} of {len(labels)} lines; a larger figure names more:"
        artists, labels = artists[:most], labels[:most]
    heading = heading and wrapped(heading, 1.1 * room, SMALL)
    # Set afterwards, since Matplotlib would skip a name that starts with an underscore.
    box = ax.legend(artists, [" "] * len(labels), title=heading, ncols=columns, **style)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(literal(label))
    _keep_on_the_page(ax)


def _gets_room(ax: Any) -> bool:
    return ax.figure.get_layout_engine() is not None or len(ax.figure.axes) == 1


def _keep_on_the_page(ax: Any) -> None:
    """In a figure that lays nothing out, shrink `ax` by what its labels stick out."""
    if ax.figure.get_layout_engine() is not None:
        return
    whole, page = ax.get_tightbbox(for_layout_only=True), ax.figure.bbox.padded(-4)
    low = ax.bbox.min + np.maximum(page.min - whole.min, 0)
    high = ax.bbox.max - np.maximum(whole.max - page.max, 0)
    if (low < high).all() and (high - low < ax.bbox.size).any():
        low, high = ax.figure.transSubfigure.inverted().transform([low, high])
        ax.set_position([*low, *(high - low)])
        ax.set_in_layout(True)  # So that a later tight_layout() still moves it.


def final_width(ax: Any) -> float:
    """The width that `ax` will have, once a layout has made way for long labels beside it."""
    width, beside = points(ax)[0], ax.yaxis.get_tightbbox()
    if beside is None or not _gets_room(ax):
        return width
    if ax.figure.get_layout_engine() is None:
        _keep_on_the_page(ax)
        return points(ax)[0]
    return max(width - max(beside.width * 72 / ax.figure.dpi - 80, 0), width / 2)


def _depth_of_x_labels(ax: Any) -> float:
    whole = ax.xaxis.get_tightbbox()
    return 0 if whole is None else max(ax.bbox.y0 - whole.y0, 0) * 72 / ax.figure.dpi


def draw_lines(
    ax: Any, grid: Any, curves: Any, names: Sequence[str], named: Sequence[int] = (), **style: Any
) -> list[Any]:
    """Draw `curves` (samples, grid) and return the legend's keys.

    If `named` lists some positions, the other curves are pale and share one key.
    """
    named, keys, rest = named or range(len(names)), {}, None
    look: dict[str, Any]
    for k, (name, curve) in enumerate(zip(names, to_host(curves), strict=True)):
        if k in named:
            turn = named.index(k) % len(COLOURS)
            look = {"label": name, "color": COLOURS[turn], "linestyle": DASHES[turn], "zorder": 3}
            (keys[k],) = ax.plot(to_host(grid), curve, **look, **style)
        else:
            others = words.counted(len(names) - len(named), "other sample")
            look = {"label": others, "color": PALE, "linewidth": 0.7, "marker": ""}
            (rest,) = ax.plot(to_host(grid), curve, **style | look)
    return [keys[k] for k in named] + ([] if rest is None else [rest])


def draw_curves(ax: Any, grid: Any, curves: Any, names: Sequence[str], order: int) -> None:
    """Draw curves that belong to no result, on plain axes."""
    keys = draw_lines(ax, grid, curves, names, drawstyle="steps-post" if order == 1 else "default")
    label(ax.xaxis, values_of(names))
    ax.set_ylabel("CDF" if order == 1 else f"integrated CDF, order {order}")
    legend(ax, keys)
