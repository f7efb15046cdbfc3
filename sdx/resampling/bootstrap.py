"""The recentred bootstrap."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from sdx.backend import Workspace
from sdx.curves.sample_curves import SampleCurves
from sdx.curves.survey_curves import SurveyCurves
from sdx.resampling.cluster_draws import replicate_factors
from sdx.resampling.scheme import Plan, Resampler, Source, chained, plan_from
from sdx.resampling.tiled_bootstrap import tiled_bootstrap


@dataclass(frozen=True)
class Bootstrap(Resampler):
    name = "bootstrap"

    def _plan(self, work: Workspace, samples: Sequence[SampleCurves], paired: bool) -> Plan:
        def source(label: int, sample: SampleCurves) -> Source:
            if isinstance(sample, SurveyCurves):
                return replicate_factors(work, label, sample), sample.for_replicates(), sample.size
            return with_replacement(work, label, sample, sample.size, by_row=paired)

        return plan_from([source(k, sample) for k, sample in enumerate(samples)], paired)

    def _compiled_plan(
        self, work: Workspace, samples: Sequence[SampleCurves], paired: bool, total: int
    ) -> Plan | None:
        tiled = tiled_bootstrap(work, samples, paired, total) if type(self) is Bootstrap else None
        if tiled is None:
            return None
        # A tally takes one byte, where the array form keeps several arrays of floats.
        return Plan(tiled, max(sample.size for sample in samples) // 16 + 1)


def with_replacement(
    work: Workspace, label: int, sample: SampleCurves, draws: int, *, by_row: bool = False
) -> Source:
    """Resamples of `draws` observations."""
    cells = sample.axis.size + 1
    only_cells_matter = sample.axis.order == 1 and sample.has_shortcuts and not by_row
    if only_cells_matter and work.stream.multinomial_pays(draws, cells):
        from_moments = sample.for_moments(draws)
        counts = work.stream.multinomial(label, sample.moments[0], draws)
        return counts, lambda drawn: from_moments([drawn]), cells
    if sample.has_shortcuts and draws == sample.size:
        tallies = work.stream.tallies(label, draws)
        if tallies is not None:
            changes = chained(tallies, lambda counts: work.backend.as_float(counts - 1))
            return changes, sample.for_weights(), draws
    return work.stream.integers(label, sample.size, draws), sample.for_indices(draws), sample.size
