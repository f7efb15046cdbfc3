"""The windows of many subsample sizes, as differences of one set of prefix sums."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sdx.backend import Array, Chunk, Context
from sdx.backend.memory import check_fits
from sdx.backend.trees import map_arrays
from sdx.estimators.independent import SampleCurves
from sdx.resampling.chunks import Resampled, map_chunks, map_plan
from sdx.resampling.scheme import Plan
from sdx.resampling.subsampling import Sizes, Subsampling, inflation, window_count, window_starts


def window_counts(samples: Sequence[SampleCurves], candidates: Sequence[Sizes]) -> list[int]:
    return [window_count([sample.size for sample in samples], sizes) for sizes in candidates]


def map_sizes(
    work: Context,
    samples: Sequence[SampleCurves],
    candidates: Sequence[Sizes],
    resampled: Resampled,
) -> Any:
    """`resampled` as arrays (sizes, windows, data sets); a size's last window fills up its row."""
    backend, xp = work.backend, work.xp
    counts = window_counts(samples, candidates)
    most, lengths = max(counts), [sample.size for sample in samples]
    check_fits(
        8 * work.job.datasets * len(counts) * most,
        f"{len(counts):,} subsample sizes with up to {most:,} windows each",
        "Try fewer sizes, or pass fewer data sets at a time.",
    )
    numbers = [np.minimum(np.arange(most), count - 1) for count in counts]
    held = 8 * work.job.datasets * samples[0].axis.size * (sum(lengths) + 2 * max(lengths))
    if 2 * held > work.job.memory or not all(sample.has_shortcuts for sample in samples):
        return _size_by_size(work, samples, candidates, resampled, numbers)

    def all_starts(k: int) -> Array:
        each = zip(candidates, counts, numbers, strict=True)
        starts = [window_starts(lengths[k], sizes[k], count)[own] for sizes, count, own in each]
        return backend.from_host(np.concatenate(starts))

    curves = [_window_curves(sample) for sample in samples]
    starts = [all_starts(k) for k in range(len(samples))]
    widths = [backend.from_host(np.array(own)) for own in zip(*candidates, strict=True)]
    template = Plan(lambda _: [], draws=samples[0].axis.size)

    def in_chunk(chunk: Chunk) -> Any:
        places = work.positions(chunk)
        own = [xp.take(width, places // most) for width in widths]
        sizes = tuple(backend.as_float(width)[:, None, None] for width in own)
        deviations = [
            between(xp.take(start, places), width)
            for between, start, width in zip(curves, starts, own, strict=True)
        ]
        plan = replace(template, inflation=inflation(lengths, sizes), window_sizes=sizes)
        return resampled(plan, deviations)

    rest = replace(work, job=replace(work.job, memory=work.job.memory - held))
    joined = map_chunks(rest, in_chunk, len(counts) * most, template, samples)
    return map_arrays(lambda a: xp.reshape(a, (len(counts), most, *a.shape[1:])), joined)


def _window_curves(sample: SampleCurves) -> Callable[[Array, Array], Array]:
    """From windows' starts and lengths to their deviations."""
    axis, estimate = sample.axis, sample.estimate
    backend, xp = axis.backend, axis.backend.xp
    kernel = axis.kernel(xp.matrix_transpose(sample.values))
    # Counts add up exactly. Other terms are centred, so that their sums stay small.
    sums = backend.cumsum(backend.as_index(kernel) if axis.order == 1 else kernel - estimate, 0)
    sums = xp.concat([xp.zeros_like(sums[:1, ...]), sums])

    def deviations(starts: Array, widths: Array) -> Array:
        inside = xp.take(sums, starts + widths, axis=0) - xp.take(sums, starts, axis=0)
        means = inside / backend.as_float(widths)[:, None, None]
        return means - estimate if axis.order == 1 else means

    return deviations


def _size_by_size(
    work: Context,
    samples: Sequence[SampleCurves],
    candidates: Sequence[Sizes],
    resampled: Resampled,
    numbers: list[Any],
) -> Any:
    """For refitted models, and for series whose prefix sums would not fit the budget."""
    xp = work.xp
    part = replace(work, job=replace(work.job, share=work.job.share / len(candidates)))

    def one(sizes: Sizes, own: Any) -> Any:
        plan = Subsampling(sizes)._plan(part, samples, paired=False)
        rows = work.backend.from_host(own)
        joined = map_plan(part, plan, samples, int(own[-1]) + 1, resampled)
        return map_arrays(lambda array: xp.take(array, rows, axis=0), joined)

    return map_arrays(lambda *arrays: xp.stack(arrays), *map(one, candidates, numbers))
