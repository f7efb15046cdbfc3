"""Large samples as counts in cells, so that a permutation's cost doesn't grow with their size.

Each row moves to the mean of its sample's rows in its cell. That changes no curve of order 1 or 2
at the grid points. The variance within cells is lost, which is little: the tails' cells hold single
rows, and no cell spans a wide gap.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sdx.backend.libraries import to_host
from sdx.inference.empirical import EmpiricalDistribution, distributions_of, tail_dense_points
from sdx.problem.data import PreparedSample, SampleTraits
from sdx.problem.preparation import drawing_on_the_host
from sdx.problem.problem import Problem

_FEWEST_ROWS = 10_000
"""From here on, drawing counts is about as quick as drawing rows."""
_EVEN_CUTS, _CUTS_BEYOND_THE_GRID = 64, 128


def coarsened(problem: Problem) -> Problem:
    """Return large samples of independent, unweighted rows as counts; others as they are."""
    is_plain = {*problem.kinds} == {"plain"} and not (problem.paired or problem.batch_shape)
    if not is_plain or min(problem.sizes) < _FEWEST_ROWS:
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
