"""What every resampling scheme provides."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from sdx.backend import Array, Chunk, Context, Draw
from sdx.estimators.independent import SampleCurves
from sdx.problem.data import Layout
from sdx.problem.problem import Problem


@dataclass(frozen=True)
class Plan:
    """A scheme at work on particular samples."""

    deviations: Callable[[Chunk], list[Array]]
    """Each sample's F* - F for a chunk: (resamples, data sets, grid), in working units."""
    draws: int
    """The most values that one resample draws for one sample."""
    inflation: tuple[float, ...] | None = None
    """What each deviation is multiplied by to vary as the sample's own curve does."""
    window_sizes: tuple[int, ...] | None = None
    centre: Array = None
    """What the deviations are measured from, if not each sample's own curve."""
    tuning: dict[str, Array] = field(default_factory=dict)

    def errors(self, deviations: list[Array]) -> list[Array]:
        """Draws of each sample's estimation error."""
        if self.inflation is None:
            return deviations
        return [d * factor for d, factor in zip(deviations, self.inflation, strict=True)]

    def values(self, samples: Sequence[SampleCurves]) -> int:
        """About how many array elements one resample keeps alive."""
        axis = samples[0].axis
        per_point = 4 + 3 * axis.order + len(samples)
        extra = max(sample.extra_values for sample in samples)
        return (4 + axis.order) * self.draws + per_point * axis.size + extra


class Resampler:
    """A scheme's settings. Subclasses are frozen dataclasses, so that they can key a cache."""

    name: ClassVar[str]
    _is_random: ClassVar[bool] = True
    _keeps_rows: ClassVar[bool] = False
    _refuses: ClassVar[tuple[str, ...]] = ()
    """The kinds of sample for which the scheme is not valid."""

    def _resolve(self, problem: Problem) -> Resampler:
        """Refuse what this scheme can't do, and fill in what depends on the samples' sizes."""
        return self

    def _total(self, problem: Problem, n_resamples: int) -> int:
        return n_resamples

    def _tuning(self) -> dict[str, Any]:
        return {}

    def _plan(self, work: Context, samples: Sequence[SampleCurves], paired: bool) -> Plan:
        raise NotImplementedError

    def _compiled_plan(
        self, work: Context, samples: Sequence[SampleCurves], paired: bool, total: int
    ) -> Plan | None:
        """The same plan by compiled kernels, where they serve."""
        return None


@dataclass(frozen=True)
class Resampling:
    """A resolved scheme, with all that a computation needs to know of it."""

    scheme: Resampler
    paired: bool
    total: int
    exhaustive: bool = False
    """Whether the `total` draws and the data themselves are every relabelling that there is."""

    @property
    def reported(self) -> int:
        return self.total + self.exhaustive

    @property
    def is_random(self) -> bool:
        return self.scheme._is_random

    def curves(self, work: Context, layout: Layout, order: int) -> list[SampleCurves]:
        return layout.curves(work, order, keep_rows=self.paired or self.scheme._keeps_rows)

    def plan(self, work: Context, samples: Sequence[SampleCurves]) -> Plan:
        faster = self.scheme._compiled_plan(work, samples, self.paired, self.total)
        return faster or self.scheme._plan(work, samples, self.paired)


Source = tuple[Draw, Callable[[Array], Array], int]
"""A sample's draws, the way from them to its deviation, and how many values a resample draws."""


def plan_from(sources: Sequence[Source], paired: bool, leaders: Sequence[int] = ()) -> Plan:
    """Paired samples all use the first one's draws; others use their leader's, if they have one."""
    leaders = [0] * len(sources) if paired else leaders or range(len(sources))
    followed = {leader for own, leader in enumerate(leaders) if leader != own}

    def deviations(chunk: Chunk) -> list[Array]:
        shared = {leader: sources[leader][0](chunk) for leader in followed}
        return [
            use(shared[leader] if leader in shared else draw(chunk))
            for leader, (draw, use, _) in zip(leaders, sources, strict=True)
        ]

    return Plan(deviations, max(width for _, _, width in sources))


def chained(draw: Draw, use: Callable[[Array], Array]) -> Draw:
    return lambda chunk: use(draw(chunk))
