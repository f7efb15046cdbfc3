"""Many samples, relabelled pair by pair, so that a third sample can't disturb a pair's test."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, permutations
from typing import Any, NamedTuple

from sdx.backend import Array, Context
from sdx.curves.contrast import Contrast
from sdx.inference.best_of_three import BestOfThree
from sdx.inference.pairs import Group, Pairs
from sdx.process.permuted import Relabelled, end_curves
from sdx.resampling.relabelling import Deal
from sdx.resampling.scheme import Resampling


class PairwiseDraws(NamedTuple):
    statistics: Array
    """(ordered pairs, data sets), like `ties`."""
    ties: Array
    nulls: Array
    """(resamples, ordered pairs, data sets)"""
    ratios: Array = None
    """The adaptive test's largest t-ratios (ordered pairs, data sets, 1 + resamples)."""


def relabel_pairs(pairs: Pairs, resampling: Resampling, draw_order: Sequence[int]) -> PairwiseDraws:
    """Paired samples all swap the same rows; other pairs are dealt independently."""
    work, layout, samples, method = pairs.work, pairs.layout, pairs.samples, pairs.variant.method
    ends = end_curves(work, layout, resampling, pairs.axis.order, [pairs.variant])

    def calibrated(relabelled: Relabelled, reverse: Contrast) -> list[Any]:
        forth, back = (
            method._calibrate(way, pairs.functional).resampled
            for way in (relabelled.contrast, reverse)
        )

        def statistics(deals: list[Deal]) -> list[Array]:
            process = relabelled.process(deals[0])
            return [forth(process), back(-process)]

        return relabelled.map(statistics)

    def combined(relabelled: Relabelled, _: Contrast) -> list[Any]:
        ways = [BestOfThree(relabelled, sign) for sign in (1, -1)]
        drawn = relabelled.map(lambda deals: [way(deals)._replace(peaks=None) for way in ways])
        return [way.ranked(own) for way, own in zip(ways, drawn, strict=True)]

    def both_ways(part: Context, task: tuple[int, tuple[int, int]]) -> dict[Any, Any]:
        label, (k, m) = task
        contrasts = [Contrast(samples[k], samples[m], layout.curve_weight)]
        contrasts += [Contrast(own[k], own[m], None) for own in ends]
        label = 0 if resampling.paired else label
        relabelled = Relabelled(part, resampling, contrasts, label, combines=method._combines)
        test = combined if method._combines else calibrated
        forth, back = test(relabelled, Contrast(samples[m], samples[k], layout.curve_weight))
        return {(k, m): forth, (m, k): back}

    done = work.map_tasks(both_ways, list(enumerate(combinations(draw_order, 2))))
    by_pair = {pair: own for both in done for pair, own in both.items()}
    found, xp = [by_pair[pair] for pair in permutations(range(len(samples)), 2)], work.xp
    if not method._combines:
        statistics, ties = pairs.describe(Group.observed)
        return PairwiseDraws(statistics, ties, xp.stack(found, axis=1))
    scores = xp.permute_dims(xp.stack([own.combined for own in found]), (2, 0, 1))
    ratios = xp.stack([own.values[:, 0, :] for own in found])
    return PairwiseDraws(scores[0, ...], scores[0, ...], scores[1:, ...], ratios)
