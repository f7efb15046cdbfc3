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

    def build(
        self,
        backend: Backend,
        ordered: Sequence[Array],
        given: Array,
        known: tuple[Array, Array] | None = None,
    ) -> Array:
        """The points of each data set, from its sorted samples, whose `extremes` may be `known`."""
        xp = backend.xp
        low, high = known or extremes(backend, ordered)
        if self.support:
            low, high = _support_ends(backend, self.support, low, high)
        if self.kind == "even":
            return _evenly_spaced(backend, ordered, low, high, self.count)
        if self.kind == "given":
            points = backend.sort(given)
        elif self.kind == "exact" or sum(o.shape[-1] for o in ordered) <= AUTO_POINTS:
            points = backend.sort(xp.concat(ordered, axis=-1))
        else:
            ends = (low, high) if self.support else None
            points = _pooled_at(backend, ordered, _even_ranks(backend, ordered, ends))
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


def _even_ranks(
    backend: Backend, ordered: Sequence[Array], ends: tuple[Array, Array] | None
) -> Array:
    """Evenly spaced ranks in the pooled sample, or in the part of it between `ends`."""
    xp = backend.xp
    pooled = sum(sample.shape[-1] for sample in ordered)
    first = xp.zeros_like(ordered[0][:, :1], dtype=backend.index_dtype)
    last = first + (pooled - 1)
    if ends:
        first = sum(backend.searchsorted(sample, ends[0], "left") for sample in ordered)
        last = sum(backend.searchsorted(sample, ends[1], "right") for sample in ordered) - 1
        first = xp.minimum(first, pooled - 1)
    span, gaps, steps = xp.maximum(last - first, 0), AUTO_POINTS - 1, backend.arange(AUTO_POINTS)
    # round(steps * span / gaps), in integers that fit 32 bits.
    return first + steps * (span // gaps) + (steps * (span % gaps) + gaps // 2) // gaps


def _pooled_at(backend: Backend, ordered: Sequence[Array], ranks: Array) -> Array:
    """The values at `ranks` of the pooled sample."""
    xp = backend.xp
    if len(ordered) != 2 or sum(o.shape[-1] for o in ordered) < _TOO_MANY_TO_SORT_AGAIN:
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
