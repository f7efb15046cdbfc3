"""The t-ratios D / se along a contrast, and a step-down that says where they are large."""

from __future__ import annotations

import math
from itertools import accumulate

from sdx.backend import Array, Backend
from sdx.curves.cdf import CurveEstimate
from sdx.curves.contrast import Contrast
from sdx.inference.pvalues import critical_value, most_exceedances
from sdx.process.reductions import ResampledProcess, TRatios, by_block, reduce_t_ratios, t_ratios

_CLEARLY_BETTER = -2.0
_BLOCKS = 16
_LARGE_RATIO = 3.0


class ObservedRatios:
    """t = sign * D / se along one of a process's contrasts; 0 where the pooled curve doesn't vary.

    `reduction` asks for their draws. Where the data clearly favour H0, every draw keeps that
    margin, which is Andrews and Soares's moment selection.
    """

    def __init__(self, process: ResampledProcess, number: int, sign: int, locates: bool) -> None:
        contrast = process.contrasts[number]
        backend, grid, xp = contrast.backend, contrast.grid, contrast.backend.xp
        difference, variance = process.studentized(number)
        low = xp.minimum(contrast.first.bottom, contrast.second.bottom)
        high = xp.maximum(contrast.first.top, contrast.second.top)
        inside = (grid.points >= low) & (grid.points < high)
        varies = inside if grid.order == 1 else (grid.points > low) & (low < high)
        counts = varies & (contrast.weighted(variance) > 0)
        # A little for rounding, and so much where nothing varies that the ratio is 0.
        floor = xp.maximum(contrast.rounding**2, float(xp.finfo(backend.dtype).smallest_normal))
        floor = xp.where(counts, floor, math.inf)
        length = -(-grid.size // _BLOCKS) if locates else grid.size
        asked = TRatios(floor, length, sign=sign, contrast=number)
        plain, gain = t_ratios(backend, asked, difference, variance), None
        if process.has_fixed_variance(number):
            gain = _tail_gain(backend, *(contrast.first, contrast.second)[::sign])
        shares = xp.where(counts, _pooled_weights(contrast), 0.0)
        total = xp.sum(shares, axis=-1, keepdims=True)
        self.is_clearly_better = plain < _CLEARLY_BETTER
        self.reduction = asked._replace(
            shift=xp.where(self.is_clearly_better, plain, 0.0),
            gain=gain,
            weight=shares / xp.where(total > 0, total, 1.0),
        )
        self.variance = variance
        ratios = plain + self.reduction.shift
        self.ratios = ratios if gain is None else ratios * gain
        self.reduced = reduce_t_ratios(backend, self.reduction, difference, variance)
        """The data's own value of `reduction`, of the shape (data sets, blocks + 1)."""


def tolerance(backend: Backend, values: Array) -> Array:
    """Return how far apart two t-ratios, or statistics made of them, may be and still tie."""
    return (2**-14 if backend.single_precision else 2**-30) * (1 + backend.xp.abs(values))


def rejected_points(
    backend: Backend, observed: ObservedRatios, peaks: Array, alpha: float
) -> Array:
    """Return the points (data sets, grid) that a step-down on the largest t-ratio rejects.

    `peaks` (resamples, data sets, blocks) are the draws' largest ratios in each block of the
    grid. A block leaves the family once all of it has.
    """
    xp, total, ratios = backend.xp, peaks.shape[0], observed.ratios
    lowest = by_block(xp, xp.min, ratios, observed.reduction.block_length)
    datasets, count = lowest.shape
    order = (
        backend.as_index(xp.argsort(lowest, axis=-1)) + count * backend.arange(datasets)[:, None]
    )
    rows = xp.matrix_transpose(xp.reshape(peaks, (total, -1)))
    rows = xp.reshape(xp.take(rows, xp.reshape(order, (-1,)), axis=0), (datasets, count, total))
    nested = xp.stack(list(accumulate((rows[:, k, :] for k in range(count)), xp.maximum)), axis=1)
    critical = critical_value(backend, nested, most_exceedances(total, True, alpha))
    family = backend.searchsorted(backend.sort(lowest), ratios, "right") - 1
    (needed,) = backend.gather([critical], xp.maximum(family, 0))
    fails = ratios - tolerance(backend, ratios) <= xp.maximum(needed, 0.0)
    return ratios > xp.max(xp.where(fails, ratios, 0.0), axis=-1, keepdims=True)


def _tail_gain(backend: Backend, first: CurveEstimate, second: CurveEstimate) -> Array:
    """Return what makes a large t-ratio between two shares as rare in the tails as in the middle.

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


def _pooled_weights(contrast: Contrast) -> Array:
    """Return the pooled weight in each point's cell, up to a factor."""
    xp, first, second = contrast.backend.xp, contrast.first, contrast.second
    mass = first.cell_weights + second.cell_weights
    if contrast.grid.size == 1:
        return mass
    # What lies below a restricted range must not pile up on its first point.
    at_first = first.weight_at_first_point + second.weight_at_first_point
    most = xp.maximum(at_first, xp.max(mass[:, 1:], axis=-1, keepdims=True))
    return xp.concat([xp.minimum(mass[:, :1], most), mass[:, 1:]], axis=-1)
