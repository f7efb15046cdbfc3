"""The ordered pair with the largest p-value, which decides an intersection-union test.

Among many samples most pairs are far from dominance. A coarse grid bounds their p-values from
above, and only those that could still be the largest are resampled in full.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sdx.backend import Array, Backend
from sdx.backend.libraries import is_traced
from sdx.inference.pairs import Group, Pairs
from sdx.resampling.chunks import map_plan
from sdx.resampling.scheme import Plan

_PAIRS_A_ROUND = 32
_MOST_ROUNDS = 24
_BLOCKS = 25


class _Search(NamedTuple):
    settled: Array
    """(data sets, pairs), from the smallest statistic up: those that can't beat the best."""
    exceedances: Array
    number: Array
    null: Array


def least_rejected(
    pairs: Pairs, plan: Plan, total: int, statistics: Array, ties: Array
) -> tuple[Array, Array]:
    """Each data set's pair with the largest p-value, and its null (resamples, data sets).

    Of several such pairs it is the one with the smallest of `statistics` (pairs, data sets).
    """
    work, backend, xp = pairs.work, pairs.work.backend, pairs.work.xp
    width = max(_PAIRS_A_ROUND, -(-pairs.count // _MOST_ROUNDS))
    could_reach = _bound(pairs, statistics, ties) if pairs.count > width else None
    width = pairs.count if could_reach is None else width
    ranking = backend.as_index(xp.argsort(xp.matrix_transpose(statistics), axis=-1))

    def one_round(_: Any, search: _Search) -> _Search:
        places = xp.argsort(backend.as_index(search.settled), axis=-1)[:, :width]
        numbers = xp.take_along_axis(ranking, places, axis=-1)

        def resampled(plan: Plan, deviations: list[Array]) -> tuple[Array, Array]:
            nulls = pairs.resampled(plan, deviations, xp.matrix_transpose(numbers))
            if could_reach is None:
                return nulls, None
            reached, failure = could_reach(plan.errors(deviations))
            return nulls + failure, reached

        nulls, reached = map_plan(work, plan, pairs.samples, total, resampled)
        nulls = xp.permute_dims(nulls, (0, 2, 1))
        own_ties = xp.take_along_axis(xp.matrix_transpose(ties), numbers, axis=-1)
        counts = xp.sum(backend.as_index(nulls >= own_ties), axis=0)
        # A pair whose model failed comes first, so that the failure shows.
        counts = xp.where(xp.any(xp.isnan(nulls), axis=0), total + 1, counts)
        wins = backend.arange(width) == xp.argmax(counts, axis=-1, keepdims=True)
        most = xp.max(counts, axis=-1)
        better, best = most > search.exceedances, xp.maximum(most, search.exceedances)
        settled = xp.ones_like(search.settled)
        if reached is not None:
            bounds = xp.matrix_transpose(xp.sum(backend.as_index(reached), axis=0))
            settled = xp.take_along_axis(bounds, ranking, axis=-1) <= best[:, None]
            settled = settled | (backend.cumsum(backend.as_index(~search.settled)) <= width)
        return _Search(
            search.settled | settled,
            best,
            xp.where(better, xp.sum(xp.where(wins, numbers, 0), axis=-1), search.number),
            xp.where(better, xp.sum(xp.where(wins, nulls, 0.0), axis=-1), search.null),
        )

    def if_needed(_: Any, search: _Search) -> _Search:
        needed = backend.as_index(xp.any(~search.settled))
        return backend.iterate(one_round, search, needed if is_traced(needed) else int(needed))

    nothing = xp.zeros_like(ranking[:, 0])
    search = _Search(ranking < 0, nothing - 1, nothing, backend.full((total, pairs.datasets), 0.0))
    if could_reach is None:
        search = one_round(0, search)
    else:
        search = backend.iterate(if_needed, search, -(-pairs.count // width))
    return search.number, search.null


def least_rejected_of(
    backend: Backend, nulls: Array, statistics: Array, ties: Array
) -> tuple[Array, Array]:
    """`least_rejected`, where `nulls` (resamples, pairs, data sets) are at hand."""
    xp = backend.xp
    counts = xp.sum(backend.as_index(nulls >= ties), axis=0)
    most = counts == xp.max(counts, axis=0)
    number = backend.as_index(xp.argmin(xp.where(most, statistics, math.inf), axis=0))
    is_chosen = backend.arange(nulls.shape[1])[:, None] == number
    return number, xp.sum(xp.where(is_chosen, nulls, 0.0), axis=1)


def _bound(
    pairs: Pairs, statistics: Array, ties: Array
) -> Callable[[list[Array]], tuple[Array, Array]] | None:
    """From a chunk's errors to whether each pair's resampled statistic could reach its own.

    In a block of the grid, a pair's process is at most the first sample's largest error less the
    second's smallest. None if the variant has no such bound.
    """
    method, backend, xp = pairs.variant.method, pairs.work.backend, pairs.work.xp
    if not hasattr(method, "_recentring") or pairs.variant.statistic != "ks":
        return None
    blocks = _Blocks(backend, pairs.axis.size)

    def in_blocks(group: Group) -> tuple[Array, Array]:
        lowest = xp.full_like(group.difference, -math.inf)
        floor = method._calibrate(group, group.functional).resampled(lowest)
        return xp.max(blocks.split(method._recentring(group)), axis=-2), floor

    recentring, floors = pairs.describe(in_blocks)
    # The allowance for ties is doubled, since the bound rounds in its own way.
    lowest = 2 * ties - statistics
    needed = xp.where((floors >= lowest)[..., None], -math.inf, lowest[..., None] - recentring)
    needed = needed / pairs.rates[:, None, None]
    weight = pairs.layout.curve_weight

    def could_reach(errors: list[Array]) -> tuple[Array, Array]:
        stacked = xp.permute_dims(xp.stack(errors), (0, 2, 3, 1))
        split = blocks.split(stacked if weight is None else stacked * weight[..., None], axis=2)
        highs, lows = xp.max(split, axis=2), xp.min(split, axis=2)

        def reached(numbers: Array) -> Array:
            own = numbers[:, 0]
            first, second = (xp.take(side, own) for side in pairs.members)
            gaps = xp.take(highs, first, axis=0) - xp.take(lows, second, axis=0)
            return xp.any(gaps >= xp.take(needed, own, axis=0)[..., None], axis=2)

        joined = pairs.in_groups(reached, pairs.every, 4 * blocks.count * stacked.shape[-1])
        failure = 0.0 * xp.matrix_transpose(xp.sum(highs, axis=(0, 2)))
        return xp.permute_dims(joined, (2, 0, 1)), failure[:, None, :]

    return could_reach


class _Blocks:
    """Runs of neighbouring grid points. The last point is repeated to fill the last run."""

    def __init__(self, backend: Backend, points: int) -> None:
        self.xp, self.count = backend.xp, min(_BLOCKS, points)
        self.length = -(-points // self.count)
        places = np.minimum(np.arange(self.count * self.length), points - 1)
        self.places = backend.from_host(places.reshape(self.count, self.length).T.ravel())

    def split(self, curves: Array, axis: int = 1) -> Array:
        """`curves`, with the grid's `axis` split into (place in the block, block)."""
        shape = (*curves.shape[:axis], self.length, self.count, *curves.shape[axis + 1 :])
        return self.xp.reshape(self.xp.take(curves, self.places, axis=axis), shape)
