"""The difference between two samples' curves, as the methods see it."""

from __future__ import annotations

import math

from sdx.backend import Array
from sdx.backend.lazy import lazy
from sdx.estimators.independent import SampleCurves
from sdx.inference.statistics import Functional

_TIE_IN_FLOAT32, _TIE_IN_FLOAT64 = 2**-21, 2**-34


def convergence_rate(first: float, second: float) -> float:
    return math.sqrt(first * second / (first + second))


class Contrast:
    """D = F_first - F_second, weighted by q and in working units."""

    def __init__(self, first: SampleCurves, second: SampleCurves, curve_weight: Array) -> None:
        self.first, self.second = first, second
        self.axis = first.axis
        self.backend = backend = first.axis.backend
        self.curve_weight = curve_weight
        self.rate = convergence_rate(first.size, second.size)
        self.unweighted = first.estimate - second.estimate
        rounding = 2 * backend.eps * self._magnitude
        # Curves that differ by rounding alone are equal, so that a statistic of 0 is exactly 0.
        self.difference = self.weigh(
            backend.xp.where(backend.xp.abs(self.unweighted) > rounding, self.unweighted, 0.0)
        )

    @lazy
    def _magnitude(self) -> Array:
        return self.first.estimate + self.second.estimate

    def weigh(self, curves: Array) -> Array:
        return curves if self.curve_weight is None else curves * self.curve_weight

    def statistic(self, functional: Functional) -> Array:
        return functional(self.rate * self.difference)

    def lowest_tie(self, functional: Functional) -> Array:
        """The smallest value that could equal the statistic but for rounding."""
        return functional(self.rate * self.difference - self._slack)

    @lazy
    def _slack(self) -> Array:
        xp = self.backend.xp
        relative = _TIE_IN_FLOAT32 if self.backend.single_precision else _TIE_IN_FLOAT64
        if self.axis.order == 1:
            return self.weigh(xp.full_like(self._magnitude, relative * (self.rate + 2)))
        # D's error grows with the curves; a resampled process's stops growing past the data.
        largest = xp.maximum(self.first.ordered[:, -1:], self.second.ordered[:, -1:])
        within = xp.where(self.axis.points <= largest, self._magnitude, 0.0)
        size = self.rate * self._magnitude + xp.max(within, axis=-1, keepdims=True)
        return self.weigh(relative * size)

    def process(self, first_error: Array, second_error: Array) -> Array:
        """Draws Z of the centred process, from draws of each sample's estimation error."""
        process = first_error - second_error
        process *= self.rate  # In place, which spares a pass through memory.
        return self.weigh(process)

    @lazy
    def effective_sizes(self) -> tuple[Array, Array]:
        return self.first.effective_size, self.second.effective_size

    @lazy
    def _automatic_scale(self) -> Array:
        xp = self.backend.xp
        if self.axis.order == 1:
            return xp.ones_like(self.axis.unit)
        first, second = self.effective_sizes
        share = second / (first + second)
        variance = share * self.first.kernel_variance + (1 - share) * self.second.kernel_variance
        return 2 * xp.max(self.weigh(xp.sqrt(variance)), axis=-1, keepdims=True)

    def scale(self, fixed: float | None) -> Array:
        """The thresholds' scale kappa, of shape (data sets, 1). `fixed` is in the data's units."""
        return self._automatic_scale if fixed is None else float(fixed) / self.axis.curve_unit
