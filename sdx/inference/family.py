"""Both directions of every pair at several orders: the computation behind `compare`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdx.backend import Array, Context
from sdx.inference.method import Variant
from sdx.inference.pairs import Pairs, largest_violation
from sdx.inference.pairwise_relabelling import relabel_pairs
from sdx.inference.pvalues import decide
from sdx.inference.tiled_pairs import every_null
from sdx.problem.data import Layout, at_the_top
from sdx.problem.tail_weight import TailWeight
from sdx.process.compiled.bootstrap import TiledBootstrap
from sdx.resampling.chunks import map_plan
from sdx.resampling.relabelling import Relabelling
from sdx.resampling.scheme import Plan, Resampling
from sdx.resampling.subsampling import Subsampling


@dataclass(frozen=True)
class Family:
    """For each order, arrays (1, ordered pairs, ...) of one data set, in working units."""

    orders: tuple[int, ...]
    resampling: Resampling
    variant: Variant
    alpha: float
    draw_order: tuple[int, ...]
    """The samples, in the order in which they take the random streams."""
    tail_weight: TailWeight | None
    """A curve weight that depends on the order."""
    end_orders: tuple[int, ...]
    """The orders whose curves are also tested at their upper end, by `end_variant`."""
    end_variant: Variant

    def __call__(self, work: Context, layout: Layout) -> dict[str, list[dict[str, Any]]]:
        steps = len(self.orders) + len(self.end_orders)
        work = replace(work, job=replace(work.job, share=work.job.share / steps))

        def at_order(order: int) -> Layout:
            if self.tail_weight is None:
                return layout
            return layout._replace(curve_weight=self.tail_weight(layout.grid, order))

        top = at_the_top(work.backend, layout)
        return {
            "curves": [self._test(work, at_order(s), s, self.variant) for s in self.orders],
            "ends": [self._test(work, top, s, self.end_variant) for s in self.end_orders],
        }

    def _test(self, work: Context, layout: Layout, order: int, variant: Variant) -> dict[str, Any]:
        xp, scheme = work.xp, self.resampling
        samples = scheme.curves(work, layout, order)
        pairs = Pairs(work, layout, samples, variant)
        tuning: dict[str, Array] = {}
        if isinstance(scheme.scheme, Relabelling):
            statistics, ties, nulls, ratios = relabel_pairs(pairs, scheme, self.draw_order)
            peaks = pairs.describe(largest_violation)
        else:
            statistics, ties, peaks = pairs.describe(
                lambda g: (*g.observed(), largest_violation(g))
            )
            ratios, (nulls, tuning) = None, self._nulls(work, pairs)
        statistics, ties, peaks = statistics[:, 0], ties[:, 0], peaks[:, 0]
        verdict = decide(
            work.backend, statistics, ties, nulls[..., 0], scheme.is_random, self.alpha
        )
        per_pair = {
            "statistic": statistics,
            "slack": statistics - ties,
            "pvalue": verdict.pvalue,
            "null": verdict.null_distribution,
            "location": xp.take(layout.grid[0, :], peaks),
        } | ({} if ratios is None else {"ratios": ratios[:, 0, :]})
        return (
            {key: array[None, ...] for key, array in per_pair.items()}
            | pairs.summary()
            | {"unit": pairs.unit, "tuning": tuning}
        )

    def _nulls(self, work: Context, pairs: Pairs) -> tuple[Array, dict[str, Array]]:
        """The statistics (resamples, pairs, data sets), and the plan's tuning values."""
        scheme, samples = self.resampling, pairs.samples
        order = range(len(samples)) if isinstance(scheme.scheme, Subsampling) else self.draw_order
        plan, back = scheme.plan(work, [samples[k] for k in order]), np.argsort(order)
        places = work.backend.from_host(back)
        tuning = {key: work.xp.take(value, places, axis=-1) for key, value in plan.tuning.items()}

        def resampled(plan: Plan, deviations: list[Array]) -> Array:
            return pairs.resampled(plan, [deviations[k] for k in back], pairs.every)

        nulls = None
        if isinstance(plan.deviations, TiledBootstrap):
            nulls = every_null(pairs, plan.deviations, back, scheme.total)
        if nulls is None:
            nulls = map_plan(work, plan, samples, scheme.total, resampled)
        return nulls, tuning
