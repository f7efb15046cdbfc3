"""The difference and its standard error after a permutation, from sums over the drawn units."""

from __future__ import annotations

from typing import Any, NamedTuple

from sdx.backend import Array, Backend
from sdx.backend.lazy import lazy

LEAST_WEIGHT_IN_EPS = 64
PSEUDO_UNITS = 4
"""A variance counts this many pooled units more, so that a constant group's is not 0."""


class PermutedDifference(NamedTuple):
    """What a chunk's permutations give, as arrays (resamples, data sets, grid)."""

    difference: Array
    variance: Array
    """The difference's squared standard error; (data sets, grid) if no permutation changes it."""
    share: Any = None
    """The first group's part of all weight."""


class Sums(NamedTuple):
    """Over a group's units, of weights w and kernels k."""

    w: Array
    ww: Array
    wk: Array
    wwk: Array
    wwkk: Array


class EqualSplit:
    """For units of equal weight: the difference from the sums of k and k**2 over `count` of them.

    `mean` and `variance` are the pool's. The drawn group is the first if `sign` is 1.
    """

    def __init__(
        self, backend: Backend, mean: Array, variance: Array, count: int, rest: int, sign: int
    ) -> None:
        size = count + rest
        self._backend, self.mean, self.count, self.factor = backend, mean, count, sign * size / rest
        self._variance, self._rest = variance, rest
        self.share = (count if sign > 0 else rest) / size

    @lazy
    def fixed_variance(self) -> Array:
        return self._variance * (1 / self.count + 1 / self._rest)

    @lazy
    def polynomial(self) -> tuple[Array, Array, Array, float, float]:
        """v_drawn / count + v_rest / rest, by how far the drawn mean is from the pool's."""
        mean, variance, count, rest = self.mean, self._variance, self.count, self._rest
        pseudo = PSEUDO_UNITS * (1 / count**2 + 1 / rest**2) * variance
        constant = (variance + mean * mean) * ((count + rest) / rest**2)
        constant = constant - mean * mean * (1 / count + 1 / rest) + pseudo
        linear, quadratic = mean * (2 / count - 2 * count / rest**2), 1 / count + count**2 / rest**3
        return constant, linear, pseudo, quadratic, 1 / count**2 - 1 / rest**2

    def __call__(self, total: Array, squares: Array) -> PermutedDifference:
        shift = total / self.count - self.mean
        if squares is None:
            return PermutedDifference(shift * self.factor, self.fixed_variance, self.share)
        constant, linear, pseudo, quadratic, per_square = self.polynomial
        variance = squares * per_square + constant - shift * (linear + shift * quadratic)
        return PermutedDifference(
            shift * self.factor, self._backend.xp.maximum(variance, pseudo), self.share
        )


def weighted_split(
    backend: Backend, pool: Sums, variance: Array, drawn: Sums, sign: int
) -> PermutedDifference:
    """Return the difference for weighted units. `variance` is the kernel's in the pool.

    A group's squared standard error is sum(w² (k - mean)²) / sum(w)², plus the pseudo-units' term.
    """
    xp = backend.xp
    rest = Sums(*(whole - part for whole, part in zip(pool, drawn, strict=True)))
    # A group that got no weight has no curve, and so shows no difference.
    least = LEAST_WEIGHT_IN_EPS * backend.eps * pool.w
    usable = (drawn.w > least) & (rest.w > least)

    def mean_and_variance(group: Sums) -> tuple[Array, Array]:
        weight = xp.where(usable, group.w, 1.0)
        mean = group.wk / weight
        spread = xp.maximum(group.wwkk - mean * (2 * group.wwk - mean * group.ww), 0.0)
        return mean, spread / weight**2 + PSEUDO_UNITS * (group.ww / weight**2) ** 2 * variance

    (first, of_first), (second, of_second) = mean_and_variance(drawn), mean_and_variance(rest)
    difference = (first - second) * (sign * backend.as_float(usable))
    return PermutedDifference(
        difference, of_first + of_second, (drawn if sign > 0 else rest).w / pool.w
    )


def swapped(
    difference: Array, squares: Array, count: int, pseudo_units: float = PSEUDO_UNITS
) -> PermutedDifference:
    """For `count` pairs, whose signed terms sum to `difference` and their squares to `squares`."""
    return PermutedDifference(
        difference, squares * (1 + pseudo_units / count) - difference * difference / count, 0.5
    )
