"""Working through a plan's resamples within the memory budget."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from sdx.backend import Array, Chunk, Context
from sdx.estimators.independent import SampleCurves
from sdx.resampling.scheme import Plan

Resampled = Callable[[Plan, list[Array]], Any]
"""From a plan and a chunk of its deviations to arrays with the resamples on their first axis."""


def map_plan(
    work: Context, plan: Plan, samples: Sequence[SampleCurves], total: int, resampled: Resampled
) -> Any:
    """`resampled` over `total` resamples of `plan`."""
    return map_chunks(work, lambda c: resampled(plan, plan.deviations(c)), total, plan, samples)


def map_chunks(
    work: Context,
    function: Callable[[Chunk], Any],
    total: int,
    plan: Plan,
    samples: Sequence[SampleCurves],
) -> Any:
    if len(samples) == 2:
        return work.map_resamples(function, total, plan.values(samples))
    # Samples are worked on one by one, so a chunk may outgrow the cache, though not its half of
    # the budget. The other half is for the work on pairs.
    values = plan.values(samples) + 2 * len(samples) * samples[0].axis.size
    factor = min(len(samples) // 2, 8)
    roomy = replace(work, job=replace(work.job, memory=work.job.memory // (2 * factor)))
    return roomy.map_resamples(function, total, values // factor)
