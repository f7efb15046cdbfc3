"""The reductions: what is kept of each resampled process. They are data, with an array form."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from sdx.backend import Array, Backend
from sdx.curves.contrast import Contrast
from sdx.estimators.grid import power

POWERS = {"l1": 1, "l2": 2}


class Reduction(NamedTuple):
    """A number from each draw of sign * Z + shift, where Z = r * q * (D* - D).

    Its arrays have the shape (data sets, grid). The result has the shape (resamples, data sets).
    """

    kind: str | Callable[[Array, Array], Array]
    """The maximum "max"; "l1" or "l2", the sum of weight * max(., 0) to the power 1 or 2; or a
    function, which gets the process times `weight`, and `points`."""
    shift: Array = None
    weight: Array = None
    points: Array = None
    sign: int = 1
    contrast: int = 0
    """Which of the process's contrasts it is of."""
    centred: bool = True
    """If False, subsampling gives each window's own scaled difference in place of Z."""
    exchanged: bool = False
    """Whether each sample's error is rescaled to the other's effective size."""


class TRatios(NamedTuple):
    """The largest gain * t in each block of the grid, and then the sum of weight * max(t, 0)².

    t = sign * D* / sqrt(variance* + floor) + shift. The result has the shape
    (resamples, data sets, blocks + 1).
    """

    floor: Array
    block_length: int
    shift: Array = None
    gain: Array = None
    weight: Array = None
    sign: int = 1
    contrast: int = 0


class ResampledProcess(Protocol):
    """The draws of one or more contrasts under a scheme."""

    contrasts: Sequence[Contrast]
    tuning: dict[str, Array]
    """What the scheme chose from the data."""
    permutes: bool

    def reduce(self, reductions: Sequence[Reduction | TRatios]) -> list[Array]:
        """Return each reduction of every resample."""

    def variance(self, contrast: int = 0) -> Array:
        """Return the squared standard error of the observed D, shape (data sets, grid)."""

    def has_fixed_variance(self, contrast: int = 0) -> bool:
        """Whether the draws are permutations that leave the variance as it is."""

    def studentized(self, contrast: int = 0) -> tuple[Array, Array]:
        """Return the observed D and the variance whose t-ratios `TRatios` are draws of."""


def reduce_curves(backend: Backend, reduction: Reduction, curves: Array) -> Array:
    """Apply `reduction` to `curves` (..., data sets, grid)."""
    curves = curves if reduction.sign > 0 else -curves
    curves = curves if reduction.shift is None else curves + reduction.shift
    if callable(reduction.kind):
        return reduction.kind(curves * reduction.weight, reduction.points)
    if reduction.kind == "max":
        return backend.largest(curves)
    excess = backend.xp.maximum(curves, 0.0)
    return backend.dot(power(excess, POWERS[reduction.kind]), reduction.weight)


def t_ratios(backend: Backend, ratios: TRatios, difference: Array, variance: Array) -> Array:
    """Return t for `difference` and `variance`, which end in the axes (data sets, grid)."""
    error = backend.xp.sqrt(variance + ratios.floor)
    t = difference / (error if ratios.sign > 0 else -error)
    if ratios.shift is not None:
        t += ratios.shift  # In place, which spares a pass through memory.
    return t


def reduce_t_ratios(backend: Backend, ratios: TRatios, difference: Array, variance: Array) -> Array:
    """Apply `ratios` to `difference` and `variance`."""
    xp, t = backend.xp, t_ratios(backend, ratios, difference, variance)
    total = xp.zeros_like(t[..., 0])
    if ratios.weight is not None:
        excess = xp.maximum(t, 0.0)
        excess *= excess
        total = backend.dot(excess, ratios.weight)
    if ratios.gain is not None:
        t *= ratios.gain
    return xp.concat([by_block(xp, xp.max, t, ratios.block_length), total[..., None]], axis=-1)


def by_block(xp: Any, reduce: Callable[..., Array], values: Array, length: int) -> Array:
    """Reduce each run of `length` points on the last axis. The last run may be shorter."""
    *leading, points = values.shape
    whole = points // length * length
    parts = [reduce(xp.reshape(values[..., :whole], (*leading, -1, length)), axis=-1)]
    if whole < points:
        parts.append(reduce(values[..., whole:], axis=-1, keepdims=True))
    return xp.concat(parts, axis=-1)
