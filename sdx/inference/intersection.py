"""The ordered pair with the largest p-value, which decides an intersection-union test.

Among many samples most pairs are far from dominance. A coarse grid bounds their p-values from
above, and only those that could still be the largest are resampled in full.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from sdx.backend import Array, Backend, Context
from sdx.backend.libraries import is_traced
from sdx.curves.contrast import Pairs
from sdx.inference.method import NullDistribution, Variant
from sdx.inference.pair_tests import PairTests
from sdx.process import is_cheap_per_pair, resample_samples
from sdx.process.centred import CentredProcess
from sdx.process.reductions import by_block
from sdx.resampling.permutation import PermutationScheme

_PAIRS_A_ROUND = 32
_MOST_ROUNDS = 24
_BLOCKS = 25


def least_rejected(
    backend: Backend, nulls: Array, statistics: Array, lowest: Array
) -> tuple[Array, Array]:
    """Return each data set's pair with the largest p-value, and its null (resamples, data sets).

    `nulls` has the shape (resamples, pairs, data sets). Of several such pairs, that with the
    smallest of `statistics` is taken. A pair whose model failed comes first, so that it shows.
    """
    xp, counts = backend.xp, _exceedances(backend, nulls, lowest)
    most = counts == xp.max(counts, axis=0)
    number = backend.as_index(xp.argmin(xp.where(most, statistics, math.inf), axis=0))
    is_chosen = backend.arange(nulls.shape[1])[:, None] == number
    return number, xp.sum(xp.where(is_chosen, nulls, 0.0), axis=1)


def _exceedances(backend: Backend, nulls: Array, lowest: Array) -> Array:
    xp = backend.xp
    counts = xp.sum(backend.as_index(nulls >= lowest), axis=0)
    return xp.where(xp.any(xp.isnan(nulls), axis=0), nulls.shape[0] + 1, counts)


class _Search(NamedTuple):
    settled: Array
    """(pairs, data sets), from the smallest statistic up: those that can't beat the best."""
    exceedances: Array
    number: Array
    null: Array


def search_least_rejected(
    context: Context, tests: PairTests, pairs: Pairs
) -> tuple[NullDistribution, Array, dict[str, Array]] | None:
    """Find `least_rejected` without resampling every pair; None where that would not pay.

    Returns all pairs' statistics with the chosen pair's null, that pair, and the tuning values.
    """
    backend, xp, (variant,), count = context.backend, context.xp, tests.variants, len(pairs.table)
    width = max(_PAIRS_A_ROUND, -(-count // _MOST_ROUNDS))
    if (
        count <= width
        or variant.statistic != "ks"
        or isinstance(tests.resampling.scheme, PermutationScheme)
    ):
        return None
    if is_cheap_per_pair(context, tests.resampling, pairs.samples):
        return None
    groups = pairs.groups(context.job.memory)
    process = resample_samples(context, tests.resampling, [pairs.contrast(groups[0][:1, :])])
    bounded = [_Bound(process.of_other_pairs(pairs.contrast(g)), variant) for g in groups]
    null = bounded[0].null._replace(
        **{
            name: xp.concat([getattr(bound.null, name) for bound in bounded])
            for name in ("statistic", "statistic_less_tolerance", "width")
        }
    )
    statistics, lowest = (xp.reshape(array, (count, -1)) for array in null[:2])
    ranking = backend.as_index(xp.argsort(statistics, axis=0))
    could_reach = _could_reach(pairs, bounded)

    def one_round(_: Any, search: _Search) -> _Search:
        places = xp.argsort(backend.as_index(search.settled), axis=0)[:width, :]
        numbers = xp.take_along_axis(ranking, places, axis=0)
        some = process.of_other_pairs(pairs.contrast(numbers))
        test = variant.method._ask(some, 1, variant.statistic)
        *values, (reached, failure) = some.reduce_contrast(0, test.reductions, could_reach)
        nulls = xp.reshape(test.finish(values).resampled, (-1, *numbers.shape)) + failure
        its_lowest, its_statistics = (
            xp.take_along_axis(a, numbers, axis=0) for a in (lowest, statistics)
        )
        winner, its_null = least_rejected(backend, nulls, its_statistics, its_lowest)
        most = xp.max(_exceedances(backend, nulls, its_lowest), axis=0)
        better, best = most > search.exceedances, xp.maximum(most, search.exceedances)
        bounds = xp.reshape(xp.sum(backend.as_index(reached), axis=0), (count, -1))
        is_done = backend.cumsum(backend.as_index(~search.settled), 0) <= width
        return _Search(
            search.settled | is_done | (xp.take_along_axis(bounds, ranking, axis=0) <= best),
            best,
            xp.where(
                better, xp.take_along_axis(numbers, winner[None, :], axis=0)[0, :], search.number
            ),
            xp.where(better, its_null, search.null),
        )

    def if_needed(_: Any, search: _Search) -> _Search:
        needed = backend.as_index(xp.any(~search.settled))
        return backend.iterate(one_round, search, needed if is_traced(needed) else int(needed))

    nothing = xp.zeros_like(ranking[0, :])
    empty = backend.full((tests.resampling.total, pairs.datasets), 0.0)
    search = backend.iterate(
        if_needed, _Search(ranking < 0, nothing - 1, nothing, empty), -(-count // width)
    )
    return null._replace(resampled=search.null), search.number, process.tuning


class _Bound:
    """An upper bound on some pairs' resampled maxima.

    In a block of the grid, a pair's process is at most the first sample's largest error less the
    second's smallest.
    """

    def __init__(self, process: CentredProcess, variant: Variant) -> None:
        (contrast,), self._xp = process.contrasts, process.context.xp
        (asked,), self._finish = variant.method._ask(process, 1, variant.statistic)
        self._rows, self._scale, self._shift = contrast.rows or (), process.scale(contrast), 0.0
        if asked.shift is not None:
            self._shift = _in_blocks(self._xp, self._xp.max, asked.shift)
        self.null = self._finish([self._scale[None, :, 0]])

    def could_reach(self, highs: Array, lows: Array) -> Array:
        """Return whether each resample might reach its pair's statistic, (resamples, rows)."""
        xp, (first, second) = self._xp, self._rows
        gaps = xp.take(highs, first, axis=1) - xp.take(lows, second, axis=1)
        bound = self._finish([xp.max(self._scale * gaps + self._shift, axis=-1)]).resampled
        # The allowance for ties is doubled, since the bound rounds in its own way.
        return bound >= 2 * self.null.statistic_less_tolerance - self.null.statistic


def _could_reach(pairs: Pairs, bounds: list[_Bound]) -> Callable[[list[Array]], Any]:
    xp, weight = pairs.backend.xp, pairs.data.curve_weight

    def of_errors(errors: list[Array]) -> tuple[Array, Array]:
        stacked = xp.concat(errors if weight is None else [e * weight for e in errors], axis=1)
        highs, lows = _in_blocks(xp, xp.max, stacked), _in_blocks(xp, xp.min, stacked)
        by_sample = xp.reshape(stacked[..., -1], (stacked.shape[0], len(errors), -1))
        reached = xp.concat([bound.could_reach(highs, lows) for bound in bounds], axis=-1)
        return reached, 0.0 * xp.sum(by_sample, axis=1, keepdims=True)

    return of_errors


def _in_blocks(xp: Any, reduce: Callable[..., Array], curves: Array) -> Array:
    return by_block(xp, reduce, curves, -(-curves.shape[-1] // _BLOCKS))
