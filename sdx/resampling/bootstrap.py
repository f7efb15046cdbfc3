"""The schemes that draw a design's independent units: with replacement, or by multipliers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sdx.backend import Context
from sdx.estimators.frequencies import FrequencyEstimator, counts_of
from sdx.estimators.independent import Estimator, Source
from sdx.problem.data import PreparedSample, SampleTraits
from sdx.problem.problem import Problem
from sdx.resampling.scheme import Plan, Resampler, plan_from


@dataclass(frozen=True)
class Bootstrap(Resampler):
    """The recentred bootstrap. One draw of a design serves all the samples that share it."""

    name = "bootstrap"
    _follows_designs = True

    def _source(self, label: int, sample: Estimator) -> Source:
        return sample.with_replacement(label)

    def _plan(self, context: Context, samples: Sequence[Estimator], paired: bool) -> Plan:
        designs = [sample.shared for sample in samples]
        leaders = [
            k if design is None else designs.index(design) for k, design in enumerate(designs)
        ]
        sources = [self._source(k, sample) for k, sample in zip(leaders, samples, strict=True)]
        return plan_from(sources, paired, leaders)


class Multiplier(Bootstrap):
    """Gaussian multipliers on the centred kernel."""

    name = "multiplier"
    _refuses = ("residuals",)

    def _source(self, label: int, sample: Estimator) -> Source:
        return sample.with_multipliers(label)


class Replicates(Multiplier):
    """What the bootstrap and multipliers are called where every sample has replicate weights."""

    name = "replicates"


class Pooled(Bootstrap):
    """Both samples are drawn from their pool, and are not recentred."""

    name = "pooled"
    _refuses = ("survey", "residuals")

    def _resolve(self, problem: Problem) -> Resampler:
        if problem.paired:
            raise ValueError(
                "resampler='pooled' can't be used with paired=True: pooling breaks the pairs. "
                "Use resampler='bootstrap'."
            )
        return self

    def _plan(self, context: Context, samples: Sequence[Estimator], paired: bool) -> Plan:
        values = context.xp.concat([sample.values for sample in samples], axis=-1)
        rows = PreparedSample(values, context.backend.sort(values))
        pool = Estimator(context, samples[0].grid, rows)
        if any(sample.counts is not None for sample in samples):
            counts = context.xp.concat(list(map(counts_of, samples)), axis=-1)
            traits = SampleTraits(total=sum(sample.size for sample in samples))
            rows = rows._replace(design={"counts": counts})
            pool = FrequencyEstimator(context, samples[0].grid, rows, traits)
        sources = [pool.with_replacement(k, sample.size) for k, sample in enumerate(samples)]
        return replace(plan_from(sources, paired=False), centre=pool.estimate)
