"""The carry along the grid, which the bootstrap's and the permutation's loops share."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import uint64

from sdx.backend.base import Array
from sdx.backend.numpy.loops.jit import inlined
from sdx.backend.numpy.loops.vectors import load, store

_MOST_POWERS = 40  # The variance at the highest order, 20, needs the powers 0 to 38.
_BINOMIALS = np.array(
    [[math.comb(n, k) for k in range(_MOST_POWERS)] for n in range(_MOST_POWERS)], np.float64
)


@inlined
def carry(total: Any, area: Any, higher: Array, powers: int, step: float) -> Any:
    """Move the sums S_j of weight * (t - x)+ ** j, for j < `powers`, from t to t + `step`.

    By the binomial theorem S_j becomes the sum over k <= j of comb(j, k) * step**(j - k) * S_k.
    S_0 is `total` and does not change. S_1 is `area`, whose new value is returned. These two stay
    in registers. The vectors `higher` hold S_2 onwards, and are updated in place.
    """
    for power in range(powers - 1, 1, -1):
        gain = total * step + area * float(power)
        for lower in range(2, power):
            gain = gain * step + load(higher, lower - 2) * _BINOMIALS[uint64(power), uint64(lower)]
        store(higher, power - 2, load(higher, power - 2) + gain * step)
    return area + total * step


@inlined
def sum_of_power(total: Any, area: Any, higher: Array, power: int) -> Any:
    """Return S_j for j = `power`."""
    return total if power == 0 else area if power == 1 else load(higher, power - 2)
