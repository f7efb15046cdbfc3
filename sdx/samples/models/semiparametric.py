"""The partially linear and single-index models, and the local linear smoother that they use."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sdx.backend import Array, Backend
from sdx.samples.models import State
from sdx.samples.models.linear import (
    centred,
    coefficients,
    combine,
    orthonormal,
    standardised,
    without_mean,
)

_PILOT_BANDWIDTH = 0.25
_STEPS_TO_FIT = 6
_STEPS_TO_REFIT = 2
_KNOTS = 128
_BANDWIDTHS = tuple(0.04 * 1.5**step for step in range(10))


@dataclass(frozen=True)
class PartiallyLinear:
    """The `Model` y = z1'b + g(z2) + residual, by Robinson's (1988) double residuals.

    z2 is the regressor at the position `column`.
    """

    column: int
    bandwidth: float | None = None

    def fit(self, backend: Backend, y: Array, z: Array) -> tuple[Array, State]:
        xp = backend.xp
        z, y, ones = standardised(backend, z), centred(backend, y), xp.ones_like(y)
        curved, state = z[:, self.column, :], {}
        others = [z[:, k, :] for k in range(z.shape[-2]) if k != self.column]
        if others:
            # The bandwidth is chosen for what remains once a pilot's linear part is taken off.
            state["straight"] = straight = xp.stack(others, axis=-2)
            kernel = gaussian_kernel(backend, ones[:, :1] * _PILOT_BANDWIDTH)
            pilot = Smoother(backend, curved, ones, kernel)
            slopes = coefficients(backend, pilot.remainders(straight), pilot.remainder(y), ones)
            y = y - combine(backend, slopes, straight)
        bandwidth = choose_bandwidth(backend, self.bandwidth, curved, y)
        state |= {"y": y, "curved": curved, "kernel": gaussian_kernel(backend, bandwidth)}
        return self.refit(backend, state, ones), state

    def refit(self, backend: Backend, state: State, weights: Array) -> Array:
        smoother = Smoother(backend, state["curved"], weights, state["kernel"])
        residuals = smoother.remainder(state["y"])
        if "straight" in state:
            rows = smoother.remainders(state["straight"])
            slopes = coefficients(backend, rows, residuals, weights)
            residuals = residuals - combine(backend, slopes, rows)
        return without_mean(backend, residuals, weights)

    def cost(self, state: State) -> int:
        return 8 + (3 * int(state["straight"].shape[-2]) if "straight" in state else 0)


@dataclass(frozen=True)
class SingleIndex:
    """The `Model` y = g(z'b) + residual, by Gauss-Newton steps on a smoothed link g."""

    bandwidth: float | None = None

    def fit(self, backend: Backend, y: Array, z: Array) -> tuple[Array, State]:
        xp = backend.xp
        y, ones = centred(backend, y), xp.ones_like(y)
        # With orthonormal regressors, a direction of length 1 gives a standardised index.
        z = orthonormal(backend, centred(backend, z), y.shape[-1])
        pilot = gaussian_kernel(backend, ones[:, :1] * _PILOT_BANDWIDTH)
        state = {"y": y, "z": z, "kernel": pilot}
        state["direction"] = _descend(backend, state, _start(backend, state), ones, _STEPS_TO_FIT)
        index = combine(backend, state["direction"], z)
        bandwidth = choose_bandwidth(backend, self.bandwidth, index, y)
        state["kernel"] = gaussian_kernel(backend, bandwidth)
        state["direction"] = _descend(backend, state, state["direction"], ones, _STEPS_TO_FIT)
        return self.refit(backend, state, ones), state

    def refit(self, backend: Backend, state: State, weights: Array) -> Array:
        start = state["direction"]
        start = backend.xp.broadcast_to(start, (*weights.shape[:-1], *start.shape[-2:]))
        direction = _descend(backend, state, start, weights, _STEPS_TO_REFIT)
        residuals = _smoother(backend, state, direction, weights).remainder(state["y"])
        return without_mean(backend, residuals, weights)

    def cost(self, state: State) -> int:
        return 12 + 4 * int(state["z"].shape[-2])


def _smoother(backend: Backend, state: State, direction: Array, weights: Array) -> Smoother:
    return Smoother(backend, combine(backend, direction, state["z"]), weights, state["kernel"])


def _unit(backend: Backend, direction: Array) -> Array:
    length = backend.xp.sqrt(backend.xp.sum(direction**2, axis=-2, keepdims=True))
    return direction / backend.xp.where(length > 0, length, 1.0)


def _start(backend: Backend, state: State) -> Array:
    """Return a first direction b (data sets, k, 1), by the least leave-one-out error.

    The candidates are the linear fit's slopes and the two directions of most curvature, which suit
    a U-shaped link.
    """
    xp, y, z = backend.xp, state["y"], state["z"]
    slopes = backend.matmul(z, y[..., None]) / y.shape[-1]
    left = y - combine(backend, slopes, z)
    curvature = backend.matmul(z * left[:, None, :], xp.matrix_transpose(z))
    vectors = xp.linalg.eigh(xp.where(xp.isfinite(curvature), curvature, 0.0))[1]
    best, least = None, None
    for candidate in (_unit(backend, slopes), vectors[..., :1], vectors[..., -1:]):
        # An eigenvector's sign is arbitrary; fixing it keeps backends in step.
        candidate = xp.where(candidate[:, :1, :] < 0, -candidate, candidate)
        error = _smoother(backend, state, candidate, xp.ones_like(y)).leave_one_out_error(y)
        best = candidate if least is None else xp.where((error < least)[..., None], candidate, best)
        least = error if least is None else xp.minimum(error, least)
    return best


def _descend(backend: Backend, state: State, direction: Array, weights: Array, steps: int) -> Array:
    """Improve the unit vector `direction` (..., k, 1) by `steps` Gauss-Newton steps."""
    xp, z = backend.xp, state["z"]
    if z.shape[-2] == 1:
        return direction

    def step(_: Any, direction: Array) -> Array:
        smoother = _smoother(backend, state, direction, weights)
        fitted, slope = smoother.fit(state["y"])
        # Only the part of z that the index doesn't predict can move the fit.
        rows = smoother.remainders(z) * slope[..., None, :]
        rows = rows - direction * combine(backend, direction, rows)[..., None, :]
        change = coefficients(backend, rows, state["y"] - fitted, weights)
        change = change - direction * xp.sum(direction * change, axis=-2, keepdims=True)
        # A flat link identifies no direction, and would send the step anywhere.
        length = xp.sqrt(xp.sum(change**2, axis=-2, keepdims=True))
        return _unit(backend, direction + change / xp.maximum(2 * length, 1.0))

    return backend.iterate(step, direction, steps)


class Smoother:
    """Fits a line around each of a fixed set of knots, with a Gaussian kernel over the knots.

    `variable` (..., data sets, n) is standardised. Knots lie evenly on a scale that squeezes the
    tails, so the window widens where data are sparse, and no value lies beyond the last knot.
    """

    def __init__(self, backend: Backend, variable: Array, weights: Array, kernel: Array) -> None:
        xp = backend.xp
        self.backend, self.variable, self.weights, self.kernel = backend, variable, weights, kernel
        squeezed = (variable / xp.sqrt(4 + variable * variable) + 1) * (_KNOTS / 2)
        self.knots = backend.as_index(xp.where(squeezed < _KNOTS, xp.floor(squeezed), _KNOTS - 1.0))
        total, first, second = self._local_sums(
            [weights, weights * variable, weights * variable**2]
        )
        self.total = xp.maximum(total, 1e-20)
        self.centre = first / self.total
        square = second / self.total
        # The floor flattens a line that has too few distinct points to stand on.
        self.variance = xp.maximum(square - self.centre**2, 1e-4 * (1 + square))

    def fit(self, target: Array) -> tuple[Array, Array]:
        """The fitted value and the slope at each observation."""
        weighted = self.weights * target
        total, product = self._local_sums([weighted, weighted * self.variable])
        level = total / self.total
        slope = (product / self.total - level * self.centre) / self.variance
        row_slope = self._at_observations(slope)
        intercept = self._at_observations(level - slope * self.centre)
        return intercept + row_slope * self.variable, row_slope

    def remainder(self, target: Array) -> Array:
        return target - self.fit(target)[0]

    def remainders(self, rows: Array) -> Array:
        """`remainder` of each of `rows` (data sets, k, n)."""
        parts = [self.remainder(rows[:, place, :]) for place in range(rows.shape[-2])]
        return self.backend.xp.stack(parts, axis=-2)

    def leave_one_out_error(self, target: Array) -> Array:
        """Return the mean of (residual / (1 - leverage))^2, of shape (..., 1)."""
        offset = self.variable - self._at_observations(self.centre)
        leverage = 1 + offset**2 / self._at_observations(self.variance)
        rest = self.backend.xp.maximum(1 - leverage / self._at_observations(self.total), 0.2)
        return self.backend.xp.mean((self.remainder(target) / rest) ** 2, axis=-1, keepdims=True)

    def _local_sums(self, terms: Sequence[Array]) -> list[Array]:
        """Return the kernel-weighted sum of each term around every knot, as (..., knots)."""
        binned = self.backend.segment_sums(self.knots, terms, _KNOTS)
        return [self.backend.matmul(sums[..., None, :], self.kernel)[..., 0, :] for sums in binned]

    def _at_observations(self, per_knot: Array) -> Array:
        xp = self.backend.xp
        knots = xp.broadcast_to(self.knots, (*per_knot.shape[:-1], self.knots.shape[-1]))
        return xp.take_along_axis(per_knot, knots, axis=-1)


def gaussian_kernel(backend: Backend, bandwidth: Array) -> Array:
    """The weights between knots, (data sets, knots, knots), for `bandwidth` (data sets, 1)."""
    places = backend.as_float(backend.arange(_KNOTS)) * (4 / _KNOTS)
    distance = (places[:, None] - places[None, :]) / bandwidth[..., None]
    return backend.xp.exp(-0.5 * backend.xp.minimum(distance**2, 80.0))


def choose_bandwidth(
    backend: Backend, fixed: float | None, variable: Array, target: Array
) -> Array:
    """The bandwidth (data sets, 1) with the least leave-one-out error, unless it is `fixed`."""
    xp, shape = backend.xp, (variable.shape[0], 1)
    if fixed is not None:
        return backend.full(shape, fixed)
    candidates = backend.from_host(_BANDWIDTHS)

    def consider(place: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        bandwidth = backend.full(shape, 1.0) * candidates[place]
        kernel = gaussian_kernel(backend, bandwidth)
        error = Smoother(backend, variable, xp.ones_like(target), kernel).leave_one_out_error(
            target
        )
        return xp.where(error < best[1], bandwidth, best[0]), xp.minimum(error, best[1])

    start = backend.full(shape, 1.0), backend.full(shape, float("inf"))
    return backend.iterate(consider, start, len(_BANDWIDTHS))[0]
