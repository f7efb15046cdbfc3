"""The bootstraps by compiled loops: the array form's draws, a tile of resamples at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np

from sdx.backend import Array, Chunk, Context
from sdx.backend.host_draws import MOST_CHOICES
from sdx.backend.numpy.compiled import select_loops
from sdx.backend.numpy.tiles import (
    LANES,
    MOST_POINTS,
    map_tiles,
    tiled,
    tiles_of,
    untiled,
    weighted_tiles,
)
from sdx.curves.cdf import CurveEstimate
from sdx.curves.contrast import Contrast
from sdx.estimators.grid import KernelGrid
from sdx.estimators.independent import Estimator
from sdx.estimators.survey import SurveyEstimator
from sdx.process.centred import CentredProcess, OfErrors, ResampledQuantiles
from sdx.process.compiled.reductions import is_compiled, packed
from sdx.resampling.block_bootstrap import BlockBootstrap, StationaryBootstrap, WrappedBlocks
from sdx.resampling.bootstrap import Bootstrap
from sdx.resampling.scheme import Plan, Resampling, plan_from

_SCHEMES = (Bootstrap, StationaryBootstrap, BlockBootstrap)


def compiled_plan(
    context: Context, resampling: Resampling, samples: Sequence[Estimator]
) -> Plan | None:
    """Return the bootstrap's plan by compiled loops; None if the array form is to run."""
    by_cell = {
        k: s for k, s in enumerate(samples) if type(s) is Estimator and s.draws_cells(s.size)
    }
    by_row = {k: sample for k, sample in enumerate(samples) if k not in by_cell}
    if not (loops := _loops_for(context, resampling, list(by_row.values()))):
        return None
    drawn = TiledBootstrap(loops, context, by_row, resampling)
    # A count takes one byte, where the array form keeps several arrays of floats.
    draws = max(sample.size for sample in by_row.values()) // 16 + 1
    if not by_cell:
        return Plan(drawn, draws, tuning=drawn.tuning)
    rest = plan_from([sample.with_replacement(k) for k, sample in by_cell.items()], paired=False)

    def deviations(chunk: Chunk) -> list[Array]:
        found = dict(zip([*by_cell, *by_row], rest.deviations(chunk) + drawn(chunk), strict=True))
        return [found[k] for k in range(len(samples))]

    return Plan(deviations, max(draws, rest.draws))


def loops_for_pairs(
    context: Context, resampling: Resampling, samples: Sequence[CurveEstimate]
) -> Any:
    """Return the loops if they would draw and reduce all of these samples, and otherwise None."""
    if not all(s.is_its_source and not s.source.draws_cells(s.size) for s in samples):
        return None
    return _loops_for(context, resampling, [sample.source for sample in samples])


def _loops_for(context: Context, resampling: Resampling, samples: Sequence[Estimator]) -> Any:
    if type(resampling.scheme) not in _SCHEMES or not samples or not all(map(_is_covered, samples)):
        return None
    if resampling.paired and len({type(sample) for sample in samples}) > 1:
        return None
    modules: tuple[str, ...] = ("counts", "sweep", "reductions")
    if resampling.scheme.for_series:
        modules += ("blocks",)
    elif any(s.weights is None and context.stream.bootstrap_counts(0, s.size) for s in samples):
        modules += ("poisson",)
    values = resampling.total * sum(s.grid.order * (s.size + s.grid.size) for s in samples)
    return select_loops(context, modules, values)


def _is_covered(sample: Estimator) -> bool:
    points = sample.grid.size * sample.context.job.datasets
    if points > MOST_POINTS or not 1 < sample.size <= MOST_CHOICES or sample.shared is not None:
        return False
    if isinstance(sample.grid, KernelGrid):
        return False
    if type(sample) is SurveyEstimator:
        return sample.design["stratum_sizes"].shape[-1] == 1 and sample.clusters > 1
    return type(sample) is Estimator


class CompiledProcess(CentredProcess):
    """Draws and reduces in one pass where the loops can, and otherwise as the array form does."""

    def reduce_contrast(
        self, number: int, reductions: Sequence[Any], also: OfErrors | None = None
    ) -> list[Array]:
        contrast, drawn = self.contrasts[number], self.plans[number].deviations
        is_covered = not also and all(r.sign > 0 and is_compiled(r) for r in reductions)
        if not (
            is_covered and isinstance(drawn, TiledBootstrap) and contrast.samples[0].is_its_source
        ):
            return super().reduce_contrast(number, reductions, also)
        total, parts = self.resampling.total, len(self.contrasts)
        wanted, weight = packed(reductions), contrast.data.curve_weight
        scale, datasets = self.scale(contrast), self.context.job.datasets
        is_plain = all(sample.source.weights is None for sample in contrast.samples)
        if contrast.rows is None and is_plain and weight is None:
            return drawn.map(partial(drawn.reduced, wanted, contrast.rate), total, 0, parts)
        members, rates = _members(contrast, datasets), np.ravel(scale)
        rates = np.ascontiguousarray(np.broadcast_to(rates, len(members)))
        weight = None if weight is None else weight[:datasets]

        def of_chunk(chunk: Chunk) -> list[Array]:
            curves = weighted_tiles(drawn.stacked(chunk), weight)
            return list(drawn.loops.reductions.reduce_pairs(curves, members, rates, wanted, chunk))

        return drawn.map(of_chunk, total, len(contrast.samples), parts)

    def _reduce_chunk(
        self,
        contrast: Contrast,
        plan: Plan,
        errors: list[Array],
        reductions: Sequence[Any],
        per_row: dict[str, Any],
    ) -> list[Array]:
        """Many pairs are reduced by the loops even where the array form drew their samples."""
        (count, datasets, points), loops = errors[0].shape, None
        is_centred = plan.window_sizes is None or all(r.centred for r in reductions)
        if contrast.rows and is_centred and all(r.sign > 0 and is_compiled(r) for r in reductions):
            values = count * contrast.rows[0].shape[0] // datasets * points
            loops = datasets * points <= MOST_POINTS and select_loops(
                self.context, ("reductions",), values
            )
        # The loops' maximum would pass over a NaN, as from a model that failed.
        if not loops or not all(np.isfinite(error).all() for error in errors):
            return super()._reduce_chunk(contrast, plan, errors, reductions, per_row)
        chunk, weight = Chunk(0, count, count), per_row["weight"]
        curves = np.stack([tiled(error, chunk) for error in plan.errors(errors)])
        curves = weighted_tiles(curves, None if weight is None else weight[:datasets])
        members, rates = _members(contrast, datasets), np.ravel(per_row["scale"])
        return list(
            loops.reductions.reduce_pairs(curves, members, rates, packed(reductions), chunk)
        )


def _members(contrast: Contrast, datasets: int) -> Array:
    """Return the two samples' numbers for each row of the contrast, shape (rows, 2)."""
    if contrast.rows is None:
        return np.tile([0, 1], (datasets, 1))
    return np.stack(contrast.rows, axis=-1) // datasets


def compiled_quantiles(
    context: Context,
    resampling: Resampling,
    samples: Sequence[Estimator],
    values: Sequence[Array],
    levels: Array,
) -> ResampledQuantiles | None:
    """Return large samples' resampled quantiles, straight from how often each row is drawn."""
    stream, sizes = context.stream, [sample.size for sample in samples]
    is_covered = type(resampling.scheme) is Bootstrap and all(
        type(sample) is Estimator and stream.bootstrap_counts(0, sample.size) for sample in samples
    )
    loops = is_covered and select_loops(context, ("poisson",), 3 * resampling.total * sum(sizes))
    if not loops:
        return None
    changes, places = loops.poisson.centred_counts, loops.poisson.quantile_rows
    ranks = [np.ceil(levels * size).astype(np.int64) for size in sizes]
    orders = [sample.values.argsort(axis=-1) for sample in samples if resampling.paired]

    def of_chunk(chunk: Chunk) -> list[Array]:
        if resampling.paired:
            rows = changes(stream, 0, sizes[0], chunk)
            drawn = (np.take_along_axis(rows, order[None], axis=-1) for order in orders)
        else:
            drawn = (changes(stream, k, size, chunk) for k, size in enumerate(sizes))
        each = zip(values, drawn, ranks, strict=True)
        return [context.backend.gather([at], places(counts, rank))[0] for at, counts, rank in each]

    return ResampledQuantiles(of_chunk, max(sizes) // 2 + 12 * levels.shape[-1], {})


def sorted_rows(loops: Any, sample: Estimator, units: Array = None) -> tuple[Any, ...]:
    """Return a sample as the loops take it. `units` says whose count each of its `values` takes."""
    gaps, weights = sample.binned.gaps if sample.grid.order > 1 else None, sample.weights
    if sample.values is not sample.ordered:
        order, gather = sample.values.argsort(axis=-1), sample.grid.backend.gather
        gaps, weights = (None if a is None else gather([a], order)[0] for a in (gaps, weights))
        units = order if units is None else gather([units], order)[0]
    # Above order 1 the cells' sizes are at hand, and save a second search.
    is_counted = gaps is not None and weights is None
    ends = sample.moments[0][:, :-1].cumsum(axis=-1) if is_counted else sample.rows_up_to
    return loops.sweep.rows(sample.size, ends, gaps, units, weights)


class TiledBootstrap:
    """A plan's `deviations`, which also has them as tiles."""

    def __init__(
        self,
        loops: Any,
        context: Context,
        by_label: Mapping[int, Estimator],
        resampling: Resampling,
    ) -> None:
        samples, paired = list(by_label.values()), resampling.paired
        self.loops, self._context, self._samples, self._paired = loops, context, samples, paired
        self._grid, self._block, self._scheme = samples[0].grid, 1, resampling.scheme
        self.tuning: dict[str, Array] = {}
        if isinstance(self._scheme, WrappedBlocks):
            lengths = self._scheme._lengths(context, samples, paired)
            self.tuning["block_length"] = np.concatenate(lengths, axis=-1)
        self._draws = [self._draw(k, by_label[k]) for k in list(by_label)[: 1 if paired else None]]
        self._rows = [
            sorted_rows(loops, s, s.design["cluster"] if isinstance(s, SurveyEstimator) else None)
            for s in samples
        ]

    def _draw(self, label: int, sample: Estimator) -> Callable[..., Array]:
        """Return a function from a chunk, and perhaps bytes to fill, to tiled counts."""
        stream: Any = self._context.stream
        counts, high, width, start = self.loops.counts, sample.size, sample.size, -1
        if isinstance(sample, SurveyEstimator):
            high, width, start = sample.clusters, sample.design["slot_first"].shape[-1], 0
        self._block = max(self._block, stream.block_rows(width))
        if self._scheme.for_series:
            lengths = self.tuning["block_length"][:, label], self._scheme.name == "stationary"
            changes = partial(self.loops.blocks.centred_counts, stream, 2 * label, width, *lengths)
        elif start < 0 and width >= stream.bootstrap_counts_from:
            changes = partial(self.loops.poisson.centred_counts, stream, label, width)
            self._block = max(self._block, stream.block_rows(width, stream.block_counts))
        else:
            return partial(counts.of_integers, stream, label, high, width, start)
        return lambda chunk, out=None: counts.of_counts(changes(chunk), chunk, out)

    def __call__(self, chunk: Chunk) -> list[Array]:
        inside = chunk._replace(size=min(chunk.size, chunk.total - chunk.start))
        found = [untiled(tiles, inside) for tiles in self._deviations(inside, repeat(None))]
        if inside == chunk:
            return found
        # Resamples beyond the total only pad the chunk, as in the streams.
        return [np.resize(curves, (chunk.size, *curves.shape[1:])) for curves in found]

    def stacked(self, chunk: Chunk) -> Array:
        """Return the tiled deviations of samples that share their grid, on a new first axis."""
        out = np.empty((len(self._samples), tiles_of(chunk), *self._grid.points.shape, LANES))
        list(self._deviations(chunk, out))
        return out

    def _deviations(self, chunk: Chunk, targets: Iterable[Array]) -> Iterator[Array]:
        counts = None
        for k, (sample, out) in enumerate(zip(self._samples, targets, strict=False)):
            counts = counts if k and self._paired else self._draws[k](chunk)
            centre, grid = None if sample.weights is None else sample.estimate, sample.grid
            terms, scale = (
                [(counts, 1, self._rows[k])],
                1 / sample.size if centre is None else None,
            )
            yield self.loops.sweep.curves(terms, grid.steps, grid.order, scale, centre, out)

    def reduced(self, reductions: Any, rate: float, chunk: Chunk) -> list[Array]:
        """Return the reductions of rate * (the first deviation less the second)."""
        (first, second), grid = self._samples, self._grid
        # One array holds both samples' counts, with their spare units. Two would cost page faults.
        per_unit = tiles_of(chunk) * LANES * self._context.job.datasets
        lengths = [per_unit * (sample.size * 17 // 16 + 1) for sample in self._samples]
        both = np.empty(sum(lengths[: len(self._draws)]), np.int8)
        counts = self._draws[0](chunk, both[: lengths[0]])
        other = counts if self._paired else self._draws[1](chunk, both[lengths[0] :])
        # Whole numbers as factors keep order 1 free of rounding.
        terms = [(counts, second.size, self._rows[0]), (other, -first.size, self._rows[1])]
        scale = rate / (first.size * second.size)
        return list(
            self.loops.sweep.reduce(terms, grid.steps, grid.order, scale, reductions, chunk)
        )

    def map(self, function: Callable[[Chunk], Any], total: int, curves: int, parts: int) -> Any:
        """Join `function` over chunks, in which it keeps so many tiled `curves` alive.

        It is one of so many `parts` of the job.
        """
        sizes = sorted(sample.size for sample in self._samples)
        cost = (
            sum(sizes[-2:])
            + sizes[-1] * (sizes[-1] >= 2**13 or self._scheme.for_series)
            + max(8 * curves, 1) * self._grid.size
        )
        context = self._context.one_of(parts)
        only_counts = self._grid.order == 1 and not curves
        return map_tiles(context, function, total, cost, self._block, 0.5 if only_counts else 1)
