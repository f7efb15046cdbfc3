"""The difference and its standard error after a relabelling, from sums over the dealt units."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from sdx.backend import Array, Backend
from sdx.resampling.relabelling import Deal

GUARD = 4
"""A variance counts this many pooled units more, so that a constant group's is not 0."""


class Sums(NamedTuple):
    """Over a group's units, of weights w and kernels k."""

    w: Array
    ww: Array
    wk: Array
    wwk: Array
    wwkk: Array


def equal_split(
    backend: Backend, mean: Array, variance: Array, count: int, rest: int, sign: int
) -> Callable[[Array, Array], Deal]:
    """For units of equal weight: from the sums of k and k**2 over `count` of them.

    `mean` and `variance` are the pool's. The drawn group is the first if `sign` is 1.
    """
    size = count + rest
    share = (count if sign > 0 else rest) / size
    guard = GUARD * (1 / count**2 + 1 / rest**2) * variance
    # v_drawn / count + v_rest / rest, as a polynomial in how far the drawn mean is from the pool's.
    constant = (variance + mean * mean) * (size / rest**2) - mean * mean * (1 / count + 1 / rest)
    constant, linear = constant + guard, mean * (2 / count - 2 * count / rest**2)
    quadratic = 1 / count + count**2 / rest**3

    def deal(total: Array, squares: Array) -> Deal:
        shift = total / count - mean
        if squares is None:
            return Deal(shift * (sign * size / rest), variance * (1 / count + 1 / rest), share)
        own = squares * (1 / count**2 - 1 / rest**2) + constant
        own = backend.xp.maximum(own - shift * (linear + shift * quadratic), guard)
        return Deal(shift * (sign * size / rest), own, share)

    return deal


def weighted_split(backend: Backend, pool: Sums, variance: Array, drawn: Sums, sign: int) -> Deal:
    """For weighted units. `variance` is the kernel's in the pool."""
    xp = backend.xp
    rest = Sums(*(whole - part for whole, part in zip(pool, drawn, strict=True)))
    # A group that got no weight has no curve, and so shows no difference.
    least = 64 * float(xp.finfo(backend.dtype).eps) * pool.w
    usable = (drawn.w > least) & (rest.w > least)

    def mean_and_variance(group: Sums) -> tuple[Array, Array]:
        weight = xp.where(usable, group.w, 1.0)
        mean = group.wk / weight
        spread = xp.maximum(group.wwkk - mean * (2 * group.wwk - mean * group.ww), 0.0)
        return mean, spread / weight**2 + GUARD * (group.ww / weight**2) ** 2 * variance

    (first, own), (second, other) = mean_and_variance(drawn), mean_and_variance(rest)
    difference = (first - second) * (sign * backend.as_float(usable))
    return Deal(difference, own + other, (drawn if sign > 0 else rest).w / pool.w)


def swapped(difference: Array, squares: Array, count: int) -> Deal:
    """For `count` pairs, whose signed terms sum to `difference` and their squares to `squares`."""
    return Deal(difference, squares * (1 + GUARD / count) - difference * difference / count, 0.5)
