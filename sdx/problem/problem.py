"""Checked samples and their grid on a backend, ready for computation."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdx.backend import Array, Backend, Context
from sdx.backend.lazy import lazy
from sdx.backend.running import run
from sdx.backend.streams import Seed
from sdx.backend.trees import map_arrays
from sdx.problem.data import Layout, Traits
from sdx.problem.grid_rules import GridRule
from sdx.problem.options import Options
from sdx.samples.categories import Categories
from sdx.samples.design import Design


@dataclass(frozen=True)
class Problem:
    """Checked samples and their grid. `layout` has the data sets flattened onto one axis."""

    backend: Backend
    options: Options
    layout: Layout
    names: tuple[str, ...]
    sizes: tuple[int, ...]
    omitted: tuple[int, ...]
    traits: tuple[Traits, ...]
    designs: tuple[Design | None, ...]
    categories: Categories | None
    unit: str | None
    """Of time, if the samples are durations."""
    doubts: tuple[str, ...]
    """What a test's warning must say of these samples."""
    batch_shape: tuple[int, ...]
    rule: GridRule
    """Like `layout`, it is of the negated samples where lower is better."""
    seed: Seed

    @property
    def order(self) -> int:
        return self.options.order

    @property
    def paired(self) -> bool:
        return self.options.paired

    @property
    def rows(self) -> int:
        """Of all samples. It is less than their sizes' sum where rows have frequencies."""
        return sum(int(prospect.values.shape[-1]) for prospect in self.layout.prospects)

    @property
    def ties(self) -> tuple[str | None, ...]:
        """For each sample, why its design makes its rows dependent, if it does."""
        return tuple(design.dependence_reason if design else None for design in self.designs)

    @lazy
    def clustered(self) -> tuple[bool, ...]:
        return tuple(map(bool, self.ties))

    @lazy
    def is_counted(self) -> bool:
        return any(traits.total for traits in self.traits)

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
    def reaches_the_best(self) -> bool:
        """Whether the hypothesis covers the best outcomes, and so has end conditions."""
        return self.rule.support is None or math.isinf(self.rule.support[1])

    @lazy
    def kinds(self) -> tuple[str, ...]:
        """For each sample: "plain", "survey" or "residuals"."""
        return tuple(
            "residuals" if own.model else "plain" if own.total or not prospect.design else "survey"
            for prospect, own in zip(self.layout.prospects, self.traits, strict=True)
        )

    def run(self, function: Callable[[Context, Layout], Any]) -> Any:
        """Compute `function(workspace, layout)`; on JAX, compiled once for equal functions.

        `function` is pure and hashable, and returns tuples or dicts of arrays that have the data
        sets on their first axis. They come back with the batch's own axes there. On JAX, its
        field `alpha`, if it has one, becomes a `TracedLevel`.
        """
        alpha = getattr(function, "alpha", None) if self.backend.run_compiled else None
        function = function if alpha is None else _at_level(function, None)
        width, guarded = max(self.rows, self.grid_size), _Guarded(function, self.traits)
        return run(self.backend, guarded, self.layout, self.seed, self.batch_shape, width, alpha)

    def with_points(self, points: Array) -> Problem:
        """The same samples at other sorted points, such as quantile levels."""
        points = self.backend.xp.broadcast_to(points, (self.datasets, points.shape[-1]))
        return replace(self, layout=self.layout._replace(points=points, grid=points))

    def without_gradient(self) -> Problem:
        layout = self.backend.without_gradient(self.layout)
        return self if layout is self.layout else replace(self, layout=layout)


def _at_level(function: Any, alpha: Any) -> Any:
    return replace(function, alpha=alpha)


@dataclass(frozen=True)
class _Guarded:
    """Gives NaN for the data sets whose input couldn't be checked and is not valid."""

    function: Callable[[Context, Layout], Any]
    traits: tuple[Traits, ...]

    def __call__(self, work: Context, layout: Layout) -> Any:
        alpha = work.job.alpha
        function = self.function if alpha is None else _at_level(self.function, alpha)
        outcome = function(work, layout._replace(traits=self.traits))
        if layout.valid is None:
            return outcome
        xp = work.xp

        def spoil(array: Array) -> Array:
            valid = xp.reshape(layout.valid, (-1,) + (1,) * (array.ndim - 1))
            if array.dtype == xp.bool:
                return array & valid
            return xp.where(valid, array, np.nan if array.dtype == work.backend.dtype else -1)

        return map_arrays(spoil, outcome)
