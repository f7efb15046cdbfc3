"""The recentred bootstrap."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from sdx.backend import Array, Chunk, Context
from sdx.estimators.independent import SampleCurves
from sdx.estimators.survey import SurveyCurves
from sdx.process.compiled.bootstrap import tiled_bootstrap
from sdx.resampling.cluster_draws import replicate_factors
from sdx.resampling.scheme import Plan, Resampler, Source, chained, plan_from


@dataclass(frozen=True)
class Bootstrap(Resampler):
    name = "bootstrap"

    def _plan(self, work: Context, samples: Sequence[SampleCurves], paired: bool) -> Plan:
        def source(label: int, sample: SampleCurves) -> Source:
            if isinstance(sample, SurveyCurves):
                return replicate_factors(work, label, sample), sample.for_replicates(), sample.size
            return with_replacement(work, label, sample, sample.size, by_row=paired)

        return plan_from([source(k, sample) for k, sample in enumerate(samples)], paired)

    def _compiled_plan(
        self, work: Context, samples: Sequence[SampleCurves], paired: bool, total: int
    ) -> Plan | None:
        plain = {k: s for k, s in enumerate(samples) if type(s) is SampleCurves and not paired}
        large = {k: s for k, s in plain.items() if _by_cell(work, s, s.size)}
        rest = {k: s for k, s in enumerate(samples) if k not in large}
        tiled = tiled_bootstrap(work, rest, paired, total) if type(self) is Bootstrap else None
        if tiled is None:
            return None
        # A tally takes one byte, where the array form keeps several arrays of floats.
        draws = max(sample.size for sample in rest.values()) // 16 + 1
        if not large:
            return Plan(tiled, draws)
        by_cell = plan_from([with_replacement(work, k, s, s.size) for k, s in large.items()], False)

        def deviations(chunk: Chunk) -> list[Array]:
            found = dict(
                zip([*large, *rest], by_cell.deviations(chunk) + tiled(chunk), strict=True)
            )
            return [found[k] for k in range(len(samples))]

        return Plan(deviations, max(draws, by_cell.draws))


def _by_cell(work: Context, sample: SampleCurves, draws: int) -> bool:
    only_cells_matter = sample.axis.order == 1 and sample.has_shortcuts
    return only_cells_matter and work.stream.multinomial_pays(draws, sample.axis.size + 1)


def with_replacement(
    work: Context, label: int, sample: SampleCurves, draws: int, *, by_row: bool = False
) -> Source:
    """Resamples of `draws` observations."""
    if not by_row and _by_cell(work, sample, draws):
        from_moments = sample.for_moments(draws)
        counts = work.stream.multinomial(label, sample.moments[0], draws)
        return counts, lambda drawn: from_moments([drawn]), sample.axis.size + 1
    if sample.has_shortcuts and draws == sample.size:
        tallies = work.stream.bootstrap_counts(label, draws)
        if tallies is not None:
            changes = chained(tallies, lambda counts: work.backend.as_float(counts - 1))
            return changes, sample.for_weights(), draws
    return work.stream.integers(label, sample.size, draws), sample.for_indices(draws), sample.size
