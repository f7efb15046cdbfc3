"""The ordered pairs of many samples, as an array axis.

A group of pairs is folded into the axis of data sets, so every method and statistic treats it as
a batch of two-sample problems.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any, cast

import numpy as np

from sdx.backend import Array, Chunk, Context
from sdx.backend.numpy.compiled import kernels_for
from sdx.backend.numpy.tiles import MOST_POINTS, Readings, tiled, weighed
from sdx.backend.trees import map_arrays
from sdx.curves.contrast import Contrast, convergence_rate
from sdx.estimators.grid import Axis, power
from sdx.estimators.independent import SampleCurves
from sdx.inference.method import Variant
from sdx.inference.statistics import STATISTICS
from sdx.problem.data import Layout
from sdx.problem.problem import Problem
from sdx.process.centred import is_centred, window_process
from sdx.resampling.scheme import Plan, Resampling


def ordered_pairs(count: int) -> Any:
    """The two samples' numbers in each pair, of shape (pairs, 2): a matrix row by row."""
    return np.array(list(permutations(range(count), 2)))


def check_pairwise(resampling: Resampling, problem: Problem) -> None:
    if resampling.scheme.name == "pooled" and len(problem.names) > 2:
        raise ValueError(
            "resampler='pooled' needs exactly two samples: a pool of more would mix other "
            "samples into each pair's test. Use resampler='bootstrap'."
        )


@dataclass(frozen=True)
class _Side:
    """What a `Contrast` reads of a sample, for one side of each pair in a group."""

    axis: Axis
    size: int
    estimate: Array
    kernel_variance: Array
    effective_size: Array
    ordered: Array


class Group(Contrast):
    """The contrasts of the pairs whose `numbers` have the shape (pairs, data sets)."""

    def __init__(self, pairs: Pairs, numbers: Array) -> None:
        backend, xp = pairs.work.backend, pairs.work.xp
        flat, datasets = xp.reshape(numbers, (-1,)), numbers.shape[1]
        own = backend.arange(flat.shape[0]) % datasets

        def spread(array: Array) -> Array:
            return None if array is None else xp.take(array, own, axis=0)

        self.members = [xp.take(side, flat) for side in pairs.members]
        self._rows = [member * datasets + own for member in self.members]
        axis = Axis(backend, spread(pairs.axis.points), spread(pairs.axis.unit), pairs.axis.order)
        first, second = (
            cast(
                SampleCurves,
                _Side(axis, pairs.largest, *(xp.take(a, rows, axis=0) for a in pairs.stacked)),
            )
            for rows in self._rows
        )
        super().__init__(first, second, spread(pairs.layout.curve_weight))
        self._largest_rate = self.rate
        self.rate = xp.take(pairs.rates, flat)[:, None]
        weight = spread(pairs.layout.integral_weight)
        self.functional = STATISTICS[pairs.variant.statistic](axis, weight)

    def observed(self) -> tuple[Array, Array]:
        """The statistic and its lowest tie."""
        # A contrast's allowance for rounding takes one rate, and the largest covers every pair.
        rates, self.rate = self.rate, self._largest_rate
        _ = self._slack
        self.rate = rates
        return self.statistic(self.functional), self.lowest_tie(self.functional)

    def sides(self, stacked: Array) -> list[Array]:
        """Both sides' rows of an array (resamples, samples * data sets, width)."""
        return [self.backend.xp.take(stacked, rows, axis=1) for rows in self._rows]


class Pairs:
    """Every ordered pair of `samples`, whose curves are computed once."""

    def __init__(
        self, work: Context, layout: Layout, samples: Sequence[SampleCurves], variant: Variant
    ) -> None:
        backend, xp = work.backend, work.xp
        self.work, self.layout, self.samples, self.variant = work, layout, samples, variant
        self.axis, self.largest = samples[0].axis, max(sample.size for sample in samples)
        table = ordered_pairs(len(samples))
        self.count = len(table)
        self.members = [backend.from_host(side.copy()) for side in table.T]
        rates = [convergence_rate(samples[k].size, samples[m].size) for k, m in table]
        self.rates = backend.from_host(np.array(rates))
        parts = [
            (s.estimate, s.kernel_variance, s.effective_size, s.ordered[:, -1:]) for s in samples
        ]
        self.stacked = [xp.concat(part) for part in zip(*parts, strict=True)]
        self.datasets = self.axis.points.shape[0]
        self.every = xp.broadcast_to(
            backend.arange(self.count)[:, None], (self.count, self.datasets)
        )
        self.functional = STATISTICS[variant.statistic](self.axis, layout.integral_weight)

    @property
    def unit(self) -> Array:
        """What turns a statistic into the data's units. A combined one has none."""
        unit = self.functional.unit(self.axis)
        return self.work.xp.ones_like(unit) if self.variant.method._combines else unit

    def in_groups(self, function: Callable[[Array], Any], numbers: Array, values: int) -> Any:
        """Join `function` over groups of the rows of `numbers`; a pair keeps `values` alive."""
        work = self.work
        job = replace(work.job, memory=work.job.memory // (2 * work.job.threads), threads=1)

        def in_chunk(chunk: Chunk) -> Any:
            return function(work.xp.take(numbers, work.positions(chunk), axis=0))

        return replace(work, job=job).map_in_chunks(in_chunk, numbers.shape[0], values)

    def describe(self, function: Callable[[Group], Any]) -> Any:
        """`function`'s arrays for every pair, with the axes (pairs, data sets) in front."""

        def unfolded(numbers: Array) -> Any:
            return map_arrays(
                lambda a: self.work.xp.reshape(a, (*numbers.shape, *a.shape[1:])),
                function(Group(self, numbers)),
            )

        return self.in_groups(unfolded, self.every, 20 * self.axis.size)

    def resampled(self, plan: Plan, deviations: list[Array], numbers: Array) -> Array:
        """The statistics (resamples, pairs, data sets) of the pairs `numbers` in a chunk."""
        backend, xp = self.work.backend, self.work.xp
        centred, count = is_centred(plan, self.variant), deviations[0].shape[0]
        stacked = xp.concat(plan.errors(deviations) if centred else deviations, axis=1)
        read = self._reader(stacked, numbers) if centred else None
        if not centred:
            ones = backend.full((1, 1, 1), 1.0)
            sizes = xp.concat([size * ones for size in plan.window_sizes or ()], axis=1)

        def statistics(some: Array) -> Array:
            group = Group(self, some)
            calibration = self.variant.method._calibrate(group, group.functional)
            if read and calibration.readings:
                null = calibration.finish(*read(group, calibration.readings))
            elif centred:
                null = calibration.resampled(group.process(*group.sides(stacked)))
            else:
                own = [xp.take(sizes, member, axis=1) for member in group.members]
                null = calibration.resampled(window_process(group, group.sides(stacked), own))
            return xp.permute_dims(xp.reshape(null, (count, *some.shape)), (1, 0, 2))

        values = 20 * self.axis.size + 3 * count * (1 if read else self.axis.size)
        return xp.permute_dims(self.in_groups(statistics, numbers, values), (1, 0, 2))

    def _reader(self, stacked: Array, numbers: Array) -> Callable[[Group, Readings], Array] | None:
        """Reads a group's statistics off the samples' errors, if the kernels are in use."""
        count, _, points = stacked.shape
        kernels = kernels_for(self.work, ("readings",), count * numbers.shape[0] * points)
        # The kernels' maximum would pass over a NaN, as from a model that failed.
        if not kernels or self.datasets * points > MOST_POINTS or not np.isfinite(stacked).all():
            return None
        chunk = Chunk(0, count, count)
        each = np.stack([tiled(own, chunk) for own in np.split(stacked, len(self.samples), axis=1)])
        each = weighed(each, self.layout.curve_weight)

        def read(group: Group, readings: Readings) -> Array:
            members, rates = np.stack(group.members, axis=-1), np.ravel(group.rate)
            return kernels.readings.read_pairs(each, members, rates, readings, chunk)

        return read

    def as_matrix(self, per_pair: Array) -> Array:
        """From (pairs, data sets) to (data sets, samples, samples), with NaN on the diagonal."""
        backend, xp, count = self.work.backend, self.work.xp, len(self.samples)
        apart = ~np.eye(count, dtype=bool)
        places = backend.from_host(np.maximum(np.cumsum(apart) - 1, 0))
        cells = xp.take(xp.matrix_transpose(per_pair), places, axis=1)
        return xp.where(backend.from_host(apart), xp.reshape(cells, (-1, count, count)), math.nan)

    def summary(self) -> dict[str, Array]:
        """The samples' curves and means in the data's units, and which pairs end as they must."""
        backend, xp, samples = self.work.backend, self.work.xp, self.samples
        eps = backend.eps
        low = xp.concat([sample.ordered[:, :1] for sample in samples], axis=-1)
        high = xp.concat([sample.ordered[:, -1:] for sample in samples], axis=-1)
        means = xp.stack([sample.average(sample.values) for sample in samples], axis=-1)
        means = xp.where(xp.abs(means) > eps * (high - low), means, 0.0)
        top = xp.max(high, axis=-1, keepdims=True)
        span = top - xp.min(low, axis=-1, keepdims=True)
        span = xp.where(span > 0, span, 1.0)
        agree = xp.ones_like(means[:, :, None] + means[:, None, :], dtype=xp.bool)
        for degree in range(1, self.axis.order - 1):
            ends = xp.stack(
                [s.average(power((top - s.values) / span, degree)) for s in samples], axis=-1
            )
            agree = agree & (ends[:, :, None] <= ends[:, None, :] * (1 + 16 * eps))
        curves = xp.stack([sample.estimate for sample in samples], axis=1)
        return {
            "grid": self.layout.grid,
            "curves": curves * self.axis.curve_unit[..., None],
            "means": means if self.layout.origin is None else means + self.layout.origin,
            "lower_orders_agree": agree,
        }


def largest_violation(group: Group) -> Array:
    """The place on the grid at which each pair's weighted difference is largest."""
    return group.backend.as_index(group.backend.xp.argmax(group.difference, axis=-1))
