"""Putting checked samples on the backend: fitted, sorted, and with their grid and its weights."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdx.backend import Array, Backend, Context
from sdx.backend.config import is_corrected
from sdx.backend.libraries import has_gradient, is_traced
from sdx.backend.numpy.backend import numpy_backend
from sdx.backend.running import run
from sdx.backend.seeds import read_seed
from sdx.backend.selector import library_of, move
from sdx.backend.trees import map_arrays
from sdx.problem.data import PreparedData, PreparedSample
from sdx.problem.grid_rules import (
    AUTO_POINTS,
    GridRule,
    among_distinct_values,
    extremes,
    is_crowded_by_ties,
    misses_values,
)
from sdx.problem.options import Options, evaluate_weight, is_usable_weight
from sdx.samples.models import Model
from sdx.samples.observed import Observed
from sdx.samples.values import holds

_NO_DRAWS = read_seed(0)
_FLOAT32_SPANS = (1e-30, 1e30)


def stage_data(
    target: Backend,
    samples: list[Observed],
    batch: tuple[int, ...],
    rule: GridRule,
    given: Array,
    options: Options,
) -> PreparedData:
    """Move checked samples to `target`, fit and sort them, and place the grid."""
    # Data that float32 would blur get their grid in float64, and are centred before the cast.
    stage = target.in_double_precision() if target.single_precision else target
    stage = stage or (numpy_backend() if _would_blur(target, samples, given) else target)
    with stage.activate():
        data = _sorted_data(stage, samples, batch, rule, given)
        for argument, weight in options.grid_weights.items():
            # Called outside any compiled program, so that it may be any function at all.
            if weight is not None:
                grid = stage.xp.reshape(data.reported_points, (*batch, -1))
                values = evaluate_weight(argument, weight, stage, grid, options.order)
                data = data._replace(**{argument: _flatten(stage, values, batch)})
    if stage is target and target.name == "numpy":  # Which nothing traces.
        return data
    with target.activate():
        if stage is not target:
            data = _centred(data, target)
        return data._replace(valid=_validity(target, data))


@dataclass(frozen=True)
class _Sorting:
    rule: GridRule
    models: tuple[Model | None, ...]

    def __call__(self, context: Context, arrays: Any) -> dict[str, Any]:
        backend, threads = context.backend, context.job.threads
        xp, (values, regressors, given) = backend.xp, arrays
        fits = [
            model.fit(backend, y, z) if model else None
            for model, y, z in zip(self.models, values, regressors, strict=True)
        ]
        values = [fit[0] if fit else raw for fit, raw in zip(fits, values, strict=True)]
        ordered = backend.sort_each(values, threads)
        low, high = extremes(backend, ordered)
        points = self.rule.build(backend, ordered, given)
        span = points[:, -1:] - xp.minimum(points[:, :1], low)
        # Adding 0 * high carries over a NaN or an infinity that the grid doesn't reach.
        unit = backend.without_gradient(xp.where(span == 0, 1.0, span) + 0 * high)
        return {"fits": fits, "ordered": ordered, "points": points, "unit": unit}


def _flatten(backend: Backend, array: Array, batch: tuple[int, ...], last_axes: int = 1) -> Array:
    """`array` on `backend`, with one first axis for all data sets."""
    return None if array is None else _spread(backend, move(array, backend), batch, last_axes)


def _spread(backend: Backend, array: Array, batch: tuple[int, ...], last_axes: int = 1) -> Array:
    inner = tuple(array.shape[-last_axes:])
    if tuple(array.shape[:-last_axes]) != batch:
        array = backend.xp.broadcast_to(array, (*batch, *inner))
    return array if len(batch) == 1 else backend.xp.reshape(array, (-1, *inner))


def _sorted_data(
    backend: Backend, samples: list[Observed], batch: tuple[int, ...], rule: GridRule, given: Array
) -> PreparedData:
    if given is not None and tuple(given.shape[:-1]) not in ((), batch):
        raise ValueError(
            f"grid has the shape {tuple(given.shape)}. Pass one flat array of points, or one row "
            f"for each data set of the batch {batch}."
        )
    values = [_flatten(backend, sample.values, batch) for sample in samples]
    regressors = [_flatten(backend, sample.regressors, batch, last_axes=2) for sample in samples]
    sorting = _Sorting(rule, tuple(sample.model for sample in samples))
    arrays = (values, regressors, _flatten(backend, given, batch))
    datasets, rows = math.prod(batch), sum(sample.size for sample in samples)
    # Sorting holds far less for each row than a test or a fit, so its groups can be larger.
    width = rows if any(sorting.models) else -(-rows // 8)
    done = run(backend, sorting, arrays, _NO_DRAWS, (datasets,), width)
    if holds(lambda xp: xp.isfinite(done["unit"]), done["unit"]) is False:
        if any(done["fits"]):
            raise ValueError("A model's residuals are not all finite. Check the model and its z.")
        raise ValueError("The samples' range overflows. Divide them by a large constant first.")
    prepared = tuple(
        PreparedSample(fit[0], ordered, fit=fit[1])
        if fit
        else PreparedSample(
            raw,
            ordered,
            _design(backend, sample, batch),
            ranked_by=_flatten(backend, _ranks(sample.ranked_by), batch),
        )
        for sample, raw, ordered, fit in zip(
            samples, values, done["ordered"], done["fits"], strict=True
        )
    )
    points = done["points"]
    if rule.kind == "auto":
        points = without_wasted_points(backend, done["ordered"], points)
    return PreparedData(prepared, points, done["unit"], points)


def _ranks(ranked_by: Array) -> Array:
    """Return dense ranks for an array on the host, so that float32 makes no new ties."""
    if not isinstance(ranked_by, np.ndarray):
        return ranked_by
    return np.unique(ranked_by, return_inverse=True)[1].reshape(ranked_by.shape).astype(float)


def without_wasted_points(backend: Backend, ordered: list[Array], points: Array) -> Array:
    """Return the automatic `points`, spread over the distinct values where ties took most."""
    if sum(sample.shape[-1] for sample in ordered) <= AUTO_POINTS:
        return points
    if backend.everywhere(~(is_wasteful := is_crowded_by_ties(backend, points))):
        return points
    is_wasteful = is_wasteful & misses_values(backend, ordered, points)
    if backend.everywhere(~is_wasteful) or not is_corrected("grid_of_distinct_values"):
        return points
    return backend.xp.where(is_wasteful, among_distinct_values(backend, ordered, points), points)


def _design(backend: Backend, sample: Observed, batch: tuple[int, ...]) -> dict[str, Array] | None:
    if sample.arrays is None:
        return None
    design = {
        key: _spread(backend, backend.from_host(array), batch, array.ndim)
        for key, array in sample.arrays.items()
    }
    if "counts" in design:
        return design
    xp = backend.xp
    weights = backend.full((sample.size,), 1.0) if sample.weights is None else sample.weights
    weights = _flatten(backend, weights, batch)
    weights = weights / xp.max(xp.abs(weights), axis=-1, keepdims=True)
    return design | {"weights": weights / xp.abs(xp.mean(weights, axis=-1, keepdims=True))}


def _would_blur(target: Backend, samples: list[Observed], given: Array) -> bool:
    arrays = [a for s in samples for a in (s.values, s.regressors) if a is not None]
    if any(map(has_gradient, [*arrays, *(sample.weights for sample in samples), given])):
        return False

    def blurs(array: Array) -> bool:
        if library_of(array) != target.name or array.dtype == target.xp.float64:
            return True
        is_whole = target.xp.isdtype(array.dtype, "integral")
        return is_whole and holds(lambda xp: xp.abs(target.as_float(array)) < 2**24, array) is False

    return any(map(blurs, arrays))


def _centred(data: PreparedData, target: Backend) -> PreparedData:
    """Return float64 data, from the host or from the same device, on a float32 backend."""
    unit, (least, most) = data.unit, _FLOAT32_SPANS
    if holds(lambda _: (least < unit) & (unit < most), unit) is False:
        raise ValueError(
            "The samples' range doesn't fit float32. Rescale them, or compute in float64, as "
            "backend='numpy' does by default."
        )
    first = data.samples[0].ordered
    origin = first[:, first.shape[-1] // 2, None]
    centred = data._replace(
        samples=tuple(
            p._replace(values=p.values - origin, ordered=p.ordered - origin) for p in data.samples
        ),
        points=data.points - origin,
        origin=origin,
    )

    def cast(array: Array) -> Array:
        if isinstance(array, np.ndarray):
            return target.from_host(array)
        return target.as_float(array) if target.xp.isdtype(array.dtype, "real floating") else array

    return map_arrays(cast, centred)


def _validity(backend: Backend, data: PreparedData) -> Array:
    """Return which data sets are sound, where a JAX trace kept that from being checked before."""
    weights = [w for w in (data.curve_weight, data.integral_weight) if w is not None]
    designs = [p.design for p in data.samples if p.design and "weights" in p.design]
    weights += [design["weights"] for design in designs if "scores" not in design]
    values = [a for s in data.samples for a in (s.values, s.ranked_by) if a is not None]
    if not any(map(is_traced, [data.points, *values, *weights])):
        return None
    xp = backend.xp
    valid = xp.all(xp.isfinite(data.points), axis=-1)
    for array in values:
        valid = valid & xp.all(xp.isfinite(array), axis=-1)
    for weight in weights:
        valid = valid & is_usable_weight(xp, weight)
    return valid
