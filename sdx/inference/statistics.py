"""The statistics: each maps curves (..., data sets, grid) to numbers (..., data sets)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from sdx.backend import Array
from sdx.curves.contrast import Contrast
from sdx.estimators.grid import power
from sdx.process.reductions import POWERS, Reduction, reduce_curves


@dataclass(frozen=True)
class Statistic:
    """A reduction at work on a contrast, with its units.

    Multiplying a curve by c > 0 multiplies it by c ** `degree`. Its unit is the curve's to that
    power, times `width` (data sets,), which an integral takes from the grid.
    """

    contrast: Contrast
    reduction: Reduction
    degree: int
    width: Array

    def __call__(self, curves: Array) -> Array:
        return reduce_curves(self.contrast.backend, self.reduction, curves)

    @property
    def unit(self) -> Array:
        """What turns the statistic from working units into the data's."""
        return power(self.contrast.grid.curve_unit[:, 0], self.degree) * self.width

    def observed(self) -> tuple[Array, Array]:
        """Return the statistic of r * q * D, and the least that could equal it but for rounding."""
        contrast, xp = self.contrast, self.contrast.backend.xp
        scaled = contrast.rate * contrast.difference
        value, lowest = self(scaled), self(scaled - contrast.tolerance)
        if callable(self.reduction.kind):  # It need not rise with the curve.
            lowest = xp.minimum(xp.minimum(lowest, value), self(scaled + contrast.tolerance))
        return value + contrast.nan_if_failed(scaled), lowest

    def restricted(self, region: Array) -> Statistic:
        """Return the same statistic on `region`, or on the whole grid where that has no weight."""
        xp, weight = self.contrast.backend.xp, self.reduction.weight
        counts = region if weight is None else region & (weight > 0)
        region = region | ~xp.any(counts, axis=-1, keepdims=True)
        if weight is None:
            shift = xp.where(region, xp.zeros_like(self.contrast.difference), -math.inf)
            return replace(self, reduction=self.reduction._replace(shift=shift))
        return replace(
            self, reduction=self.reduction._replace(weight=xp.where(region, weight, 0.0))
        )


def _supremum(contrast: Contrast) -> Statistic:
    ones = contrast.backend.xp.ones_like(contrast.grid.unit[:, 0])
    return Statistic(contrast, Reduction("max"), 1, ones)


def _positive_area(kind: str, contrast: Contrast) -> Statistic:
    """The left-point rule at order 1, where curves are steps; the trapezoid rule above."""
    grid, given = contrast.grid, contrast.data.integral_weight
    ahead = contrast.backend.xp.concat([grid.steps[:, 1:], grid.steps[:, :1]], axis=-1)
    weight = ahead if grid.order == 1 else (grid.steps + ahead) / 2
    reduction = Reduction(kind, weight=weight if given is None else weight * given)
    return Statistic(contrast, reduction, POWERS[kind], grid.unit[:, 0])


STATISTICS: dict[str, Callable[[Contrast], Statistic]] = {
    "ks": _supremum,
    "l1": partial(_positive_area, "l1"),
    "l2": partial(_positive_area, "l2"),
}


@dataclass(frozen=True)
class UsersStatistic:
    """A function of the scaled difference and the grid, both as a result shows them."""

    function: Callable[[Array, Array], Array]
    mirrored: bool

    def __call__(self, contrast: Contrast) -> Statistic:
        backend, points = contrast.backend, contrast.data.reported_points
        unit = backend.xp.broadcast_to(contrast.grid.curve_unit, points.shape)
        reduction = Reduction(partial(self._evaluate, backend), weight=unit, points=points)
        return Statistic(contrast, reduction, 0, backend.xp.ones_like(points[:, 0]))

    def _evaluate(self, backend: Any, difference: Array, points: Array) -> Array:
        if self.mirrored:
            difference, points = (
                backend.xp.flip(difference, axis=-1),
                -backend.xp.flip(points, axis=-1),
            )
        values = self.function(difference, points)
        if tuple(getattr(values, "shape", ())) != tuple(difference.shape[:-1]):
            raise ValueError(
                f"statistic must reduce the last axis alone: for a difference of the shape "
                f"{tuple(difference.shape)} it gave {getattr(values, 'shape', None)}. "
                "Give its maximum or sum axis=-1."
            )
        return backend.as_float(values)
