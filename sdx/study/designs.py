"""Ready-made designs. Each gives (x, y) for H0: x dominates y."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sdx._arguments import check_integer, check_number, check_positive
from sdx.backend import Array
from sdx.study.pilot import from_data
from sdx.study.random import Random, Shape
from sdx.study.ready_made import Pair, ReadyMade

# Y's (log-mean, log-sd); a second pair is the part that makes up a tenth of a mixture.
_BARRETT_DONALD = {
    1: [(0.85, 0.6)],
    2: [(0.6, 0.8)],
    3: [(1.2, 0.2)],
    4: [(0.8, 0.5), (0.9, 0.9)],
    5: [(0.85, 0.4), (0.4, 0.9)],
}

_START_FORGOTTEN_TO = 1e-4
_LONGEST_BURN_IN = 2**13


def _ready_made(draw: Callable[..., Pair], **parameters: float) -> ReadyMade:
    """A design that calls `draw(random, shape, **parameters)`, and is named after it."""
    return ReadyMade(draw.__name__.lstrip("_"), tuple(parameters.items()), draw)


def barrett_donald(case: int) -> ReadyMade:
    """Barrett and Donald's lognormal cases 1 to 5, as (Y, X), since their H0 is Y dominates X.

    H0 holds in case 1, where Y and X have one law, and in case 3 from order 2 on.

    Examples
    --------
    >>> import sdx
    >>> sdx.designs.barrett_donald(4)
    barrett_donald(case=4)
    """
    return _ready_made(_barrett_donald, case=check_integer("case", case, high=5))


def _barrett_donald(random: Random, shape: Shape, case: int) -> Pair:
    noise = random.normal(shape)
    log_y, *rare = (mean + sd * noise for mean, sd in _BARRETT_DONALD[case])
    if rare:
        log_y = random.xp.where(random.uniform(shape) < 0.1, rare[0], log_y)
    return random.xp.exp(log_y), random.xp.exp(0.85 + 0.6 * random.normal(shape))


def location_shift(shift: float = 0.0) -> ReadyMade:
    """x is N(0, 1) and y is N(`shift`, 1). H0 holds at every order if ``shift <= 0``."""
    return _ready_made(_location_shift, shift=check_number("shift", shift))


def _location_shift(random: Random, shape: Shape, shift: float) -> Pair:
    return random.normal(shape), random.normal(shape) + shift


def scale_shift(scale: float = 1.0) -> ReadyMade:
    """x is N(0, `scale` ** 2) and y is N(0, 1). H0 holds from order 2 on if ``scale <= 1``."""
    return _ready_made(_scale_shift, scale=check_positive("scale", scale))


def _scale_shift(random: Random, shape: Shape, scale: float) -> Pair:
    return scale * random.normal(shape), random.normal(shape)


def partial_contact(contact: float = 0.7, stretch: float = 3.0, shift: float = 0.0) -> ReadyMade:
    """x is U(0, 1) stretched `stretch` times above `contact`, and y is U(0, 1) plus `shift`.

    With ``stretch > 1`` and no shift, H0 holds at every order and the curves touch only up to
    `contact`. A positive shift makes H0 false.
    """
    if not 0 <= check_number("contact", contact) <= 1:
        raise ValueError(f"contact must lie between 0 and 1; got {contact!r}.")
    return _ready_made(
        _partial_contact,
        contact=float(contact),
        stretch=check_positive("stretch", stretch),
        shift=check_number("shift", shift),
    )


def _partial_contact(
    random: Random, shape: Shape, contact: float, stretch: float, shift: float
) -> Pair:
    x = random.uniform(shape)
    return x + (stretch - 1) * random.xp.maximum(x - contact, 0.0), random.uniform(shape) + shift


def ties(levels: int = 5, shift: float = 0.0) -> ReadyMade:
    """Ratings from 1 to `levels`: the samples of `location_shift`, cut into equal steps.

    The steps span -2.5 to 2.5, and the end ones take the tails. H0 holds if ``shift <= 0``.
    """
    levels = check_integer("levels", levels, low=2)
    return _ready_made(_ties, levels=levels, shift=check_number("shift", shift))


def _ties(random: Random, shape: Shape, levels: int, shift: float) -> Pair:
    xp = random.xp
    x, y = (xp.ceil((z + 2.5) * (levels / 5)) for z in _location_shift(random, shape, shift))
    return xp.minimum(xp.maximum(x, 1.0), levels), xp.minimum(xp.maximum(y, 1.0), levels)


def incomes(shift: float = 0.0) -> ReadyMade:
    """Lognormal incomes in dollars, with a median of 40,000 and a log-sd of 0.8.

    y's are ``exp(shift)`` times as large. H0 holds if ``shift <= 0``.
    """
    return _ready_made(_incomes, shift=check_number("shift", shift))


def _incomes(random: Random, shape: Shape, shift: float) -> Pair:
    x, y = _location_shift(random, shape, shift / 0.8)
    return 40_000 * random.xp.exp(0.8 * x), 40_000 * random.xp.exp(0.8 * y)


def correlated_pairs(rho: float = 0.5, shift: float = 0.0) -> ReadyMade:
    """As `location_shift`, with the correlation `rho` within each row. Test with `paired=True`."""
    return _ready_made(_correlated_pairs, rho=_check_rho(rho), shift=check_number("shift", shift))


def _correlated_pairs(random: Random, shape: Shape, rho: float, shift: float) -> Pair:
    x = random.normal(shape)
    return x, rho * x + math.sqrt(1 - rho**2) * random.normal(shape) + shift


def ar1(rho: float = 0.5, shift: float = 0.0) -> ReadyMade:
    """Two independent stationary AR(1) series, with the margins of `location_shift`."""
    return _ready_made(_ar1, rho=_check_rho(rho), shift=check_number("shift", shift))


def _ar1(random: Random, shape: Shape, rho: float, shift: float) -> Pair:
    xp = random.xp
    noise = random.normal((2, *shape))
    series = xp.concat([noise[..., :1], math.sqrt(1 - rho**2) * noise[..., 1:]], axis=-1)
    # The recursion by doubling: log2(n) array operations instead of n.
    for lag in (1 << bit for bit in range((shape[-1] - 1).bit_length())):
        later = series[..., lag:] + rho**lag * series[..., :-lag]
        series = xp.concat([series[..., :lag], later], axis=-1)
    return series[0, ...], series[1, ...] + shift


def garch(
    alpha: float = 0.1,
    beta: float = 0.88,
    scale: float = 1.0,
    shift: float = 0.0,
    *,
    rho: float = 0.0,
) -> ReadyMade:
    """Two stationary GARCH(1,1) series of variance 1: `scale` multiplies x, `shift` adds to y.

    A variance is ``1 - alpha - beta``, plus `alpha` times the last square, plus `beta` times the
    last variance. The normal shocks of one date have the correlation `rho`; unless it is 0, test
    with `paired=True`. H0 holds from order 2 on if ``scale <= 1`` and ``shift <= 0``, and at
    order 1 too if `scale` is 1.
    """
    alpha = check_positive("alpha", alpha, or_zero=True)
    beta = check_positive("beta", beta, or_zero=True)
    if alpha + beta >= 1:
        raise ValueError(
            f"alpha + beta must be below 1, or the variance is infinite; got {alpha} + {beta}."
        )
    return _ready_made(
        _garch,
        alpha=alpha,
        beta=beta,
        scale=check_positive("scale", scale),
        shift=check_number("shift", shift),
        rho=_check_rho(rho),
    )


def _garch(
    random: Random, shape: Shape, alpha: float, beta: float, scale: float, shift: float, rho: float
) -> Pair:
    early = burn_in(alpha, beta)
    shocks = _correlated_pairs(random, (*shape[:-1], early + shape[-1]), rho, 0.0)
    x, y = (garch_series(random.xp, z, alpha, beta)[..., early:] for z in shocks)
    return scale * x, y + shift


def _check_rho(rho: float) -> float:
    if not -1 < check_number("rho", rho) < 1:
        raise ValueError(f"rho must lie strictly between -1 and 1; got {rho!r}.")
    return float(rho)


DESIGNS: dict[str, Callable[..., ReadyMade]] = {
    "ar1": ar1,
    "barrett_donald": barrett_donald,
    "correlated_pairs": correlated_pairs,
    "from_data": from_data,
    "garch": garch,
    "incomes": incomes,
    "location_shift": location_shift,
    "partial_contact": partial_contact,
    "scale_shift": scale_shift,
    "ties": ties,
}


def burn_in(alpha: float, beta: float) -> int:
    """The number of steps after which a typical GARCH(1,1) path has forgotten its start.

    The start's effect shrinks by a factor of exp(E log(alpha z² + beta)) a step, for normal z.
    """
    if alpha == 0:
        return 0
    shocks, weights = np.polynomial.hermite_e.hermegauss(64)
    decay = float(np.average(np.log(alpha * shocks**2 + beta), weights=weights))
    return min(math.ceil(math.log(_START_FORGOTTEN_TO) / decay), _LONGEST_BURN_IN)


def garch_series(xp: Any, shocks: Array, alpha: float, beta: float) -> Array:
    """GARCH(1,1) series x[t] = sqrt(h[t]) z[t] from the shocks z, along the last axis.

    h[t] = 1 - alpha - beta + alpha x[t - 1]² + beta h[t - 1], from its long-run mean h[0] = 1.
    """
    # Given the shocks, the variance is linear in the one before it.
    first = xp.ones_like(shocks[..., :1])
    slopes = xp.concat([first, alpha * shocks[..., :-1] ** 2 + beta], axis=-1)
    levels = xp.concat([first, xp.full_like(shocks[..., 1:], 1 - alpha - beta)], axis=-1)
    return xp.sqrt(_linear_recurrence(xp, slopes, levels)) * shocks


def _linear_recurrence(xp: Any, slopes: Array, levels: Array) -> Array:
    """Solve h[t] = slopes[t] h[t - 1] + levels[t] along the last axis, from h[0] = levels[0].

    It combines neighbouring steps, so it takes log2(length) rounds and no loop over time.
    """
    length = levels.shape[-1]
    if length == 1:
        return levels
    if length % 2:
        slopes, levels = (xp.concat([a, a[..., :1]], axis=-1) for a in (slopes, levels))
    early, late = slopes[..., ::2], slopes[..., 1::2]
    odd = _linear_recurrence(xp, early * late, late * levels[..., ::2] + levels[..., 1::2])
    before = xp.concat([xp.zeros_like(odd[..., :1]), odd[..., :-1]], axis=-1)
    even = early * before + levels[..., ::2]
    return xp.reshape(xp.stack([even, odd], axis=-1), levels.shape)[..., :length]
