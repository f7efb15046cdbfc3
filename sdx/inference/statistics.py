"""The statistics: each maps curves (..., data sets, grid) to numbers (..., data sets)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from sdx.backend import Array, Backend
from sdx.estimators.grid import Axis, power


class Functional(Protocol):
    @property
    def degree(self) -> int:
        """Multiplying a curve by c > 0 multiplies the statistic by c ** degree."""

    def __call__(self, curves: Array) -> Array: ...

    def restricted(self, region: Array) -> Functional:
        """The same statistic on `region`, or on the whole grid where that has no weight."""

    def unit(self, axis: Axis) -> Array:
        """What turns the statistic from working units into the data's, of shape (data sets,)."""


@dataclass(frozen=True)
class Supremum:
    backend: Backend
    region: Array = None
    degree: int = 1

    def __call__(self, curves: Array) -> Array:
        xp = self.backend.xp
        if self.region is not None:
            curves = xp.where(self.region, curves, -math.inf)
        return self.backend.largest(curves)

    def restricted(self, region: Array) -> Functional:
        empty = ~self.backend.xp.any(region, axis=-1, keepdims=True)
        return Supremum(self.backend, region | empty)

    def unit(self, axis: Axis) -> Array:
        return axis.curve_unit[:, 0]


@dataclass(frozen=True)
class PositiveArea:
    backend: Backend
    weights: Array
    degree: int

    def __call__(self, curves: Array) -> Array:
        excess = self.backend.xp.maximum(curves, 0.0)
        return self.backend.dot(power(excess, self.degree), self.weights)

    def restricted(self, region: Array) -> Functional:
        xp = self.backend.xp
        inside = xp.where(region, self.weights, 0.0)
        has_weight = xp.any(inside > 0, axis=-1, keepdims=True)
        return PositiveArea(self.backend, xp.where(has_weight, inside, self.weights), self.degree)

    def unit(self, axis: Axis) -> Array:
        return (power(axis.curve_unit, self.degree) * axis.unit)[:, 0]


def quadrature_weights(axis: Axis) -> Array:
    """The left-point rule at order 1, where curves are steps; the trapezoid rule above."""
    ahead = axis.backend.xp.concat([axis.steps[:, 1:], axis.steps[:, :1]], axis=-1)
    return ahead if axis.order == 1 else (axis.steps + ahead) / 2


def _area(degree: int, axis: Axis, integral_weight: Array) -> Functional:
    weights = quadrature_weights(axis)
    if integral_weight is not None:
        weights = weights * integral_weight
    return PositiveArea(axis.backend, weights, degree)


STATISTICS: dict[str, Callable[[Axis, Array], Functional]] = {
    "ks": lambda axis, _: Supremum(axis.backend),
    "l1": partial(_area, 1),
    "l2": partial(_area, 2),
}
