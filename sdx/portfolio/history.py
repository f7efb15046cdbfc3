"""The assets' and the benchmark's returns: read, checked, and split for a hold-out."""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdx._arguments import check_choice, check_number, is_integer, warn
from sdx.backend.libraries import to_host
from sdx.samples.naming import name_of
from sdx.samples.observed import is_misaligned
from sdx.samples.values import is_table, read_numbers

Floats = NDArray[np.float64]

FEWEST_HELD_OUT = 8
"""One period for each block of the test."""


@dataclass(frozen=True)
class History:
    """`returns` (periods, assets) and `benchmark` (periods,). `assets` is `labels` as text."""

    returns: Floats
    benchmark: Floats
    assets: tuple[str, ...]
    labels: tuple[Any, ...] | None
    benchmark_name: str | None
    newest_first: bool
    omitted: int = 0

    def rows(self, which: Any) -> History:
        return replace(self, returns=self.returns[which], benchmark=self.benchmark[which])


def floats(value: Any, label: str) -> Floats:
    return np.asarray(to_host(read_numbers(value, label)), dtype=np.float64)


def read_history(returns: Any, benchmark: Any, nan_policy: str) -> History:
    """Read and check the returns and the benchmark, which may be the name of a column."""
    check_choice("nan_policy", nan_policy, ("raise", "omit"))
    labels, name = None, name_of(benchmark)
    if is_table(returns) or isinstance(returns, Mapping):
        columns = _columns(returns)
        if isinstance(benchmark, str):
            name = check_choice("benchmark", benchmark, list(map(str, columns)))
            benchmark = columns.pop(next(label for label in columns if str(label) == name))
        labels, matrix, index = tuple(columns), _stack(columns), _shared_index(columns)
    elif isinstance(benchmark, str):
        raise TypeError("benchmark can be a column's name only if returns is a data frame.")
    else:
        matrix, index = floats(returns, "returns"), None
    if matrix.ndim != 2 or not matrix.shape[1]:
        raise ValueError(
            "returns must have a row for each period and a column for each asset; got the shape "
            f"{matrix.shape}."
        )
    series = _benchmark(benchmark, matrix.shape)
    if is_misaligned(index, _index_of(benchmark)):
        raise ValueError(
            "benchmark has another index than returns, and periods are matched by position. "
            "Align them first, for example with returns.align(benchmark, join='inner', axis=0)."
        )
    unnamed = (f"asset {k}" for k in range(1, matrix.shape[1] + 1))
    assets = tuple(map(str, labels or unnamed))
    history = _complete(
        History(matrix, series, assets, labels, name, _runs_backwards(index)), nan_policy
    )
    _warn_if_prices(history)
    return history


def split(history: History, holdout: Any) -> tuple[History, History | None]:
    """Return the periods to fit on, and the later ones to test on (None without `holdout`)."""
    if holdout is None:
        return history, None
    periods = len(history.benchmark)
    if is_integer(holdout):
        held = int(holdout)
    elif 0 < check_number("holdout", holdout) < 1:
        held = round(holdout * periods)
    else:
        raise ValueError(
            "holdout must be a share between 0 and 1, such as 0.3, or an integer number of "
            f"periods; got {holdout!r}."
        )
    if not FEWEST_HELD_OUT <= held <= periods - 2:
        raise ValueError(
            f"holdout would keep back {held:,} of {periods:,} periods. The test needs at least "
            f"{FEWEST_HELD_OUT}, and the fit at least 2 others."
        )
    if history.newest_first:
        warn(
            "The dates run backwards, so the hold-out is the oldest periods and the weights are "
            "fitted on later ones. Sort the rows oldest first."
        )
    return history.rows(slice(-held)), history.rows(slice(-held, None))


def first_names(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")


def _columns(table: Any) -> dict[Any, Any]:
    labels = list(table.columns if is_table(table) else table)
    for name, count in Counter(map(str, labels)).items():
        if count > 1:
            raise ValueError(f"{count} columns of returns are named {name!r}. Rename them.")
    return {label: table[label] for label in labels}


def _stack(columns: dict[Any, Any]) -> Floats:
    """Return the columns as one matrix (periods, assets)."""
    read = [
        floats(values, f"The column {str(label)!r} of returns") for label, values in columns.items()
    ]
    for label, column in zip(columns, read, strict=True):
        if column.ndim != 1 or column.shape != read[0].shape:
            raise ValueError(
                "The columns of returns must be flat and of one length, but "
                f"{str(label)!r} has the shape {column.shape}."
            )
    return np.stack(read, axis=1) if read else np.empty((0, 0))


def _index_of(column: Any) -> Any:
    return column.index if hasattr(column, "iloc") else None


def _shared_index(columns: dict[Any, Any]) -> Any:
    indexes = [index for index in map(_index_of, columns.values()) if index is not None]
    if any(is_misaligned(indexes[0], other) for other in indexes[1:]):
        raise ValueError("The Series in returns differ in their index. Join them in a data frame.")
    return indexes[0] if indexes else None


def _runs_backwards(index: Any) -> bool:
    """Whether a pandas index holds dates from the newest to the oldest."""
    if index is None or len(index) < 2 or isinstance(index[0], numbers.Number | str | tuple):
        return False
    return bool(index.is_monotonic_decreasing and not index.is_monotonic_increasing)


def _benchmark(benchmark: Any, shape: tuple[int, ...]) -> Floats:
    """Read the benchmark as (periods,), for returns of `shape`."""
    series = floats(benchmark, "benchmark")
    if series.ndim == 2 and series.shape[1] == 1:
        series = series[:, 0]
    if series.ndim != 1:
        raise ValueError(
            f"benchmark must be one return for each period; got the shape {series.shape}."
        )
    if len(series) != shape[0]:
        cure = "Give both for the same periods."
        if len(series) == shape[1]:
            cure = (
                "Periods are rows: transpose returns, or pass returns @ benchmark if the "
                "benchmark holds weights."
            )
        raise ValueError(
            f"benchmark has a length of {len(series):,}, but returns has {shape[0]:,} periods. "
            + cure
        )
    return series


def _complete(history: History, nan_policy: str) -> History:
    """Refuse infinite returns, and refuse or drop the periods with a missing one."""

    def holders(in_returns: Any, in_benchmark: Any) -> str:
        assets = [repr(history.assets[k]) for k in np.flatnonzero(in_returns.any(axis=0))]
        return first_names(["the benchmark"] * bool(in_benchmark.any()) + assets)

    if infinite := holders(np.isinf(history.returns), np.isinf(history.benchmark)):
        raise ValueError(f"Some returns are infinite, in {infinite}. Correct or remove them.")
    gaps = np.isnan(history.returns), np.isnan(history.benchmark)
    incomplete = gaps[0].any(axis=1) | gaps[1]
    omitted = int(incomplete.sum())
    if omitted and nan_policy == "raise":
        raise ValueError(
            f"Returns are missing in {omitted:,} of {len(incomplete):,} periods, first in period "
            f"{incomplete.argmax() + 1:,}, for {holders(*gaps)}. Fill them in, drop those assets, "
            "or pass nan_policy='omit' to leave those periods out."
        )
    if len(incomplete) - omitted < 2:
        cause = f" Returns are missing for {holders(*gaps)}." if omitted else ""
        raise ValueError(
            f"returns has {len(incomplete) - omitted} complete period(s), and needs at least 2."
            + cause
        )
    return replace(history.rows(~incomplete), omitted=omitted) if omitted else history


def _warn_if_prices(history: History) -> None:
    """Warn if most assets are positive and slow-moving. One alone may be an interest rate."""
    positive = history.returns[:, (history.returns > 0).all(axis=0)]
    slow = np.diff(positive, axis=0).var(axis=0) < 0.3 * positive.var(axis=0)
    if len(positive) >= 30 and slow.sum() > len(history.assets) / 2:
        warn(
            "Most assets are always positive and move slowly, as prices do. The portfolio needs "
            "returns: convert prices first."
        )
