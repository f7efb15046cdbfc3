"""Samples as step functions on the host: their quantiles, a grid for them, and exact dominance."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from sdx.backend.lazy import lazy
from sdx.backend.libraries import to_host
from sdx.backend.numpy.backend import numpy_backend
from sdx.estimators.grid import Grid
from sdx.problem.problem import Problem

_ROUNDING = 2**-40
_MANY_ROWS, _ROUNDED_VALUES = 2**15, 2**12


class EmpiricalDistribution:
    """Sorted `values`, and their `masses`, which sum to 1; None if they are all equal.

    `size` is the number of observations, which is more than that of values if they have counts.
    """

    def __init__(self, values: Any, masses: Any, size: int) -> None:
        self.values, self.masses, self.size = values, masses, size

    def negated(self) -> EmpiricalDistribution:
        masses = None if self.masses is None else self.masses[::-1]
        return EmpiricalDistribution(0.0 - self.values[::-1], masses, self.size)

    @lazy
    def _cumulative(self) -> Any:
        return np.r_[0.0, np.cumsum(self.masses)[:-1], 1.0]

    @lazy
    def _rising(self) -> Any:
        """Compliers' weights have either sign, and quantiles need a CDF that rises."""
        return np.maximum.accumulate(self._cumulative[1:])

    @lazy
    def mean(self) -> float:
        return float(self.values.mean() if self.masses is None else self.values @ self.masses)

    def cdf(self, points: Any, side: Any = "right") -> Any:
        """Return the share at or below each of `points`; with the side "left", strictly below."""
        return self.share_of(np.searchsorted(self.values, points, side))

    def share_of(self, rows: Any) -> Any:
        """Return the share that so many of the lowest `values` hold."""
        return rows / self.size if self.masses is None else self._cumulative[rows]

    def quantile(self, shares: Any) -> Any:
        """Return the inverse of the CDF, without interpolation."""
        # A share such as 0.07 must not pass the 7th of 100 values by rounding.
        shares = np.asarray(shares) * (1 - _ROUNDING)
        if self.masses is None:
            rows = (shares * self.size).astype(np.intp)
        else:
            rows = np.searchsorted(self._rising, shares)
        return self.values.take(rows, mode="clip")

    def spread_values(self, count: int) -> Any:
        """Return `count` values that are dense in the tails, and with ties as many distinct."""
        if len(self.values) <= count:
            return self.values
        ranks = _tail_dense_ranks(self.size, count)
        by_share = self.quantile((ranks + 0.5) / self.size)
        if self.masses is None and np.diff(by_share).all():
            return by_share
        return np.r_[by_share, self._distinct[_tail_dense_ranks(len(self._distinct), count)]]

    def rounded(self, up: bool) -> EmpiricalDistribution:
        """Return unweighted values rounded to a few thousand of them, dense in the tails."""
        ranks = _tail_dense_ranks(self.size, _ROUNDED_VALUES)
        counts = np.diff(ranks, prepend=-1) if up else np.diff(ranks, append=self.size)
        return EmpiricalDistribution(self.values[ranks], counts / self.size, self.size)

    @lazy
    def _distinct(self) -> Any:
        return self.values[np.r_[True, self.values[1:] != self.values[:-1]]]


def distributions_of(problem: Problem) -> list[list[EmpiricalDistribution]]:
    """Return the samples of each data set as the problem holds them: negated, or less an origin."""
    found = []
    for sample, size in zip(problem.data.samples, problem.sizes, strict=True):
        ordered = to_host(sample.ordered).astype(float, copy=False)
        masses: Any = [None] * len(ordered)
        if sample.design:
            with problem.backend.activate():
                weights = to_host(sample.weights(problem.backend)).astype(float)
            masses = np.take_along_axis(weights, to_host(sample.values).argsort(axis=-1), -1)
            masses /= masses.sum(axis=-1, keepdims=True)
        found.append(
            [EmpiricalDistribution(*one, size) for one in zip(ordered, masses, strict=True)]
        )
    return [list(dataset) for dataset in zip(*found, strict=True)]


def _tail_dense_ranks(size: int, count: int) -> Any:
    """Return at most `count` ranks from 0 to `size` - 1: half even, and half even in the logit."""
    if size <= count:
        return np.arange(size)
    logits = np.linspace(-1, 1, 513)
    shares = 1 / (1 + float(size) ** -logits)
    ranks = np.interp(np.linspace(0, 1, count), (shares + (logits + 1) / 2) / 2, shares)
    ranks = np.rint(ranks * (size + 1) - 1).clip(0, size - 1).astype(np.int64)
    return np.unique(np.r_[0, ranks[1:-1], size - 1])


def tail_dense_points(
    samples: Sequence[EmpiricalDistribution], count: int, support: tuple[float, float] | None = None
) -> Any:
    """Return about `count` distinct values of the samples, sorted, and dense in both tails.

    They include where each sample begins and ends, since a few stray rows show best from there.
    """
    candidates = np.unique(np.concatenate([sample.spread_values(count) for sample in samples]))
    points = candidates
    if len(candidates) > count:
        total = sum(sample.size for sample in samples)
        pooled = np.maximum.accumulate(sum(s.size * s.cdf(candidates) for s in samples))
        places = np.searchsorted(pooled, _tail_dense_ranks(total, count) + 0.5)
        places, repeats = np.unique(places.clip(max=len(candidates) - 1), return_counts=True)
        # Points that fell on a tie go to the other values.
        spare = np.linspace(0, len(candidates) - 1, int((repeats - 1).sum())).astype(int)
        jumps = np.r_[candidates[places[repeats > 2]], [s.values[0] for s in samples]]
        ends = [sample.values[-1] for sample in samples]
        points = np.r_[candidates[places], candidates[spare], jumps, _before(samples, jumps), ends]
    if support:
        inside = candidates[(support[0] <= candidates) & (candidates <= support[1])]
        points = np.r_[points, inside[:: max(2 * len(inside) // count, 1)]].clip(*support)
    return np.unique(points)


def _before(samples: Sequence[EmpiricalDistribution], points: Any) -> Any:
    """Return the largest value below each of `points` that has one."""
    rows = [np.searchsorted(sample.values, points) - 1 for sample in samples]
    below = [np.where(r < 0, -np.inf, s.values[r]) for s, r in zip(samples, rows, strict=True)]
    largest = np.max(below, axis=0)
    return largest[largest > -np.inf]


def dominates(
    first: EmpiricalDistribution,
    second: EmpiricalDistribution,
    order: int,
    support: tuple[float, float] | None = None,
) -> bool:
    """Whether `first`'s curve is nowhere above `second`'s, and somewhere below, at all values.

    From order 3 on, the curves of lower orders must also end in that order.
    """
    if first.masses is None and second.masses is None and first.size + second.size > _MANY_ROWS:
        # A clear case shows even with the first rounded down and the second up.
        down, up = first.rounded(up=False), second.rounded(up=True)
        if dominates(down, up, order, support):
            return True
    low, high = support or (-np.inf, np.inf)
    # A piece at a time, which bounds the memory and stops at the first violation.
    each = [np.r_[s.values[::_MANY_ROWS], s.values[-1]] for s in (first, second)]
    cuts = np.unique(np.r_[each[0], each[1], [end for end in (low, high) if np.isfinite(end)]])
    span, sums = np.full((1, 1), cuts[-1] - cuts[0] or 1.0), np.zeros(order)
    is_below = False
    for start, stop in pairwise(cuts if len(cuts) > 1 else [*cuts, *cuts]):
        points, gaps = _cdf_gaps(first, second, start, stop)
        moments = np.zeros((order, 1, len(points)))
        moments[:, 0, 0], moments[0, 0] = sums, np.diff(gaps, prepend=0.0)
        curves = Grid(numpy_backend(), points[None, :], span, order).carry_all(list(moments))
        sums = np.array([curve[0, -1] for curve in curves])
        gaps = curves[-1][0, (low <= points) & (points <= high)]
        if high == np.inf and stop == cuts[-1]:
            gaps = np.r_[gaps, sums[1:-1]]
        if (gaps > _ROUNDING).any():
            return False
        is_below = is_below or bool((gaps < -_ROUNDING).any())
    return is_below


def _cdf_gaps(
    first: EmpiricalDistribution, second: EmpiricalDistribution, start: float, stop: float
) -> tuple[Any, Any]:
    """Return `start`, the values between it and `stop`, and `stop`; and F1 - F2 at each."""
    (a, b), (c, d) = (
        (s.values.searchsorted(start, "right"), s.values.searchsorted(stop))
        for s in (first, second)
    )
    inner = np.concatenate([first.values[a:b], second.values[c:d]])
    order = inner.argsort(kind="stable")  # Which merges the two runs.
    inner, of_first = inner[order], np.cumsum(order < b - a)
    (last_of_ties,) = (np.diff(inner, append=stop) > 0).nonzero()
    of_first = of_first[last_of_ties]
    gaps = first.share_of(a + of_first) - second.share_of(c + 1 + last_of_ties - of_first)
    ends = first.cdf([start, stop]) - second.cdf([start, stop])
    return np.r_[start, inner[last_of_ties], stop], np.r_[ends[0], gaps, ends[1]]
