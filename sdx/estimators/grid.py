"""A grid and an order, and the working units in which curves are computed."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from sdx.backend import Array, Backend
from sdx.backend.lazy import lazy

Select = Callable[[Array], Array]
"""Takes some entries of an array (data sets, points or rows), shaped so that they broadcast."""


class Grid:
    """Sorted `points` (data sets, grid) and a length `unit` (data sets, 1) that spans them.

    In working units a curve is the mean of ((t - X)+ / unit) ** (order - 1). That lies in [0, 1]
    whatever the data's scale, so no power of it overflows in float32.
    """

    def __init__(self, backend: Backend, points: Array, unit: Array, order: int) -> None:
        self.backend = backend
        self.points = points
        self.unit = unit
        self.order = order
        self.size = int(points.shape[-1])
        self.spare: dict[int, Array] = {}
        """Memory that the samples on this grid reuse from chunk to chunk."""

    @lazy
    def steps(self) -> Array:
        """Each point's distance from the one before, over `unit`; 0 at the first."""
        before = self.backend.xp.concat([self.points[:, :1], self.points[:, :-1]], axis=-1)
        return (self.points - before) / self.unit

    @lazy
    def curve_unit(self) -> Array:
        """What turns a curve in working units into the data's units."""
        return power(self.unit, self.order - 1) / float(math.factorial(self.order - 1))

    def kernel_of_rows(self, values: Array, at_points: Select, at_rows: Select) -> Array:
        """Return what some of the rows `values` (data sets, n) add to some of the points."""
        terms = kernel(self.backend, at_points(self.points), at_rows(values), self.unit, self.order)
        return self.backend.as_float(terms)

    def carry(self, moments: Sequence[Array]) -> Array:
        """Return the curve of the cells' sums of weight * (cell edge - X) ** j, from j = 0 on."""
        return self.carry_all(moments)[-1]

    def carry_all(self, moments: Sequence[Array]) -> list[Array]:
        """Return the sums of weight * (t - X)+ ** j at every point, for each j of `moments`.

        Each power moves from point to point by the binomial theorem. Its coefficients are all
        non-negative, so no digits cancel however far the data lie from zero.
        """
        backend, xp = self.backend, self.backend.xp
        before: list[Array] = []
        totals = []
        for degree, moment in enumerate(moments):
            gain = moment[..., : self.size]
            for lower in range(degree):
                reach = power(self.steps, degree - lower) * float(math.comb(degree, lower))
                carried = before[lower] * reach
                carried += gain  # In place, which spares a pass through memory.
                gain = carried
            totals.append(total := backend.cumsum(gain))
            if degree < len(moments) - 1:
                # The first step is 0, so what stands before the first point doesn't matter.
                before.append(xp.concat([total[..., :1], total[..., :-1]], axis=-1))
        return totals


class KernelGrid(Grid):
    """A grid with any kernel `function(at_points, at_rows)` whose mean over the sample is 0.

    The function reads its arrays through those two, and so never builds all n x grid values.
    """

    def __init__(
        self, backend: Backend, points: Array, function: Callable[[Select, Select], Array]
    ) -> None:
        # Any order above 1 says that the curve has no steps, and that cells' counts don't suffice.
        super().__init__(backend, points, backend.xp.ones_like(points[:, :1]), 2)
        self.function = function

    def kernel_of_rows(self, values: Array, at_points: Select, at_rows: Select) -> Array:
        return self.backend.as_float(self.function(at_points, at_rows))


def kernel(backend: Backend, points: Array, values: Array, unit: Array, order: int) -> Array:
    """Return ((points - values)+ / unit) ** (order - 1); at order 1, values <= points."""
    if order == 1:
        return values <= points
    return power(backend.xp.maximum((points - values) / unit, 0.0), order - 1)


def power(base: Array, exponent: int) -> Array:
    return base if exponent == 1 else base**exponent
