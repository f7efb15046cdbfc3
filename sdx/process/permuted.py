"""Draws of the process from relabelled samples, studentised as Chung and Romano propose."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sdx.backend import Array, Chunk, Context
from sdx.backend.host_draws import MOST_CHOICES
from sdx.backend.numpy.compiled import kernels_for
from sdx.backend.numpy.tiles import LANES, MOST_POINTS, map_tiles, weighed
from sdx.curves.contrast import Contrast
from sdx.estimators.independent import SampleCurves
from sdx.estimators.survey import SurveyCurves
from sdx.inference.method import Variant
from sdx.inference.statistics import Functional
from sdx.problem.data import Layout, at_the_top
from sdx.process.compiled.permutation import TiledDeal
from sdx.process.compiled.reductions import TiledProcess
from sdx.resampling.permutation import Permutation
from sdx.resampling.relabelling import Deal, dealer_of
from sdx.resampling.scheme import Resampling


class Relabelled:
    """The relabellings of two samples. Of `contrasts`, any after the first are their end values."""

    def __init__(
        self,
        work: Context,
        resampling: Resampling,
        contrasts: Sequence[Contrast],
        label: int = 0,
        *,
        combines: bool = False,
    ) -> None:
        self.work, self.total = work, resampling.total
        self.contrasts, self.contrast = contrasts, contrasts[0]
        self.dealers = [dealer_of(work, resampling, c.first, c.second, label) for c in contrasts]
        # By the draws' own arithmetic, so that a relabelling which repeats the data ties with them.
        self.given = self._deal(self.dealers[0].given)
        variance = self.given[0].variance
        self.spread = self.largest_error(variance if variance.ndim == 2 else variance[0, ...])
        self.kernels = self._kernels(resampling, ("ratios",) * combines)

    def _deal(self, drawn: Array) -> list[Deal]:
        return [dealer.deal(drawn) for dealer in self.dealers]

    def largest_error(self, variance: Array) -> Array:
        """S, the largest weighted standard error, with a last axis of length 1."""
        xp, weigh = self.work.xp, self.contrast.weigh
        return xp.sqrt(xp.maximum(xp.max(weigh(weigh(variance)), axis=-1, keepdims=True), 0.0))

    def spread_of(self, deal: Deal | TiledDeal) -> Array:
        """S*; `spread` itself where no relabelling changes it."""
        if deal.variance.ndim == 2:
            return self.spread
        if isinstance(deal, TiledDeal):
            return np.sqrt(deal.largest)
        return self.largest_error(deal.variance)

    def scaled(self, deal: Deal | TiledDeal, factor: Any) -> Any:
        """q * D* * `factor`, which is a number or is made from `spread_of`."""
        if not isinstance(deal, TiledDeal):
            return self.contrast.weigh(deal.difference * factor)
        if np.ndim(factor) == 2:
            factor = np.full((*deal.difference.shape[:2], LANES), factor)
        curves = weighed(deal.difference, self.contrast.curve_weight)
        return TiledProcess(self.kernels, curves, factor, deal.chunk)

    def process(self, deal: Deal | TiledDeal) -> Array:
        """Z = r * D* * S / S*."""
        xp, factor = self.work.xp, self.contrast.rate
        if deal.variance.ndim > 2:
            own = self.spread_of(deal)
            rounding = 2**-14 if self.work.backend.single_precision else 2**-34
            differs = (xp.abs(own - self.spread) > rounding * own) & (own > 0) & (self.spread > 0)
            factor = factor * xp.where(differs, self.spread / xp.where(differs, own, 1.0), 1.0)
        return self.scaled(deal, factor)

    def pivot(self, functional: Functional) -> Array:
        """What frees a statistic of its data set's own scale, so that data sets can be pooled."""
        xp, axis = self.work.xp, self.contrast.axis
        scale = (self.contrast.rate * self.spread[:, 0]) ** functional.degree
        width = functional.unit(axis.at_order(1))
        return width / xp.where(scale > 0, scale, 1.0)

    def map(self, function: Callable[[list[Any]], Any]) -> Any:
        """Join `function`'s arrays over all relabellings. Its first deal may be tiled."""
        if self.kernels:
            return self._map_tiles(function)
        dealer, axis = self.dealers[0], self.contrast.axis
        values = (6 + 2 * axis.order) * dealer.given.shape[-1] + (4 + 7 * axis.order) * axis.size
        # A device may draw a subset by shuffling the whole pool.
        values += (self.contrast.first.size + self.contrast.second.size) * self.work.stream.shuffles
        return self.work.map_resamples(
            lambda chunk: function(self._deal(dealer.draw(chunk))), self.total, int(values)
        )

    def _map_tiles(self, function: Callable[[list[Any]], Any]) -> Any:
        curve, *ends = (dealer.tiled(self.kernels) for dealer in self.dealers if dealer.tiled)
        ones = np.ones(self.contrast.axis.points.shape)
        heed = np.ascontiguousarray(self.contrast.weigh(self.contrast.weigh(ones)))

        def in_chunk(chunk: Chunk) -> Any:
            drawn = curve.draw(chunk)
            at_ends = [end.deal(drawn, ones, chunk).plain() for end in ends]
            return function([curve.deal(drawn, heed, chunk), *at_ends])

        return map_tiles(self.work, in_chunk, self.total, curve.cost)

    def _kernels(self, resampling: Resampling, also: tuple[str, ...]) -> Any:
        """None unless the kernels are in use and are written for this scheme and these samples."""
        axis, samples = self.contrast.axis, (self.contrast.first, self.contrast.second)
        kinds, size = set(map(type, samples)), samples[0].size + samples[1].size
        is_covered = (
            type(resampling.scheme) is Permutation
            and all(dealer.tiled for dealer in self.dealers)
            and kinds <= {SampleCurves, SurveyCurves}
            and (len(kinds) == 1 or not resampling.paired)
            and axis.size * self.work.job.datasets <= MOST_POINTS
            and size <= MOST_CHOICES
        )
        modules = ("subsets", "deals", "readings", *("tallies", "sweep") * resampling.paired, *also)
        values = self.total * (2 * axis.order - 1) * (self.dealers[0].given.shape[-1] + axis.size)
        return kernels_for(self.work, modules, values) if is_covered else None


def end_curves(
    work: Context, layout: Layout, resampling: Resampling, order: int, variants: Sequence[Variant]
) -> list[list[SampleCurves]]:
    """For each order whose end a variant tests, the samples at their pooled maximum."""
    orders = range(2, order if any(variant.method._tests_ends for variant in variants) else 0)
    return [resampling.curves(work, at_the_top(work.backend, layout), lower) for lower in orders]
