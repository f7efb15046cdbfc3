"""The adaptive test's statistics, and the ranking that makes one of them.

Chung and Romano's studentised permutation gives the draws, Andrews and Soares's moment selection
the margins, and Westfall and Young's smallest p-value the ranking.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from sdx.backend import Array, Backend
from sdx.backend.lazy import lazy
from sdx.curves.contrast import Contrast
from sdx.estimators.independent import SampleCurves
from sdx.inference.method import Calibration
from sdx.inference.pvalues import critical_value, most_exceedances
from sdx.inference.standard_errors import rounding_of
from sdx.inference.statistics import Supremum
from sdx.problem.grid_rules import extremes
from sdx.process.compiled.permutation import TiledDeal
from sdx.process.permuted import Relabelled
from sdx.resampling.relabelling import Deal

COMPONENTS = ("tail", "broad", "largest")
_CLEARLY_BETTER = -2.0
_BLOCKS = 16
_LARGE_RATIO = 3.0


class Drawn(NamedTuple):
    """Of a chunk of relabellings, with (resamples, data sets) in front."""

    values: Array
    """The three statistics."""
    peaks: Array
    """The largest t-ratio in each block of the grid."""


class Ranked(NamedTuple):
    """Of the data and then each relabelling, on the last axis."""

    combined: Array
    """(data sets, 1 + resamples): -log10 of the smallest p-value, with its ties broken."""
    values: Array
    """(data sets, 3, 1 + resamples)"""
    pvalues: Array
    """(data sets, 3), of the data alone."""


class BestOfThree:
    """H0: the first sample dominates the second; with a `sign` of -1, the reverse."""

    def __init__(self, relabelled: Relabelled, sign: int = 1) -> None:
        self.relabelled, self.sign = relabelled, sign
        self.backend, xp = relabelled.work.backend, relabelled.work.xp
        contrast, given = relabelled.contrast, relabelled.given[0]
        self._curves = [
            _Ratios(own, deal, sign)
            for own, deal in zip(relabelled.contrasts, relabelled.given, strict=True)
        ]
        curve = self._curves[0]
        shares = xp.where(curve.counts, _pooled_shares(contrast), 0.0)
        total = xp.sum(shares, axis=-1, keepdims=True)
        self._shares = shares / xp.where(total > 0, total, 1.0)
        gaps = self._gaps(given)[0, ...]
        self._largest = Calibration(
            Supremum(self.backend), (xp.where(curve.margin < 0, gaps, 0.0),)
        )
        self._tail_gain = None
        if given.variance.ndim == 2:
            pair = (contrast.first, contrast.second)[::sign]
            self._tail_gain = _tail_gain(self.backend, *pair)
        self.ratios = self._for_tails(curve.of(given))[0, ...]
        self.observed = self(relabelled.given)

    def __call__(self, deals: Sequence[Any]) -> Drawn:
        xp, deal = self.backend.xp, deals[0]
        peaks, broad = (self._of_tiles if isinstance(deal, TiledDeal) else self._of_curves)(deal)
        ends = [own.of(end) for own, end in zip(self._curves[1:], deals[1:], strict=True)]
        tail = self.backend.largest(xp.concat([peaks, *ends], axis=-1) if ends else peaks)
        largest = self._largest.resampled(self._gaps(deal))
        return Drawn(xp.maximum(xp.stack([tail, broad, largest], axis=-1), 0.0), peaks)

    def _of_curves(self, deal: Any) -> tuple[Array, Array]:
        xp, ratios = self.backend.xp, self._curves[0].of(deal)
        excess = xp.maximum(ratios, 0.0)
        excess *= excess
        if self._tail_gain is not None:
            ratios *= self._tail_gain
        return _by_block(xp, xp.max, ratios), self.backend.dot(excess, self._shares)

    def _of_tiles(self, deal: Any) -> tuple[Array, Array]:
        variance = None if deal.largest is None else deal.variance
        length = _block_length(deal.difference.shape[2])
        reduce = self.relabelled.kernels.ratios.peaks_and_excess
        return reduce(deal.difference, variance, self._per_point, length, deal.chunk)

    @lazy
    def _per_point(self) -> Array:
        """What the kernel needs to know of each point."""
        xp, curve, fixed = self.backend.xp, self._curves[0], self.relabelled.given[0].variance
        ones = xp.ones_like(curve.floor)
        scale = self.sign / (xp.sqrt(fixed + curve.floor) if fixed.ndim == 2 else ones)
        parts = [scale, curve.floor, curve.margin, self._for_tails(ones), self._shares]
        return np.ascontiguousarray(xp.stack(parts, axis=-1))

    def _for_tails(self, ratios: Array) -> Array:
        return ratios if self._tail_gain is None else ratios * self._tail_gain

    def _gaps(self, deal: Deal | TiledDeal) -> Array:
        """D / S."""
        xp, spread = self.backend.xp, self.relabelled.spread_of(deal)
        return self.relabelled.scaled(deal, self.sign / xp.where(spread > 0, spread, math.inf))

    def ranked(self, drawn: Drawn) -> Ranked:
        """Ties count against rejection, and the sum of the ranks breaks those of the least."""
        backend, xp = self.backend, self.backend.xp
        values = xp.permute_dims(xp.concat([self.observed.values, drawn.values]), (1, 2, 0))
        # Flattening copies them, so that each statistic's draws lie side by side.
        values = xp.reshape(xp.reshape(values, (-1,)), values.shape)
        count, own = values.shape[-1], values[..., :1]
        values = xp.where(xp.abs(values - own) <= self._slack(own), own, values)
        rows = xp.reshape(values, (-1, count))
        ranks = count - backend.searchsorted(backend.sort(rows), rows - self._slack(rows), "left")
        ranks = backend.as_float(xp.reshape(ranks, values.shape))
        least = xp.min(ranks, axis=1)
        score = least + (xp.sum(ranks, axis=1) - 3 * least) / (2 * count)
        combined = xp.where(score < count, xp.log10(count / score), 0.0)
        return Ranked(combined, values, ranks[..., 0] / count)

    def rejected_points(self, drawn: Drawn, alpha: float) -> Array:
        """A step-down on the largest t-ratio. A block leaves the family once all of it has."""
        backend, xp, total = self.backend, self.backend.xp, drawn.peaks.shape[0]
        lowest = _by_block(xp, xp.min, self.ratios)
        datasets, count = lowest.shape
        order = (
            backend.as_index(xp.argsort(lowest, axis=-1))
            + count * backend.arange(datasets)[:, None]
        )
        rows = xp.matrix_transpose(xp.reshape(drawn.peaks, (total, -1)))
        rows = xp.reshape(xp.take(rows, xp.reshape(order, (-1,)), axis=0), (datasets, count, total))
        nested = xp.stack(
            list(accumulate((rows[:, k, :] for k in range(count)), xp.maximum)), axis=1
        )
        critical = critical_value(backend, nested, most_exceedances(total, True, alpha))
        family = backend.searchsorted(backend.sort(lowest), self.ratios, "right") - 1
        (needed,) = backend.gather([critical], xp.maximum(family, 0))
        fails = self.ratios - self._slack(self.ratios) <= xp.maximum(needed, 0.0)
        return self.ratios > xp.max(xp.where(fails, self.ratios, 0.0), axis=-1, keepdims=True)

    def _slack(self, values: Array) -> Array:
        return (2**-14 if self.backend.single_precision else 2**-30) * (
            1 + self.backend.xp.abs(values)
        )


class _Ratios:
    """t = D / se along one contrast; 0 where the pooled kernel doesn't vary."""

    def __init__(self, contrast: Contrast, given: Deal, sign: int) -> None:
        backend, axis, xp = contrast.backend, contrast.axis, contrast.backend.xp
        self.xp, self.sign = xp, sign
        low, high = extremes(backend, [contrast.first.ordered, contrast.second.ordered])
        inside = (axis.points >= low) & (axis.points < high)
        varies = inside if axis.order == 1 else (axis.points > low) & (low < high)
        variance = given.variance if given.variance.ndim == 2 else given.variance[0, ...]
        self.counts = varies & (contrast.weigh(variance) > 0)
        # A little for rounding, and so much where nothing varies that the ratio is 0.
        floor = xp.maximum(
            rounding_of(contrast) ** 2, float(xp.finfo(backend.dtype).smallest_normal)
        )
        self.floor = xp.where(self.counts, floor, math.inf)
        ratios = self._plain(given)[0, ...]
        self.margin = xp.where(ratios < _CLEARLY_BETTER, ratios, 0.0)

    def of(self, deal: Deal) -> Array:
        """Where the data clearly favour the first sample, every relabelling keeps that margin."""
        ratios = self._plain(deal)
        ratios += self.margin
        return ratios

    def _plain(self, deal: Deal) -> Array:
        error = self.xp.sqrt(deal.variance + self.floor)
        return deal.difference / (error if self.sign > 0 else -error)


def _tail_gain(backend: Backend, first: SampleCurves, second: SampleCurves) -> Array:
    """What makes a large t-ratio between two shares as rare in the tails as in the middle.

    It is the root of the likelihood ratio over t, at the gap where that root is 3, or at the
    largest gap there can be, and never below 1. It depends on the pool alone.
    """
    xp, size = backend.xp, first.size + second.size
    weight = second.size / size
    pool = (1 - weight) * first.estimate + weight * second.estimate
    varies = (pool > 0.5 / size) & (pool < 1 - 0.5 / size)
    pool = xp.where(varies, pool, 0.5)
    error = xp.sqrt(pool * (1 - pool) * (1 / first.size + 1 / second.size))

    # Each sample's shares below and above a point move by these parts of the gap.
    parts = backend.from_host([[[weight]], [[-weight]], [[weight - 1]], [[1 - weight]]])
    shares = xp.stack([pool, 1 - pool] * 2)
    widest, gain = xp.minimum((1 - pool) / weight, pool / (1 - weight)), xp.ones_like(pool)
    for _ in range(3):
        gap = xp.minimum(_LARGE_RATIO * error / gain, widest)
        change = parts * gap
        terms = (shares + change) * xp.log1p(xp.maximum(change / shares, 1e-6 - 1)) - change
        both = 2 * first.size * (terms[0, ...] + terms[1, ...])
        both = both + 2 * second.size * (terms[2, ...] + terms[3, ...])
        gain = xp.sqrt(both) * error / gap
    return xp.where(varies, xp.maximum(gain, 1.0), 1.0)


def _pooled_shares(contrast: Contrast) -> Array:
    """The pooled weight in each point's cell, up to a factor."""
    backend, xp, samples = contrast.backend, contrast.backend.xp, (contrast.first, contrast.second)
    mass: Array = sum(backend.as_float(sample.moments[0][:, :-1]) for sample in samples)
    if contrast.axis.size == 1:
        return mass
    # What lies below a restricted range must not pile up on its first point.
    first = contrast.axis.points[:, :1]
    at_first = sum(
        s.average(backend.as_float(s.values == first))[:, None] * s.size for s in samples
    )
    most = xp.maximum(at_first, xp.max(mass[:, 1:], axis=-1, keepdims=True))
    return xp.concat([xp.minimum(mass[:, :1], most), mass[:, 1:]], axis=-1)


def _block_length(points: int) -> int:
    return -(-points // _BLOCKS)


def _by_block(xp: Any, reduce: Callable[..., Array], values: Array) -> Array:
    *leading, points = values.shape
    length = _block_length(points)
    whole = points // length * length
    parts = [reduce(xp.reshape(values[..., :whole], (*leading, -1, length)), axis=-1)]
    if whole < points:
        parts.append(reduce(values[..., whole:], axis=-1, keepdims=True))
    return xp.concat(parts, axis=-1)
