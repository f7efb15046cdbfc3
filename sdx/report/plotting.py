"""What every picture shares: axes, colours, and labels that stay text."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from sdx._arguments import check_choice
from sdx.backend.libraries import to_host
from sdx.report import words

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
SKY, PURPLE, GREY = "#56B4E9", "#CC79A7", "#666666"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE, "#000000")
DASHES = ("-", "--", "-.", ":")


def new_axes() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need Matplotlib. Install it: pip install matplotlib") from error
    return pyplot.subplots(figsize=(7, 4.4), layout="constrained")[1]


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
    """Users' text for a label: Matplotlib reads $...$ as maths."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text).replace("$", r"\$")


def legend(ax: Any, artists: Sequence[Any]) -> None:
    # Passed by hand, since Matplotlib would skip a name that starts with an underscore.
    labels = [artist.get_label() for artist in artists]
    box = ax.legend(artists, [" "] * len(labels), frameon=False)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)


def curve_label(order: int) -> str:
    return "CDF" if order == 1 else f"integrated CDF, order {order}"


def draw_style(order: int) -> str:
    return "steps-post" if order == 1 else "default"


def draw_curves(ax: Any, grid: Any, curves: Any, names: Sequence[str], order: int) -> None:
    lines = [
        ax.plot(
            to_host(grid),
            curve,
            label=literal(name),
            color=COLOURS[k % len(COLOURS)],
            linestyle=DASHES[k % len(DASHES)],
            drawstyle=draw_style(order),
        )[0]
        for k, (name, curve) in enumerate(zip(names, to_host(curves), strict=True))
    ]
    ax.set(xlabel="outcome", ylabel=curve_label(order))
    legend(ax, lines)


def draw_null(result: Any, ax: Any) -> None:
    """The resampled statistics, with the observed one and the critical value."""
    null = to_host(result.null_distribution)
    ax.hist(null, bins="sturges" if np.ptp(null) == 0 else 40, color=SKY)
    observed, critical = float(to_host(result.statistic)), float(to_host(result.critical_value))
    label = f"statistic {words.number(observed)}"
    lines = [ax.axvline(observed, color=VERMILION, label=label)]
    if np.isfinite(critical):
        label = f"{words.level(result.alpha)} critical value {words.number(critical)}"
        lines.append(ax.axvline(critical, color=GREY, linestyle="--", label=label))
    ax.set(xlabel="resampled statistic", ylabel="count")
    legend(ax, lines)


def draw_gap(ax: Any, grid: Any, gap: Any, names: tuple[str, str], style: str) -> list[Any]:
    """The first sample's curve less the second's, against zero."""
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.set_xlabel("outcome")
    ax.margins(y=0.3)  # Room for the legend.
    label = literal(" minus ".join(names))
    return ax.plot(to_host(grid), to_host(gap), color=BLUE, drawstyle=style, label=label)


def mark(ax: Any, grid: Any, gap: Any, location: Any, label: str, **style: Any) -> list[Any]:
    """A dot on `gap` at the grid point `location`."""
    place = abs(to_host(grid) - to_host(location)).argmin()
    label = literal(f"{label}, at {words.number(location)}")
    style = {"marker": "o", "color": VERMILION} | style
    return ax.plot(to_host(grid)[place], to_host(gap)[place], linestyle="", label=label, **style)
