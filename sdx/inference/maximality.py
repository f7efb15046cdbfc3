"""The computation behind `maximality_test`: the smallest statistic of all ordered pairs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdx.backend import Array, Context
from sdx.curves.contrast import Pairs
from sdx.estimators.grid import power
from sdx.inference.description import describe_samples, largest_violation
from sdx.inference.intersection import least_rejected, search_least_rejected
from sdx.inference.method import statistic_of
from sdx.inference.pair_tests import PairTests, ordered_pairs
from sdx.inference.size_rules import judge
from sdx.problem.data import PreparedData

_EQUAL_SIZES = math.sqrt(2)
"""Times the pairs' rate, this is sqrt(n) for samples of equal size, as in the paper."""


@dataclass(frozen=True)
class SmallestStatistic:
    """The statistic alone, in the data's units."""

    tests: PairTests

    def __call__(self, context: Context, data: PreparedData) -> Array:
        xp, table, found = context.xp, ordered_pairs(len(data.samples)), []
        pairs = Pairs(self.tests.estimates(context, data), data, table)
        for group in pairs.groups(context.job.memory):
            statistic = statistic_of(self.tests.variants[0].statistic, pairs.contrast(group))
            found.append(statistic.observed()[0] * statistic.unit * _EQUAL_SIZES**statistic.degree)
        return xp.min(xp.reshape(xp.concat(found), (len(table), -1)), axis=0)


@dataclass(frozen=True)
class ClosestPair:
    """An intersection-union test of the pairs, or Linton, Maasoumi and Whang's of the minimum."""

    tests: PairTests
    alpha: float

    def __call__(self, context: Context, data: PreparedData) -> dict[str, Any]:
        backend, xp, tests, count = context.backend, context.xp, self.tests, len(data.samples)
        samples = tests.estimates(context, data)
        pairs = Pairs(samples, data, ordered_pairs(count))

        def by_pair(array: Array) -> Array:
            return xp.reshape(array, (*array.shape[:-1], len(pairs.table), pairs.datasets))

        def of_pair(per_pair: Array, number: Array) -> Array:
            return xp.take_along_axis(per_pair, number[None, :], axis=0)[0, :]

        resamples_minimum = not (
            tests.resampling.is_random or tests.variants[0].method._centres_windows
        )
        found = None if resamples_minimum else search_least_rejected(context, tests, pairs)
        if found:
            null, deciding, tuning = found
        else:
            (null,), process = tests.run(context, data, samples, pairs.table)
            tuning = process.tuning
        statistics, lowest = by_pair(null.statistic), by_pair(null.statistic_less_tolerance)
        closest = backend.as_index(xp.argmin(statistics, axis=0))
        statistic = of_pair(statistics, closest)
        if resamples_minimum:
            deciding, resampled = closest, xp.min(by_pair(null.resampled), axis=-2)
        elif found:
            resampled = null.resampled
        else:
            deciding, resampled = least_rejected(
                backend, by_pair(null.resampled), statistics, lowest
            )
        # On the minimum's scale, the deciding pair's null gives a critical value for the minimum.
        its_statistic, scales = (
            of_pair(statistics, deciding),
            (statistic > 0) & (deciding != closest),
        )
        ratio = xp.where(scales, statistic / xp.where(scales, its_statistic, 1.0), 1.0)
        shift = xp.where(scales, 0.0, statistic - its_statistic)
        smallest = null._replace(
            statistic=statistic,
            statistic_less_tolerance=of_pair(lowest, deciding) * ratio + shift,
            resampled=resampled * ratio + shift,
        )
        decision, chosen = judge(tests.resampling, samples, smallest, self.alpha)

        unit = power(_EQUAL_SIZES * samples[0].grid.curve_unit[:, 0], null.degree)
        unit, nearest = unit * by_pair(null.width)[0, :], pairs.contrast(closest[None, :])
        shown = describe_samples(samples, data)
        del shown["mean_difference"]
        first, second = (xp.take(side, deciding) for side in pairs.members)
        agree = xp.matrix_transpose(xp.reshape(shown["lower_orders_agree"], (pairs.datasets, -1)))
        apart = ~np.eye(count, dtype=bool)
        places = backend.from_host(np.maximum(np.cumsum(apart) - 1, 0))
        cells = xp.take(xp.matrix_transpose(statistics * unit), places, axis=1)
        matrix = xp.reshape(cells, (-1, count, count))
        return (
            shown
            | decision.scaled(unit)._asdict()
            | {
                "closest_indices": xp.stack([xp.take(s, closest) for s in pairs.members], axis=-1),
                "deciding_indices": xp.stack([first, second], axis=-1),
                "pair_statistics": xp.where(backend.from_host(apart), matrix, math.nan),
                "difference": nearest.unweighted * nearest.grid.curve_unit,
                "location": largest_violation(nearest),
                "lower_orders_agree": of_pair(agree, first * count + second),
                "_estimated": tuning | chosen,
            }
        )
