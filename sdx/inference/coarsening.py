"""Two ways to keep the cost of a verdict's permutations from growing with large samples.

Plain rows become counts in cells. Each row moves to the mean of its sample's rows in its cell,
which changes no curve of order 1 or 2 at the grid points. The variance within cells is lost, which
is little: the tails' cells hold single rows, and no cell spans a wide gap.

Pairs, weighted rows and higher orders are put in random groups, which are permuted whole. That
changes no curve, and only leaves the variances with fewer degrees of freedom.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdx.backend import Array, Chunk
from sdx.backend.libraries import to_host
from sdx.estimators.independent import Estimator
from sdx.inference.empirical import EmpiricalDistribution, distributions_of, tail_dense_points
from sdx.problem.data import PreparedSample, SampleTraits
from sdx.problem.preparation import drawing_on_the_host
from sdx.problem.problem import Problem
from sdx.resampling.permutation import Permutation
from sdx.resampling.permutation_samplers import (
    PermutationGenerator,
    PermutationSampler,
    UnitSampler,
    unit_sums,
)
from sdx.resampling.scheme import Resampling

_FEWEST_ROWS = 10_000
"""From here on, drawing counts is about as quick as drawing rows."""
_EVEN_CUTS, _CUTS_BEYOND_THE_GRID = 64, 128
_GROUPS, _MOST_UNEQUAL = 1024, 9
"""The groups of a pair of samples. Where sizes differ more, the smaller would get too few."""
_LABEL_OF_GROUPS = 2**30


@dataclass(frozen=True)
class GroupPermutation(Permutation):
    """Permutes random groups of rows, or swaps random groups of pairs."""

    def _sampler(
        self, generator: PermutationGenerator, first: Estimator, second: Estimator, paired: bool
    ) -> PermutationSampler:
        samples, rows = (first, second), first.size + second.size
        counts = [_GROUPS if paired else round(_GROUPS * sample.size / rows) for sample in samples]
        if min(counts) * (1 + _MOST_UNEQUAL) < _GROUPS:
            return super()._sampler(generator, first, second, paired)
        groups = [_random_groups(s, 0 if paired else k, counts[k]) for k, s in enumerate(samples)]
        return UnitSampler(generator, samples, groups, counts, paired=paired)


def _random_groups(sample: Estimator, label: int, count: int) -> Array:
    """Return each row's group, (data sets, n). Groups by position would follow a file's order."""
    draw = sample.context.stream.integers(_LABEL_OF_GROUPS + label, count, sample.size)
    return draw(Chunk(0, 1, 1))[0, ...]


def errors_by_group(samples: Sequence[Estimator], paired: bool, count: int) -> Array:
    """Return errors (data sets, `count`, samples, grid), whose mean products are covariances."""
    errors = [
        unit_sums(s, _random_groups(s, 0 if paired else k, count), count, s.estimate)[1] / s.size
        for k, s in enumerate(samples)
    ]
    return samples[0].backend.xp.stack(errors, axis=2) * (count / math.sqrt(count - 1))


def _has_large_permuted_rows(problem: Problem, resampling: Resampling) -> bool:
    is_large = min(problem.sizes) >= _FEWEST_ROWS and not problem.batch_shape
    return is_large and resampling.scheme == Permutation() and problem.curve is None


def _can_be_counted(problem: Problem) -> bool:
    return {*problem.kinds} == {"plain"} and not problem.paired and problem.order <= 2


def in_groups(problem: Problem, resampling: Resampling) -> Resampling:
    """Return a permutation of groups for large samples that can't be counts; else `resampling`."""
    if _has_large_permuted_rows(problem, resampling) and not (
        _can_be_counted(problem) or problem.is_counted
    ):
        return replace(resampling, scheme=GroupPermutation())
    return resampling


def coarsened(problem: Problem, resampling: Resampling) -> Problem:
    """Return large samples of independent, unweighted rows as counts; others as they are."""
    if not (_has_large_permuted_rows(problem, resampling) and _can_be_counted(problem)):
        return problem
    (samples,), backend = distributions_of(problem), problem.backend
    low, high = min(s.values[0] for s in samples), max(s.values[-1] for s in samples)
    edges = [to_host(problem.data.points)[0], np.linspace(low, high, _EVEN_CUTS)]
    if problem.rule.support:
        edges.append(tail_dense_points(samples, _CUTS_BEYOND_THE_GRID))
    counted = []
    with backend.activate():
        for sample in samples:
            cells = _cell_means(sample, np.concatenate(edges))
            means, counts = (backend.from_host(array[None, :]) for array in cells)
            counted.append(PreparedSample(means, means, {"counts": counts}))
    traits = tuple(SampleTraits(total=size) for size in problem.sizes)
    data = problem.data._replace(samples=tuple(counted))
    return drawing_on_the_host(replace(problem, data=data, traits=traits))


def _cell_means(sample: EmpiricalDistribution, edges: Any) -> tuple[Any, Any]:
    """Return the mean and the count of the rows in each cell that has any."""
    values = sample.values
    cuts = np.unique(np.r_[0, np.searchsorted(values, edges, "right"), len(values)])
    starts, counts = cuts[:-1], np.diff(cuts)
    if sample.masses is None:
        sums = np.add.reduceat(values, starts)
    else:
        frequencies = np.rint(sample.masses * sample.size)
        sums, counts = (np.add.reduceat(a, starts) for a in (values * frequencies, frequencies))
    # Rounding must not move a mean out of its cell.
    return (sums / counts).clip(values[starts], values[cuts[1:] - 1]), counts.astype(np.int64)
