"""From a file to the returns of a portfolio's assets and its benchmark."""

from __future__ import annotations

import argparse
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sdx.cli.account import Account
from sdx.cli.doubts import code_warnings
from sdx.cli.messages import tell
from sdx.cli.periods import Periods, find_periods
from sdx.cli.series import take_returns
from sdx.cli.sources import Source
from sdx.files.errors import TableError, counted, quoted
from sdx.files.table import Table

_NUMBER = re.compile(r"[-+(\u2212$\u20ac\u00a3]*[\d,' ]*[.,]?\d+(?:[eE].*|\s*[%)\u20ac])?")


def read_returns(table: Table, arguments: argparse.Namespace, account: Account) -> Any:
    """A frame whose first column is the benchmark, and whose index tells which way time runs."""
    benchmark = _benchmark(table, arguments.benchmark)
    named = [table.resolve(name) for name in arguments.columns]
    if benchmark in named:
        raise ValueError(f"{benchmark!r} is the benchmark. Take it out of the assets.")
    others = [name for name in table.columns if name not in (benchmark, *named)]
    calendar, periods = find_periods(table, others, are_prices=bool(arguments.returns))
    assets = named or [name for name in others if _is_asset(table, name, calendar)]
    if not assets:
        raise ValueError(f"{table.source} has no column of returns besides the benchmark.")
    found = [
        Source(name, arguments.file, table, name, slice(None), table.numbers(name))
        for name in (benchmark, *assets)
    ]
    for note in table.notes:
        tell(f"note: {note}")
    for warning in code_warnings(found):
        tell(f"warning: {warning}")
    index = None
    if arguments.returns:
        rows = _oldest_first(table, periods, account)
        if arguments.omit_missing:
            rows = _priced(found, rows, account)
        found = [replace(source, rows=rows, values=source.values[rows]) for source in found]
        found = take_returns(found, arguments.returns, False, account)
    elif periods and not np.isnan(periods.times).any():
        index = pd.to_timedelta(np.unique(periods.times, return_inverse=True)[1], unit="s")
    return pd.DataFrame({source.name: source.values for source in found}, index=index)


def _benchmark(table: Table, name: str | None) -> str:
    try:
        return table.resolve(name or "benchmark")
    except TableError as error:
        if name:
            raise
        raise TableError(f"Name the returns to beat with --benchmark COLUMN: {error}") from None


def _is_asset(table: Table, name: str, calendar: list[str]) -> bool:
    if name in calendar:
        tell(f"note: {name!r} holds dates or row numbers, so it is no asset.")
        return False
    try:
        table.numbers(name)
    except TableError:
        # One bad cell among numbers is an error, and must not cost an asset.
        if any(_NUMBER.fullmatch(text) for text in table.labels(name) if text):
            raise
        tell(f"note: {name!r} holds no numbers, so it is no asset.")
        return False
    return True


def _oldest_first(table: Table, periods: Periods | None, account: Account) -> Any:
    """Prices that run backwards would give returns of the wrong sign."""
    rows = np.arange(len(table))
    if periods is None:
        tell("note: found no dates, so --returns takes the first row for the oldest.")
        return rows
    if periods.fault:
        row, fault = periods.fault
        raise TableError(
            f"--returns needs the rows in time order, but {table.source}, {table.locate(row)}, "
            f"column {quoted(periods.column)} {fault}"
        )
    if (np.diff(periods.times) >= 0).all():
        return rows
    account.add("sorted_by", periods.column, f"Sorted by {periods.column}, oldest first.")
    # Where a column of years runs backwards, so do the rows within each year.
    return rows[::-1][np.argsort(periods.times[::-1], kind="stable")]


def _priced(found: list[Source], rows: Any, account: Account) -> Any:
    """As after --on, the next return spans the gap, for all assets alike."""
    is_incomplete = np.any([np.isnan(source.values[rows]) for source in found], axis=0)
    if dropped := int(is_incomplete.sum()):
        if len(rows) - dropped < 3:
            emptiest = max(found, key=lambda source: np.isnan(source.values).sum())
            raise TableError(
                f"fewer than 3 rows have every price, and {quoted(emptiest.name)} lacks the "
                "most; name the assets to use"
            )
        line = f"Dropped {counted(dropped, 'row')} where a price is missing."
        account.add("incomplete", dropped, line)
    return rows[~is_incomplete]
