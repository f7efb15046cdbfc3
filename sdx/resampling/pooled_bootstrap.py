"""The pooled-sample bootstrap."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sdx.backend import Context
from sdx.estimators.independent import SampleCurves
from sdx.problem.problem import Problem
from sdx.resampling.bootstrap import with_replacement
from sdx.resampling.scheme import Plan, Resampler, plan_from


@dataclass(frozen=True)
class Pooled(Resampler):
    name = "pooled"
    _refuses = ("survey", "residuals")

    def _resolve(self, problem: Problem) -> Resampler:
        if problem.paired:
            raise ValueError(
                "resampler='pooled' can't be used with paired=True: pooling breaks the pairs. "
                "Use resampler='bootstrap'."
            )
        return self

    def _plan(self, work: Context, samples: Sequence[SampleCurves], paired: bool) -> Plan:
        ordered = work.backend.sort(work.xp.concat([s.ordered for s in samples], axis=-1))
        pool = SampleCurves(work, samples[0].axis, ordered, ordered)
        sources = [with_replacement(work, k, pool, s.size) for k, s in enumerate(samples)]
        return replace(plan_from(sources, paired=False), centre=pool.estimate)
