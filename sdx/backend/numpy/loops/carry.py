"""The carry along the grid, which the bootstrap's and the permutation's loops share."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import uint64

from sdx.backend.base import Array
from sdx.backend.numpy.loops.jit import inlined
from sdx.backend.numpy.loops.vectors import broadcast, load, store

_MOST_POWERS = 40  # The variance at the highest order, 20, needs the powers 0 to 38.
_BINOMIALS = np.array(
    [[math.comb(n, k) for k in range(_MOST_POWERS)] for n in range(_MOST_POWERS)], np.float64
)


@inlined
def zero_sums(higher: Array, powers: int) -> Any:
    """Return the sums S_j of weight * (t - x)+ ** j of no rows, for j < `powers`.

    S_0, S_1 and S_2 are a tuple, which stays in registers. The vectors `higher` hold the rest.
    """
    for k in range(powers - 3):
        store(higher, k, 0.0)
    return broadcast(0.0), broadcast(0.0), broadcast(0.0)


@inlined
def carry(sums: Any, higher: Array, powers: int, step: float) -> Any:
    """Move the sums from t to t + `step`: `higher` in place, and `sums` as the result.

    By the binomial theorem S_j becomes the sum over k <= j of comb(j, k) * step**(j - k) * S_k.
    """
    total, area, squares = sums
    for power in range(powers - 1, 2, -1):
        binomials = _BINOMIALS[uint64(power)]
        gain = (total * step + area * binomials[1]) * step + squares * binomials[2]
        for lower in range(3, power):
            gain = gain * step + load(higher, lower - 3) * binomials[uint64(lower)]
        store(higher, power - 3, load(higher, power - 3) + gain * step)
    if powers > 2:
        squares = squares + (total * step + area * 2.0) * step
    return total, area + total * step, squares


@inlined
def sum_of_power(sums: Any, higher: Array, power: int) -> Any:
    """Return S_j for j = `power`."""
    if power > 2:
        return load(higher, power - 3)
    return sums[0] if power == 0 else sums[1] if power == 1 else sums[2]
