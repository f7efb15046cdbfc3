"""Read every kind of sample into one form, `Observed`."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sdx.backend import Array
from sdx.backend.selector import backend_of, library_of
from sdx.samples.categories import Categories, read_ordered, refuse_distances
from sdx.samples.clusters import read_labels, read_single_cluster
from sdx.samples.design import Design
from sdx.samples.durations import read_durations
from sdx.samples.models import Model
from sdx.samples.naming import GROUP_ATTRIBUTE, name_of, outcome_name_of
from sdx.samples.replicates import read_replicates
from sdx.samples.residuals import Residuals, read_model, read_regressors
from sdx.samples.sample import Domain, Sample
from sdx.samples.values import as_numpy_or_pandas, is_table, read_observations
from sdx.samples.weights import read_frequencies, read_weights


@dataclass(frozen=True)
class Observed:
    """One sample as read. Every array has the observations on its last axis."""

    name: str
    values: Array
    weights: Array = None
    ranked_by: Array = None
    labels: dict[str, Any] = field(default_factory=dict)
    """On the host: clusters, strata, frequencies, replicate weights and the like, by row."""
    arrays: dict[str, Any] | None = None
    """What draws need of the design, once missing rows are gone; None for plain rows."""
    design: Design | None = None
    given: Sample | None = None
    categories: Categories | None = None
    unit: str | None = None
    """Of time, if the values are durations."""
    regressors: Array = None
    """Of the shape (..., regressors, observations)."""
    regressor_names: tuple[str, ...] = ()
    model: Model | None = None
    is_array: bool = False
    omitted: int = 0
    index: Any = None
    """The row labels of a pandas Series."""
    group: str | None = None
    """Its group, if it was split from a long frame without `on`."""
    zero_weight_labels: dict[str, Any] = field(default_factory=dict)
    """The clusters and strata of rows that were dropped for their weight of 0."""
    outcome_name: str | None = None
    """What the values measure, for the axes of pictures."""

    @property
    def size(self) -> int:
        return int(self.values.shape[-1])

    @property
    def observations(self) -> int:
        """The rows, or the sum of their frequencies."""
        return int(self.labels["counts"].sum()) if "counts" in self.labels else self.size

    @property
    def label(self) -> str:
        return f"Sample {self.name!r}"

    @property
    def is_survey(self) -> bool:
        """Whether it has weights, clusters, strata or replicates. Frequencies don't count."""
        return self.weights is not None or bool(self.labels.keys() - {"counts"})

    def placed_arrays(self) -> list[Array]:
        """Return the arrays that decide the call's backend. Lists and Series follow those."""
        companions = [
            a
            for a in (self.weights, self.regressors, self.ranked_by)
            if library_of(a) not in ("numpy", None)
        ]
        return [self.values] * self.is_array + companions

    def at_rows(self, rows: Any) -> Observed:
        """Keep the rows at the host indices `rows`, of shape (k,) or (data sets..., k)."""
        return replace(
            self,
            values=_take(self.values, rows),
            weights=_take(self.weights, rows),
            ranked_by=_take(self.ranked_by, rows),
            regressors=_take(self.regressors, rows[..., None, :]),
            labels={part: labels[..., rows] for part, labels in self.labels.items()},
        )


def _take(array: Array, places: Any) -> Array:
    """Return `array` at `places` along the last axis, on its backend; leading axes broadcast."""
    if array is None:
        return None
    backend = backend_of(array)
    leading = np.broadcast_shapes(array.shape[:-1], places.shape[:-1])
    with backend.activate():
        return backend.xp.take_along_axis(
            backend.xp.broadcast_to(array, (*leading, array.shape[-1])),
            backend.from_host(np.broadcast_to(places, (*leading, places.shape[-1])).copy()),
            axis=-1,
        )


def read_sample(name: str, sample: Any) -> Observed:
    """Read an array, list, Series, `Sample` or `Residuals`. `check_samples` checks the values."""
    label, outcome_name = f"Sample {name!r}", outcome_name_of(sample)
    if isinstance(sample, Residuals):
        plain = _read_values(name, sample.y, outcome_name)
        refuse_distances(plain.categories, "a model")
        check_aligned(plain.index, sample.z, f"The regressors of {name!r}")
        regressors, names = read_regressors(
            as_numpy_or_pandas(sample.z), tuple(plain.values.shape), label
        )
        model = read_model(sample, names)
        return replace(plain, regressors=regressors, regressor_names=names, model=model)
    if not isinstance(sample, Sample):
        return _read_values(name, sample, outcome_name)
    if isinstance(sample.values, Residuals):
        raise TypeError(
            f"{label} wraps Residuals in a Sample, but models take no survey design. To name "
            "residuals, pass name= to Residuals."
        )
    return _read_design(_read_values(name, sample.values, outcome_name), sample)


def _read_values(name: str, source: Any, outcome_name: str | None = None) -> Observed:
    """Read plain values, with their categories and pandas index if they have any."""
    given, source = source, as_numpy_or_pandas(source)
    # A tensor that was copied to NumPy follows the other samples, as a list does.
    is_array = library_of(given) is not None and library_of(given) == library_of(source)
    if is_table(source) and len(source.columns) == 1:
        source = as_numpy_or_pandas(source[next(iter(source.columns))])
    index = source.index if hasattr(source, "iloc") else None
    codes, categories = read_ordered(source) or (source, None)
    numbers, unit = read_durations(codes, f"Sample {name!r}") or (codes, None)
    values = read_observations(numbers, f"Sample {name!r}")
    group = None if index is None else source.attrs.get(GROUP_ATTRIBUTE)
    return Observed(
        name,
        values,
        categories=categories,
        unit=unit,
        is_array=is_array,
        index=index,
        group=group,
        outcome_name=outcome_name,
    )


def _read_design(plain: Observed, sample: Sample) -> Observed:
    """Add the weights and the row labels of `sample` to its values `plain`."""
    weights, design, labels = None, None, {}
    if sample.weights is not None:
        what = f"The weights of {plain.name!r}"
        check_aligned(plain.index, sample.weights, what)
        weights = read_weights(sample.weights, what, tuple(plain.values.shape))
        design = Design(weights=name_of(sample.weights) or "weights")
    if sample.ranked_by is not None:
        plain = replace(plain, ranked_by=_read_ranking(plain, sample.ranked_by))
    if isinstance(sample, Domain):
        if any(array.shape[-1] != plain.size for array in sample.by_row.values()):
            raise ValueError(f"{plain.label} no longer has the rows that its group was made of.")
        labels, design = sample.by_row, sample.survey.design
        return replace(plain, weights=weights, labels=labels, design=design, given=sample)
    read_single_cluster(sample.single_cluster)
    for key, (part, read) in _PARTS.items():
        given = getattr(sample, part)
        if given is not None:
            what = f"The {part.replace('_', ' ')} of {plain.name!r}"
            check_aligned(plain.index, given, what)
            labels[key] = read(given, what, plain.size)
    check_one_design(plain.label, labels, sample.replicate_factor, sample.fay)
    return replace(plain, weights=weights, labels=labels, design=design, given=sample)


def _read_ranking(plain: Observed, given: Any) -> Array:
    """Read `ranked_by`, which has an entry for each of the values `plain`."""
    check_aligned(plain.index, given, f"The entries of ranked_by of {plain.name!r}")
    ranking = _read_values(f"ranked_by of {plain.name}", given).values
    if tuple(ranking.shape) not in (tuple(plain.values.shape), (plain.size,)):
        raise ValueError(
            f"{plain.label} has the shape {tuple(plain.values.shape)}, but its ranked_by has "
            f"{tuple(ranking.shape)}. Give one entry for each row."
        )
    return ranking


# The key in `Observed.labels`, the field of `Sample` and the function that reads it.
_PARTS = {
    "clusters": ("clusters", read_labels),
    "strata": ("strata", read_labels),
    "counts": ("frequencies", read_frequencies),
    "replicates": ("replicate_weights", read_replicates),
}


def check_one_design(label: str, parts: Any, replicate_factor: Any, fay: Any) -> None:
    """Refuse replicates beside clusters or strata, and their options without them."""
    if "replicates" in parts and ("clusters" in parts or "strata" in parts):
        raise ValueError(
            f"{label} has replicate weights, which stand in for clusters and strata. Pass one or "
            "the other."
        )
    if "replicates" not in parts and not (replicate_factor is fay is None):
        option = "a replicate_factor" if fay is None else f"fay={fay}"
        raise ValueError(f"{label} has {option}, but no replicate_weights.")


def is_misaligned(index: Any, other: Any) -> bool:
    """Whether two pandas indexes share labels at different positions."""
    if index is None or other is None or len(index) != len(other):
        return False
    return not index.equals(other) and bool(np.any(index.isin(other)))


def check_aligned(index: Any, companion: Any, what: str) -> None:
    """Raise if `companion`, such as the weights, has the rows of `index` in another order."""
    if hasattr(companion, "iloc") and is_misaligned(index, companion.index):
        raise ValueError(
            f"{what} have another index than the values, and rows are matched by position. Align "
            "them first, or pass plain arrays."
        )
