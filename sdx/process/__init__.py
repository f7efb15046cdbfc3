"""The boundary between statistics and execution. It imports `resampling` and below.

Code above asks for reductions of a resampled process. This file alone chooses whether the array
form computes them, or its twin in `compiled`.
"""

from __future__ import annotations

from collections.abc import Sequence

from sdx.backend import Array, Context
from sdx.curves.cdf import CurveEstimate
from sdx.curves.contrast import Contrast
from sdx.estimators.independent import Estimator
from sdx.process.centred import CentredProcess, ResampledQuantiles, quantiles_by_plan
from sdx.process.compiled.bootstrap import CompiledProcess, compiled_plan, compiled_quantiles
from sdx.process.compiled.bootstrap import loops_for_pairs as _loops_for_pairs
from sdx.process.compiled.permutation import compiled_permutation
from sdx.process.permuted import PermutedProcess
from sdx.process.reductions import ResampledProcess
from sdx.resampling.permutation import PermutationScheme
from sdx.resampling.permutation_samplers import PermutationGenerator
from sdx.resampling.scheme import Plan, Resampling
from sdx.resampling.subsampling import Subsampling


def resample(
    context: Context, resampling: Resampling, contrasts: Sequence[Contrast], label: int = 0
) -> ResampledProcess:
    """Return the resampled process of `contrasts`, which are curves of the same samples.

    All of them get the same draws. Permutations with different labels are independent.
    """
    if isinstance(resampling.scheme, PermutationScheme):
        process = PermutedProcess(context, resampling, contrasts, label)
        return compiled_permutation(process) or process
    return resample_samples(context, resampling, contrasts)


def resample_samples(
    context: Context, resampling: Resampling, contrasts: Sequence[Contrast]
) -> CentredProcess:
    """Like `resample`, for a scheme that draws each sample's curve."""
    scheme = resampling.scheme
    if isinstance(scheme, Subsampling) and scheme._rule:  # Its sizes each have a plan.
        return CentredProcess(context, resampling, contrasts, [])
    plans = [plan_for(context, resampling, [s.source for s in c.samples]) for c in contrasts]
    return CompiledProcess(context, resampling, contrasts, plans)


def plan_for(context: Context, resampling: Resampling, samples: Sequence[Estimator]) -> Plan:
    """Return the draws of each sample's curve."""
    if isinstance(scheme := resampling.scheme, PermutationScheme):
        generator = PermutationGenerator(
            context, 0, resampling.exhaustive, not resampling.exhaustive
        )
        return scheme._sampler(generator, samples[0], samples[1], resampling.paired).as_plan()
    plan = compiled_plan(context, resampling, samples)
    return plan or resampling.scheme._plan(context, samples, resampling.paired)


def resample_quantiles(
    context: Context,
    resampling: Resampling,
    samples: Sequence[Estimator],
    values: Sequence[Array],
    levels: Array,
) -> ResampledQuantiles:
    """Return the resamples' quantiles. Each sample has a grid point at each of its `values`."""
    compiled = compiled_quantiles(context, resampling, samples, values, levels)
    return compiled or quantiles_by_plan(
        plan_for(context, resampling, samples), samples, values, levels
    )


def is_cheap_per_pair(
    context: Context, resampling: Resampling, samples: Sequence[CurveEstimate]
) -> bool:
    """Whether reducing every pair's process is quicker than ruling pairs out first."""
    return _loops_for_pairs(context, resampling, samples) is not None
