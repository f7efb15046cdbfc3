"""From a call's arguments to a `Problem`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sdx._arguments import warn
from sdx.backend import Array, Backend
from sdx.backend.libraries import is_traced
from sdx.backend.memory import check_fits
from sdx.backend.seeds import host_words, read_seed
from sdx.backend.selector import select_backend
from sdx.problem.data import Layout, Traits
from sdx.problem.grid_rules import extremes
from sdx.problem.mirror import mirrored
from sdx.problem.options import Options, in_codes, read_grid
from sdx.problem.problem import Problem
from sdx.problem.staging import lay_out
from sdx.samples.checks import batch_shape, check_samples, too_few_rows
from sdx.samples.durations import grid_and_support
from sdx.samples.observed import Observed, read_sample
from sdx.samples.values import holds


def prepare(
    named: Mapping[str, Any],
    options: Options,
    *,
    for_inference: bool = True,
    any_grid: bool = False,
    hold_doubts: bool = False,
) -> Problem:
    """Check the samples, move them to the backend, and lay out the grid."""
    samples = [read_sample(name, sample) for name, sample in named.items()]
    samples = check_samples(samples, options.paired, options.nan_policy, for_inference)
    if categories := samples[0].categories:
        options = in_codes(options, categories)
    else:
        converted = grid_and_support(options.grid, options.support, samples[0].unit)
        options = replace(options, **converted)
    rule, given = read_grid(options.grid, options.support)
    doubts = too_few_rows(samples) if for_inference else ()
    for doubt in () if hold_doubts else doubts:
        warn(doubt)
    inputs = [array for sample in samples for array in sample.placed_arrays()]
    backend = select_backend(options.backend, [*inputs, *filter(is_traced, [given])], options.rng)
    batch, sizes = batch_shape(samples), tuple(sample.size for sample in samples)
    check_grid_fits(batch, rule.size(sum(sizes)), (8 + 4 * options.order) * len(sizes), sum(sizes))
    layout = lay_out(backend, samples, batch, rule, given, options)
    if for_inference and not any_grid and (rule.support or given is not None):
        _warn_if_grid_misses_the_data(backend, layout)
    problem = Problem(
        backend=backend,
        options=options,
        layout=layout,
        names=tuple(sample.name for sample in samples),
        sizes=tuple(sample.observations for sample in samples),
        omitted=tuple(sample.omitted for sample in samples),
        traits=tuple(map(_traits, samples)),
        designs=tuple(sample.design for sample in samples),
        categories=categories,
        unit=samples[0].unit,
        doubts=doubts,
        batch_shape=batch,
        rule=rule,
        seed=read_seed(options.rng),
    )
    if problem.is_counted:
        problem = _drawing_on_the_host(problem)
    return mirrored(problem) if options.lower_is_better else problem


def _traits(sample: Observed) -> Traits:
    total = sample.observations if "counts" in sample.labels else None
    return Traits(sample.model, total, sample.design.shared if sample.design else None)


def _drawing_on_the_host(problem: Problem) -> Problem:
    """Only NumPy's draws of large counts are exact, and they are few."""
    backend = problem.backend
    if sum(problem.sizes) > backend.xp.iinfo(backend.index_dtype).max or is_traced(
        problem.seed.value
    ):
        raise ValueError(
            f"Frequencies that sum to {sum(problem.sizes):,} are drawn on the host, which needs "
            "integers that hold that sum, and an rng that is known outside jax.jit. Use "
            "backend='numpy'."
        )
    words = np.frombuffer(host_words(problem.seed), np.uint32)
    return replace(problem, seed=problem.seed._replace(value=words, on_host=True))


def check_grid_fits(batch: tuple[int, ...], points: int, per_point: int, rows: int = 0) -> None:
    check_fits(
        math.prod(batch) * (4 * rows + per_point * points),
        f"A grid of {points:,} points for {math.prod(batch):,} data set(s)",
        "Use a coarser grid, or pass fewer data sets at a time.",
    )


def _warn_if_grid_misses_the_data(backend: Backend, layout: Layout) -> None:
    def overlaps(_: Any) -> Array:
        low, high = extremes(backend, [prospect.ordered for prospect in layout.prospects])
        return (layout.points[:, -1:] >= low) & (layout.points[:, :1] <= high)

    if holds(overlaps, layout.points) is False:
        warn(
            "The grid or support lies wholly outside the samples' range, so the test says little. "
            "Check that it is in the data's units."
        )
