"""The linear model, and weighted least squares that never fails on a singular resample."""

from __future__ import annotations

import math
from dataclasses import dataclass

from sdx.backend import Array, Backend
from sdx.samples.models import State


@dataclass(frozen=True)
class Linear:
    """The `Model` y = a + z'b + residual, by least squares on an orthonormal basis of z."""

    keep_intercept: bool = False

    def fit(self, backend: Backend, y: Array, z: Array) -> tuple[Array, State]:
        xp, size = backend.xp, y.shape[-1]
        # One more column stands for z = 0, where the fitted value is the intercept.
        rows = xp.concat([centred(backend, z), -xp.mean(z, axis=-1, keepdims=True)], axis=-1)
        rows = orthonormal(backend, xp.concat([xp.ones_like(rows[:, :1, :]), rows], axis=-2), size)
        basis, at_zero = xp.asarray(rows[..., :size], copy=True), rows[..., size:]
        deviations = centred(backend, y)
        slopes = backend.matmul(basis, deviations[..., None]) / size
        errors = deviations - combine(backend, slopes, basis)
        state = {"basis": basis, "errors": errors, "residuals": errors, "shifts": basis}
        if self.keep_intercept:
            intercept = xp.mean(y, axis=-1, keepdims=True) + combine(backend, slopes, at_zero)
            state |= {"residuals": errors + intercept, "shifts": basis - at_zero}
        return state["residuals"], state

    def refit(self, backend: Backend, state: State, weights: Array) -> Array:
        # Fitting the errors leaves a coefficient that a resample can't identify as it was.
        change = coefficients(backend, state["basis"], state["errors"], weights)
        return state["residuals"] - combine(backend, change, state["shifts"])

    def cost(self, state: State) -> int:
        return int(state["basis"].shape[-2])


def centred(backend: Backend, values: Array) -> Array:
    """Subtract the mean along the last axis."""
    # Twice, since the mean of values far from zero is itself rounded.
    for _ in range(2):
        values = values - backend.xp.mean(values, axis=-1, keepdims=True)
    return values


def without_mean(backend: Backend, values: Array, weights: Array) -> Array:
    """Subtract the weighted mean along the last axis."""
    total = backend.xp.sum(weights, axis=-1, keepdims=True)
    return values - backend.xp.sum(values * weights, axis=-1, keepdims=True) / total


def spread(backend: Backend, centred_values: Array) -> Array:
    """Return the root mean square along the last axis, of shape (..., 1)."""
    return backend.xp.sqrt(backend.xp.mean(centred_values**2, axis=-1, keepdims=True))


def standardised(backend: Backend, values: Array) -> Array:
    values = centred(backend, values)
    return values / spread(backend, values)


def orthonormal(backend: Backend, rows: Array, size: int) -> Array:
    """Combinations of `rows` (data sets, k, n or more) with mean products of 0 and 1.

    Only the first `size` columns are observations; the others are carried along. Collinear rows,
    which only a JAX trace lets through, give NaN.
    """
    xp = backend.xp
    smallest = math.sqrt(backend.eps) / 4
    basis: list[Array] = []
    for place in range(rows.shape[-2]):
        row = rows[:, place, :]
        before = spread(backend, row[:, :size])
        for other in basis * 2:  # A second pass removes what rounding left of the first.
            row = row - other * xp.mean((other * row)[:, :size], axis=-1, keepdims=True)
        after = spread(backend, row[:, :size])
        basis.append(row / xp.where(after > smallest * before, after, math.nan))
    return xp.stack(basis, axis=-2)


def coefficients(backend: Backend, rows: Array, target: Array, weights: Array) -> Array:
    """The weighted regression of `target` (..., n) on `rows` (..., k, n), as (..., k, 1).

    A ridge far below sampling error sets what the rows can't identify to zero.
    """
    xp = backend.xp
    weighted = rows * weights[..., None, :]
    gram = backend.matmul(weighted, xp.matrix_transpose(rows))
    identity = xp.eye(rows.shape[-2], dtype=backend.dtype, device=backend.device)
    size = xp.sum(gram * identity, axis=(-2, -1), keepdims=True)
    ridge = (1e-6 if backend.single_precision else 1e-12) * xp.where(size > 0, size, 1.0)
    return xp.linalg.solve(gram + ridge * identity, backend.matmul(weighted, target[..., None]))


def combine(backend: Backend, slopes: Array, rows: Array) -> Array:
    """The sum of `rows` (..., k, n) times `slopes` (..., k, 1)."""
    return backend.matmul(backend.xp.matrix_transpose(slopes), rows)[..., 0, :]
