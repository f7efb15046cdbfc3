"""Weights along the grid: q(t) on the curves and w(t) in the integrals."""

from __future__ import annotations

from typing import Any

from sdx.backend import Array, Backend
from sdx.backend.selector import move
from sdx.problem.tail_weight import TailWeight
from sdx.samples.values import holds, read_numbers


def evaluate_weight(argument: str, weight: Any, backend: Backend, grid: Array, order: int) -> Array:
    """`weight`, a function or an array, at the points of `grid`."""
    if isinstance(weight, TailWeight):
        weight = weight(grid, order)
    elif callable(weight):
        weight = weight(backend.xp.asarray(grid, copy=True))
    values = move(read_numbers(weight, argument), backend)
    try:
        values = backend.xp.broadcast_to(values, grid.shape)
    except ValueError:
        raise ValueError(
            f"{argument} must give one value for each grid point, that is the shape "
            f"{tuple(grid.shape)}; got {tuple(values.shape)}."
        ) from None
    if holds(lambda xp: is_usable_weight(xp, values), values) is False:
        raise ValueError(f"{argument} must be finite, never negative, and positive at some point.")
    return values


def is_usable_weight(xp: Any, values: Array) -> Array:
    return xp.all(xp.isfinite(values) & (values >= 0), axis=-1) & xp.any(values > 0, axis=-1)


def describe_weight(weight: Any) -> str | None:
    if weight is None:
        return None
    if isinstance(weight, TailWeight):
        return repr(weight)
    return "function" if callable(weight) else "array"
