"""Turn a pair, list, mapping, groupby or wide frame into samples by name."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sdx._arguments import warn
from sdx.samples.categories import read_ordered
from sdx.samples.durations import read_durations
from sdx.samples.residuals import Residuals
from sdx.samples.sample import Domain, Sample
from sdx.samples.values import as_numpy_or_pandas, is_table, read_numbers

_MOST_GROUPS, _ROWS_LOOKED_AT = 12, 10_000
GROUP_ATTRIBUTE, _OUTCOME_ATTRIBUTE = "sdx_group", "sdx_outcome"


def name_of(sample: Any) -> str | None:
    """Return the name of a Series, a one-column table, a `Sample` or `Residuals`, or None."""
    if is_table(sample):
        sample = as_numpy_or_pandas(sample)
    name = next(iter(sample.columns), None) if is_table(sample) else getattr(sample, "name", None)
    if name is None and isinstance(sample, Sample | Residuals):
        return name_of(sample.values if isinstance(sample, Sample) else sample.y)
    return None if name is None or str(name) == "" else str(name)


def outcome_name_of(sample: Any) -> str | None:
    """Return the name of what a sample measures, such as its Series' name, or None."""
    if isinstance(sample, Residuals):
        name = outcome_name_of(sample.y)
        return name and f"residual of {name}"
    if isinstance(sample, Domain) and sample.outcome_name:
        return sample.outcome_name
    if isinstance(sample, Sample):
        return outcome_name_of(sample.values)
    marked = sample.attrs.get(_OUTCOME_ATTRIBUTE) if hasattr(sample, "iloc") else None
    return marked or name_of(sample)


def note_outcome(column: Any, name: str) -> None:
    """Note on a pandas Series what it measures, which then survives its being renamed."""
    column.attrs = {**column.attrs, _OUTCOME_ATTRIBUTE: name}


def name_pair(x: Any, y: Any) -> dict[str, Any]:
    """Return two samples by name. Those without one are called "x" and "y"."""
    return _named([x, y], ["x", "y"])


def name_samples(samples: Any, at_least: int = 1) -> dict[str, Any]:
    """Return samples by name, from a mapping, a pandas groupby, a frame's columns or a list."""
    samples = split_groupby(as_numpy_or_pandas(samples))
    if is_table(samples):
        check_is_wide(samples)
    if is_table(samples) or isinstance(samples, Mapping):
        keys = list(samples.columns if is_table(samples) else samples)
        repeated = [name for name, count in Counter(map(str, keys)).items() if count > 1]
        if repeated:
            raise ValueError(f"Several samples are named {repeated[0]!r}. Rename them.")
        named = {str(key): samples[key] for key in keys}
    elif isinstance(samples, list | tuple):
        named = _named(samples, [f"sample {k}" for k in range(1, len(samples) + 1)])
    else:
        raise TypeError(
            "samples must be a list of samples, a mapping from names to samples or a data frame; "
            f"got a {type(samples).__name__}. Write [x] for one sample, or list(array) for the "
            "rows of an array."
        )
    if len(named) < at_least:
        raise ValueError(f"samples must hold at least {at_least}; got {len(named)}.")
    return named


def _named(samples: Sequence[Any], defaults: Sequence[str]) -> dict[str, Any]:
    """Key the samples by their names or `defaults`. A repeated name gets its default added."""
    names = [name_of(s) or default for s, default in zip(samples, defaults, strict=True)]
    return {
        name if names.count(name) == 1 else f"{name} ({default})": sample
        for name, default, sample in zip(names, defaults, samples, strict=True)
    }


def group_name(key: Any) -> Any:
    """Return a group's key as a plain Python value, and several keys as one text."""
    keys = [getattr(k, "item", lambda k=k: k)() for k in (key if type(key) is tuple else [key])]
    # A missing value turns a column of whole numbers into floats.
    keys = [int(k) if isinstance(k, float) and k.is_integer() else k for k in keys]
    return keys[0] if len(keys) == 1 else ", ".join(map(str, keys))


def marked_as_group(column: Any, name: Any) -> Any:
    """Note on a pandas Series that it is one group's rows, in whatever order the frame had them."""
    column.attrs = {**column.attrs, GROUP_ATTRIBUTE: str(name)}
    return column


def split_groupby(samples: Any) -> Any:
    """Return a pandas groupby of one column as a dict of Series, and anything else as it is."""
    kind = type(samples).__name__
    if kind in ("GroupBy", "LazyGroupBy", "TableGroupBy"):
        raise TypeError("Only pandas' groupby gives samples. Use sdx.groups(frame, value, by).")
    if kind not in ("SeriesGroupBy", "DataFrameGroupBy"):
        return samples
    parts = [(key, part) for key, part in samples if len(part)]
    if kind == "DataFrameGroupBy" and parts:
        keys = samples.keys if isinstance(samples.keys, list) else [samples.keys]
        named = [key for key in keys if np.isscalar(key)]
        columns = [name for name in parts[0][1].columns if name not in named]
        if len(columns) != 1:
            raise TypeError(
                f"The groupby has the columns {columns}. Select the outcome, as in "
                "frame.groupby(by)[value]."
            )
        parts = [(key, part[columns[0]]) for key, part in parts]
    return {group_name(key): marked_as_group(part, group_name(key)) for key, part in parts}


def check_is_wide(frame: Any) -> None:
    """Warn if a column that is about to be a sample looks like a code for groups; refuse text."""
    names, distinct = list(frame.columns), {}
    for name in names if len(set(names)) == len(names) else ():
        column = as_numpy_or_pandas(frame[name])[:: max(len(frame) // _ROWS_LOOKED_AT, 1)]
        if read_ordered(column) or read_durations(column, f"Sample {name!r}"):
            continue
        try:
            values = read_numbers(column, "")
        except TypeError:
            raise TypeError(
                f"Each column is taken as a sample, but {name!r} doesn't hold numbers. Select the "
                f"columns to compare. If it names groups, use sdx.groups(frame, value, {name!r}); "
                "if it holds ranked labels, make it an ordered categorical."
            ) from None
        distinct[name] = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(distinct) < 2:
        return
    code = min(distinct, key=lambda name: len(distinct[name][0]))
    outcome = max(distinct, key=lambda name: len(distinct[name][0]))
    (codes, counts), others = distinct[code], len(distinct[outcome][0])
    if not 2 <= len(codes) <= _MOST_GROUPS or (codes != np.floor(codes)).any():
        return
    is_binary = len(codes) == 2 and others >= 4 and counts.min() >= 0.1 * counts.sum()
    if is_binary or others >= 5 * len(codes):
        warn(
            f"Each column is taken as a sample, but {code!r} has only {len(codes)} different "
            f"values and looks like a code for groups. If so, compare sdx.groups(frame, "
            f"{outcome!r}, {code!r}). If not, pass dict(frame)."
        )
