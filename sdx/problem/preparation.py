"""From a call's arguments to a `Problem`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sdx.backend import Array, Backend
from sdx.backend.libraries import has_gradient, is_traced
from sdx.backend.memory import check_fits
from sdx.backend.seeds import host_words, read_seed
from sdx.backend.selector import select_backend
from sdx.backend.tensors import reading_tensors
from sdx.problem.assigned_clusters import with_assigned_clusters
from sdx.problem.data import PreparedData, SampleTraits
from sdx.problem.grid_rules import GridRule
from sdx.problem.options import Options, in_codes, read_grid
from sdx.problem.problem import Problem
from sdx.problem.rounding import with_ties_restored
from sdx.problem.staging import stage_data
from sdx.samples.caution import Caution
from sdx.samples.checks import batch_shape, check_samples, too_few_rows
from sdx.samples.durations import grid_and_support
from sdx.samples.models import Transformed
from sdx.samples.observed import Observed, read_sample
from sdx.samples.values import holds

_ROUNDING = (
    "Rounding was taken as ties: {:,} value(s) differ from others only by floating-point rounding, "
    "as between float32 and float64, and were made equal to them."
)


def prepare(
    named: Mapping[str, Any],
    options: Options,
    *,
    for_inference: bool = True,
    any_grid: bool = False,
) -> Problem:
    """Check the samples, move them to the backend, and place the grid."""
    with reading_tensors(options.backend, [*named.values(), options]):
        samples = [read_sample(name, sample) for name, sample in named.items()]
        samples = check_samples(samples, options.paired, options.nan_policy, for_inference)
        if categories := samples[0].categories:
            options = in_codes(options, categories)
        else:
            converted = grid_and_support(options.grid, options.support, samples[0].unit)
            options = replace(options, **converted)
        rule, given = read_grid(options.grid, options.support)
    inputs = [array for sample in samples for array in sample.placed_arrays()]
    backend = select_backend(
        options.backend, [*inputs, *filter(has_gradient, [given])], options.rng
    )
    batch, sizes = batch_shape(samples), tuple(sample.size for sample in samples)
    check_grid_fits(batch, rule.size(sum(sizes)), (8 + 4 * options.order) * len(sizes), sum(sizes))
    samples, moved = with_ties_restored(samples)
    if for_inference and not options.paired:
        samples = with_assigned_clusters(samples)
    data = stage_data(backend, samples, batch, rule, given, options)
    cautions = too_few_rows(samples) if for_inference else ()
    if for_inference and not any_grid and (rule.support or given is not None):
        cautions += _grid_misses_the_data(backend, data)
    problem = Problem(
        backend=backend,
        options=options,
        data=data,
        observed=tuple(samples),
        names=tuple(sample.name for sample in samples),
        sizes=tuple(sample.observations for sample in samples),
        omitted=tuple(sample.omitted for sample in samples),
        traits=tuple(map(_traits, samples)),
        designs=tuple(sample.design for sample in samples),
        categories=categories,
        unit=samples[0].unit,
        cautions=cautions,
        notes=(_ROUNDING.format(moved),) if moved else (),
        batch_shape=batch,
        rule=rule,
        seed=read_seed(options.rng),
    )
    if problem.is_counted:
        problem = drawing_on_the_host(problem)
    return _mirrored(problem) if options.lower_is_better else problem


def _traits(sample: Observed) -> SampleTraits:
    total = sample.observations if "counts" in sample.labels else None
    return SampleTraits(sample.model, total, sample.design.shared if sample.design else None)


def drawing_on_the_host(problem: Problem) -> Problem:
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


def _grid_misses_the_data(backend: Backend, data: PreparedData) -> tuple[Caution, ...]:
    def overlaps(_: Any) -> Array:
        low, high = data.extremes(backend)
        return (data.points[:, -1:] >= low) & (data.points[:, :1] <= high)

    caution = Caution(
        "range",
        "The grid or support lies wholly outside the samples' range, so the test says little.",
        "Check that it is in the data's units.",
    )
    return (caution,) if holds(overlaps, data.points) is False else ()


def _mirrored(problem: Problem) -> Problem:
    """Return the problem of the negated samples. Grid, support and weights keep their meaning."""
    backend, xp, data, rule = problem.backend, problem.backend.xp, problem.data, problem.rule

    def reverse(array: Array) -> Array:
        return None if array is None else xp.flip(array, axis=-1)

    with backend.activate():
        samples = [s._replace(values=-s.values, ordered=-reverse(s.ordered)) for s in data.samples]
        points = -reverse(data.points)
        if rule.kind == "even":
            # Points that miss an observation by rounding must move onto it from the other side.
            low, high = points[:, :1], points[:, -1:]
            inside = [xp.minimum(xp.maximum(sample.ordered, low), high) for sample in samples]
            points = GridRule("even", rule.count).build(backend, [*inside, low, high])
        data = data._replace(samples=tuple(samples)).on_points(backend, points)
        data = data._replace(
            reported_points=-reverse(problem.data.reported_points),
            origin=None if data.origin is None else -data.origin,
            curve_weight=reverse(data.curve_weight),
            integral_weight=reverse(data.integral_weight),
        )
    rule = replace(rule, support=mirrored_support(rule.support))
    traits = tuple(
        t._replace(model=t.model and Transformed(t.model, _negated)) for t in problem.traits
    )
    return replace(problem, data=data, rule=rule, traits=traits)


def mirrored_support(support: tuple[float, float] | None) -> tuple[float, float] | None:
    return support and (0.0 - support[1], 0.0 - support[0])


def _negated(xp: Any, residuals: Array) -> Array:
    return -residuals
