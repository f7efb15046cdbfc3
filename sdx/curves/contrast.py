"""The difference between two samples' curves, for one pair or for many at once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from sdx.backend import Array, Backend
from sdx.backend.lazy import lazy
from sdx.curves.cdf import CurveEstimate
from sdx.problem.data import PreparedData

_TIE_IN_FLOAT32, _TIE_IN_FLOAT64 = 2**-21, 2**-34
_UNEQUAL_SIZES = 1.25
_ARRAYS_OF_A_CONTRAST = 12
_MOST_GROUPS = 64
_FEWEST_IN_A_TAIL = 5.0
"""Degrees of freedom. A lone outlier inflates the variance, and needs no further allowance."""


def convergence_rate(first: float, second: float) -> float:
    """Return r = sqrt(n1 * n2 / (n1 + n2))."""
    return math.sqrt(first * second / (first + second))


def relative_rounding(backend: Backend) -> float:
    """Return how far, as a share of its size, a sum over a whole sample may be off."""
    return 2**-21 if backend.single_precision else 2**-40


class Contrast:
    """D = first - second, in working units. Arrays have the shape (data sets, grid or 1).

    `Pairs` folds many pairs into the axis of data sets, so nothing else need know how many
    there are. `samples` is then all of them, and `rows` says which two each row compares.
    """

    rows: Sequence[Array] | None = None

    def __init__(self, first: CurveEstimate, second: CurveEstimate, data: PreparedData) -> None:
        self.first, self.second, self.data = first, second, data
        self.samples: Sequence[CurveEstimate] = (first, second)
        self.grid, self.backend = first.grid, first.grid.backend

    @lazy
    def rate(self) -> Any:
        return convergence_rate(self.first.size, self.second.size)

    @lazy
    def magnitude(self) -> Array:
        return self.first.magnitude + self.second.magnitude

    @lazy
    def unweighted(self) -> Array:
        """D. Curves that differ by rounding alone are equal, so that a statistic can be just 0."""
        xp, gap = self.backend.xp, self.first.estimate - self.second.estimate
        return xp.where(xp.abs(gap) <= self.samples[0].relative_error * self.magnitude, 0.0, gap)

    @lazy
    def difference(self) -> Array:
        """q * D."""
        return self.weighted(self.unweighted)

    @property
    def rounding(self) -> Array:
        """The size up to which a difference, or its standard error, may be rounding alone."""
        return relative_rounding(self.backend) * self.magnitude

    @lazy
    def tolerance(self) -> Array:
        """How far rounding may put r * q * D from a resampled copy that should equal it."""
        xp = self.backend.xp
        relative = _TIE_IN_FLOAT32 if self.backend.single_precision else _TIE_IN_FLOAT64
        if self.grid.order == 1:
            return self.weighted(relative * (self.rate + 2))
        # D's error grows with the curves; a resampled process's stops growing past the data.
        is_within = self.grid.points <= xp.maximum(self.first.top, self.second.top)
        within = xp.max(xp.where(is_within, self.magnitude, 0.0), axis=-1, keepdims=True)
        return self.weighted(relative * (self.rate * self.magnitude + within))

    def weighted(self, curves: Any) -> Any:
        """Return `curves` times the curve weight q."""
        return curves if self.data.curve_weight is None else curves * self.data.curve_weight

    def reversed(self) -> Contrast:
        return Contrast(self.second, self.first, self.data)

    @lazy
    def effective_sizes(self) -> tuple[Array, Array]:
        return self.first.effective_size, self.second.effective_size

    def is_independent(self, paired: bool) -> bool:
        """Whether the two samples of a lone pair share neither rows nor clusters."""
        shared = self.first.source.shared
        return not paired and (shared is None or shared != self.second.source.shared)

    def degrees_of_freedom(self, paired: bool) -> Array:
        """Return those of D's variance, (data sets, grid or 1): Welch's for independent samples.

        Other curves than the CDF have fewer at the points where a few rows decide.
        """
        if self.samples[0].is_its_source:
            return self._design_freedom(paired)
        xp, sides = self.backend.xp, (self.first, self.second)
        parts = [side.kernel_variance / side.kish_size for side in sides]
        total = xp.where(sum(parts) > 0, sum(parts), math.inf)
        inverse = sum((v / total) ** 2 / s.tail_freedom for v, s in zip(parts, sides, strict=True))  # type: ignore[attr-defined]
        freedom = xp.maximum(1 / xp.maximum(inverse, 1e-9), _FEWEST_IN_A_TAIL)
        return xp.minimum(freedom, self._design_freedom(paired))

    def _design_freedom(self, paired: bool) -> Array:
        xp = self.backend.xp
        first, second = (xp.maximum(s.degrees_of_freedom, 1.0) for s in (self.first, self.second))
        if paired or any(sample.source.shared is not None for sample in self.samples):
            return xp.minimum(first, second)
        return (1 / first + 1 / second) ** 2 / (1 / first**3 + 1 / second**3)

    def scale(self, fixed: float | None) -> Array:
        """Return the thresholds' scale kappa: `fixed` in the data's units, or 2 * max sigma."""
        xp, (first, second) = self.backend.xp, self.effective_sizes
        if fixed is not None:
            return float(fixed) / self.grid.curve_unit
        if self.grid.order == 1:
            return xp.ones_like(self.grid.unit)
        variance, _ = self.mixed_variances(first / (first + second))
        return 2 * xp.max(self.weighted(xp.sqrt(variance)), axis=-1, keepdims=True)

    def mixed_variances(self, share: Any) -> tuple[Array, Array]:
        """Return r² times the variance of D for independent rows, and its pooled form.

        `share` is n1 / (n1 + n2). The first is from v1/n1 + v2/n2, and the second puts the pool's
        v in both. In a tail, a small sample that happens to look good also happens to have a small
        variance, and then the pooled form is the larger.
        """
        first, second = self.first.kernel_variance, self.second.kernel_variance
        return (1 - share) * first + share * second, share * first + (1 - share) * second

    def pooling_ratio(self, share: Any) -> Array:
        """Return the pooled form of `mixed_variances` over the usual one, but at least 1."""
        xp, (usual, pooled) = self.backend.xp, self.mixed_variances(share)
        return xp.where(
            (pooled > usual) & (usual > 0), pooled / xp.where(usual > 0, usual, 1.0), 1.0
        )

    @property
    def kish_share(self) -> Array:
        return self.first.kish_size / (self.first.kish_size + self.second.kish_size)

    def guard(self) -> Array:
        """Return max(1, S_pool / S), or 1 where the Kish sizes are within a quarter of each other.

        S is the largest weighted standard error, and S_pool that of the pooled form. Draws times
        this can't look precise because a small group missed a long tail.
        """
        xp, share = self.backend.xp, self.kish_share
        usual, pooled = (
            xp.max(self.weighted(xp.sqrt(variance)), axis=-1, keepdims=True)
            for variance in self.mixed_variances(share)
        )
        is_unequal = xp.maximum(share, 1 - share) > _UNEQUAL_SIZES / (1 + _UNEQUAL_SIZES)
        applies = is_unequal & (pooled > usual) & (usual > 0)
        return xp.where(applies, pooled / xp.where(applies, usual, 1.0), 1.0)

    def nan_if_failed(self, curves: Array) -> Any:
        """Return NaN for `curves` from a failed fit or an unchecked mean, and otherwise 0.

        Such curves are NaN everywhere, but XLA's maximum skips NaN.
        """
        return 0 * curves[..., -1] if self._may_fail else 0.0

    @lazy
    def _may_fail(self) -> bool:
        return not all(s.is_its_source and s.source.is_linear for s in self.samples)


class Pairs:
    """Ordered pairs of `samples`, whose numbers are the rows of `table` (pairs, 2)."""

    def __init__(self, samples: Sequence[CurveEstimate], data: PreparedData, table: Any) -> None:
        self.samples, self.data, self.table = samples, data, table
        self.backend, (self.datasets, self.points) = samples[0].grid.backend, data.points.shape
        self._stacked: dict[str, Array] = {}

    @lazy
    def members(self) -> list[Array]:
        return [self.backend.from_host(side.copy()) for side in self.table.T]

    @lazy
    def _rates(self) -> Array:
        """`convergence_rate` of each pair."""
        first, second = np.array([sample.size for sample in self.samples], float)[self.table.T]
        return self.backend.from_host(np.sqrt(first * second / (first + second)))

    def groups(self, memory: int) -> list[Array]:
        """Return `numbers` for `contrast` that cover the pairs in order, in `memory` bytes each."""
        count, xp = len(self.table), self.backend.xp
        if len(self.samples) == 2 and self.table.tolist() == [[0, 1]]:
            return [None]
        most = memory // (8 * _ARRAYS_OF_A_CONTRAST * self.datasets * self.points)
        size = max(most, -(-count // _MOST_GROUPS))
        numbers = xp.broadcast_to(self.backend.arange(count)[:, None], (count, self.datasets))
        return [numbers[first : min(first + size, count), :] for first in range(0, count, size)]

    def contrast(self, numbers: Array) -> Contrast:
        """Return the pairs `numbers` (pairs, data sets) as a contrast of pairs * data sets rows.

        None stands for the first sample against the second.
        """
        if numbers is None:
            return Contrast(self.samples[0], self.samples[1], self.data)
        xp = self.backend.xp
        flat = xp.reshape(numbers, (-1,))
        dataset = self.backend.arange(flat.shape[0]) % self.datasets

        def repeated(array: Array) -> Array:
            if array is None or self.datasets > 1:
                return array if array is None else xp.take(array, dataset, axis=0)
            return xp.broadcast_to(array, (flat.shape[0], array.shape[-1]))

        grid, names = copy(self.samples[0].grid), ("points", "unit", "steps", "curve_unit")
        vars(grid).update({name: repeated(getattr(self.samples[0].grid, name)) for name in names})
        names = ("points", "reported_points", "curve_weight", "integral_weight")
        data = self.data._replace(**{name: repeated(getattr(self.data, name)) for name in names})
        rows = [xp.take(side, flat) * self.datasets + dataset for side in self.members]
        first, second = (_Side(self, grid, side) for side in rows)
        contrast = Contrast(first, second, data)  # type: ignore[arg-type]
        contrast.samples, contrast.rows = self.samples, rows
        contrast.rate = xp.take(self._rates, flat)[:, None]
        return contrast

    def stacked(self, name: str) -> Array:
        """Return an array of all samples, one under another: (samples * data sets, width)."""
        if name not in self._stacked:
            self._stacked[name] = self.backend.xp.concat([getattr(s, name) for s in self.samples])
        return self._stacked[name]


class _Side:
    """The first or the second samples of many pairs, read like one `CurveEstimate`."""

    def __init__(self, pairs: Pairs, grid: Any, rows: Array) -> None:
        self._pairs, self._rows, self.grid = pairs, rows, grid

    def __getattr__(self, name: str) -> Array:
        return self.grid.backend.xp.take(self._pairs.stacked(name), self._rows, axis=0)
