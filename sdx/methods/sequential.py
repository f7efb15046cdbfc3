"""The sequential test, which is sdx's own: a mean of e-values that may be looked at any time.

Each t-ratio is read as a Brownian motion, for which a mixture of likelihood ratios is a
martingale with mean 1 (Robbins 1970). By Ville's inequality that ever reaches 1 / alpha with a
chance of at most alpha. The reading is an approximation, so the level is measured, not proved.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdx.backend import Array, Backend
from sdx.backend.lazy import lazy
from sdx.curves.cdf import CurveEstimate
from sdx.curves.contrast import Contrast
from sdx.estimators.independent import Estimator
from sdx.estimators.survey import difference_variance
from sdx.inference.method import Method
from sdx.problem.data import PreparedData
from sdx.problem.grid_rules import pooled_at
from sdx.problem.problem import Problem

FEWEST_ROWS = 5
"""A point counts once the smaller sample expects this many rows beyond it."""
FEWEST_AT_ORDER_2 = 50
"""A smaller sample has too often missed a long tail, which would change its mean."""
_LOGITS = np.r_[-14:-7:0.5, -7:7:0.25, 7:14.5:0.5]
_EFFECTS = 2.0 ** -np.arange(-1.0, 14.0)
"""The gaps that are bet on, in standard deviations of one row."""
_PRIOR = 1 / (1 + (np.log2(_EFFECTS / 0.2) / 1.5) ** 2)
_PRIOR /= _PRIOR.sum()
"""Cauchy in the logarithm: it centres on 0.2, and leaves weight for the tiniest gaps."""
_WEIGHT_POWER = 0.25
"""A point with the pooled share p below it weighs as p * (1 - p) to this power."""
_SHARE_OF_RANK_SUM = 0.5
_LARGEST_EXPONENT = 80.0  # Float32 holds up to exp(88).


@dataclass(frozen=True)
class Sequential(Method):
    """Its line in the table of methods. It has no null distribution for other tests to use."""

    name = "sequential"
    _studentizes = True

    def _read_statistic(self, statistic: Any, problem: Problem) -> Any:
        raise ValueError(
            "method='sequential' draws no resamples, from which this test gets its p-values. To "
            "look repeatedly, give it to dominance_test, or use verdict with sequential=True."
        )


def is_sequential(method: Any) -> bool:
    return isinstance(method, Sequential) or (isinstance(method, str) and method == "sequential")


def mixture(backend: Backend, ratios: Array, size: Array) -> Array:
    """Return the e-values of t-ratios: the prior's mean of exp(m * t - m² / 2), m = effect * √size.

    `size` is n1 * n2 / (n1 + n2), and broadcasts against `ratios`.
    """
    xp = backend.xp
    drifts = xp.sqrt(size)[..., None] * backend.from_host(_EFFECTS)
    exponents = xp.clip(drifts * (ratios[..., None] - drifts / 2), -80.0, _LARGEST_EXPONENT)
    return backend.dot(xp.exp(exponents), backend.from_host(_PRIOR))


def critical_ratio(backend: Backend, size: Array, alpha: Any) -> Array:
    """Return the t at which `mixture` is 1 / alpha: a one-sided bound that holds at all looks."""
    xp = backend.xp
    drifts = xp.sqrt(size)[..., None] * backend.from_host(_EFFECTS)
    # Any one term alone gets there by this t.
    high = xp.min(-xp.log(alpha * backend.from_host(_PRIOR)) / drifts + drifts / 2, axis=-1)

    def halve(_: Any, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        is_enough = alpha * mixture(backend, middle, size) >= 1
        return xp.where(is_enough, ends[0], middle), xp.where(is_enough, middle, ends[1])

    return backend.iterate(halve, (xp.zeros_like(high), high), 20)[1]


def on_pooled_quantiles(backend: Backend, data: PreparedData) -> PreparedData:
    """Return two samples on their pooled quantiles, within the range of `data.points`.

    The levels are evenly spaced in the logit, as far out as a point could count. So the values
    beside a large tie are covered as finely as any tail.
    """
    xp, ordered = backend.xp, [sample.ordered for sample in data.samples]
    sizes = [t.total or o.shape[-1] for t, o in zip(data.traits, ordered, strict=True)]
    logits = _LOGITS[np.abs(_LOGITS) <= max(math.log(min(sizes) / FEWEST_ROWS), 0) + 1]
    ranks = backend.from_host((sum(sizes) / (1 + np.exp(-logits))).astype(np.int64))
    ranks = xp.broadcast_to(ranks, (data.points.shape[0], len(logits)))
    if any(traits.total for traits in data.traits):
        points = _counted_pool_at(backend, data, ranks)
    else:
        points = pooled_at(backend, ordered, ranks)
    # A tie that holds most rows holds the median. The share below it is a point of its own.
    median, below = points[:, len(logits) // 2, None], []
    for sample in ordered:
        place = backend.searchsorted(sample, median, "left") - 1
        (value,) = backend.gather([sample], xp.maximum(place, 0))
        below.append(xp.where(place < 0, -math.inf, value))
    low, high = data.points[:, :1], data.points[:, -1:]
    points = xp.concat([low, points, xp.maximum(*below), high], axis=-1)
    return data.on_points(backend, backend.sort(xp.minimum(xp.maximum(points, low), high)))


def _counted_pool_at(backend: Backend, data: PreparedData, ranks: Array) -> Array:
    """Return the values at `ranks` of the pool, as if rows with frequencies were written out."""
    xp = backend.xp
    values = xp.concat([sample.values for sample in data.samples], axis=-1)
    counts = [
        sample.weights(backend) if traits.total else xp.ones_like(sample.values)
        for sample, traits in zip(data.samples, data.traits, strict=True)
    ]
    order = backend.as_index(xp.argsort(values, axis=-1))
    values, rows = backend.gather([values, xp.concat(counts, axis=-1)], order)
    places = backend.searchsorted(backend.cumsum(rows), backend.as_float(ranks), "right")
    return backend.gather([values], xp.minimum(places, values.shape[-1] - 1))[0]


class Evidence:
    """The t-ratios of two samples on `data.points`, and their e-values in either direction.

    A `sign` of 1 is against H0: the first dominates, and -1 is against the reverse. Arrays have
    the shape (data sets, grid or 1). Paired `samples` must keep the order of their rows.
    """

    def __init__(self, samples: Sequence[Estimator], data: PreparedData, paired: bool) -> None:
        self.samples = first, second = samples
        self.backend, self.order, self.paired = first.backend, first.grid.order, paired
        self.contrast = Contrast(CurveEstimate(first), CurveEstimate(second), data)
        self.size = 1 / (1 / first.kish_size + 1 / second.kish_size)
        self._share = self.size / second.kish_size

    def _pooled(self, first: Array, second: Array) -> Array:
        return self._share * first + (1 - self._share) * second

    def _local_sizes(self, variances: list[Array], kernel_variances: list[Array]) -> list[Array]:
        """Return each sample's Kish size, or less where the rows that matter have large weights."""
        xp, sizes = self.backend.xp, []
        for sample, variance, kernel in zip(self.samples, variances, kernel_variances, strict=True):
            size = sample.kish_size
            if "weights" in sample.design:
                # Where it has no row yet, the next may have the largest weight.
                least = sample.size / xp.max(sample.weights, axis=-1, keepdims=True)
                local = kernel / xp.where(variance > 0, variance, math.inf)
                size = xp.minimum(size, xp.maximum(local, least))
            sizes.append(size)
        return sizes

    def _ratio(
        self, gap: Array, variance: Array, kernel_variances: list[Array], sizes: Any
    ) -> Array:
        """Return gap / se, with the larger of its usual variance and that under equal laws.

        A small sample that has missed a tail looks precise, and the second form knows better.
        """
        xp = self.backend.xp
        if self.paired:  # McNemar's form, in which the pairs' differences are not centred.
            variance = variance + gap * gap / self.samples[0].kish_size
        else:
            pooled = self._pooled(*kernel_variances) + self._share * (1 - self._share) * gap * gap
            variance = xp.maximum(variance, pooled * (1 / sizes[0] + 1 / sizes[1]))
        return gap / xp.sqrt(xp.where(variance > 0, variance, math.inf))

    @lazy
    def _sizes(self) -> list[Array]:
        if self.paired:
            return [sample.kish_size for sample in self.samples]
        variances = [sample.variance for sample in self.samples]
        return self._local_sizes(variances, [sample.kernel_variance for sample in self.samples])

    @lazy
    def ratios(self) -> Array:
        variance = difference_variance(self.samples[0], self.samples[1], self.paired)
        variance = variance + self.contrast.rounding**2
        if not self.paired:  # Far above the data, rounding may take this much off a variance.
            variance = variance + self.backend.eps * self.contrast.magnitude**2 / self.size
        kernel_variances = [sample.kernel_variance for sample in self.samples]
        return self._ratio(self.contrast.unweighted, variance, kernel_variances, self._sizes)

    @lazy
    def _cell_shares(self) -> list[Array]:
        """Each sample's share between each point and the one before, and beyond the last."""
        return [self.backend.as_float(s.moments[0]) / s.size for s in self.samples]

    @lazy
    def _midranks(self) -> Array:
        """The pooled share below the middle of each of those cells."""
        shares = self._pooled(*self._cell_shares)
        return self.backend.cumsum(shares) - shares / 2

    @lazy
    def weights(self) -> Array:
        """What each point counts for. They sum to 1, unless there are too few rows for any.

        Repeated points, and those with too few rows beyond them, count for nothing. So ties
        waste no weight.
        """
        xp, (first, second), points = self.backend.xp, self.samples, self.contrast.grid.points
        curve = self._pooled(first.estimate, second.estimate)
        if self.order == 1:
            beyond = middle = xp.minimum(curve, 1 - curve)
        else:
            # The share of the rows that carry the curve: (mean kernel)² / mean(kernel²).
            squares = self._pooled(*(s.kernel_variance + s.estimate**2 for s in self.samples))
            has_enough = xp.minimum(first.kish_size, second.kish_size) >= FEWEST_AT_ORDER_2 - 1e-3
            beyond = curve * curve / xp.where(has_enough & (squares > 0), squares, math.inf)
            middle = self._midranks[:, :-1]
        rows = beyond * xp.minimum(*self._sizes)
        is_new = xp.concat([points[:, :1] == points[:, :1], points[:, 1:] > points[:, :-1]], axis=1)
        # The margin keeps rounding from deciding where exactly 5 rows are expected.
        counts = is_new & (rows >= FEWEST_ROWS - 1e-3)
        weights = xp.where(counts, xp.abs(middle * (1 - middle)) ** _WEIGHT_POWER, 0.0)
        total = xp.sum(weights, axis=-1, keepdims=True)
        return weights / xp.where(total > 0, total, 1.0)

    @lazy
    def rank_sum_ratio(self) -> Array:
        """The t-ratio of Wilcoxon's statistic on the grid's cells, at order 1.

        It is a sum of D over the points with positive weights, so H0 keeps its mean at most 0. It
        finds a shift sooner than any one point does.
        """
        backend, xp, scores = self.backend, self.backend.xp, self._midranks
        means = [backend.dot(shares, scores)[:, None] for shares in self._cell_shares]
        kernel_variances = [
            backend.dot(shares, (scores - mean) ** 2)[:, None]
            for shares, mean in zip(self._cell_shares, means, strict=True)
        ]

        def by_row(sample: Estimator, mean: Array) -> Array:
            terms = (backend.gather([scores], sample.binned.cells)[0] - mean) / sample.size
            return terms if sample.weights is None else terms * sample.weights

        def squared(sample: Estimator, terms: Array) -> Array:
            return xp.sum(sample.independent_terms(terms) ** 2, axis=-1, keepdims=True)

        first, second = self.samples
        if self.paired:
            variance = squared(first, by_row(first, means[0]) - by_row(second, means[1]))
        else:
            variance = sum(
                squared(s, by_row(s, mean)) if "weights" in s.design else each / s.size
                for s, mean, each in zip(self.samples, means, kernel_variances, strict=True)
            )
        gap = means[1] - means[0]
        gap = xp.where(xp.abs(gap) > 8 * backend.eps, gap, 0.0)
        return self._ratio(gap, variance, kernel_variances, [first.kish_size, second.kish_size])

    def evalues(self, sign: int) -> tuple[Array, Array]:
        """Return the test's e-value (data sets,), and each point's. They are 1 until one counts."""
        backend, xp = self.backend, self.backend.xp
        by_point = mixture(backend, sign * self.ratios, self.size)
        evalue = backend.dot(self.weights, by_point)
        if self.order == 1:
            of_ranks = mixture(backend, sign * self.rank_sum_ratio, self.size)[:, 0]
            evalue = evalue + _SHARE_OF_RANK_SUM * (of_ranks - evalue)
        counts = self.at_repeats_too(self.weights > 0)
        return xp.where(xp.any(counts, axis=-1), evalue, 1.0), xp.where(counts, by_point, 1.0)

    def rejected_points(self, by_point: Array, alpha: Any) -> Array:
        """Return the points at which H0 is rejected, with the family-wise error controlled.

        By closed testing, every set that holds the point must have a weighted mean e-value of at
        least 1 / alpha. The hardest set adds all the points that fall short of that.
        """
        xp, excess = self.backend.xp, self.weights * (alpha * by_point - 1)
        shortfall = xp.sum(xp.maximum(-excess, 0.0), axis=-1, keepdims=True)
        return self.at_repeats_too((self.weights > 0) & (excess >= shortfall))

    def at_repeats_too(self, marked: Array) -> Array:
        """Give each repeated point the mark of its first copy."""
        points = self.contrast.grid.points
        return self.backend.gather([marked], self.backend.searchsorted(points, points, "left"))[0]
