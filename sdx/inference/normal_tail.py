"""The normal distribution's tail, which the Array API lacks."""

from __future__ import annotations

import math

import numpy as np

from sdx.backend import Array, Backend

_STEP = 0.5
_SQUARED_NODES = ((np.arange(14) + 0.5) * _STEP) ** 2


def normal_tail(backend: Backend, z: Array) -> Array:
    """P(N(0, 1) > z), accurate to rounding far into the tail.

    This is the midpoint rule on erfc(x) = x / pi * integral of exp(-x² - t²) / (x² + t²) dt, plus
    the residue at the integrand's pole while that is near enough to matter.
    """
    xp, nodes = backend.xp, backend.from_host(_SQUARED_NODES)
    x = xp.minimum(xp.abs(z), 40.0) / math.sqrt(2)
    terms = xp.sum(xp.exp(-nodes) / (nodes + (x * x)[..., None]), axis=-1)
    decay = xp.exp(-2 * math.pi / _STEP * x)
    pole = xp.where(x < math.pi / _STEP, decay / (1 + decay), 0.0)
    tail = _STEP / math.pi * x * xp.exp(-x * x) * terms + pole
    return xp.where(z < 0, 1 - tail, tail)
