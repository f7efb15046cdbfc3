"""A sample's quantile function and its integrals."""

from __future__ import annotations

from sdx.backend import Array
from sdx.estimators.engines import Binned
from sdx.estimators.grid import Axis
from sdx.estimators.independent import SampleCurves


def quantiles(sample: SampleCurves, levels: Array, order: int = 1, shift: Array = None) -> Array:
    """Of the sample plus `shift`, integrated `order` - 1 times, at sorted (data sets, levels)."""
    backend, xp = sample.work.backend, sample.work.xp
    ordered, shares, shift = sample.ordered, sample.shares_below(), 0.0 if shift is None else shift
    if order == 1:
        # A level such as 0.07 must not pass the 7th of 100 values by rounding.
        levels = levels * (1 - 4 * backend.eps)
        place = backend.searchsorted(shares, xp.maximum(levels, 1e-30), "left") - 1
        return backend.gather([ordered], place)[0] + shift
    # The quantile function is a sum of steps, so its integrals are curves of those steps.
    jumps = xp.concat([ordered[:, :1] + shift, ordered[:, 1:] - ordered[:, :-1]], axis=-1)
    axis = Axis(backend, levels, xp.ones_like(sample.axis.unit), order)
    return Binned(axis, shares).curves(jumps) * axis.curve_unit


def breakpoints(sample: SampleCurves) -> Array:
    """The levels, from 0 to 1, between which the sample's quantile function is constant."""
    xp = sample.work.xp
    shares = xp.minimum(sample.shares_below(), 1.0)
    return xp.concat([shares, xp.ones_like(shares[:, :1])], axis=-1)
