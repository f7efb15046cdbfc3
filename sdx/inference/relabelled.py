"""Draws of the process from relabelled samples, studentised as Chung and Romano propose."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from sdx.backend import Array, Workspace
from sdx.curves.sample_curves import SampleCurves
from sdx.inference.contrast import Contrast
from sdx.inference.method import Variant
from sdx.inference.statistics import Functional
from sdx.problem.layout import Layout, at_the_top
from sdx.resampling.relabelling import Deal, dealer_of
from sdx.resampling.scheme import Resampling


class Relabelled:
    """The relabellings of two samples. Of `contrasts`, any after the first are their end values."""

    def __init__(
        self, work: Workspace, resampling: Resampling, contrasts: Sequence[Contrast], label: int = 0
    ) -> None:
        self.work, self.total = work, resampling.total
        self.contrasts, self.contrast = contrasts, contrasts[0]
        self.dealers = [dealer_of(work, resampling, c.first, c.second, label) for c in contrasts]
        # By the draws' own arithmetic, so that a relabelling which repeats the data ties with them.
        self.given = self._deal(self.dealers[0].given)
        variance = self.given[0].variance
        self.spread = self.largest_error(variance if variance.ndim == 2 else variance[0, ...])

    def _deal(self, drawn: Array) -> list[Deal]:
        return [dealer.deal(drawn) for dealer in self.dealers]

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

    def pivot(self, functional: Functional) -> Array:
        """What frees a statistic of its data set's own scale, so that data sets can be pooled."""
        xp, axis = self.work.xp, self.contrast.axis
        scale = (self.contrast.rate * self.spread[:, 0]) ** functional.degree
        width = functional.unit(axis.at_order(1))
        return width / xp.where(scale > 0, scale, 1.0)

    def map(self, function: Callable[[list[Deal]], Any]) -> Any:
        """Join `function`'s arrays over all relabellings."""
        dealer, axis = self.dealers[0], self.contrast.axis
        values = (6 + 2 * axis.order) * dealer.given.shape[-1] + (4 + 7 * axis.order) * axis.size
        # A device may draw a subset by shuffling the whole pool.
        values += (self.contrast.first.size + self.contrast.second.size) * self.work.stream.shuffles
        return self.work.map_resamples(
            lambda chunk: function(self._deal(dealer.draw(chunk))), self.total, int(values)
        )


def end_curves(
    work: Workspace, layout: Layout, resampling: Resampling, order: int, variants: Sequence[Variant]
) -> list[list[SampleCurves]]:
    """For each order whose end a variant tests, the samples at their pooled maximum."""
    orders = range(2, order if any(variant.method._tests_ends for variant in variants) else 0)
    return [resampling.curves(work, at_the_top(work.backend, layout), lower) for lower in orders]
