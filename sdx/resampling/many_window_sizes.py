"""The windows of many subsample sizes, as differences of one set of prefix sums."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sdx.backend import Array, Chunk, Context
from sdx.backend.memory import check_fits
from sdx.backend.trees import map_arrays
from sdx.estimators.engines import kernel_at
from sdx.estimators.independent import Estimator
from sdx.resampling.scheme import Plan
from sdx.resampling.subsampling import Sizes, Subsampling, inflation, window_count, window_starts

Resampled = Callable[[Plan, list[Array]], Any]
"""From a plan and a chunk of its deviations to arrays with the resamples on their first axis."""


def window_counts(samples: Sequence[Estimator], candidates: Sequence[Sizes]) -> list[int]:
    return [window_count([sample.size for sample in samples], sizes) for sizes in candidates]


def map_sizes(
    context: Context,
    samples: Sequence[Estimator],
    candidates: Sequence[Sizes],
    resampled: Resampled,
) -> Any:
    """Return `resampled` as arrays (sizes, windows, data sets), padded by each last window."""
    backend, xp = context.backend, context.xp
    counts = window_counts(samples, candidates)
    most, lengths = max(counts), [sample.size for sample in samples]
    check_fits(
        8 * context.job.datasets * len(counts) * most,
        f"{len(counts):,} subsample sizes with up to {most:,} windows each",
        "Try fewer sizes, or pass fewer data sets at a time.",
    )
    numbers = [np.minimum(np.arange(most), count - 1) for count in counts]
    held = 8 * context.job.datasets * samples[0].grid.size * (sum(lengths) + 2 * max(lengths))
    if 2 * held > context.job.memory or not all(sample.is_linear for sample in samples):
        return _size_by_size(context, samples, candidates, resampled, numbers)

    def all_starts(k: int) -> Array:
        each = zip(candidates, counts, numbers, strict=True)
        starts = [
            window_starts(lengths[k], sizes[k], count)[windows] for sizes, count, windows in each
        ]
        return backend.from_host(np.concatenate(starts))

    curves = [_window_curves(sample) for sample in samples]
    starts = [all_starts(k) for k in range(len(samples))]
    widths = [backend.from_host(np.array(column)) for column in zip(*candidates, strict=True)]
    template = Plan(lambda _: [], draws=samples[0].grid.size)

    def in_chunk(chunk: Chunk) -> Any:
        places = context.positions(chunk)
        lengths_here = [xp.take(width, places // most) for width in widths]
        sizes = tuple(backend.as_float(width)[:, None, None] for width in lengths_here)
        deviations = [
            between(xp.take(start, places), width)
            for between, start, width in zip(curves, starts, lengths_here, strict=True)
        ]
        plan = replace(template, inflation=inflation(lengths, sizes), window_sizes=sizes)
        return resampled(plan, deviations)

    rest = context.with_job(memory=context.job.memory - held)
    joined = template.map_chunks(rest, samples, in_chunk, len(counts) * most)
    return map_arrays(lambda a: xp.reshape(a, (len(counts), most, *a.shape[1:])), joined)


def _window_curves(sample: Estimator) -> Callable[[Array, Array], Array]:
    """From windows' starts and lengths to their deviations."""
    grid, estimate = sample.grid, sample.estimate
    backend, xp = grid.backend, grid.backend.xp
    kernel = kernel_at(grid, sample.values, backend.arange(sample.size))
    # Counts add up exactly. Other terms are centred, so that their sums stay small.
    sums = backend.cumsum(backend.as_index(kernel) if grid.order == 1 else kernel - estimate, 0)
    sums = xp.concat([xp.zeros_like(sums[:1, ...]), sums])

    def deviations(starts: Array, widths: Array) -> Array:
        inside = xp.take(sums, starts + widths, axis=0) - xp.take(sums, starts, axis=0)
        means = inside / backend.as_float(widths)[:, None, None]
        return means - estimate if grid.order == 1 else means

    return deviations


def _size_by_size(
    context: Context,
    samples: Sequence[Estimator],
    candidates: Sequence[Sizes],
    resampled: Resampled,
    numbers: list[Any],
) -> Any:
    """For refitted models, and for series whose prefix sums would not fit the budget."""
    xp = context.xp
    part = context.one_of(len(candidates))

    def one(sizes: Sizes, windows: Any) -> Any:
        plan = Subsampling(sizes)._plan(part, samples, paired=False)
        rows = context.backend.from_host(windows)
        total = int(windows[-1]) + 1
        joined = plan.map_chunks(
            part, samples, lambda c: resampled(plan, plan.deviations(c)), total
        )
        return map_arrays(lambda array: xp.take(array, rows, axis=0), joined)

    return map_arrays(lambda *arrays: xp.stack(arrays), *map(one, candidates, numbers))
