"""Null distributions and their verdicts, from one plan or from a rule over subsample sizes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

import numpy as np

from sdx.backend import Array, Context
from sdx.curves.contrast import Contrast
from sdx.estimators.independent import SampleCurves
from sdx.inference.method import Calibration, Variant
from sdx.inference.pvalues import Verdict, decide
from sdx.inference.size_rules import apply_rule, decide_each
from sdx.process.compiled.bootstrap import TiledBootstrap
from sdx.process.compiled.reductions import readings_of
from sdx.resampling.chunks import Resampled, map_plan
from sdx.resampling.many_window_sizes import map_sizes, window_counts
from sdx.resampling.scheme import Plan, Resampling
from sdx.resampling.subsampling import Subsampling

Tiled = Callable[[TiledBootstrap, int], "list[Array] | None"]


def is_centred(plan: Plan, variant: Variant) -> bool:
    return plan.window_sizes is None or variant.method._centres_windows


def window_process(contrast: Contrast, deviations: Sequence[Array], sizes: Sequence[Any]) -> Array:
    """The windows' own difference at their own rate, not centred. Sizes may be arrays."""
    rate = (sizes[0] * sizes[1] / (sizes[0] + sizes[1])) ** 0.5
    return rate * (contrast.weigh(deviations[0] - deviations[1]) + contrast.difference)


def resampled_statistics(
    contrast: Contrast, variants: Sequence[Variant], calibrations: Sequence[Calibration]
) -> Resampled:
    """Every variant's resampled statistics, from the same deviations of two samples."""

    def resampled(plan: Plan, deviations: list[Array]) -> list[Array]:
        centred = [is_centred(plan, variant) for variant in variants]
        process = contrast.process(*plan.errors(deviations)) if any(centred) else None
        sizes = plan.window_sizes or ()
        windows = None if all(centred) else window_process(contrast, deviations, sizes)
        return [
            calibration.resampled(process if own else windows)
            for calibration, own in zip(calibrations, centred, strict=True)
        ]

    return resampled


def tiled_statistics(contrast: Contrast, calibrations: Sequence[Calibration]) -> Tiled:
    """`resampled_statistics`, by compiled kernels."""

    def nulls(tiled: TiledBootstrap, total: int) -> list[Array] | None:
        readings = readings_of([(c.functional, shift) for c in calibrations for shift in c.shifts])
        if readings is None:
            return None
        found = iter(tiled.read_difference(readings, contrast.rate, contrast.curve_weight, total))
        return [own.finish(*islice(found, len(own.shifts))) for own in calibrations]

    return nulls


def draw_nulls(
    work: Context,
    resampling: Resampling,
    samples: Sequence[SampleCurves],
    resampled: Resampled,
    faster: Tiled | None = None,
) -> tuple[Any, dict[str, Array]]:
    """What `judge` takes, for each array of `resampled`; and the plan's tuning values."""
    scheme = resampling.scheme
    if isinstance(scheme, Subsampling) and scheme._rule:
        return map_sizes(work, samples, scheme._candidates, resampled), {}
    plan = resampling.plan(work, samples)
    tiled = plan.deviations
    if faster and isinstance(tiled, TiledBootstrap) and (nulls := faster(tiled, resampling.total)):
        return nulls, plan.tuning
    return map_plan(work, plan, samples, resampling.total, resampled), plan.tuning


def judge(
    resampling: Resampling,
    samples: Sequence[SampleCurves],
    statistic: Array,
    lowest_tie: Array,
    null: Array,
    alpha: float,
) -> tuple[Verdict, dict[str, Array]]:
    """The verdict, and the subsample size if a rule chose one."""
    backend, scheme = samples[0].axis.backend, resampling.scheme
    if not (isinstance(scheme, Subsampling) and scheme._rule):
        verdict = decide(backend, statistic, lowest_tie, null, resampling.is_random, alpha)
        if resampling.exhaustive:  # The data are one of the relabellings.
            every = backend.xp.concat([statistic[:, None], verdict.null_distribution], axis=-1)
            verdict = verdict._replace(null_distribution=every)
        return verdict, {}
    counts = window_counts(samples, scheme._candidates)
    each = decide_each(backend, statistic, lowest_tie, null, counts, alpha)
    verdict, chosen = apply_rule(backend, scheme._rule, statistic, lowest_tie, each, alpha)
    if chosen is None:
        return verdict, {}
    sizes = backend.from_host(np.array(scheme._candidates))
    return verdict, {"subsample_size": backend.xp.take(sizes, chosen, axis=0)}
