"""The array form of a process that is drawn sample by sample: bootstraps, multipliers, windows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from sdx.backend import Array, Chunk, Context
from sdx.backend.config import is_corrected
from sdx.backend.job import power_of_two_below
from sdx.curves.contrast import Contrast
from sdx.estimators.independent import Estimator
from sdx.estimators.quantiles import quantiles_from_cdfs
from sdx.process.reductions import Reduction, TRatios, reduce_curves, reduce_t_ratios
from sdx.resampling.many_window_sizes import map_sizes
from sdx.resampling.scheme import Plan, Resampling
from sdx.resampling.subsampling import Subsampling

_CHUNK_BYTES = 2**24
_TYPICAL_CRITICAL_VALUE = 2.7
_CRITICAL_VALUE_IF_SHARED = 3.6
"""Larger than the real one, since 2.7 let groups in 60 clusters reject 7% of true nulls."""

OfErrors = Callable[[list[Array]], Any]
"""A function of a chunk's errors of every sample, each (resamples, data sets, grid)."""


class CentredProcess:
    """Z = r * q * (the first sample's error - the second's), from one plan for each contrast."""

    permutes = False

    def __init__(
        self,
        context: Context,
        resampling: Resampling,
        contrasts: Sequence[Contrast],
        plans: Sequence[Plan],
    ) -> None:
        self.context, self.resampling = context, resampling
        self.contrasts, self.plans, self.tuning = contrasts, plans, plans[0].tuning if plans else {}
        self._variances: dict[int, Array] = {}

    def of_other_pairs(self, contrast: Contrast) -> CentredProcess:
        """Return the process of other pairs of the same samples, with the same draws."""
        return type(self)(self.context, self.resampling, [contrast], self.plans)

    def reduce(self, reductions: Sequence[Reduction | TRatios]) -> list[Array]:
        found: dict[int, Array] = {}
        for number in sorted({reduction.contrast for reduction in reductions}):
            wanted = {k: r for k, r in enumerate(reductions) if r.contrast == number}
            found |= zip(wanted, self.reduce_contrast(number, list(wanted.values())), strict=True)
        return [found[k] for k in range(len(reductions))]

    def reduce_contrast(
        self, number: int, reductions: Sequence[Any], also: OfErrors | None = None
    ) -> list[Array]:
        """Return the reductions of one contrast, and then the arrays of `also`."""
        contrast, scheme = self.contrasts[number], self.resampling.scheme
        sources = [sample.source for sample in contrast.samples]
        per_row = self._per_row(number, reductions)

        def of_chunk(plan: Plan, deviations: list[Array]) -> list[Array]:
            errors = [s.error(d) for s, d in zip(contrast.samples, deviations, strict=True)]
            found = self._reduce_chunk(contrast, plan, errors, reductions, per_row)
            return [*found, also(plan.errors(errors))] if also else found

        context = self.context.one_of(len(self.contrasts))
        if isinstance(scheme, Subsampling) and scheme._rule:
            return map_sizes(context, sources, scheme._candidates, of_chunk)
        plan, total = self.plans[number], self.resampling.total
        return plan.map_chunks(
            context, sources, lambda c: of_chunk(plan, plan.deviations(c)), total
        )

    def scale(self, contrast: Contrast) -> Any:
        """Return r, times the guard where it applies: a number or an array (data sets, 1)."""
        return contrast.rate * contrast.guard() if self.resampling.guarded else contrast.rate

    def _per_row(self, number: int, reductions: Sequence[Any]) -> dict[str, Any]:
        """Return what the reductions need of the contrast, computed before the loop over chunks."""
        contrast = self.contrasts[number]
        needed = {"scale": self.scale(contrast), "weight": contrast.data.curve_weight}
        if any(isinstance(reduction, TRatios) for reduction in reductions):
            needed["variance"] = self.variance(number) / _student_over_normal(contrast, self) ** 2
        if any(getattr(reduction, "exchanged", False) for reduction in reductions):
            first, second = contrast.effective_sizes
            needed["exchange"] = self.context.xp.sqrt(first / second)
        if not self.resampling.is_random:
            needed["difference"] = contrast.difference
        return needed

    def _reduce_chunk(
        self,
        contrast: Contrast,
        plan: Plan,
        errors: list[Array],
        reductions: Sequence[Any],
        per_row: dict[str, Any],
    ) -> list[Array]:
        context, xp, count = self.context, self.context.xp, errors[0].shape[0]
        # What each sample gives a pair: its error, and under subsampling its window and size.
        per_sample = [plan.errors(errors)]
        if plan.window_sizes and not all(getattr(r, "centred", True) for r in reductions):
            ones = xp.ones_like(errors[0][:1, :, :1])
            per_sample += [errors, [size * ones for size in plan.window_sizes]]
        if contrast.rows is None:
            return _reduce_rows(contrast, per_sample, reductions, per_row)
        stacked, datasets = [xp.concat(arrays, axis=1) for arrays in per_sample], errors[0].shape[1]

        def of_some_pairs(chunk: Chunk) -> list[Array]:
            rows = context.positions(chunk)[:, None] * datasets + context.backend.arange(datasets)
            rows = xp.reshape(rows, (-1,))

            def cut(value: Any) -> Any:
                return xp.take(value, rows, axis=0) if hasattr(value, "shape") else value

            sides = [
                [xp.take(a, cut(side), axis=1) for side in contrast.rows or ()] for a in stacked
            ]
            some = [type(reduction)(*map(cut, reduction)) for reduction in reductions]
            found = _reduce_rows(contrast, sides, some, {k: cut(v) for k, v in per_row.items()})
            by_pair = [xp.reshape(a, (count, chunk.size, datasets, *a.shape[2:])) for a in found]
            return [xp.moveaxis(array, 1, 0) for array in by_pair]

        memory = context.job.memory // (2 * context.job.threads)
        inner = context.with_job(memory=memory, threads=1, large_chunks=True)
        pairs, values = contrast.rows[0].shape[0] // datasets, (4 + 3 * count) * contrast.grid.size
        found = inner.map_in_chunks(of_some_pairs, pairs, values)
        return [xp.reshape(xp.moveaxis(a, 0, 1), (count, -1, *a.shape[3:])) for a in found]

    def variance(self, contrast: int = 0) -> Array:
        """A running mean of squared errors, so that no resamples x grid array is stored."""
        if contrast in self._variances:
            return self._variances[contrast]
        backend, xp, total = self.context.backend, self.context.xp, self.resampling.total
        pair, plan = self.contrasts[contrast], self.plans[contrast]
        cost = plan.values([sample.source for sample in pair.samples]) * self.context.job.datasets
        cost += 0 if pair.rows is None else 3 * pair.rows[0].shape[0] * pair.grid.size
        # The budget has no say in the chunks' size, or it would change how the sum rounds.
        size = power_of_two_below(min(_CHUNK_BYTES // (8 * cost), total))

        def add(number: Any, squares: Array) -> Array:
            # Only JAX's loop needs chunks of one size, so only there may the last overhang.
            count = min(size, total - number * size) if isinstance(number, int) else size
            drawn = plan.errors(plan.deviations(Chunk(number * size, count, total)))
            errors = [sample.error(d) for sample, d in zip(pair.samples, drawn, strict=True)]
            if pair.rows is not None:
                stacked = xp.concat(errors, axis=1)
                errors = [xp.take(stacked, side, axis=1) for side in pair.rows]
            counts = (backend.arange(count) + number * size < total)[:, None, None]
            return squares + xp.sum(xp.where(counts, (errors[0] - errors[1]) ** 2, 0.0), axis=0)

        squares = backend.iterate(add, xp.zeros_like(pair.unweighted), -(-total // size))
        return self._variances.setdefault(contrast, squares / total)

    def has_fixed_variance(self, contrast: int = 0) -> bool:
        return False

    def studentized(self, contrast: int = 0) -> tuple[Array, Array]:
        """The variance is guarded at each point, as `Contrast.guard` guards the largest."""
        xp, pair = self.context.xp, self.contrasts[contrast]
        sizes, variance = [(pair.first.kish_size, pair.second.kish_size)], self.variance(contrast)
        if pair.samples[0].is_its_source and is_corrected("weights_in_the_tails"):
            # A sample is rare just where its weights are large, as the treated may be in one tail.
            sizes.append((pair.first.local_size, pair.second.local_size))
        for first, second in sizes:
            share = first / (first + second)
            variance = xp.maximum(variance, self.variance(contrast) * pair.pooling_ratio(share))
            if not self.resampling.paired and all(s.source.shared is None for s in pair.samples):
                # A tail's few heavy rows may all be missing, and the variance with them.
                pooled = pair.mixed_variances(share)[1] * (1 / first + 1 / second)
                variance = xp.maximum(variance, pooled)
        if not pair.samples[0].is_its_source:
            unseen = pair.first.unseen_variance + pair.second.unseen_variance
            variance = xp.maximum(variance, self.variance(contrast) + unseen)
        # Samples that don't overlap have no variance, yet their evidence is finite.
        return pair.unweighted, xp.maximum(variance, pair.unweighted**2 / sum(sizes[0]))


def _student_over_normal(contrast: Contrast, process: CentredProcess) -> Array:
    """Return about how much Student's critical value exceeds the normal one, (data sets, 1).

    The draws take the standard errors as known, though few clusters leave them noisy.
    """
    freedom = contrast.degrees_of_freedom(process.resampling.paired)
    is_shared = any(sample.source.shared is not None for sample in contrast.samples)
    step = ((_CRITICAL_VALUE_IF_SHARED if is_shared else _TYPICAL_CRITICAL_VALUE) ** 2 + 1) / (
        4 * freedom
    )
    return 1 + step + step * step


def _reduce_rows(
    contrast: Contrast, sides: list[list[Array]], reductions: Sequence[Any], per_row: dict[str, Any]
) -> list[Array]:
    """Apply `reductions` to a chunk, given both sides' errors, and perhaps windows and sizes."""
    backend, (first, second), processes = contrast.backend, sides[0], {}

    def process(centred: bool, exchanged: bool) -> Array:
        if not centred:
            (one, other), (size, other_size) = sides[1:]
            gap = one - other if per_row["weight"] is None else (one - other) * per_row["weight"]
            return (size * other_size / (size + other_size)) ** 0.5 * (gap + per_row["difference"])
        factor = per_row.get("exchange")
        gap = first * factor - second / factor if exchanged else first - second
        gap *= per_row["scale"]  # In place, which spares a pass through memory.
        return gap if per_row["weight"] is None else gap * per_row["weight"]

    found, failure = [], contrast.nan_if_failed(first) + contrast.nan_if_failed(second)
    for reduction in reductions:
        if isinstance(reduction, TRatios):
            values = reduce_t_ratios(backend, reduction, first - second, per_row["variance"])
            found.append(values if isinstance(failure, float) else values + failure[..., None])
            continue
        if (key := (reduction.centred or len(sides) == 1, reduction.exchanged)) not in processes:
            processes[key] = process(*key)
        values = reduce_curves(backend, reduction, processes[key])
        found.append(values if isinstance(failure, float) else values + failure)
    return found


class ResampledQuantiles(NamedTuple):
    of_chunk: Callable[[Chunk], list[Array]]
    """Gives each sample's quantiles, of the shape (resamples, data sets, levels)."""
    values: int
    """The array elements that one resample keeps alive."""
    tuning: dict[str, Array]


def quantiles_by_plan(
    plan: Plan, samples: Sequence[Estimator], values: Sequence[Array], levels: Array
) -> ResampledQuantiles:
    """Invert each resample's CDF, which the plan gives at all of a sample's `values`."""
    backend, cdfs = samples[0].backend, [sample.estimate for sample in samples]

    def of_chunk(chunk: Chunk) -> list[Array]:
        each = zip(cdfs, plan.errors(plan.deviations(chunk)), values, strict=True)
        return [quantiles_from_cdfs(backend, cdf + error, at, levels) for cdf, error, at in each]

    alive = plan.values(sorted(samples, key=lambda sample: -sample.size)) + 8 * levels.shape[-1]
    return ResampledQuantiles(of_chunk, alive, plan.tuning)
