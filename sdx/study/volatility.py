"""GARCH(1,1) series without a loop over time."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sdx.backend import Array

_START_FORGOTTEN_TO = 1e-4
_LONGEST_RUN_IN = 2**13


def run_in(alpha: float, beta: float) -> int:
    """How many steps make a typical path forget its start."""
    if alpha == 0:
        return 0
    shocks, weights = np.polynomial.hermite_e.hermegauss(64)
    decay = float(np.average(np.log(alpha * shocks**2 + beta), weights=weights))
    return min(math.ceil(math.log(_START_FORGOTTEN_TO) / decay), _LONGEST_RUN_IN)


def garch_series(xp: Any, shocks: Array, alpha: float, beta: float) -> Array:
    """Series along the last axis, whose variance starts at its long-run mean of 1."""
    # Given the shocks, the variance is linear in the one before it.
    first = xp.ones_like(shocks[..., :1])
    slopes = xp.concat([first, alpha * shocks[..., :-1] ** 2 + beta], axis=-1)
    levels = xp.concat([first, xp.full_like(shocks[..., 1:], 1 - alpha - beta)], axis=-1)
    return xp.sqrt(_solve(xp, slopes, levels)) * shocks


def _solve(xp: Any, slopes: Array, levels: Array) -> Array:
    """h[t] = slopes[t] h[t - 1] + levels[t], from h[0] = levels[0], by halving."""
    length = levels.shape[-1]
    if length == 1:
        return levels
    if length % 2:
        slopes, levels = (xp.concat([a, a[..., :1]], axis=-1) for a in (slopes, levels))
    early, late = slopes[..., ::2], slopes[..., 1::2]
    odd = _solve(xp, early * late, late * levels[..., ::2] + levels[..., 1::2])
    before = xp.concat([xp.zeros_like(odd[..., :1]), odd[..., :-1]], axis=-1)
    even = early * before + levels[..., ::2]
    return xp.reshape(xp.stack([even, odd], axis=-1), levels.shape)[..., :length]
