"""An axis of shares that stretches a tail, so that a gap between 0% and 4% is plain to see."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from sdx.report import plotting, scales

_TAIL = 0.1
"""Every curve is within this share of 0% or 100% in a tail."""
_LONG = 0.35
"""The share of the x axis from which a tail counts as long."""
Ranges = Sequence[tuple[float, float]]


def stretch(ax: Any, grid: Any, curves: Any, size: int, findings: Sequence[Ranges] = ()) -> bool:
    """Stretch the ends of the y axis at which `curves` (samples, grid) have something to show.

    That is a tail in which all the ranges of one of the `findings` lie. It is also a tail that
    takes up much of the x axis, and is far heavier in one sample. `size` is that of the smallest.
    """
    place = ax.xaxis.get_transform().transform(grid.astype(float))
    low, high = (_matters(grid, place, shares, size, findings) for shares in (curves, 1 - curves))
    if not (low or high) or ax.get_yscale() != "linear":
        return False
    width = max(2 / size, 1e-6)
    forward = partial(_stretched, low, high, width)
    near_zero = width * np.sinh(np.linspace(-25, 25, 5001))
    known = np.unique([near_zero, 1 - near_zero])
    inverse = partial(np.interp, xp=forward(known), fp=known)
    ax.set_yscale("function", functions=(forward, inverse))
    ends = forward(np.array([min(curves.min(), 0), max(curves.max(), 1)]))
    ax.set_ylim(inverse(ends + 0.04 * np.diff(ends) * [-1, 1]))
    small = [factor * 10.0**-k for factor in (1, 3) for k in range(1, 7)]
    wanted = [0, 1, *(t for s in small if s > width / 2 for t in [s] * low + [1 - s] * high), 0.5]
    apart, ticks = 18 * np.diff(ends)[0] / plotting.points(ax)[1], list[float]()
    for tick in wanted:
        if all(abs(forward(tick) - forward(other)) > apart for other in ticks):
            ticks.append(tick)
    ax.set_yticks(sorted(ticks))
    scales.per_cent(ax.yaxis)
    ax.grid(axis="y", color="#E6E6E6", linewidth=0.6)
    return True


def _matters(grid: Any, place: Any, shares: Any, size: int, findings: Sequence[Ranges]) -> bool:
    """Whether the tail in which all `shares` are near 0 needs stretching."""
    most, least = shares.max(axis=0), shares.min(axis=0)
    if not (inside := most < _TAIL).any():
        return False
    for ranges in findings:
        shown = [((low <= grid) & (grid <= high)) for low, high in ranges]
        # A range may reach one point beyond those that show it.
        if ranges and all((points & ~inside).sum() <= 1 < points.sum() for points in shown):
            return True
    # Three times as heavy, and by three standard errors, so that noise is not magnified.
    differs = inside & (most > 3 * least) & ((most - least) ** 2 * size > 9 * (most + least))
    return bool(differs.any() and np.ptp(place[inside]) > _LONG * np.ptp(place))


def _stretched(low: bool, high: bool, width: float, shares: Any) -> Any:
    """Logarithmic from `width` off the chosen ends, plus a linear part that keeps the bulk open."""
    tails = low * np.arcsinh(shares / width) - high * np.arcsinh((1 - shares) / width)
    return tails + 0.5 * np.arcsinh(1 / width) * shares
