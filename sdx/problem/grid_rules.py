"""The points at which curves are compared."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from sdx.backend import Array, Backend

AUTO_POINTS = 1000
MAX_POINTS = 10_000_000
_FEWEST_DISTINCT_POINTS = 100
_TOO_MANY_TO_SORT_AGAIN = 2**16


@dataclass(frozen=True)
class GridRule:
    """How to place the points: "auto", "exact", "even" or "given"."""

    kind: str
    count: int = 0
    support: tuple[float, float] | None = None

    def size(self, pooled: int) -> int:
        ends = 2 if self.support and self.kind != "even" else 0
        return ends + {"auto": min(pooled, AUTO_POINTS), "exact": pooled}.get(self.kind, self.count)

    def build(self, backend: Backend, ordered: Sequence[Array], given: Array = None) -> Array:
        """Return the sorted points (data sets, grid), from the sorted samples (data sets, n)."""
        xp = backend.xp
        low, high = extremes(backend, ordered)
        if self.support:
            low, high = _support_ends(backend, self.support, low, high)
        if self.kind == "even":
            return _evenly_spaced(backend, ordered, low, high, self.count)
        if self.kind == "given":
            points = backend.sort(given)
        elif self.kind == "exact" or sum(o.shape[-1] for o in ordered) <= AUTO_POINTS:
            points = backend.sort(xp.concat(ordered, axis=-1))
        else:
            ranks = _ranks_between(backend, ordered, (low, high) if self.support else None)
            points = pooled_at(backend, ordered, _even_ranks(backend, *ranks))
        if self.support:
            points = xp.concat([low, xp.minimum(xp.maximum(points, low), high), high], axis=-1)
        return points


def extremes(backend: Backend, ordered: Sequence[Array]) -> tuple[Array, Array]:
    """The pooled minimum and maximum of sorted samples, each of shape (data sets, 1)."""
    xp = backend.xp
    return (
        reduce(xp.minimum, [sample[:, :1] for sample in ordered]),
        reduce(xp.maximum, [sample[:, -1:] for sample in ordered]),
    )


def _support_ends(
    backend: Backend, support: tuple[float, float], smallest: Array, largest: Array
) -> tuple[Array, Array]:
    xp, (low, high) = backend.xp, support
    return (
        backend.full(smallest.shape, low) if low > -math.inf else xp.minimum(smallest, high),
        backend.full(largest.shape, high) if high < math.inf else xp.maximum(largest, low),
    )


def _evenly_spaced(
    backend: Backend, ordered: Sequence[Array], low: Array, high: Array, count: int
) -> Array:
    xp = backend.xp
    inner = low + backend.as_float(backend.arange(count)[1:-1]) * ((high - low) / (count - 1))
    # A point that misses an observation by rounding alone moves onto it. Otherwise the data's
    # units would decide whether ratings such as 0.1, 0.2, 0.3 count at their own point.
    rounding = 4 * backend.eps * xp.maximum(xp.abs(low), xp.abs(high))
    reach = inner + rounding
    for sample in ordered if count > 2 else ():
        below = xp.maximum(backend.searchsorted(sample, reach, "right") - 1, 0)
        (nearest,) = backend.gather([sample], below)
        inner = xp.where((nearest > inner) & (nearest <= reach), nearest, inner)
    return xp.concat([low, xp.minimum(inner, high), high], axis=-1)


def is_crowded_by_ties(backend: Backend, points: Array) -> Array:
    """Return whether each data set has too few distinct `points`, shape (data sets, 1)."""
    steps = backend.as_index(points[:, 1:] > points[:, :-1])
    return backend.xp.sum(steps, axis=-1, keepdims=True) < _FEWEST_DISTINCT_POINTS - 1


def misses_values(backend: Backend, ordered: Sequence[Array], points: Array) -> Array:
    """Return whether any value lies strictly between two `points`, shape (data sets, 1)."""
    between = [
        backend.searchsorted(sample, points[:, 1:], "left")
        > backend.searchsorted(sample, points[:, :-1], "right")
        for sample in ordered
    ]
    return backend.xp.any(backend.xp.concat(between, axis=-1), axis=-1, keepdims=True)


def among_distinct_values(backend: Backend, ordered: Sequence[Array], points: Array) -> Array:
    """Return as many points, at evenly spaced ranks of the distinct values within their range."""
    xp, low, high = backend.xp, points[:, :1], points[:, -1:]
    pool = xp.minimum(xp.maximum(backend.sort(xp.concat(ordered, axis=-1)), low), high)
    is_new = backend.as_index(pool > xp.concat([pool[:, :1], pool[:, :-1]], axis=-1))
    distinct_ranks = backend.as_index(xp.cumulative_sum(is_new, axis=-1))
    ranks = _even_ranks(backend, distinct_ranks[:, :1], distinct_ranks[:, -1:])
    (spread,) = backend.gather([pool], backend.searchsorted(distinct_ranks, ranks, "left"))
    return spread if points.shape[-1] == AUTO_POINTS else xp.concat([low, spread, high], axis=-1)


def _ranks_between(
    backend: Backend, ordered: Sequence[Array], ends: tuple[Array, Array] | None
) -> tuple[Array, Array]:
    """Return the first and last rank of the pooled sample, or of its part between `ends`."""
    xp = backend.xp
    pooled = sum(sample.shape[-1] for sample in ordered)
    first = xp.zeros_like(ordered[0][:, :1], dtype=backend.index_dtype)
    last = first + (pooled - 1)
    if ends:
        first = sum(backend.searchsorted(sample, ends[0], "left") for sample in ordered)
        last = sum(backend.searchsorted(sample, ends[1], "right") for sample in ordered) - 1
        first = xp.minimum(first, pooled - 1)
    return first, last


def _even_ranks(backend: Backend, first: Array, last: Array) -> Array:
    span, gaps = backend.xp.maximum(last - first, 0), AUTO_POINTS - 1
    steps = backend.arange(AUTO_POINTS)
    # round(steps * span / gaps), in integers that fit 32 bits.
    return first + steps * (span // gaps) + (steps * (span % gaps) + gaps // 2) // gaps


def pooled_at(backend: Backend, ordered: Sequence[Array], ranks: Array) -> Array:
    """Return the values at `ranks` of the pooled sample. Two large samples are not merged."""
    xp, rows = backend.xp, sum(o.shape[-1] for o in ordered)
    # A bisection costs as much as sorting some 64 rows, and has a fixed cost too.
    is_small = rows < 64 * ranks.shape[-1] or rows * ranks.shape[0] < _TOO_MANY_TO_SORT_AGAIN
    if len(ordered) != 2 or is_small:
        return backend.gather([backend.sort(xp.concat(ordered, axis=-1))], ranks)[0]
    first, second = ordered

    def at(sample: Array, place: Array) -> Array:
        inside = xp.minimum(xp.maximum(place, 0), sample.shape[-1] - 1)
        return xp.where(place < 0, -np.inf, backend.gather([sample], inside)[0])

    # Bisect for how many of the rank + 1 smallest values come from the first sample.
    def halve(_: Any, bounds: tuple[Array, Array]) -> tuple[Array, Array]:
        fewest, most = bounds
        middle = fewest + (most - fewest) // 2
        more = (fewest < most) & (at(first, middle) < at(second, ranks - middle))
        return xp.where(more, middle + 1, fewest), xp.where(more, most, middle)

    start = (xp.maximum(ranks + 1 - second.shape[-1], 0), xp.minimum(ranks + 1, first.shape[-1]))
    taken, _ = backend.iterate(halve, start, int(first.shape[-1]).bit_length())
    return xp.maximum(at(first, taken - 1), at(second, ranks - taken))
