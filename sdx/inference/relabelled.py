"""Draws of the process from relabelled samples, studentised as Chung and Romano propose."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations, permutations
from typing import Any

from sdx.backend import Array, Workspace
from sdx.curves.sample_curves import SampleCurves
from sdx.inference.contrast import Contrast
from sdx.inference.method import Variant
from sdx.inference.statistics import STATISTICS, Functional
from sdx.problem.layout import Layout
from sdx.resampling.relabelling import Deal, dealer_of
from sdx.resampling.scheme import Resampling


class Relabelled:
    """The relabellings of a contrast's two samples."""

    def __init__(
        self, work: Workspace, resampling: Resampling, contrast: Contrast, label: int = 0
    ) -> None:
        self.work, self.total, self.contrast = work, resampling.total, contrast
        self.dealer = dealer_of(work, resampling, contrast.first, contrast.second, label)
        # By the draws' own arithmetic, so that a relabelling which repeats the data ties with them.
        variance = self.dealer.deal(self.dealer.given).variance
        self.variance = variance if variance.ndim == 2 else variance[0, ...]
        self.spread = self.largest_error(self.variance)

    def largest_error(self, variance: Array) -> Array:
        """S, the largest weighted standard error, with a last axis of length 1."""
        xp, weigh = self.work.xp, self.contrast.weigh
        return xp.sqrt(xp.maximum(xp.max(weigh(weigh(variance)), axis=-1, keepdims=True), 0.0))

    def process(self, deal: Deal) -> Array:
        """Z = r * D* * S / S*."""
        xp, factor = self.work.xp, self.contrast.rate
        if deal.variance.ndim > 2:
            own = self.largest_error(deal.variance)
            rounding = 2**-14 if self.work.backend.single_precision else 2**-34
            differs = (xp.abs(own - self.spread) > rounding * own) & (own > 0) & (self.spread > 0)
            factor = factor * xp.where(differs, self.spread / xp.where(differs, own, 1.0), 1.0)
        return self.contrast.weigh(deal.difference * factor)

    def nulls(self, statistics: Sequence[Callable[[Array], Array]]) -> list[Array]:
        """Each of `statistics` of the same draws of the process."""

        def each(deal: Deal) -> list[Array]:
            process = self.process(deal)
            return [statistic(process) for statistic in statistics]

        return self.map(each)

    def pivot(self, functional: Functional) -> Array:
        """What frees a statistic of its data set's own scale, so that data sets can be pooled."""
        xp, axis = self.work.xp, self.contrast.axis
        scale = (self.contrast.rate * self.spread[:, 0]) ** functional.degree
        width = functional.unit(axis.at_order(1))
        return width / xp.where(scale > 0, scale, 1.0)

    def map(self, function: Callable[[Deal], Any]) -> Any:
        """Join `function`'s arrays over all relabellings."""
        dealer, axis = self.dealer, self.contrast.axis
        values = (6 + 2 * axis.order) * dealer.given.shape[-1] + (4 + 7 * axis.order) * axis.size
        # A device may draw a subset by shuffling the whole pool.
        values += (self.contrast.first.size + self.contrast.second.size) * self.work.stream.shuffles
        return self.work.map_resamples(
            lambda chunk: function(dealer.deal(dealer.draw(chunk))), self.total, int(values)
        )


def pairwise_nulls(
    work: Workspace,
    layout: Layout,
    samples: Sequence[SampleCurves],
    resampling: Resampling,
    variant: Variant,
    draw_order: Sequence[int],
) -> Array:
    """The resampled statistics (resamples, ordered pairs, data sets).

    Each pair is relabelled by itself, so that a third sample can't disturb its test. Paired
    samples all swap the same rows.
    """
    functional = STATISTICS[variant.statistic](samples[0].axis, layout.integral_weight)

    def both_ways(part: Workspace, task: tuple[int, tuple[int, int]]) -> dict[Any, Array]:
        label, (k, m) = task
        ways = [Contrast(samples[a], samples[b], layout.curve_weight) for a, b in ((k, m), (m, k))]
        forth, back = (variant.method._calibrate(way, functional).resampled for way in ways)
        relabelled = Relabelled(part, resampling, ways[0], 0 if resampling.paired else label)
        nulls = relabelled.nulls([forth, lambda process: back(-process)])
        return {(k, m): nulls[0], (m, k): nulls[1]}

    found = work.map_tasks(both_ways, list(enumerate(combinations(draw_order, 2))))
    nulls = {pair: null for both in found for pair, null in both.items()}
    return work.xp.stack([nulls[pair] for pair in permutations(range(len(samples)), 2)], axis=1)
