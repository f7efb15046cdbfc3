"""Both directions of every pair at several orders: the computation behind `compare`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sdx.backend import Context
from sdx.curves.contrast import Pairs
from sdx.estimators.grid import power
from sdx.inference.description import describe_samples, largest_violation
from sdx.inference.pair_tests import PairTests, ordered_pairs
from sdx.inference.pvalues import decide
from sdx.problem.data import PreparedData
from sdx.problem.tail_weight import TailWeight


@dataclass(frozen=True)
class Family:
    """For each of its tests, arrays (1, ordered pairs, ...) of one data set, in working units."""

    curves: tuple[PairTests, ...]
    ends: tuple[PairTests, ...]
    """Tests of the curves' values at the pooled maximum."""
    alpha: float
    draw_order: tuple[int, ...]
    """The samples, in the order in which they take the random streams."""
    tail_weight: TailWeight | None
    """A curve weight that depends on the order."""

    def __call__(self, context: Context, data: PreparedData) -> dict[str, list[dict[str, Any]]]:
        context = context.one_of(len(self.curves) + len(self.ends))

        def weighted(order: int) -> PreparedData:
            if self.tail_weight is None:
                return data
            return data._replace(curve_weight=self.tail_weight(data.reported_points, order))

        top = data.at_pooled_maximum(context.backend)
        return {
            "curves": [self._test(context, weighted(tests.order), tests) for tests in self.curves],
            "ends": [self._test(context, top, tests) for tests in self.ends],
        }

    def _test(self, context: Context, data: PreparedData, tests: PairTests) -> dict[str, Any]:
        xp, order, places = context.xp, self.draw_order, np.argsort(self.draw_order)
        data = data.reordered(order)
        estimates, table = tests.estimates(context, data), places[ordered_pairs(len(order))]
        (null,), process = tests.run(context, data, estimates, table)
        decision = decide(context.backend, null, tests.resampling.is_random, self.alpha)
        pairs = Pairs(estimates, tests.curve._weighted(data, tests.order), table)
        locations = [largest_violation(pairs.contrast(g)) for g in pairs.groups(context.job.memory)]
        per_pair = {
            "statistic": null.statistic,
            "tolerance": null.statistic - null.statistic_less_tolerance,
            "pvalue": decision.pvalue,
            "null": decision.null_distribution,
            "location": xp.concat(locations),
            "unit": power(estimates[0].grid.curve_unit[:, 0], null.degree) * null.width,
        } | ({} if null.distances is None else {"distances": xp.matrix_transpose(null.distances)})
        back = context.backend.from_host(places)
        return (
            {key: array[None, ...] for key, array in per_pair.items()}
            | describe_samples([estimates[k] for k in places], data)
            | {"tuning": {key: xp.take(v, back, axis=-1) for key, v in process.tuning.items()}}
        )
