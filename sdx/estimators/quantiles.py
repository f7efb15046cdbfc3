"""A sample's quantile function and its integrals."""

from __future__ import annotations

from sdx.backend import Array, Backend
from sdx.estimators.engines import Binned
from sdx.estimators.grid import Grid
from sdx.estimators.independent import Estimator


def quantiles(sample: Estimator, levels: Array, order: int = 1, shift: Array = None) -> Array:
    """Return the quantile function of the sample plus `shift`, integrated `order` - 1 times.

    `levels` (data sets, levels) are sorted. At order 2 this is the generalised Lorenz curve.
    """
    backend, xp = sample.context.backend, sample.context.xp
    ordered, shares, shift = sample.ordered, sample.shares_below(), 0.0 if shift is None else shift
    if order == 1:
        # A level such as 0.07 must not pass the 7th of 100 values by rounding.
        levels = levels * (1 - 4 * backend.eps)
        place = backend.searchsorted(shares, xp.maximum(levels, 1e-30), "left") - 1
        return backend.gather([ordered], place)[0] + shift
    # The quantile function is a sum of steps, so its integrals are curves of those steps.
    jumps = xp.concat([ordered[:, :1] + shift, ordered[:, 1:] - ordered[:, :-1]], axis=-1)
    grid = Grid(backend, levels, xp.ones_like(sample.grid.unit), order)
    return Binned(grid, shares).curves(jumps) * grid.curve_unit


def breakpoints(sample: Estimator) -> Array:
    """The levels, from 0 to 1, between which the sample's quantile function is constant."""
    xp = sample.context.xp
    shares = xp.minimum(sample.shares_below(), 1.0)
    return xp.concat([shares, xp.ones_like(shares[:, :1])], axis=-1)


def quantiles_from_cdfs(backend: Backend, cdfs: Array, values: Array, levels: Array) -> Array:
    """Invert `cdfs` (resamples, data sets, n), which hold the shares up to each of `values`."""
    xp, (resamples, datasets, size) = backend.xp, cdfs.shape
    rows, shape = resamples * datasets, (resamples, *levels.shape)
    each = xp.reshape(xp.broadcast_to(levels, shape), (rows, -1))
    places = backend.searchsorted(xp.reshape(cdfs, (rows, size)), each, "left")
    (found,) = backend.gather([values], xp.reshape(xp.minimum(places, size - 1), shape))
    return found + 0 * cdfs[..., -1:]  # A fit that failed must spoil the result.
