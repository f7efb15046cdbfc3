"""From a call's arguments to samples and a grid on the backend, ready for computation."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdx._arguments import check_flag, check_integer, is_integer, warn
from sdx.backend import Array, Backend, Workspace
from sdx.backend.libraries import is_traced
from sdx.backend.selector import select_backend
from sdx.backend.streams import Seed, read_seed
from sdx.backend.trees import map_arrays
from sdx.backend.workspace import check_fits, run
from sdx.curves.axis import MAX_ORDER
from sdx.curves.grids import GridRule, extremes, read_grid
from sdx.problem.grid_weights import describe_weight
from sdx.problem.layout import Layout
from sdx.problem.staging import lay_out
from sdx.samples.checks import batch_shape, check_samples, too_few_rows
from sdx.samples.models import Model
from sdx.samples.observed import read_sample
from sdx.samples.values import holds


@dataclass(frozen=True)
class Problem:
    """Checked samples and their grid. `layout` has the data sets flattened onto one axis."""

    backend: Backend
    layout: Layout
    names: tuple[str, ...]
    sizes: tuple[int, ...]
    omitted: tuple[int, ...]
    models: tuple[Model | None, ...]
    clustered: tuple[bool, ...]
    """Which samples have clusters or strata."""
    doubts: tuple[str, ...]
    """What a test's warning must say of these samples."""
    batch_shape: tuple[int, ...]
    order: int
    paired: bool
    rule: GridRule
    seed: Seed
    seed_number: int | None
    curve_weight: str | None
    integral_weight: str | None

    @property
    def datasets(self) -> int:
        return math.prod(self.batch_shape)

    @property
    def grid_size(self) -> int:
        return int(self.layout.points.shape[-1])

    @property
    def traced(self) -> bool:
        """Whether a JAX transformation hides the values."""
        return self.layout.valid is not None

    @property
    def kinds(self) -> tuple[str, ...]:
        """For each sample: "plain", "survey" or "residuals"."""
        return tuple(
            "survey" if prospect.design is not None else "residuals" if model else "plain"
            for prospect, model in zip(self.layout.prospects, self.models, strict=True)
        )

    def run(self, function: Callable[[Workspace, Layout], Any]) -> Any:
        """Compute `function(workspace, layout)`; on JAX, compiled once for equal functions.

        `function` is pure and hashable, and returns tuples or dicts of arrays that have the data
        sets on their first axis. They come back with the batch's own axes there.
        """
        width = max(sum(self.sizes), self.grid_size)
        return run(
            self.backend,
            _Guarded(function, self.models),
            self.layout,
            self.seed,
            self.batch_shape,
            width,
        )

    def with_points(self, points: Array) -> Problem:
        """The same samples at other sorted points, such as quantile levels."""
        points = self.backend.xp.broadcast_to(points, (self.datasets, points.shape[-1]))
        return replace(self, layout=self.layout._replace(points=points, grid=points))

    def without_gradient(self) -> Problem:
        return replace(self, layout=self.backend.without_gradient(self.layout))


@dataclass(frozen=True)
class _Guarded:
    """Gives NaN for the data sets whose input couldn't be checked and is not valid."""

    function: Callable[[Workspace, Layout], Any]
    models: tuple[Model | None, ...]

    def __call__(self, work: Workspace, layout: Layout) -> Any:
        outcome = self.function(work, layout._replace(models=self.models))
        if layout.valid is None:
            return outcome
        xp = work.xp

        def spoil(array: Array) -> Array:
            valid = xp.reshape(layout.valid, (-1,) + (1,) * (array.ndim - 1))
            if array.dtype == xp.bool:
                return array & valid
            return xp.where(valid, array, np.nan if array.dtype == work.backend.dtype else -1)

        return map_arrays(spoil, outcome)


def prepare(
    named: Mapping[str, Any],
    *,
    order: Any = 1,
    paired: Any = False,
    grid: Any = "auto",
    support: Any = None,
    curve_weight: Any = None,
    integral_weight: Any = None,
    nan_policy: str = "raise",
    rng: Any = 0,
    backend: str | None = None,
    for_inference: bool = True,
    any_grid: bool = False,
    hold_doubts: bool = False,
) -> Problem:
    """Check the arguments that every test shares, move the samples, and lay out the grid."""
    order = check_integer("order", order, high=MAX_ORDER)
    paired = check_flag("paired", paired)
    rule, given = read_grid(grid, support)
    samples = check_samples(
        [read_sample(name, sample) for name, sample in named.items()],
        paired=paired,
        nan_policy=nan_policy,
        for_inference=for_inference,
    )
    doubts = too_few_rows(samples) if for_inference else ()
    for doubt in () if hold_doubts else doubts:
        warn(doubt)
    inputs = [array for sample in samples for array in sample.placed_arrays()]
    target = select_backend(backend, [*inputs, *filter(is_traced, [given])], rng)
    batch = batch_shape(samples)
    sizes = tuple(sample.size for sample in samples)
    check_fits(
        math.prod(batch) * (4 * sum(sizes) + (8 + 4 * order) * len(sizes) * rule.size(sum(sizes))),
        f"A grid of {rule.size(sum(sizes)):,} points for {math.prod(batch):,} data set(s)",
        "Use a coarser grid, or pass fewer data sets at a time.",
    )
    weights = {"curve_weight": curve_weight, "integral_weight": integral_weight}
    layout = lay_out(target, samples, batch, rule, given, order, weights)
    if for_inference and not any_grid and (rule.support or given is not None):
        _warn_if_grid_misses_the_data(target, layout)
    return Problem(
        backend=target,
        layout=layout,
        names=tuple(sample.name for sample in samples),
        sizes=sizes,
        omitted=tuple(sample.omitted for sample in samples),
        models=tuple(sample.model for sample in samples),
        clustered=tuple(bool(sample.labels) for sample in samples),
        doubts=doubts,
        batch_shape=batch,
        order=order,
        paired=paired,
        rule=rule,
        seed=read_seed(rng),
        seed_number=int(rng) if is_integer(rng) else None,
        curve_weight=describe_weight(curve_weight),
        integral_weight=describe_weight(integral_weight),
    )


def _warn_if_grid_misses_the_data(backend: Backend, layout: Layout) -> None:
    def overlaps(_: Any) -> Array:
        low, high = extremes(backend, [prospect.ordered for prospect in layout.prospects])
        return (layout.points[:, -1:] >= low) & (layout.points[:, :1] <= high)

    if holds(overlaps, layout.points) is False:
        warn(
            "The grid or support lies wholly outside the samples' range, so the test says little. "
            "Check that it is in the data's units."
        )
