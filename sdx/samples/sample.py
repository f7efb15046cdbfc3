"""The public `Sample`, and `Domain`: a group of a survey's rows that shares its design."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from sdx.samples.design import Design


@dataclass(frozen=True, eq=False)
class Sample:
    """Observations with a survey design or frequencies, or just with a name.

    Samples are resampled independently. For groups of one survey, which share its clusters,
    use `groups`.

    Parameters
    ----------
    values : array, list or Series
        Numbers, durations or ordered categories.
    weights : array, list or Series, optional
        How many units of the population each row stands for. Only their ratios matter, and a row
        of weight 0 is left out.
    clusters : sequence of labels, optional
        The primary sampling unit of each row. A label may recur in another stratum.
    strata : sequence of labels, optional
        The stratum of each row.
    name : str, optional
        What reports and plots call the sample.
    frequencies : sequence of whole numbers, optional
        How often each row was observed, as in a histogram. Unlike weights, they add evidence.
        The last value may be infinite. If that open bucket holds rows, only order 1 can be tested.
    replicate_weights : data frame or array of shape (rows, replicates), optional
        In place of clusters and strata. Samples with the same number of replicates count as one
        survey, and share their draws.
    replicate_factor : float, floats or {"balanced", "bootstrap", "jackknife", "successive"}
        The survey's variance factor; for R replicates the names give 1/R, 1/R, (R - 1)/R and
        4/R. The default is 1/R, which is refused where the weights show it to be wrong. A
        stratified jackknife needs one for each replicate: (m - 1)/m in a stratum of m clusters.
    fay : float, optional
        Fay's coefficient rho for balanced replicates, whose factor is then 1/(R (1 - rho)^2).
    single_cluster : {"error", "certainty", "centred"}
        For a stratum with one cluster: refuse it, let it add no variance, or measure it from
        the grand mean, which is the cautious choice.
    cumulative : bool, optional
        Whether each frequency counts all values up to its own, as in Prometheus and HdrHistogram.
        By default they do not, and frequencies that look cumulative get a warning.
    ranked_by : array, list or Series, optional
        For ``curve="concentration"``: what ranks the rows from poorest to richest, such as income
        or an ordered categorical. Other curves don't use it.

    Examples
    --------
    >>> import sdx
    >>> sdx.integrated_cdf(sdx.Sample([1, 2, 3], weights=[6, 1, 1]), [1, 2])
    array([0.75 , 0.875])
    """

    values: Any
    weights: Any = None
    clusters: Any = None
    strata: Any = None
    name: str | None = None
    _: KW_ONLY
    frequencies: Any = None
    replicate_weights: Any = None
    replicate_factor: Any = None
    fay: float | None = None
    single_cluster: str = "error"
    cumulative: bool | None = None
    ranked_by: Any = None


@dataclass(frozen=True, eq=False)
class Survey:
    """One survey's design. It covers every row, also those that are in no group."""

    design: Design
    cluster_arrays: dict[str, Any]
    """The arrays of `number_clusters`; none with replicate weights."""
    source: Any = field(default=None, repr=False)
    """The table, by which groups from separate calls know that they belong together."""

    def is_same(self, other: Survey) -> bool:
        """Whether both are the same design of the same table object, and so share their draws."""
        if self is other or self.source is None or self.source is not other.source:
            return self is other
        return self.design == other.design and all(
            np.array_equal(array, other.cluster_arrays[key])
            for key, array in self.cluster_arrays.items()
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Domain(Sample):
    """A group of a survey's rows, which survey statisticians call a domain or subpopulation."""

    survey: Survey = field(repr=False)
    by_row: dict[str, Any] = field(repr=False)
    """What the draws need of each row, such as the number of its cluster."""
    with_zero_weights: Domain | None = field(default=None, repr=False)
    """The same group in a design that numbers the rows of weight 0 too, if there are any."""
    outcome_name: str | None = None
    """What the values measure, where they don't carry that name themselves."""
