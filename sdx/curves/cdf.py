"""The integrated CDF, which is the default curve and the base of all others."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from sdx.backend import Array, Context
from sdx.backend.lazy import lazy
from sdx.estimators import estimators_of
from sdx.estimators.independent import Estimator
from sdx.problem.data import PreparedData
from sdx.problem.options import Options
from sdx.problem.preparation import prepare
from sdx.problem.problem import Problem


@dataclass(frozen=True)
class Curve:
    """A curve's settings. This class is the integrated CDF; other curves are its subclasses."""

    name: ClassVar[str] = "cdf"
    label: ClassVar[str] = "integrated CDF"
    _can_be_permuted: ClassVar[bool] = True
    _exchanges_sizes: ClassVar[bool] = False
    """Whether a test must also hold with the two samples' effective sizes exchanged."""

    def _prepare(self, named: Mapping[str, Any], options: Options) -> Problem:
        """Check the samples and the options, and place the grid on this curve's own axis."""
        return prepare(named, options)

    def _estimates(
        self, context: Context, data: PreparedData, order: int, keep_rows: bool, pooled: bool
    ) -> list[CurveEstimate]:
        """Return each sample's curve. If `pooled`, resamples will come from the samples' pool."""
        sources = estimators_of(context, data, order, keep_rows=keep_rows)
        return list(map(CurveEstimate, sources))


class CurveEstimate:
    """One sample's curve, in working units and with the sign for which lower is better.

    Schemes resample `source`, an integrated CDF, and `error` turns its deviations into the curve's.
    So every design and scheme serves every curve. Arrays have the shape (data sets, grid or 1).
    """

    is_its_source = True

    def __init__(self, source: Estimator) -> None:
        self.source, self.grid, self.size = source, source.grid, source.size

    def error(self, deviation: Array) -> Array:
        """Return the curve's deviations, from those of `source`."""
        return deviation

    @lazy
    def estimate(self) -> Array:
        return self.source.estimate

    @property
    def reported(self) -> Array:
        """The curve as a result shows it, in the data's units."""
        return self.estimate * self.grid.curve_unit

    @property
    def kernel_variance(self) -> Array:
        """The variance of what one observation adds to the curve."""
        return self.source.kernel_variance

    @property
    def magnitude(self) -> Array:
        """The size of the terms that were summed, to which their rounding is proportional."""
        return self.estimate

    @property
    def relative_error(self) -> float:
        """How far rounding may have moved the estimate, as a share of `magnitude`."""
        return 2 * self.grid.backend.eps

    @property
    def bottom(self) -> Array:
        """The point before which the curve doesn't vary."""
        return self.source.ordered[:, :1]

    @property
    def top(self) -> Array:
        """The point from which the curve takes in no further observation."""
        return self.source.ordered[:, -1:]

    @property
    def cell_weights(self) -> Array:
        """The rows' weight between each point and the one before."""
        return self.grid.backend.as_float(self.source.moments[0][:, :-1])

    @property
    def weight_at_first_point(self) -> Array:
        is_first = self.grid.backend.as_float(self.source.values == self.grid.points[:, :1])
        return self.source.average(is_first)[:, None] * self.size

    @property
    def effective_size(self) -> Array:
        return self.source.effective_size

    @property
    def kish_size(self) -> Array:
        return self.source.kish_size

    @property
    def degrees_of_freedom(self) -> Array:
        return self.source.degrees_of_freedom
