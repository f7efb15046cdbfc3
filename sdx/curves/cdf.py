"""The integrated CDF, which is the default curve and the base of all others."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, NamedTuple

from sdx.backend import Array, Context
from sdx.backend.lazy import lazy
from sdx.estimators import estimators_of
from sdx.estimators.grid import Select
from sdx.estimators.independent import Estimator
from sdx.problem.data import PreparedData
from sdx.problem.options import Options
from sdx.problem.preparation import prepare
from sdx.problem.problem import Problem


class Wording(NamedTuple):
    """How reports and pictures speak of a curve."""

    name: str
    """As in "the Lorenz curve of x"."""
    axis: str
    point: str
    """Introduces a point of the axis, which stands at {}."""
    span: str
    """The points in the plural, as in "for poverty lines from 1 to 2"."""
    scale: str
    """The values are a "share", an "outcome" in the data's units, or a plain "number"."""
    higher_is_better: bool
    chooser: str
    """Whose choice the curve settles, in words to follow "every" or "some"."""
    of_shares: bool = False
    """Whether the axis holds shares of the population."""
    index_name: str = ""
    """The name of the index that goes with a curve which is drawn against the diagonal."""


@dataclass(frozen=True)
class Curve:
    """A curve's settings. This class is the integrated CDF; other curves are its subclasses."""

    _lower_is_better: bool = field(default=False, init=False, repr=False)

    name: ClassVar[str] = "cdf"
    label: ClassVar[str] = "integrated CDF"
    help: ClassVar[str] = "the share at or below each outcome, integrated from order 2 on"
    _needs: ClassVar[str] = ""
    """What must be given beside the curve's name, and how."""
    _orders: ClassVar[tuple[int, ...]] = (1, 2, 3)
    """The orders that `compare` takes by default. Only the integrated CDF has further ones."""
    _has_direction: ClassVar[bool] = True
    """Whether it can be turned round for outcomes of which less is better."""
    _can_be_permuted: ClassVar[bool] = True
    _can_be_pooled: ClassVar[bool] = True
    _has_dense_kernel: ClassVar[bool] = False
    """Whether a resample costs rows x points, which multipliers spare large samples."""
    _exchanges_sizes: ClassVar[bool] = False
    """Whether a test must also hold with the two samples' effective sizes exchanged."""

    @classmethod
    def _wording(cls, result: Any, order: int) -> Wording | None:
        """Return the curve's words. None stands for the integrated CDF's, which reports know."""
        return None

    def _is_smooth(self, order: int) -> bool:
        """Whether its error is close to a sum over rows, even where values are tied."""
        return True

    def _tuning(self) -> dict[str, Any]:
        """Return the settings that a result lists."""
        return {}

    def _for(self, options: Options) -> Curve:
        """Return the curve with the options' direction, unless it lacks that or their order."""
        if type(self) is Curve:
            return self
        if options.order not in self._orders:
            orders = " or ".join(map(str, self._orders))
            raise ValueError(f"The {self.label} has no order {options.order}. Use order {orders}.")
        if options.lower_is_better and not self._has_direction:
            raise ValueError(
                f"The {self.label} has a direction of its own, which lower_is_better=True can't "
                "turn. Leave that out, or for losses and costs use curve='quantile'."
            )
        directed = copy(self)
        object.__setattr__(directed, "_lower_is_better", options.lower_is_better)
        return directed

    def _prepare(self, named: Mapping[str, Any], options: Options, pointwise: bool) -> Problem:
        """Check the samples and the options, and place the grid on this curve's own axis."""
        return prepare(named, options)

    def _weighted(self, data: PreparedData, order: int) -> PreparedData:
        """Return `data` with the curve weight that a test's statistic takes."""
        return data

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
    point_scale: Array = None
    """What each point is multiplied by to be reported, beyond the grid's `curve_unit`."""

    def __init__(self, source: Estimator) -> None:
        self.source, self.grid, self.size = source, source.grid, source.size

    def error(self, deviation: Array) -> Array:
        """Return the curve's deviations, from those of `source`."""
        return deviation

    def influence(self, at_points: Select) -> Array:
        """Return what each row adds to the curve's error at some points: (points, data sets, n)."""
        return self.source.influence(at_points)

    @lazy
    def index(self) -> CurveEstimate | None:
        """A summary that stands beside the curve, such as Gini's index, as a curve of one point."""
        return None

    @lazy
    def unseen_variance(self) -> Array:
        """What a cautious standard error adds to `variance`, for what the sample may hide."""
        return self.grid.backend.xp.zeros_like(self.grid.unit)

    @property
    def linearised(self) -> CurveEstimate:
        """The same curve, with an `error` that is linear in the deviations."""
        return self

    @lazy
    def estimate(self) -> Array:
        return self.source.estimate

    @property
    def reported(self) -> Array:
        """The curve as a result shows it, in the data's units."""
        return self.reported_difference(self.estimate)

    def reported_difference(self, gap: Array) -> Array:
        """Return a difference between two such curves as a result shows it."""
        shown = gap * self.grid.curve_unit
        return shown if self.point_scale is None else shown * self.point_scale

    @property
    def variance(self) -> Array:
        """The sampling variance of `estimate`, by the design's formula."""
        return self.source.variance

    @lazy
    def replicates(self) -> Array:
        """The scaled errors under replicate weights, (data sets, replicates, grid), or None."""
        if (deviations := getattr(self.source, "replicates", None)) is None:
            return None
        swap = partial(self.grid.backend.xp.permute_dims, axes=(1, 0, 2))
        return swap(self.linearised.error(swap(deviations)))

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
    def local_size(self) -> Array:
        return self.source.local_size

    @property
    def degrees_of_freedom(self) -> Array:
        return self.source.degrees_of_freedom
