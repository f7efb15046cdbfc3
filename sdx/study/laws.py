"""Gamma and Poisson values from normal and uniform ones, in shapes that no value changes.

Rejection sampling gets a fixed number of candidates, on the first axis. All of them fail for about
one value in 10⁸, which then takes a typical value.
"""

from __future__ import annotations

import math
from typing import Any

from array_api_compat import device

from sdx.backend import Array

GAMMA_CANDIDATES = 6
POISSON_CANDIDATES = 14
SMALL_MEAN = 10.0
"""Poisson values are found by inversion below it, and by rejection from it on."""

_LARGEST_SMALL_COUNT = 40


def log_gamma(xp: Any, a: Array, normals: Array, uniforms: Array) -> Array:
    """Logarithms, which don't underflow at a small `a`. `uniforms` has one row more.

    Marsaglia and Tsang (2000) give the law at a + 1, and a uniform's root brings it down to a.
    """
    centre = a + 2 / 3
    step = normals / xp.sqrt(9 * centre)
    log_root = xp.log1p(xp.where(step > -1, step, 0.0))
    # Their bound, rearranged so that float32 keeps its digits at a large a.
    bound = 3 * centre * (log_root - step * (1 - step * (1 / 2 - step / 3)))
    accepted = (step > -1) & (xp.log(uniforms[1:, ...]) < bound)
    return xp.log(centre) + 3 * _first(xp, accepted, log_root) + xp.log(uniforms[0, ...]) / a


def small_poisson(xp: Any, mean: Array, uniforms: Array) -> Array:
    """How many of the chances of at least 1, 2, ... exceed a uniform value."""
    k = xp.arange(1, _LARGEST_SMALL_COUNT + 1, dtype=mean.dtype, device=device(mean))
    mean = xp.maximum(mean, 1e-30)[..., None]
    chances = xp.exp(k * xp.log(mean) - mean - xp.cumulative_sum(xp.log(k)))
    # Summed from the far end, so that rounding doesn't thicken the tail.
    tails = xp.cumulative_sum(xp.flip(chances, axis=-1), axis=-1)
    return xp.sum(xp.astype(uniforms[..., None] < tails, uniforms.dtype), axis=-1)


def large_poisson(xp: Any, mean: Array, places: Array, heights: Array) -> Array:
    """Hörmann's (1993) transformed rejection, from two sets of uniform candidates."""
    b = 0.931 + 2.53 * xp.sqrt(mean)
    a = 0.02483 * b - 0.059
    edge = xp.maximum(xp.minimum(places, 1 - places), 1e-7)
    whole = xp.floor(mean)
    offset = xp.floor((2 * a / edge + b) * (places - 0.5) + (mean - whole + 0.43))
    hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)
    counts = whole + offset
    accepted = (counts >= 0) & (xp.log(heights * hat) <= _log_probability(xp, counts, mean))
    return whole + _first(xp, accepted, offset)


def _log_probability(xp: Any, counts: Array, mean: Array) -> Array:
    """Poisson's, by Stirling's series, in a form whose large terms have already cancelled."""
    k = xp.maximum(counts, 1.0)
    inverse, excess = 1 / k, k - mean
    series = inverse * (1 / 12 - inverse**2 * (1 / 360 - inverse**2 / 1260))
    deviance = k * xp.log1p(excess / mean) - excess
    return xp.where(counts > 0, -deviance - xp.log(2 * math.pi * k) / 2 - series, -mean)


def _first(xp: Any, accepted: Array, candidates: Array) -> Array:
    """The first candidate that is accepted, or 0."""
    chosen = xp.zeros_like(candidates[0, ...])
    for row in reversed(range(candidates.shape[0])):
        chosen = xp.where(accepted[row, ...], candidates[row, ...], chosen)
    return chosen
