"""A sample's Lorenz curve, and how it moves when the sample is resampled."""

from __future__ import annotations

import math

from sdx.backend import Array, Backend, Workspace
from sdx.curves.quantiles import quantiles
from sdx.problem.layout import Layout, Prospect


def has_positive_mean(backend: Backend, prospect: Prospect) -> Array:
    """By more than rounding, which is all that is left of the mean of centred data."""
    xp = backend.xp
    terms = prospect.values * prospect.design["weights"] if prospect.design else prospect.values
    rounding = 16 * float(xp.finfo(backend.dtype).eps) * xp.mean(xp.abs(terms), axis=-1)
    return xp.mean(terms, axis=-1) > rounding


class LorenzCurve:
    """The curve of a lone sample at the layout's points, which are shares of the population.

    With a `pivot` it is the generalised curve of (values - pivot) / unit.

    The generalised curve at p is the largest p * t - F2(t), where F2 is the integrated CDF, and
    t is the p-quantile there. So to first order it moves by as much as F2 does at that quantile,
    with the opposite sign. That lets every resampler and engine serve, and no resample is sorted.
    """

    def __init__(self, work: Workspace, alone: Layout, pivot: Array = None) -> None:
        self.work, self.alone, self.is_ordinary = work, alone, pivot is None
        xp = work.xp
        levels = xp.concat([alone.points, xp.ones_like(alone.unit)], axis=-1)
        sums = quantiles(work, alone, levels, 2, None if pivot is None else -pivot)
        self.divisor = alone.unit
        if self.is_ordinary:
            usable = has_positive_mean(work.backend, alone.prospects[0])[:, None]
            self.divisor = xp.where(usable, sums[:, -1:], math.nan)
        self.estimate = sums[:, :-1] / self.divisor

    def at_quantiles(self, source: Layout) -> Layout:
        """The sample's layout at the quantiles of `source`, and a last point for the mean."""
        xp, alone, ordered = self.work.xp, self.alone, source.prospects[0].ordered
        top, span = ordered[:, -1:], ordered[:, -1:] - ordered[:, :1]
        if alone.models[0] is not None:
            top = top + span  # A resample's residuals may pass the largest of the sample's.
        points = xp.where(alone.points < 1, quantiles(self.work, source, alone.points), top)
        # In units of the divisor the deviations need no further scaling.
        return alone._replace(points=xp.concat([points, top], axis=-1), unit=self.divisor)

    def error(self, deviation: Array) -> Array:
        """The curve's deviation, from that of F2 on the layout `at_quantiles`."""
        if not self.is_ordinary:
            return -deviation[..., :-1]
        return self.estimate * deviation[..., -1:] - deviation[..., :-1]
