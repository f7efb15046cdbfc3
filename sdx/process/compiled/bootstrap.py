"""The bootstrap by compiled kernels: the draws of `bootstrap`, a tile of resamples at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np

from sdx.backend import Array, Chunk, Context
from sdx.backend.host_draws import MOST_CHOICES
from sdx.backend.numpy.compiled import kernels_for
from sdx.backend.numpy.tiles import (
    LANES,
    MOST_POINTS,
    Readings,
    map_tiles,
    tiles_of,
    untiled,
    weighed,
)
from sdx.estimators.independent import SampleCurves
from sdx.estimators.survey import SurveyCurves


def tiled_bootstrap(
    work: Context, by_label: Mapping[int, SampleCurves], paired: bool, total: int
) -> TiledBootstrap | None:
    """None unless the kernels are in use and are written for these samples, all drawn by row."""
    stream: Any = work.stream
    samples = by_label.values()
    if not samples or not all(_is_covered(work, sample) for sample in samples):
        return None
    if paired and len({type(sample) for sample in samples}) > 1:
        return None
    modules: tuple[str, ...] = ("tallies", "sweep", "readings")
    if any(s.weights is None and stream.bootstrap_counts(0, s.size) for s in samples):
        modules += ("poisson",)
    values = total * sum(s.axis.order * (s.size + s.axis.size) for s in samples)
    kernels = kernels_for(work, modules, values)
    return kernels and TiledBootstrap(kernels, work, by_label, paired)


def _is_covered(work: Context, sample: SampleCurves) -> bool:
    axis = sample.axis
    if axis.size * work.job.datasets > MOST_POINTS or not 1 < sample.size <= MOST_CHOICES:
        return False
    if type(sample) is SurveyCurves:
        return sample.design["stratum_sizes"].shape[-1] == 1 and sample.clusters > 1
    return type(sample) is SampleCurves


def sorted_rows(kernels: Any, sample: SampleCurves, units: Array = None) -> tuple[Any, ...]:
    """A sample as `sweep` takes it. `units` says whose tally each of its `values` takes."""
    gaps, weights = sample.binned.gaps if sample.axis.order > 1 else None, sample.weights
    if sample.values is not sample.ordered:
        order, gather = sample.values.argsort(axis=-1), sample.axis.backend.gather
        gaps, weights = (None if a is None else gather([a], order)[0] for a in (gaps, weights))
        units = order if units is None else gather([units], order)[0]
    return kernels.sweep.rows(sample.size, sample.rows_up_to, gaps, units, weights)


class TiledBootstrap:
    """A plan's `deviations`, which also has them as tiles."""

    def __init__(
        self, kernels: Any, work: Context, by_label: Mapping[int, SampleCurves], paired: bool
    ) -> None:
        samples = list(by_label.values())
        self.kernels, self._work, self._samples, self._paired = kernels, work, samples, paired
        self._axis, self._block = samples[0].axis, 1
        self._draws = [self._draw(k, by_label[k]) for k in list(by_label)[: 1 if paired else None]]
        self._rows = [
            sorted_rows(kernels, s, s.design["cluster"] if isinstance(s, SurveyCurves) else None)
            for s in samples
        ]

    def _draw(self, label: int, sample: SampleCurves) -> Callable[[Chunk], Array]:
        stream: Any = self._work.stream
        tallies, high, width, start = self.kernels.tallies, sample.size, sample.size, -1
        if isinstance(sample, SurveyCurves):
            high, width, start = sample.clusters, sample.design["slot_first"].shape[-1], 0
        elif sample.size >= stream.bootstrap_counts_from:
            changes = partial(self.kernels.poisson.changes, stream, label, sample.size)
            self._block = max(self._block, stream.block_rows(width, stream.block_counts))
            return lambda chunk: tallies.of_counts(changes(chunk), chunk)
        self._block = max(self._block, stream.block_rows(width))
        return partial(tallies.of_integers, stream, label, high, width, start)

    def __call__(self, chunk: Chunk) -> list[Array]:
        return [untiled(own, chunk) for own in self._deviations(chunk, repeat(None))]

    def stacked(self, chunk: Chunk) -> Array:
        """The tiled deviations of samples that share their axis, on a new first axis."""
        out = np.empty((len(self._samples), tiles_of(chunk), *self._axis.points.shape, LANES))
        list(self._deviations(chunk, out))
        return out

    def _deviations(self, chunk: Chunk, targets: Iterable[Array]) -> Iterator[Array]:
        tallies = None
        for k, (sample, out) in enumerate(zip(self._samples, targets, strict=False)):
            tallies = tallies if k and self._paired else self._draws[k](chunk)
            centre, axis = None if sample.weights is None else sample.estimate, sample.axis
            terms, scale = (
                [(tallies, 1, self._rows[k])],
                1 / sample.size if centre is None else None,
            )
            yield self.kernels.sweep.curves(terms, axis.steps, axis.order, scale, centre, out)

    def read_difference(
        self, readings: Readings, rate: float, curve_weight: Array, total: int
    ) -> list[Array]:
        """Each reading of rate * q * (the first of two deviations less the second)."""
        (first, second), axis, kernels = self._samples, self._axis, self.kernels

        def fused(chunk: Chunk) -> list[Array]:
            own = self._draws[0](chunk)
            other = own if self._paired else self._draws[1](chunk)
            # Whole numbers as factors keep order 1 free of rounding.
            terms = [(own, second.size, self._rows[0]), (other, -first.size, self._rows[1])]
            scale = rate / (first.size * second.size)
            return list(kernels.sweep.read(terms, axis.steps, axis.order, scale, readings, chunk))

        def in_steps(chunk: Chunk) -> list[Array]:
            both, scale = self.stacked(chunk), np.full((1, 1, LANES), rate)
            difference = weighed(np.subtract(both[0], both[1], out=both[0]), curve_weight)
            return list(kernels.readings.read(difference, scale, readings, chunk))

        if first.weights is None and second.weights is None and curve_weight is None:
            return self.map(fused, total, curves=0)
        return self.map(in_steps, total, curves=3)

    def map(
        self, function: Callable[[Chunk], Any], total: int, curves: int, share: float = 1
    ) -> Any:
        """Join `function` over chunks, in which it keeps so many tiled `curves` alive."""
        sizes = sorted(sample.size for sample in self._samples)
        cost = (
            sum(sizes[-2:])
            + sizes[-1] * (sizes[-1] >= 2**13)
            + max(8 * curves, 1) * self._axis.size
        )
        work = self._work
        if share < 1:
            work = replace(work, job=replace(work.job, share=work.job.share * share))
        only_counts = self._axis.order == 1 and not curves
        return map_tiles(work, function, total, cost, self._block, 0.5 if only_counts else 1)
