"""The studentised permutation of rows, pairs or whole clusters (Chung and Romano, 2013)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sdx.estimators.independent import Estimator
from sdx.problem.problem import Problem
from sdx.resampling.permutation_samplers import (
    TOO_MANY_TO_LIST,
    CellSampler,
    FrequencySampler,
    PairSampler,
    PermutationGenerator,
    PermutationSampler,
    RowSampler,
    UnitSampler,
    WeightedRowSampler,
)
from sdx.resampling.scheme import Resampler


class PermutationScheme(Resampler):
    """A scheme whose draws are of the difference between two samples, not of each one's curve."""

    def _units(self, sizes: Sequence[int]) -> Sequence[int]:
        """Return how many things each of two samples has to be permuted."""
        raise NotImplementedError

    def _sampler(
        self, generator: PermutationGenerator, first: Estimator, second: Estimator, paired: bool
    ) -> PermutationSampler:
        raise NotImplementedError

    def _count(self, problem: Problem) -> int:
        """Return the number of permutations, if it is small and one list serves every pair."""
        units = self._units(problem.sizes[:2])
        if min(units) > 30 or not (problem.paired or len(problem.sizes) == 2):
            return TOO_MANY_TO_LIST
        return 2 ** units[0] if problem.paired else math.comb(sum(units), min(units))


@dataclass(frozen=True)
class Permutation(PermutationScheme):
    """Permutes rows, swaps pairs, or permutes clusters that each lie in one sample."""

    clusters: tuple[int, ...] = ()
    """Once resolved, how many clusters each sample has, if they are what is permuted."""
    stratified: bool = False

    name = "permutation"
    _refuses = ("residuals",)
    _follows_designs = True

    def _resolve(self, problem: Problem) -> Resampler:
        stratified = any(design and (design.strata or 0) > 1 for design in problem.designs)
        return Permutation(problem.assigned_clusters, stratified)

    def _tuning(self) -> dict[str, object]:
        units = "whole clusters" + " within strata" * self.stratified
        return {"permuted": units} if self.clusters else {}

    def _units(self, sizes: Sequence[int]) -> Sequence[int]:
        return self.clusters or sizes

    def _count(self, problem: Problem) -> int:
        return TOO_MANY_TO_LIST if self.stratified else super()._count(problem)

    def _sampler(
        self, generator: PermutationGenerator, first: Estimator, second: Estimator, paired: bool
    ) -> PermutationSampler:
        if paired:
            return PairSampler(generator, first, second)
        if self.clusters:
            samples = (first, second)
            units = [sample.design["assigned_cluster"] for sample in samples]
            strata = [sample.design["assigned_stratum"] for sample in samples]
            counts = [stratum.shape[-1] for stratum in strata]
            return UnitSampler(generator, samples, units, counts, strata if self.stratified else ())
        if first.counts is not None or second.counts is not None:
            return FrequencySampler(generator, first, second)
        if first.weights is not None or second.weights is not None:
            return WeightedRowSampler(generator, first, second)
        if first.grid.order == 1 and generator.may_draw_cells:
            sampler = CellSampler(generator, first, second)
            if sampler.draw is not None:
                return sampler
        return RowSampler(generator, first, second)
