"""A table of a curve's values by sample, with standard errors and confidence intervals."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdx._arguments import suggests_keywords
from sdx.backend import Array, Context
from sdx.backend.level import normal_quantile
from sdx.backend.libraries import is_traced, to_host
from sdx.backend.trees import map_arrays
from sdx.curves import curve_of, prepare_curve
from sdx.curves.cdf import Curve, CurveEstimate
from sdx.curves.contrast import Contrast
from sdx.curves.quantile import QuantileEstimate
from sdx.inference.diagnostics import Findings, warn_of_size_distortion
from sdx.inference.quantile_limits import moved_level
from sdx.inference.standard_errors import has_variance_formula, normal_as_student
from sdx.problem.data import PreparedData
from sdx.problem.options import Options
from sdx.problem.problem import Problem
from sdx.process import resample
from sdx.resampling import read_resampling, refuse_pooling
from sdx.resampling.scheme import Resampling
from sdx.samples.naming import name_of, name_samples
from sdx.samples.values import is_table

_COLUMNS = ("estimate", "standard_error", "lower", "upper")


@suggests_keywords
def estimate(
    samples: Any,
    at: Any,
    *,
    curve: Any = "cdf",
    order: int = 1,
    lower_is_better: bool = False,
    resampler: Any = "auto",
    n_resamples: int = 999,
    alpha: float = 0.05,
    nan_policy: str = "raise",
    rng: Any = None,
    backend: str | None = None,
) -> Any:
    """Estimate each sample's curve `at` some points, with standard errors and intervals.

    Standard errors follow the design's formula. Each interval holds by itself, with the design's
    degrees of freedom: Wilson's for a share of rows, Woodruff's for a quantile, and otherwise
    Student's. To compare samples use `difference_band`, not the overlap of intervals.

    Parameters
    ----------
    samples : one sample, or several as `compare` takes them
    at : number or sequence
        Points on the curve's axis: outcomes, poverty lines, shares or risk aversions.
    alpha : float
        The chance that an interval misses: 0.05 gives 95% intervals.
    resampler, n_resamples, rng
        Used only where there is no formula for the standard errors: for `Residuals`, and for time
        series, which need "stationary" or "block".
    curve, order, lower_is_better, nan_policy, backend
        As in `dominance_test`.

    Returns
    -------
    pandas.DataFrame
        With the columns sample, at, estimate, standard_error, lower and upper. A batch adds the
        column dataset. For Lorenz and concentration curves, ``attrs["indices"]`` has the same
        columns for each sample's Gini or concentration index.

    Examples
    --------
    >>> import numpy as np, sdx
    >>> sdx.estimate({"town": np.arange(100.0)}, 19, curve="fgt").round(3)
      sample    at  estimate  standard_error  lower  upper
    0   town  19.0       0.2            0.04  0.133   0.29
    """
    import pandas

    grid = [at] if np.ndim(at) == 0 else at
    if at is None or np.ndim(grid) != 1 or not len(grid):
        raise ValueError(f"at must be a point or a flat sequence of points; got {at!r}.")
    options = Options.among(locals())
    problem = prepare_curve(curve, _by_name(samples), options, pointwise=True).without_gradient()
    if problem.traced or is_traced(problem.seed.value):
        raise ValueError(
            "estimate returns a data frame, so it can't run under jax.jit. Use difference_band."
        )
    if curve_of(problem).name == "growth":
        raise ValueError(
            "Growth is a ratio of two samples' quantiles. Use difference_band, or curve='quantile'."
        )
    resampling = read_resampling(problem)
    refuse_pooling(resampling, "a standard error")
    by_formula = has_variance_formula(problem, resampling)
    job = _Estimating(curve_of(problem), problem.order, resampling, by_formula, options.alpha / 2)
    found = map_arrays(to_host, problem.run(job))
    warn_of_size_distortion(problem, resampling, Findings(subject="An interval"))
    table = pandas.DataFrame(_columns(problem, grid, found["curves"]))
    if found["indices"]:
        table.attrs["indices"] = {
            name: dict(zip(_COLUMNS, np.moveaxis(index[..., 0], -1, 0).tolist(), strict=True))
            for name, index in zip(problem.names, found["indices"], strict=True)
        }
    return table


def _by_name(samples: Any) -> dict[str, Any]:
    """Return the samples by name, or a lone one. A list is one sample if it holds numbers."""
    is_list = isinstance(samples, list | tuple)
    holds_samples = (
        is_list and len(samples) and (np.ndim(samples[0]) or hasattr(samples[0], "name"))
    )
    is_groups = hasattr(samples, "keys") and not hasattr(samples, "dtype")
    if holds_samples or is_table(samples) or is_groups or "GroupBy" in type(samples).__name__:
        return name_samples(samples)
    return {name_of(samples) or "x": samples}


def _columns(problem: Problem, grid: Any, curves: list[Any]) -> dict[str, Any]:
    """Return the table's columns, with the points in the order in which they were given."""
    given = np.asarray(to_host(problem.options.grid))  # As codes, or in the samples' unit.
    places = np.argsort(np.argsort(given, kind="stable"))
    places = len(places) - 1 - places if problem.is_mirrored else places
    figures = np.stack([curve.reshape(-1, 4, len(places))[..., places] for curve in curves], axis=1)
    dataset, sample, point = np.indices(figures[:, :, 0].shape).reshape(3, -1)
    shown = np.asarray(list(grid), object) if problem.categories else given.astype(float)
    return (
        ({"dataset": dataset} if problem.batch_shape else {})
        | {"sample": np.asarray(problem.names, object)[sample], "at": shown[point]}
        | {name: figures[:, :, k].ravel().astype(float) for k, name in enumerate(_COLUMNS)}
    )


@dataclass(frozen=True)
class _Estimating:
    """Computes each sample's `_COLUMNS`, as (data sets, 4, points). `alpha` is that of one side."""

    curve: Curve
    order: int
    resampling: Resampling
    by_formula: bool
    alpha: float

    def __call__(self, context: Context, data: PreparedData) -> dict[str, list[Array]]:
        samples = self.resampling.estimates(context, data, self.curve, self.order)
        indices = [sample.index for sample in samples if sample.index is not None]
        return {
            "curves": [self._figures(context, data, sample) for sample in samples],
            "indices": [self._figures(context, data, index) for index in indices],
        }

    def _variance(self, context: Context, data: PreparedData, sample: CurveEstimate) -> Array:
        if self.by_formula:
            return sample.variance
        # A curve's two independent copies differ with twice its variance.
        twice = Contrast(sample, sample, data._replace(curve_weight=None))
        return resample(context, self.resampling, [twice]).variance() / 2

    def _figures(self, context: Context, data: PreparedData, sample: CurveEstimate) -> Array:
        backend, xp, value = context.backend, context.xp, sample.reported
        freedom = sample.degrees_of_freedom
        multiple = normal_as_student(backend, -normal_quantile(self.alpha) + 0 * freedom, freedom)
        if isinstance(sample, QuantileEstimate):
            size = sample.level.sizes(self._variance(context, data, sample.level))
            error = sample.slope(size) * xp.sqrt(
                sample.grid.points * (1 - sample.grid.points) / size
            )
            limits = []
            for side in (-1.0, 1.0):
                level = moved_level(sample, size, multiple, side)
                limit = value + sample.reported_difference(sample.at(level) - sample.estimate)
                # No row is extreme enough to bound a quantile that far out.
                limits.append(xp.where((level > 0) & (level <= 1), limit, side * math.inf))
            return xp.stack([value, xp.abs(sample.reported_difference(error)), *limits], axis=1)
        variance = self._variance(context, data, sample)
        error = xp.abs(sample.reported_difference(xp.sqrt(variance)))
        limits = [value - multiple * error, value + multiple * error]
        if sample.grid.order == 1:
            limits = _wilson_limits(xp, value, variance, sample.kish_size, multiple, limits)
        return xp.stack([value, error, *limits], axis=1)


def _wilson_limits(
    xp: Any, share: Array, variance: Array, kish_size: Array, multiple: Array, others: list[Array]
) -> list[Array]:
    """Return score limits at the effective size, or `others` for a share beyond 0 to 1."""
    simple = xp.maximum(share * (1 - share), 0.0)
    varies = (simple > 1e-9) & (variance > 0)
    step = multiple**2 / xp.where(varies, simple / xp.where(varies, variance, 1.0), kish_size)
    centre, half = share + step / 2, xp.sqrt(step * (simple + step / 4))
    is_share = (share > -1e-6) & (share < 1 + 1e-6)
    lower = xp.minimum(xp.maximum((centre - half) / (1 + step), 0.0), share)
    upper = xp.maximum(xp.minimum((centre + half) / (1 + step), 1.0), share)
    return [xp.where(is_share, lower, others[0]), xp.where(is_share, upper, others[1])]
