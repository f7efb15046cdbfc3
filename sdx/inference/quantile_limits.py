"""Confidence limits for quantiles and their differences, found among the sample's own values.

The true p-quantile is the sample's quantile at a level near p, whose error is that of a share.
So limits for the level give limits for the quantile, with no density and whatever the ties.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from sdx.backend import Array
from sdx.curves.contrast import Contrast
from sdx.curves.quantile import QuantileEstimate
from sdx.resampling.scheme import Resampling

_ANGLES = np.arange(32) * (2 * np.pi / 32)
_HALVINGS = 10
_LARGEST_MULTIPLE = 64.0


def moved_level(
    sample: QuantileEstimate, size: Array, multiple: Any, direction: Any, rows: float = 0.5
) -> Array:
    """Return the shares moved by `multiple` * `direction` standard errors, with |direction| <= 1.

    `size` is the effective one. The skewness of a binomial count is corrected for, and its steps
    by so many `rows`. Two samples' steps fall at different shares, and need less than one's.
    """
    xp, shares = sample.backend.xp, sample.grid.points
    error, z = xp.sqrt(shares * (1 - shares) / size), multiple * direction
    skew = xp.minimum(z * z, 16.0) * (1 - 2 * shares) / (6 * size)
    return shares + z * error + direction * (rows / size) + skew


class QuantileLimits:
    """The least and the largest difference of quantiles over an ellipse of the two levels' errors.

    Where the quantile functions are straight, that is D less and plus `multiple` standard errors.
    `error` gives the standard error of a contrast.
    """

    def __init__(
        self, contrast: Contrast, resampling: Resampling, error: Callable[[Contrast], Array]
    ) -> None:
        backend, xp, self.contrast = contrast.backend, contrast.backend.xp, contrast
        self.samples: list[Any] = list(contrast.samples)
        levels = [sample.level for sample in self.samples]

        def variance(*gains: float) -> Array:
            first, second = (level.times(gain) for level, gain in zip(levels, gains, strict=True))
            return error(Contrast(first, second, contrast.data)) ** 2

        variances, correlation = [variance(1.0, 0.0), variance(0.0, 1.0)], 0.0
        # A design effect at one point is noisy, and the whole curve's keeps it from being too low.
        self.sizes = [
            xp.minimum(level.sizes(v), level.effective_size)
            for level, v in zip(levels, variances, strict=True)
        ]
        if not contrast.is_independent(resampling.paired):
            # Rows that all agree in the sample leave room for a few that would not.
            apart = variance(1.0, 1.0) + sum(1 / size**2 for size in self.sizes)
            product = 2 * xp.sqrt(variances[0] * variances[1])
            correlation = (sum(variances) - apart) / xp.where(product > 0, product, np.inf)
            correlation = xp.minimum(xp.maximum(correlation, -1.0), 1.0)
        cosine, sine = (backend.from_host(f(_ANGLES)[:, None, None]) for f in (np.cos, np.sin))
        self.directions = cosine, correlation * cosine + (1 - correlation**2) ** 0.5 * sine

    def at(self, multiple: Array) -> tuple[Array, Array]:
        """Return the lower and upper limits (data sets, grid) for `multiple` (data sets, 1)."""
        xp, contrast = self.contrast.backend.xp, self.contrast
        finite = xp.minimum(multiple, _LARGEST_MULTIPLE)
        first, second = (
            sample.at(moved_level(sample, size, finite, direction, 0.1))
            for sample, size, direction in zip(
                self.samples, self.sizes, self.directions, strict=True
            )
        )
        gaps = xp.where(xp.abs(first - second) <= contrast.rounding, 0.0, first - second)
        # Too few resamples give no limit, and draws that failed none either.
        endless = xp.where(multiple > _LARGEST_MULTIPLE, np.inf, 0 * xp.minimum(multiple, 1.0))
        lower = xp.minimum(xp.min(gaps, axis=0), contrast.difference)
        upper = xp.maximum(xp.max(gaps, axis=0), contrast.difference)
        return lower - endless, upper + endless

    def statistic(self, critical: Array) -> Array:
        """Return the largest multiple of the standard error at which the band excludes 0 somewhere.

        The shape is (data sets,). The bisection starts at `critical`, so that the result exceeds
        that exactly when the band there excludes 0.
        """
        backend, xp = self.contrast.backend, self.contrast.backend.xp

        def narrowed(multiple: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            lower, upper = self.at(multiple)
            excludes = xp.any((lower > 0) | (upper < 0), axis=-1, keepdims=True)
            return xp.where(excludes, multiple, ends[0]), xp.where(excludes, ends[1], multiple)

        start = xp.minimum(critical, 2 * _LARGEST_MULTIPLE)
        ends = narrowed(start, (0 * start, start + 4))
        low, high = backend.iterate(lambda _, e: narrowed((e[0] + e[1]) / 2, e), ends, _HALVINGS)
        return xp.where(low > 0, (low + high) / 2, low)[:, 0]
