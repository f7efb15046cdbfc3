"""Split a long frame into named samples, under the survey design that its columns hold."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

import numpy as np

from sdx._arguments import suggests_keywords, warn
from sdx.samples.clusters import number_clusters, read_single_cluster
from sdx.samples.design import Design
from sdx.samples.naming import group_name, marked_as_group, note_outcome, outcome_name_of
from sdx.samples.observed import check_aligned, check_one_design
from sdx.samples.replicates import variance_factor, without_flag_columns
from sdx.samples.sample import Domain, Sample, Survey
from sdx.samples.values import (
    column_names,
    listed_names,
    pandas_columns,
    read_numbers,
    read_observations,
)
from sdx.samples.weights import check_weights, zero_weight_mask


class _Groups(dict[Any, Any]):
    """A dict that also finds a group by the text of its key, which is how results name it."""

    def __missing__(self, name: Any) -> Any:
        for key, sample in self.items():
            if str(key) == str(name):
                return sample
        raise KeyError(f"There is no group {name!r}. The groups are {list(self)}.")

    def __repr__(self) -> str:
        return self._report().as_text()

    def _repr_html_(self) -> str:
        return self._report().as_html()

    def _report(self) -> Any:
        from sdx.report.groups import describe

        return describe(self, set(map(outcome_name_of, self.values())))


@suggests_keywords
def groups(
    frame: Any,
    value: Any,
    by: Any,
    *,
    on: Any = None,
    ranked_by: Any = None,
    weights: Any = None,
    clusters: Any = None,
    strata: Any = None,
    replicate_weights: Any = None,
    replicate_factor: Any = None,
    fay: float | None = None,
    single_cluster: str = "error",
    frequencies: Any = None,
    where: Any = None,
    cumulative: bool | None = None,
) -> dict[Any, Any]:
    """Split a long frame into named samples, for `compare` or any other test.

    With clusters, strata or replicate weights the groups belong to one survey, and tests resample
    them together. So pass the whole survey, and select with `where`.

    Parameters
    ----------
    frame : pandas, Polars or PyArrow table
    value : column name
        The outcome. Its missing values are left to the test's `nan_policy`.
    by : column name, or a list of them
        The groups. Rows without one are left out, with a warning.
    on : column name or a list of them, optional
        What matches the groups' rows for ``paired=True``, such as a person's id or a date. Each
        group is sorted and indexed by it. Keys that some group lacks are left out, with a warning.
    ranked_by : column name, optional
        What ranks the rows for ``curve="concentration"``, such as income.
    weights : column name or a list of them, optional
        Several are multiplied, as a household's weight by its size.
    clusters, strata, frequencies : column name, optional
    replicate_weights : list of column names, or a pattern such as ``"brr_*"``, optional
    replicate_factor, fay, single_cluster, cumulative
        As in `Sample`.
    where : booleans, one a row, optional
        The rows to use. The others still count for the design.

    Returns
    -------
    dict
        For each group in sorted order, a pandas Series, or with a design a `Sample`. It prints as
        a table of the groups.

    Examples
    --------
    >>> import pandas as pd, sdx
    >>> frame = pd.DataFrame({"wage": [9, 12, 15, 11], "sex": ["m", "f", "m", "f"]})
    >>> {name: wages.tolist() for name, wages in sdx.groups(frame, "wage", "sex").items()}
    {'f': [12, 11], 'm': [9, 15]}
    """
    keys = listed_names(by)
    if not keys or value in keys:
        raise ValueError(f"by must name a column of groups other than the outcome; got {by!r}.")
    matching = listed_names(on)
    if on is not None and (not matching or {value, *keys} & {*matching}):
        raise ValueError(f"on must name columns other than the outcome and by; got {on!r}.")
    columns = pandas_columns(frame, [value, *keys, *matching])
    outcome, used = columns[value], _read_where(where, columns[value])
    positions = outcome.groupby([columns[key] for key in keys], observed=True)
    members, units = _members(positions, used, keys), None
    if matching:
        members, index, units = _match_rows(members, [columns[key] for key in matching])
        values = {name: outcome.take(rows).set_axis(index) for name, rows in members.items()}
    else:
        values = {name: marked_as_group(outcome.take(rows), name) for name, rows in members.items()}
    # A legend of 0 and 1 doesn't say what they are, so a picture's axis must.
    codes = f" by {keys[0]}" * all(isinstance(name, int) for name in values)
    for column in values.values():
        note_outcome(column, f"{value}{codes}")
    parts = {"weights": weights, "clusters": clusters, "strata": strata, "frequencies": frequencies}
    has_replicates = not (replicate_weights is replicate_factor is fay is None)
    if cumulative and frequencies is None:
        raise ValueError("cumulative=True needs frequencies, the column of running totals.")
    if not has_replicates and ranked_by is None and not any(map(listed_names, parts.values())):
        return _Groups({name: column.rename(name) for name, column in values.items()})
    samples = survey_samples(
        frame,
        {name: (values[name], rows) for name, rows in members.items()},
        **parts,
        replicate_weights=replicate_weights,
        replicate_factor=replicate_factor,
        fay=fay,
        single_cluster=single_cluster,
        units=units,
    )
    if cumulative is not None:
        samples = {name: replace(sample, cumulative=cumulative) for name, sample in samples.items()}
    if ranked_by is not None:
        ranking = pandas_columns(frame, [ranked_by])[ranked_by]
        for name, rows in members.items():
            ranks = ranking.take(rows).set_axis(values[name].index)
            samples[name] = replace(samples[name], ranked_by=ranks)
    return _Groups(samples)


def _match_rows(members: dict[Any, Any], keys: list[Any]) -> tuple[dict[Any, Any], Any, Any]:
    """Join the groups on the columns `keys`, keeping the keys that every group has.

    Return each group's rows in the keys' order, the kept keys as a pandas index, and the number of
    every row's key as a Series, which is NaN where the key is missing.
    """
    by_key = keys[0].groupby(keys, observed=True)
    found, units = by_key.size().index, by_key.ngroup()
    codes = units.fillna(-1).to_numpy(np.int64)
    label = " and ".join(repr(key.name) for key in keys)
    if keyless := sum(int(np.sum(codes[rows] < 0)) for rows in members.values()):
        warn(f"{keyless:,} row(s) have no {label}, so they can't be matched and are left out.")
    members = {name: rows[codes[rows] >= 0] for name, rows in members.items()}
    is_common = np.ones(len(found), bool)
    for name, rows in members.items():
        counts = np.bincount(codes[rows], minlength=len(found))
        if (repeated := np.flatnonzero(counts > 1)).size:
            raise ValueError(
                f"In the group {name!r}, {len(repeated):,} key(s) of {label} occur more than once, "
                f"such as {group_name(found[repeated[0]])}. Add a column to on that tells those "
                "rows apart, or average them first."
            )
        is_common &= counts == 1
    if not is_common.any():
        raise ValueError(
            f"No key of {label} occurs in every group, so no rows can be matched. Select groups "
            "with where; or, if they are independent, leave on out."
        )
    matched = {name: rows[is_common[codes[rows]]] for name, rows in members.items()}
    lost = {name: len(rows) - len(matched[name]) for name, rows in members.items()}
    if any(lost.values()):
        listed = ", ".join(f"{count:,} of {name!r}" for name, count in lost.items() if count)
        warn(
            f"Rows whose {label} is not in every group are left out: {listed}. "
            f"{int(is_common.sum()):,} matched rows remain in each."
        )
    ordered = {name: rows[np.argsort(codes[rows])] for name, rows in matched.items()}
    return ordered, found[is_common], units.where(codes >= 0)


def _read_where(where: Any, outcome: Any) -> Any:
    """Return `where` as a NumPy mask, in which a missing entry is False; None for all rows."""
    if where is None:
        return None
    check_aligned(outcome.index, where, "The booleans of where")
    flags = read_observations(where, "where")
    if flags.shape != outcome.shape or not np.isin(flags[~np.isnan(flags)], (0, 1)).all():
        raise ValueError(f"where must be {len(outcome)} booleans, such as frame['age'] > 17.")
    return flags == 1


def _members(groupby: Any, used: Any, keys: list[Any]) -> dict[Any, Any]:
    """Return the positions of each group's rows among those `used`, by the group's name."""
    numbers, found = groupby.ngroup().fillna(-1).to_numpy(np.int64), groupby.size().index
    if nameless := int(np.sum(numbers < 0 if used is None else used & (numbers < 0))):
        warn(f"{nameless:,} row(s) have no {' or '.join(map(repr, keys))} and are in no group.")
    numbers = (numbers if used is None else np.where(used, numbers, -1)) + 1
    # Short integers are sorted in linear time.
    order = np.argsort(numbers.astype(np.min_scalar_type(len(found))), kind="stable")
    parts = np.split(order, np.cumsum(np.bincount(numbers, minlength=len(found) + 1))[:-1])[1:]
    members = {group_name(key): rows for key, rows in zip(found, parts, strict=True) if len(rows)}
    if not members:
        raise ValueError("No row is left in any group. Check by and where.")
    return members


def survey_samples(
    frame: Any,
    members: Mapping[Any, tuple[Any, Any]],
    *,
    weights: Any = None,
    clusters: Any = None,
    strata: Any = None,
    frequencies: Any = None,
    replicate_weights: Any = None,
    replicate_factor: Any = None,
    fay: float | None = None,
    single_cluster: str = "error",
    alone: bool = False,
    units: Any = None,
) -> dict[Any, Sample]:
    """Return a `Sample` for each entry (values, row positions) of `members`.

    The keywords name columns of `frame`, as in `groups`. With clusters, strata or replicates, the
    samples are `Domain`s of one `Survey`. `units` numbers the rows that are matched across groups;
    without clusters, each unit is one.

    If `alone`, no other call's samples share that design, and clusters are numbered as a `Sample`
    would number them, so that a seed gives the same draws unless a whole cluster was dropped.
    """
    import pandas

    factors = listed_names(weights)
    replicates = _replicate_names(frame, replicate_weights, factors)
    labels = {"clusters": clusters, "strata": strata, "frequencies": frequencies}
    labels = {part: name for part, name in labels.items() if name is not None}
    columns = pandas_columns(frame, [*factors, *replicates, *labels.values()])
    check_one_design(
        "The survey", [*labels, *["replicates"] * bool(replicates)], replicate_factor, fay
    )
    rule, by_row = read_single_cluster(single_cluster), {p: columns[n] for p, n in labels.items()}
    if factors:
        product = np.prod([read_numbers(columns[n], f"Column {n!r}") for n in factors], axis=0)
        first = columns[factors[0]]
        by_row["weights"] = type(first)(product, first.index, name=" * ".join(map(str, factors)))

    def sample(name: Any, kind: Any = Sample, **more: Any) -> Sample:
        values, rows = members[name]
        parts = {part: column.take(rows) for part, column in by_row.items()}
        if hasattr(values, "iloc"):
            parts = {part: column.set_axis(values.index) for part, column in parts.items()}
        return kind(values, name=str(name), **parts, **more)

    def domains(survey: Survey, arrays: dict[str, Any], whole: dict[Any, Any]) -> dict[Any, Sample]:
        return {
            name: sample(
                name,
                Domain,
                survey=survey,
                by_row={key: array[..., rows] for key, array in arrays.items()},
                with_zero_weights=whole.get(name),
            )
            for name, (_, rows) in members.items()
        }

    if not replicates and not labels.keys() - {"frequencies"}:
        return {name: sample(name) for name in members}
    if frequencies is not None:
        raise ValueError(
            "Under clusters, strata or replicate weights, frequencies act as weights. Pass them "
            "so: weights=[weight, frequency]."
        )
    counted = np.zeros(len(frame), bool)
    for values, rows in members.values():
        counted[rows[~np.asarray(pandas.isna(values))]] = True
    design = Design(weights=by_row["weights"].name if factors else None)
    full = by_row["weights"].to_numpy() if factors else np.ones(len(frame))
    if replicates:
        arrays = np.stack([read_numbers(columns[n], f"Column {n!r}") for n in replicates])
        # What multiplies the weight, such as a household's size, multiplies its replicates.
        for name in factors[1:]:
            arrays *= read_numbers(columns[name], f"Column {name!r}")
        check_weights(full[counted], "The survey")
        known = (counted & (full > 0)) | (np.isfinite(arrays).all(axis=0) & np.isfinite(full))
        factor = variance_factor(replicate_factor, fay, arrays[:, known], full[known], "The survey")
        design = replace(design, replicates=len(arrays), replicate_factor=factor)
        return domains(Survey(design, {}, frame), {"replicates": arrays}, {})
    given = ({} if units is None else {"clusters": units}) | {p: by_row[p] for p in labels}
    number = partial(_survey_of_clusters, frame, design, given, counted, rule, alone)
    dropped, whole = zero_weight_mask(full), {}
    if dropped.any():
        with suppress(ValueError):  # Rows of weight 0 may lack their labels.
            whole = domains(*number(np.zeros_like(dropped)), {})
    return domains(*number(dropped), whole)


def _replicate_names(frame: Any, given: Any, factors: list[Any]) -> list[Any]:
    """Return the columns that a list or pattern names, less the weights `factors` and flags."""
    names = listed_names(given)
    if isinstance(given, str):
        names = [name for name in column_names(frame) if fnmatchcase(str(name), given)]
    names = [name for name in names if name not in factors]  # "pwgtp*" also fits "pwgtp".
    if isinstance(given, str):
        names = without_flag_columns(pandas_columns(frame, names), given)
    if given is not None and len(names) < 2:
        raise ValueError(
            f"replicate_weights={given!r} names {len(names)} column(s). Give a list of at least "
            "two, or a pattern such as 'brr_*'."
        )
    return names


def _survey_of_clusters(
    frame: Any,
    design: Design,
    labels: dict[str, Any],
    counted: Any,
    rule: str,
    alone: bool,
    dropped: Any,
) -> tuple[Survey, dict[str, Any]]:
    """Return the `Survey` of a frame's clusters and strata, and each row's cluster number.

    The rows `counted` are in a group. Others may lack their labels, and then add nothing to the
    design. The rows `dropped` have the weight 0.
    """
    known = counted | np.logical_and.reduce(
        [column.notna().to_numpy() for column in labels.values()]
    )
    rows = np.flatnonzero(known & ~dropped)
    if alone:
        rows = rows[np.argsort(~counted[rows], kind="stable")]
    kept = {part: column.to_numpy()[rows] for part, column in labels.items()}
    empty = {part: column.to_numpy()[known & dropped] for part, column in labels.items()}
    numbered, counts = number_clusters(kept, len(rows), "The survey", rule, empty)
    cluster = np.zeros(len(known), np.int64)
    cluster[rows] = numbered["cluster"]
    design = replace(design, **counts)
    return Survey(design, numbered, None if alone else frame), {"cluster": cluster}
