"""What the permutation schemes share: dealing two samples' rows or blocks out afresh."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sdx.backend import Array, Chunk, Context, Draw
from sdx.estimators.independent import SampleCurves
from sdx.problem.problem import Problem
from sdx.resampling.scheme import Plan, Resampler, Resampling, chained

_TOO_MANY_TO_LIST = 2**30


class Deal(NamedTuple):
    """What a chunk's relabellings give, as arrays (resamples, data sets, grid)."""

    difference: Array
    variance: Array
    """The difference's squared standard error; (data sets, grid) if no relabelling changes it."""
    share: Any
    """The first group's part of all weight."""


@dataclass(frozen=True)
class Dealer:
    """A permutation scheme at work on two samples."""

    draw: Draw
    deal: Callable[[Array], Deal]
    given: Array
    """The draw that leaves the samples as they are."""
    centre: Array
    """The pool's curve."""
    tiled: Callable[[Any], Any] | None = None
    """From the loaded kernels to their form of `draw` and `deal`, if they have one."""


@dataclass(frozen=True)
class Deck:
    """Where relabellings come from: a random stream, or a list of all but the given one."""

    work: Context
    label: int
    exhaustive: bool

    def subsets(self, size: int, count: int) -> tuple[Draw, Array]:
        """Sets of `count` numbers below `size`, and the set of the first ones."""
        backend, xp = self.work.backend, self.work.xp
        given = self._for_all(backend.arange(count)[None, None, :])
        if not self.exhaustive:
            return self.work.stream.subsets(self.label, size, count), given
        ways = [
            [min(math.comb(top, k), _TOO_MANY_TO_LIST) for top in range(size)]
            for k in range(count, 0, -1)
        ]
        tables = [backend.from_host(np.array([row])) for row in ways]

        def listed(chunk: Chunk) -> Array:
            # Every rank is one sum of binomial coefficients, whose tops are the set.
            rank, members = self._ranks(chunk), []
            for table in tables:
                members.append(backend.searchsorted(table, rank, "right") - 1)
                rank = rank - backend.gather([table], members[-1])[0]
            return self._for_all(xp.concat(members, axis=-1))

        return listed, given

    def signs(self, count: int) -> tuple[Draw, Array]:
        """For each of `count` pairs, -1 if it is swapped and otherwise 1; and no swap at all."""
        backend = self.work.backend
        if self.exhaustive:
            bits = backend.from_host(2 ** np.arange(count))
            swaps = chained(self._ranks, lambda ranks: self._for_all(ranks // bits % 2))
        else:
            swaps = self.work.stream.integers(self.label, 2, count)
        given = backend.full((1, self.work.job.datasets, count), 1.0)
        return chained(swaps, lambda swapped: 1.0 - 2.0 * backend.as_float(swapped)), given

    def _ranks(self, chunk: Chunk) -> Array:
        return (self.work.positions(chunk) + 1)[:, None, None]

    def _for_all(self, drawn: Array) -> Array:
        shape = (drawn.shape[0], self.work.job.datasets, drawn.shape[-1])
        return self.work.xp.broadcast_to(drawn, shape)


class Relabelling(Resampler):
    """A scheme whose draws are of the difference between two samples, not of each one's curve."""

    def _units(self, sizes: Sequence[int], paired: bool) -> Sequence[int]:
        """How many things each of two samples has to be dealt."""
        return sizes

    def _dealer(
        self, deck: Deck, first: SampleCurves, second: SampleCurves, paired: bool
    ) -> Dealer:
        raise NotImplementedError

    def _count(self, problem: Problem) -> int:
        """The number of relabellings, if it is small and one list serves every pair."""
        units = self._units(problem.sizes[:2], problem.paired)
        if min(units) > 30 or not (problem.paired or len(problem.sizes) == 2):
            return _TOO_MANY_TO_LIST
        return 2 ** units[0] if problem.paired else math.comb(sum(units), min(units))


def dealer_of(
    work: Context,
    resampling: Resampling,
    first: SampleCurves,
    second: SampleCurves,
    label: int = 0,
) -> Dealer:
    """Pairs of samples with different labels are dealt independently."""
    assert isinstance(resampling.scheme, Relabelling)
    deck = Deck(work, label, resampling.exhaustive)
    return resampling.scheme._dealer(deck, first, second, resampling.paired)


def plan_of(dealer: Dealer) -> Plan:
    """Both groups' own curves, for those who ask for them."""

    def deviations(chunk: Chunk) -> list[Array]:
        deal = dealer.deal(dealer.draw(chunk))
        return [deal.difference * (1 - deal.share), deal.difference * -deal.share]

    return Plan(deviations, dealer.given.shape[-1], centre=dealer.centre)
