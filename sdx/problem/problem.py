"""Checked samples and their grid on a backend, ready for computation."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdx.backend import Array, Backend, Context
from sdx.backend.lazy import lazy
from sdx.backend.libraries import first_rows, has_gradient, is_traced, to_host
from sdx.backend.running import run
from sdx.backend.streams import Seed
from sdx.backend.trees import map_arrays
from sdx.problem.data import PreparedData, SampleTraits
from sdx.problem.grid_rules import GridRule
from sdx.problem.options import Options
from sdx.samples.categories import Categories
from sdx.samples.caution import Caution
from sdx.samples.design import Design
from sdx.samples.observed import Observed

_DATASETS_LOOKED_AT = 16


@dataclass(frozen=True)
class Problem:
    """Checked samples and their grid. `data` has the data sets flattened onto one axis."""

    backend: Backend
    options: Options
    data: PreparedData
    observed: tuple[Observed, ...]
    """The samples as they were read. Their weights may be known where JAX traces `data`."""
    names: tuple[str, ...]
    sizes: tuple[int, ...]
    omitted: tuple[int, ...]
    traits: tuple[SampleTraits, ...]
    designs: tuple[Design | None, ...]
    categories: Categories | None
    unit: str | None
    """Of time, if the samples are durations."""
    cautions: tuple[Caution, ...]
    """What a test's warning must say of these samples."""
    notes: tuple[str, ...]
    """What a result's report must say of them."""
    batch_shape: tuple[int, ...]
    rule: GridRule
    """Like `data`, it is of the negated samples where lower is better."""
    seed: Seed
    curve: Any = None
    """The `Curve` whose axis the points lie on; None for the integrated CDF."""

    @property
    def order(self) -> int:
        return self.options.order

    @property
    def is_mirrored(self) -> bool:
        """Whether the samples were negated. Other curves than the CDF turn their own sign."""
        return self.options.lower_is_better and self.curve is None

    @property
    def paired(self) -> bool:
        return self.options.paired

    @property
    def rows(self) -> int:
        """Of all samples. It is less than their sizes' sum where rows have frequencies."""
        return sum(int(sample.values.shape[-1]) for sample in self.data.samples)

    @lazy
    def dependence_reasons(self) -> tuple[str | None, ...]:
        """For each sample, why its design makes its rows dependent, if it does."""
        return tuple(design.dependence_reason if design else None for design in self.designs)

    @lazy
    def assigned_clusters(self) -> tuple[int, ...]:
        """How many clusters each sample has, if whole clusters can be permuted; else nothing."""
        designs = [sample.design or {} for sample in self.data.samples]
        return tuple(d["assigned_stratum"].shape[-1] for d in designs if "assigned_stratum" in d)

    @lazy
    def kish_sizes(self) -> tuple[float, ...] | None:
        """Each sample's (sum of weights)² / (sum of squared weights); None if JAX hides them.

        Assigned clusters count as one unit each. A batch gives the median of its first data sets.
        """
        sizes = []
        for sample, size in zip(self.observed, self.sizes, strict=True):
            if is_traced(sample.weights):
                return None
            weights = (
                np.ones((1, 1)) if sample.weights is None else self.first_datasets(sample.weights)
            )
            weights = weights / np.abs(weights).max(axis=-1, keepdims=True)
            if (cluster := (sample.arrays or {}).get("assigned_cluster")) is not None:
                weights = np.stack([np.bincount(cluster, row + 0 * cluster) for row in weights])
            elif sample.weights is None:
                sizes.append(float(size))
                continue
            sizes.append(float(np.median(weights.sum(axis=-1) ** 2 / (weights**2).sum(axis=-1))))
        return tuple(sizes)

    def first_datasets(self, array: Array, count: int = _DATASETS_LOOKED_AT) -> Any:
        """Return enough of a batch's `array` to judge the whole by: (data sets, n), on the host."""
        with self.backend.activate():
            rows = first_rows(array, count) if array.ndim > 1 else to_host(array)
        return rows.reshape(-1, rows.shape[-1])[:count].astype(float, copy=False)

    @lazy
    def is_counted(self) -> bool:
        return any(traits.total for traits in self.traits)

    @property
    def datasets(self) -> int:
        return math.prod(self.batch_shape)

    @property
    def grid_size(self) -> int:
        return int(self.data.points.shape[-1])

    @property
    def traced(self) -> bool:
        """Whether a JAX transformation hides the values."""
        return self.data.valid is not None

    @property
    def has_gradient(self) -> bool:
        """Whether JAX or PyTorch may be asked to differentiate a result."""
        if self.backend.name == "numpy":
            return False
        found: list[bool] = []
        map_arrays(lambda array: found.append(has_gradient(array)), self.data)
        return self.traced or any(found)

    @property
    def reaches_the_best(self) -> bool:
        """Whether the hypothesis covers the best outcomes, and so has end conditions."""
        support = self.rule.support
        return self.curve is None and (support is None or math.isinf(support[1]))

    @lazy
    def kinds(self) -> tuple[str, ...]:
        """For each sample: "plain", "survey" or "residuals"."""
        return tuple(
            "residuals" if traits.model else "plain" if traits.total or not s.design else "survey"
            for s, traits in zip(self.data.samples, self.traits, strict=True)
        )

    def run(self, function: Any) -> Any:
        """Compute `function(context, data)`; on JAX, compiled once for equal functions.

        `function` is pure and hashable, and returns tuples or dicts of arrays that have the data
        sets on their first axis. They come back with the batch's own axes there. On JAX, its
        field `alpha`, if it has one, becomes a `TracedLevel`.
        """
        alpha = getattr(function, "alpha", None) if self.backend.run_compiled else None
        function = function if alpha is None else replace(function, alpha=None)
        width, guarded = max(self.rows, self.grid_size), _NanWhereInvalid(function, self.traits)
        return run(self.backend, guarded, self.data, self.seed, self.batch_shape, width, alpha)

    def with_points(self, points: Array) -> Problem:
        """The same samples at other sorted points, such as quantile levels."""
        points = self.backend.xp.broadcast_to(points, (self.datasets, points.shape[-1]))
        return replace(self, data=self.data._replace(points=points, reported_points=points))

    def without_gradient(self) -> Problem:
        data = self.backend.without_gradient(self.data)
        return self if data is self.data else replace(self, data=data)


@dataclass(frozen=True)
class _NanWhereInvalid:
    """Gives NaN for the data sets whose input couldn't be checked and is not valid."""

    function: Any
    traits: tuple[SampleTraits, ...]

    def __call__(self, context: Context, data: PreparedData) -> Any:
        alpha = context.job.alpha
        function = self.function if alpha is None else replace(self.function, alpha=alpha)
        outcome = function(context, data._replace(traits=self.traits))
        if data.valid is None:
            return outcome
        xp = context.xp

        def masked(array: Array) -> Array:
            valid = xp.reshape(data.valid, (-1,) + (1,) * (array.ndim - 1))
            if array.dtype == xp.bool:
                return array & valid
            return xp.where(valid, array, np.nan if array.dtype == context.backend.dtype else -1)

        return map_arrays(masked, outcome)
