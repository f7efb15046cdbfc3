"""The computation behind `maximality_test`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdx.backend import Array, Context
from sdx.inference.intersection import least_rejected, least_rejected_of
from sdx.inference.method import Variant
from sdx.inference.pairs import Group, Pairs, largest_violation
from sdx.inference.pairwise_relabelling import relabel_pairs
from sdx.inference.tiled_pairs import every_null
from sdx.problem.data import Layout
from sdx.process.centred import draw_nulls, judge
from sdx.process.compiled.bootstrap import TiledBootstrap
from sdx.resampling.relabelling import Relabelling
from sdx.resampling.scheme import Plan, Resampling


def _unit(pairs: Pairs) -> Array:
    # The factor 2 under the root makes the rate sqrt(n) for samples of equal size.
    return pairs.unit * math.sqrt(2) ** (pairs.functional.degree - pairs.variant.method._combines)


def _all_at_once(pairs: Pairs, plan: Plan, total: int) -> Array:
    """Every pair's null, where kernels find them sooner than bounds could rule pairs out."""
    fits = 8 * 4 * pairs.count * pairs.datasets * total <= pairs.work.job.memory
    if not (fits and isinstance(plan.deviations, TiledBootstrap)):
        return None
    return every_null(pairs, plan.deviations, np.arange(len(pairs.samples)), total)


@dataclass(frozen=True)
class SmallestStatistic:
    order: int
    variant: Variant

    def __call__(self, work: Context, layout: Layout) -> Array:
        pairs = Pairs(work, layout, layout.curves(work, self.order), self.variant)
        statistics = pairs.describe(lambda group: group.statistic(group.functional))
        return work.xp.min(statistics, axis=0) * _unit(pairs)


@dataclass(frozen=True)
class ClosestPair:
    order: int
    resampling: Resampling
    variant: Variant
    alpha: float

    def __call__(self, work: Context, layout: Layout) -> dict[str, Any]:
        backend, xp = work.backend, work.xp
        samples = self.resampling.curves(work, layout, self.order)
        pairs = Pairs(work, layout, samples, self.variant)
        relabelled = None
        if isinstance(self.resampling.scheme, Relabelling):
            relabelled = relabel_pairs(pairs, self.resampling, range(len(samples)))
        statistics, ties = relabelled[:2] if relabelled else pairs.describe(Group.observed)

        def of_pair(per_pair: Array, number: Array) -> Array:
            return xp.take_along_axis(per_pair, number[None, :], axis=0)[0, :]

        def smallest(plan: Plan, deviations: list[Array]) -> Array:
            return xp.min(pairs.resampled(plan, deviations, pairs.every), axis=1)

        closest = deciding = backend.as_index(xp.argmin(statistics, axis=0))
        statistic, tie = of_pair(statistics, closest), of_pair(ties, closest)
        if self.resampling.is_random or self.variant.method._centres_windows:
            if relabelled:
                deciding, null = least_rejected_of(backend, relabelled.nulls, statistics, ties)
                tuning = {}
            else:
                plan, total = self.resampling.plan(work, samples), self.resampling.total
                nulls = _all_at_once(pairs, plan, total)
                if nulls is None:
                    deciding, null = least_rejected(pairs, plan, total, statistics, ties)
                else:
                    deciding, null = least_rejected_of(backend, nulls, statistics, ties)
                tuning = plan.tuning
            # On the minimum's scale, that pair's null gives a critical value for the minimum.
            own = of_pair(statistics, deciding)
            scales = statistic > 0
            ratio = xp.where(scales, statistic / xp.where(scales, own, 1.0), 1.0)
            shift = xp.where(scales, 0.0, statistic - own)
            null, tie = null * ratio + shift, of_pair(ties, deciding) * ratio + shift
        else:
            null, tuning = draw_nulls(work, self.resampling, samples, smallest)
        verdict, chosen = judge(self.resampling, samples, statistic, tie, null, self.alpha)

        unit = _unit(pairs)
        group, summary = Group(pairs, closest[None, :]), pairs.summary()
        first, second = (xp.take(side, deciding) for side in pairs.members)
        agree = xp.reshape(summary["lower_orders_agree"], (pairs.datasets, -1))
        return (
            summary
            | verdict.scaled(unit)._asdict()
            | {
                "closest_indices": xp.stack(group.members, axis=-1),
                "deciding_indices": xp.stack([first, second], axis=-1),
                "pair_statistics": pairs.as_matrix(statistics * unit),
                "difference": group.unweighted * pairs.axis.curve_unit,
                "location": of_pair(xp.matrix_transpose(layout.grid), largest_violation(group)),
                "lower_orders_agree": of_pair(
                    xp.matrix_transpose(agree), first * len(samples) + second
                ),
                "_estimated": tuning | chosen,
            }
        )
