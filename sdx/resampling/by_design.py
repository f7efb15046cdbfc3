"""The bootstrap and multipliers for shared designs, replicate weights and frequencies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from sdx.backend import Context
from sdx.estimators.frequencies import CountedCurves
from sdx.estimators.independent import SampleCurves
from sdx.estimators.replicates import ReplicateCurves
from sdx.estimators.survey import SurveyCurves, share_a_design
from sdx.estimators.treatment import TreatmentCurves
from sdx.resampling.bootstrap import with_replacement
from sdx.resampling.cluster_draws import cluster_factors, cluster_multipliers
from sdx.resampling.counts import counted_multipliers, counted_resamples
from sdx.resampling.multiplier import multiplied
from sdx.resampling.scheme import Plan, Resampler, Source, plan_from


@dataclass(frozen=True)
class BootstrapByDesign(Resampler):
    name = "bootstrap"
    _is_linear: ClassVar[bool] = False

    def _plan(self, work: Context, samples: Sequence[SampleCurves], paired: bool) -> Plan:
        """One draw of a design serves all its groups."""
        leaders = [
            next(
                k
                for k, other in enumerate(samples)
                if paired or other is own or share_a_design(own, other)
            )
            for own in samples
        ]
        sources = [
            self._source(work, k, own, paired) for k, own in zip(leaders, samples, strict=True)
        ]
        return plan_from(sources, paired, leaders)

    def _source(self, work: Context, label: int, sample: SampleCurves, paired: bool) -> Source:
        if isinstance(sample, ReplicateCurves):
            # Normal combinations of the replicates' deviations have the survey's own variance.
            mixed = partial(sample.mixed, matrices=sample.replicates)
            return work.stream.normal(label, sample.clusters), mixed, sample.clusters
        if isinstance(sample, SurveyCurves):
            return self._by_cluster(work, label, sample)
        if isinstance(sample, CountedCurves) and self._is_linear:
            return counted_multipliers(work, label, sample)
        if isinstance(sample, CountedCurves):
            return counted_resamples(work, label, sample, sample.size, by_row=paired)
        if self._is_linear:
            return multiplied(work, label, sample, paired)
        return with_replacement(work, label, sample, sample.size, by_row=paired)

    def _by_cluster(self, work: Context, label: int, sample: SurveyCurves) -> Source:
        draw = (cluster_multipliers if self._is_linear else cluster_factors)(work, label, sample)
        width = max(sample.size, sample.clusters)
        if isinstance(sample, TreatmentCurves):
            # All influences sum to 0, so factors need no 1 taken off, nor normals their mean.
            deviation = sample.for_clusters()
            if not self._is_linear or sample.rescaling.shape[-1] > 1:
                return draw, deviation, width
            normals, scale = work.stream.normal(label, sample.clusters), sample.rescaling**0.5
            return normals, lambda drawn: deviation(drawn) * scale, width
        if by_clusters := sample.for_few_clusters(self._is_linear):
            return draw, by_clusters, sample.clusters
        by_rows = sample.for_multipliers() if self._is_linear else sample.for_replicates()
        return draw, lambda drawn: by_rows(sample.on_rows(drawn)), width


class MultiplierByDesign(BootstrapByDesign):
    name = "multiplier"
    _is_linear = True
    _refuses = ("residuals",)


class Replicates(BootstrapByDesign):
    """What either is called where every sample has replicate weights."""

    name = "replicates"
