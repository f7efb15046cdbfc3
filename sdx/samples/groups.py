"""From a long frame to named samples."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdx._arguments import suggests_keywords, warn
from sdx.samples.frames import listed_names, pandas_columns
from sdx.samples.long_frames import group_name, marked_as_group
from sdx.samples.observed import check_aligned
from sdx.samples.survey_frames import survey_samples
from sdx.samples.values import read_observations


class _Groups(dict[Any, Any]):
    """Results name a group by the text of its key, so that finds it too."""

    def __missing__(self, name: Any) -> Any:
        for key, sample in self.items():
            if str(key) == str(name):
                return sample
        raise KeyError(f"There is no group {name!r}. The groups are {list(self)}.")


@suggests_keywords
def groups(
    frame: Any,
    value: Any,
    by: Any,
    *,
    on: Any = None,
    weights: Any = None,
    clusters: Any = None,
    strata: Any = None,
    replicate_weights: Any = None,
    replicate_factor: Any = None,
    fay: float | None = None,
    single_cluster: str = "error",
    frequencies: Any = None,
    where: Any = None,
) -> dict[Any, Any]:
    """Split a long frame into named samples, for `compare` or any other test.

    With clusters, strata or replicate weights the groups belong to one survey, and every test
    serves them all with one draw of its design. So pass the whole survey, and select with `where`.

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
    weights : column name or a list of them, optional
        Several are multiplied, as a household's weight by its size.
    clusters, strata, frequencies : column name, optional
    replicate_weights : list of column names, or a pattern such as ``"brr_*"``, optional
    replicate_factor, fay, single_cluster
        As in `Sample`.
    where : booleans, one a row, optional
        The rows to use. The others still count for the design.

    Returns
    -------
    dict
        For each group in sorted order, a pandas Series, or with a design a `Sample`.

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
    parts = {"weights": weights, "clusters": clusters, "strata": strata, "frequencies": frequencies}
    has_replicates = not (replicate_weights is replicate_factor is fay is None)
    if not has_replicates and not any(map(listed_names, parts.values())):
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
    if where is None:
        return None
    check_aligned(outcome.index, where, "The booleans of where")
    flags = read_observations(where, "where")
    if flags.shape != outcome.shape or not np.isin(flags[~np.isnan(flags)], (0, 1)).all():
        raise ValueError(f"where must be {len(outcome)} booleans, such as frame['age'] > 17.")
    return flags == 1


def _members(groupby: Any, used: Any, keys: list[Any]) -> dict[Any, Any]:
    """Each group's rows."""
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
