"""What the reports on several samples or sizes have in common."""

from __future__ import annotations

from typing import Any

from sdx.backend.libraries import to_host
from sdx.report import plotting, words


def method_row(result: Any) -> tuple[str, str]:
    method, points = words.METHOD_NAMES.get(result.method, result.method), result.grid.shape[-1]
    return "method", f"{method}, {result.statistic_name} statistic, {points:,} grid points"


def draw_gap(ax: Any, grid: Any, gap: Any, names: tuple[str, str], style: str) -> list[Any]:
    """The first sample's curve less the second's, against zero."""
    ax.axhline(0, color=plotting.GREY, linewidth=0.8)
    ax.set_xlabel("outcome")
    ax.margins(y=0.3)  # Room for the legend.
    label = plotting.literal(" minus ".join(names))
    return ax.plot(to_host(grid), to_host(gap), color=plotting.BLUE, drawstyle=style, label=label)


def mark(ax: Any, grid: Any, gap: Any, location: Any, label: str, **style: Any) -> list[Any]:
    """A dot on `gap` at the grid point `location`."""
    place = abs(to_host(grid) - to_host(location)).argmin()
    label = plotting.literal(f"{label}, at {words.number(location)}")
    style = {"marker": "o", "color": plotting.VERMILION} | style
    return ax.plot(to_host(grid)[place], to_host(gap)[place], linestyle="", label=label, **style)
