"""What every resampling scheme provides."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from sdx.backend import Array, Chunk, Context, Draw
from sdx.curves.cdf import Curve, CurveEstimate
from sdx.estimators.grid import Grid
from sdx.estimators.independent import Estimator
from sdx.estimators.independent import Source as Source
from sdx.estimators.independent import chained as chained
from sdx.problem.data import PreparedData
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
        """Return draws of each sample's estimation error."""
        if self.inflation is None:
            return deviations
        return [d * factor for d, factor in zip(deviations, self.inflation, strict=True)]

    def values(self, samples: Sequence[Estimator]) -> int:
        """Return about how many array elements one resample keeps alive."""
        grid = samples[0].grid
        per_point = 4 + 3 * grid.order + len(samples)
        extra = max(sample.extra_values for sample in samples)
        return (4 + grid.order) * self.draws + values_on_grid(grid, per_point) + extra

    def map_chunks(
        self,
        context: Context,
        samples: Sequence[Estimator],
        function: Callable[[Chunk], Any],
        total: int,
    ) -> Any:
        """Join `function`'s arrays over `total` resamples, in chunks that fit the budget."""
        if len(samples) == 2:
            context = sized_for_draws(context, self.draws, samples[0].grid.size)
            return context.map_resamples(function, total, self.values(samples))
        # Samples are worked on one by one, so a chunk may outgrow the cache, though not its half
        # of the budget. The other half is for the work on pairs.
        values = self.values(samples) + 2 * len(samples) * samples[0].grid.size
        factor = min(len(samples) // 2, 8)
        roomy = context.with_job(memory=context.job.memory // (2 * factor), large_chunks=True)
        return roomy.map_resamples(function, total, values // factor)


def values_on_grid(grid: Grid, curves: int) -> int:
    """Return the array elements of so many intermediate curves that are alive at once.

    On a GPU, XLA fuses about six of them away, whatever the order. `tox -e xla` checks that.
    """
    is_fused = grid.backend.run_compiled and grid.backend.on_gpu
    return (max(curves - 6, 5) if is_fused else curves) * grid.size


def sized_for_draws(context: Context, draws: int, points: int) -> Context:
    """Allow large chunks where most of their memory holds drawn rows, since that is reused."""
    return context.with_job(large_chunks=True) if draws >= 4 * points else context


class Resampler:
    """The base class of resampling schemes. For one of your own, write `weights`.

    A subclass is a frozen dataclass, so that its settings can key JAX's cache of programs. It works
    in every test and on every backend, for samples without a design, paired or not.

    Attributes
    ----------
    name : str
        What results call the scheme.
    for_series : bool
        Set it to True if `weights` needs the rows in their original order, as blocks of a series
        do.

    Examples
    --------
    >>> import numpy as np, sdx
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class Bayesian(sdx.Resampler):
    ...     name = "bayesian"
    ...
    ...     def weights(self, random, size):
    ...         return -random.xp.log1p(-random.uniform(size))
    >>> x, y = np.random.default_rng(0).normal(size=(2, 200))
    >>> bool(sdx.dominance_test(x, y + 0.5, resampler=Bayesian(), rng=1).reject)
    True
    """

    name: ClassVar[str] = "custom"
    for_series: ClassVar[bool] = False
    _is_random: ClassVar[bool] = True
    _follows_designs: ClassVar[bool] = False
    """Whether it can draw frequencies, replicate weights and designs that samples share."""
    _refuses: ClassVar[tuple[str, ...]] = ()
    """The kinds of sample for which the scheme is not valid."""
    _keeps_rows: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        cls._keeps_rows = cls._keeps_rows or cls.for_series
        if "weights" in vars(cls):  # Weights of rows know nothing of a design or a model.
            cls._refuses = ("survey", "residuals")

    def weights(self, random: Any, size: int) -> Array:
        """Return how much each of `size` rows counts in some resamples. Only ratios matter.

        `random` has the array namespace ``xp``, and ``uniform(width)``, ``normal(width)`` and
        ``integers(high, width)``. Those give arrays of the shape (resamples, data sets, width),
        and the weights must have that shape with the width `size`. Paired samples share them.
        """
        raise NotImplementedError(f"{type(self).__name__} must define weights(self, random, size).")

    def _resolve(self, problem: Problem) -> Resampler:
        """Refuse what this scheme can't do, and fill in what depends on the samples' sizes."""
        return self

    def _total(self, problem: Problem, n_resamples: int) -> int:
        return n_resamples

    def _tuning(self) -> dict[str, Any]:
        return {}

    def _plan(self, context: Context, samples: Sequence[Estimator], paired: bool) -> Plan:
        def source(place: int, sample: Estimator) -> Source:
            def changes(chunk: Chunk) -> Array:
                random = _RandomDraws(context, chunk, place, len(samples))
                weights = context.backend.as_float(self.weights(random, sample.size))
                if weights.shape != (shape := (chunk.size, context.job.datasets, sample.size)):
                    raise ValueError(
                        f"The weights of resampler {self.name!r} must have the shape {shape}, that "
                        f"is (resamples, data sets, size); got {tuple(weights.shape)}."
                    )
                return weights / context.xp.mean(weights, axis=-1, keepdims=True) - 1

            return changes, sample.for_weights(), sample.size

        return plan_from([source(*numbered) for numbered in enumerate(samples)], paired)


@dataclass
class _RandomDraws:
    """A chunk's draws for `Resampler.weights`. Each call takes a stream of its own."""

    _context: Context
    _chunk: Chunk
    _label: int
    _step: int

    @property
    def xp(self) -> Any:
        return self._context.xp

    def uniform(self, width: int) -> Array:
        return self._drawn(self._context.stream.uniform, width)

    def normal(self, width: int) -> Array:
        return self._drawn(self._context.stream.normal, width)

    def integers(self, high: int, width: int) -> Array:
        return self._drawn(self._context.stream.integers, high, width)

    def _drawn(self, method: Callable[..., Draw], *arguments: int) -> Array:
        self._label += self._step
        return method(self._label - self._step, *arguments)(self._chunk)


@dataclass(frozen=True)
class Resampling:
    """A resolved scheme, with all that a computation needs to know of it."""

    scheme: Resampler
    paired: bool
    total: int
    exhaustive: bool = False
    """Whether the `total` draws and the data themselves are every permutation that there is."""
    guarded: bool = False
    """Whether draws are widened by `Contrast.guard`."""
    by_row: bool = False
    """Whether to draw rows even where cells would do, so that all orders get the same draws."""
    permutations: tuple[str, ...] = ()
    """The permutation schemes that the computation takes, which a warning may advise."""

    @property
    def reported(self) -> int:
        return self.total + self.exhaustive

    @property
    def is_random(self) -> bool:
        return self.scheme._is_random

    @property
    def pools(self) -> bool:
        return self.scheme.name == "pooled"

    def estimates(
        self, context: Context, data: PreparedData, curve: Curve, order: int
    ) -> list[CurveEstimate]:
        """Return each sample's curve, in the form that this scheme can draw from."""
        keep_rows = self.paired or self.by_row or self.scheme._keeps_rows
        return curve._estimates(context, data, order, keep_rows, self.pools)


def plan_from(sources: Sequence[Source], paired: bool, leaders: Sequence[int] = ()) -> Plan:
    """Join the samples' sources. Pairs use the first's draws, and others their leader's."""
    leaders = [0] * len(sources) if paired else leaders or range(len(sources))
    followed = {leader for place, leader in enumerate(leaders) if leader != place}

    def deviations(chunk: Chunk) -> list[Array]:
        shared = {leader: sources[leader][0](chunk) for leader in followed}
        return [
            use(shared[leader] if leader in shared else draw(chunk))
            for leader, (draw, use, _) in zip(leaders, sources, strict=True)
        ]

    return Plan(deviations, max(width for _, _, width in sources))
