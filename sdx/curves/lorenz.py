"""A sample's Lorenz curve, and how it moves when the sample is resampled."""

from __future__ import annotations

import math

from sdx.backend import Array, Backend
from sdx.estimators.independent import SampleCurves
from sdx.estimators.quantiles import quantiles


def has_positive_mean(backend: Backend, values: Array, weights: Array) -> Array:
    """By more than rounding, which is all that is left of the mean of centred data."""
    xp = backend.xp
    terms = values if weights is None else values * weights
    rounding = 16 * backend.eps * xp.mean(xp.abs(terms), axis=-1)
    return xp.mean(terms, axis=-1) > rounding


class LorenzCurve:
    """The curve of a sample at its axis's points, which are shares of the population.

    With a `pivot` it is the generalised curve of (values - pivot) / unit.

    The generalised curve at p is the largest p * t - F2(t), where F2 is the integrated CDF, and
    t is the p-quantile there. So to first order it moves by as much as F2 does at that quantile,
    with the opposite sign. That lets every resampler and engine serve, and no resample is sorted.
    """

    def __init__(self, sample: SampleCurves, pivot: Array = None) -> None:
        self.sample, self.is_ordinary = sample, pivot is None
        axis, xp = sample.axis, sample.work.xp
        levels = xp.concat([axis.points, xp.ones_like(axis.unit)], axis=-1)
        sums = quantiles(sample, levels, 2, None if pivot is None else -pivot)
        self.divisor = axis.unit
        if self.is_ordinary:
            usable = has_positive_mean(axis.backend, sample.values, sample.weights)[:, None]
            self.divisor = xp.where(usable, sums[:, -1:], math.nan)
        self.estimate = sums[:, :-1] / self.divisor

    def points_of(self, source: SampleCurves) -> Array:
        """The quantiles of `source` at the shares, and a last point for the mean."""
        xp, shares, ordered = source.work.xp, self.sample.axis.points, source.ordered
        top, span = ordered[:, -1:], ordered[:, -1:] - ordered[:, :1]
        if not self.sample.has_shortcuts:
            top = top + span  # A resample's residuals may pass the largest of the sample's.
        return xp.concat([xp.where(shares < 1, quantiles(source, shares), top), top], axis=-1)

    def error(self, deviation: Array) -> Array:
        """The curve's deviation, from that of F2 at `points_of`, in units of `divisor`."""
        if not self.is_ordinary:
            return -deviation[..., :-1]
        return self.estimate * deviation[..., -1:] - deviation[..., :-1]
