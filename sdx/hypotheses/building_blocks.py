"""Grids, curves and resampled curves, for hypotheses of one's own."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from sdx._arguments import check_integer, is_integer, suggests_keywords, warn
from sdx.backend import Array, Chunk, Context
from sdx.backend.libraries import is_traced, to_host
from sdx.backend.memory import check_fits
from sdx.backend.selector import move
from sdx.backend.tensors import reading_tensors
from sdx.curves.cdf import Curve
from sdx.estimators import estimators_of
from sdx.estimators.quantiles import quantiles
from sdx.problem.data import PreparedData
from sdx.problem.options import MAX_ORDER, Options
from sdx.problem.preparation import prepare
from sdx.problem.problem import Problem
from sdx.process import plan_for
from sdx.resampling import PERMUTATIONS, read_resampling
from sdx.resampling.permutation import PermutationScheme
from sdx.resampling.scheme import Resampling
from sdx.samples.categories import refuse_distances
from sdx.samples.design import refuse_treatment_groups
from sdx.samples.naming import name_of, name_samples
from sdx.samples.values import holds, read_numbers, read_observations


@suggests_keywords
def make_grid(
    samples: Any,
    grid: Any = "auto",
    *,
    support: Any = None,
    nan_policy: str = "raise",
    backend: str | None = None,
) -> Array:
    """The sorted points at which a test compares `samples`.

    Parameters
    ----------
    samples : sequence, mapping or data frame
        The samples to pool.
    grid, support, nan_policy, backend
        As in `dominance_test`.

    Examples
    --------
    >>> import sdx
    >>> sdx.make_grid([[0, 1], [3, 4]], grid=5)
    array([0., 1., 2., 3., 4.])
    """
    problem = prepare(name_samples(samples), Options.among(locals()), for_inference=False)
    with problem.backend.activate():
        return problem.backend.xp.reshape(problem.data.reported_points, (*problem.batch_shape, -1))


@suggests_keywords
def integrated_cdf(
    x: Any, grid: Any, order: int = 1, *, nan_policy: str = "raise", backend: str | None = None
) -> Array:
    """The empirical CDF of `x` at the points of `grid`, integrated ``order - 1`` times.

    That is ``mean(x <= t)`` at order 1, and ``mean(max(t - x, 0) ** (order - 1)) / (order - 1)!``
    above. Points may come in any order, and the result follows it.

    Examples
    --------
    >>> import sdx
    >>> sdx.integrated_cdf([1, 2, 3, 4], [2, 5], order=2)
    array([0.25, 2.5 ])
    """
    problem = prepare({name_of(x) or "x": x}, Options.among(locals()), for_inference=False)
    return _in_given_order(problem, problem.options.grid, problem.run(_Estimating(problem.order)))


@suggests_keywords
def integrated_quantile(
    x: Any, levels: Any, order: int = 1, *, nan_policy: str = "raise", backend: str | None = None
) -> Array:
    """The empirical quantile function of `x` at `levels`, integrated ``order - 1`` times from 0.

    At order 1 it is the smallest value at which the CDF reaches the level. At order 2 it is the
    generalised Lorenz curve.

    Examples
    --------
    >>> import sdx
    >>> sdx.integrated_quantile([1, 2, 3, 4], [0.5, 1.0], order=2)
    array([0.75, 2.5 ])
    """
    order = check_integer("order", order, high=MAX_ORDER)
    with reading_tensors(backend, [levels]):
        levels = read_numbers(levels, "levels")
    if levels.ndim > 1 or 0 in levels.shape:
        raise ValueError(f"levels must be a number or a flat array; got the shape {levels.shape}.")
    if holds(lambda _: (levels >= 0) & (levels <= 1), levels) is False:
        raise ValueError("levels must lie between 0 and 1, such as 0.5 for the median.")
    options = Options(
        grid=2, nan_policy=nan_policy, backend="jax" if is_traced(levels) else backend
    )
    problem = prepare({name_of(x) or "x": x}, options, for_inference=False)
    refuse_treatment_groups(problem.designs, "integrated_quantile")
    if order > 1:
        refuse_distances(problem.categories, f"order {order}")
    xp = problem.backend.xp
    with problem.backend.activate():
        flat = xp.reshape(move(levels, problem.backend), (-1,))
        problem = problem.with_points(xp.sort(flat))
        values = _in_given_order(problem, flat, problem.run(_Quantiles(order)))
        values = xp.where((flat >= 0) & (flat <= 1), values, math.nan)
    return values if levels.ndim else values[..., 0]


@suggests_keywords
def resampled_curves(
    samples: Any,
    grid: Any,
    *,
    order: int = 1,
    resampler: Any = "bootstrap",
    paired: bool = False,
    n_resamples: int = 999,
    nan_policy: str = "raise",
    rng: Any = None,
    backend: str | None = None,
) -> Array:
    """The integrated CDF of every resample of every sample, for hypotheses of one's own.

    The curves are not centred: subtract `integrated_cdf` for that. With the same `rng`, they
    come from the resamples that `dominance_test` uses.

    Parameters
    ----------
    samples : sequence, mapping or data frame
    grid, order, resampler, paired, n_resamples, nan_policy, rng, backend
        As in `dominance_test`.

    Returns
    -------
    array
        Of the shape ``(samples, *batch, resamples, grid)``.

    Examples
    --------
    >>> import numpy as np, sdx
    >>> x, y = np.random.default_rng(0).normal(size=(2, 100))
    >>> grid = sdx.make_grid([x, y], 50)
    >>> sdx.resampled_curves([x, y], grid, n_resamples=200, rng=1).shape
    (2, 200, 50)
    """
    problem = prepare(name_samples(samples), Options.among(locals()), any_grid=True)
    resampling = read_resampling(problem, PERMUTATIONS)
    if isinstance(resampling.scheme, PermutationScheme) and len(problem.sizes) != 2:
        raise ValueError(
            f"resampler={resampling.scheme.name!r} permutes exactly two samples; got "
            f"{len(problem.sizes)}. Pass them pair by pair, or use resampler='bootstrap'."
        )
    for caution in problem.cautions:
        warn(str(caution))
    count = len(problem.sizes) * problem.datasets * resampling.total
    check_fits(
        3 * count * problem.grid_size,
        f"{count:,} curves of {problem.grid_size:,} points",
        "Ask for fewer resamples or a coarser grid.",
    )
    curves = problem.run(_Resampled(problem.order, resampling))
    with problem.backend.activate():
        return problem.backend.xp.stack(
            [_in_given_order(problem, problem.options.grid, drawn) for drawn in curves]
        )


def _in_given_order(problem: Problem, grid: Any, curves: Array) -> Array:
    """Undo the sorting of a `grid` that was given as an array."""
    if isinstance(grid, str) or is_integer(grid):
        return curves
    backend, xp = problem.backend, problem.backend.xp
    points = read_observations(grid, "grid")
    if holds(lambda _: points[..., 1:] >= points[..., :-1], points):
        return curves
    with backend.activate():
        exact = backend.in_double_precision() if backend.single_precision else backend
        if exact is None and problem.data.origin is not None:
            points = to_host(points) - to_host(problem.data.origin).mean()
        ranks = xp.argsort(xp.argsort(move(points, exact or backend), axis=-1), axis=-1)
        if ranks.ndim == 1:
            return xp.take(curves, ranks, axis=-1)
        inner = (1,) * (curves.ndim - ranks.ndim)
        ranks = xp.reshape(ranks, (*ranks.shape[:-1], *inner, -1))
        return xp.take_along_axis(curves, xp.broadcast_to(ranks, curves.shape), axis=-1)


@dataclass(frozen=True)
class _Estimating:
    order: int

    def __call__(self, context: Context, data: PreparedData) -> Array:
        (sample,) = estimators_of(context, data, self.order)
        return sample.estimate * sample.grid.curve_unit


@dataclass(frozen=True)
class _Quantiles:
    """The data's points are the levels here."""

    order: int

    def __call__(self, context: Context, data: PreparedData) -> Array:
        (sample,) = estimators_of(context, data, 1)
        return quantiles(sample, data.points, self.order, data.origin)


@dataclass(frozen=True)
class _Resampled:
    """Each sample's resampled curves, of the shape (data sets, resamples, grid)."""

    order: int
    resampling: Resampling

    def __call__(self, context: Context, data: PreparedData) -> list[Array]:
        resampling, xp = self.resampling, context.xp
        samples = [s.source for s in resampling.estimates(context, data, Curve(), self.order)]
        plan, unit = plan_for(context, resampling, samples), samples[0].grid.curve_unit
        centres = [s.estimate if plan.centre is None else plan.centre for s in samples]

        def curves(chunk: Chunk) -> list[Array]:
            return [(c + d) * unit for c, d in zip(centres, plan.deviations(chunk), strict=True)]

        joined = context.map_resamples(curves, resampling.total, plan.values(samples))
        if resampling.exhaustive:
            given = [(sample.estimate * unit)[None, ...] for sample in samples]
            joined = [xp.concat(parts) for parts in zip(given, joined, strict=True)]
        return [xp.permute_dims(drawn, (1, 0, 2)) for drawn in joined]
