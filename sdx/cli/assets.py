"""Reads the returns of a portfolio's assets and benchmark, and tells dates from assets."""

from __future__ import annotations

import argparse
import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sdx.cli.diagnostics import TIME_NAME, code_warnings, long_return_warning
from sdx.cli.messages import tell
from sdx.cli.output import PreprocessingLog
from sdx.cli.preprocessing import take_returns
from sdx.cli.sources import Source
from sdx.files.cells.column import Floats
from sdx.files.cells.dates import as_dates, as_iso
from sdx.files.errors import TableError, counted, quoted
from sdx.files.joining import in_order
from sdx.files.table import Table

_NUMBER = re.compile(r"[-+(\u2212$\u20ac\u00a3]*[\d,' ]*[.,]?\d+(?:[eE].*|\s*[%)\u20ac])?")
_SHORTEST_COUNTER = 12  # Fewer returns than this may rise throughout by chance.


def read_returns(table: Table, arguments: argparse.Namespace, log: PreprocessingLog) -> Any:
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
        ordered = _oldest_first(table, periods, log)
        rows = _priced(found, ordered, log) if arguments.omit_missing else ordered
        if gap := long_return_warning(found[0], ordered, rows):
            tell(f"warning: {gap}")
        found = [replace(source, rows=rows, values=source.values[rows]) for source in found]
        found = take_returns(found, arguments.returns, False, log)
    elif periods and not np.isnan(periods.times).any():
        index = pd.to_timedelta(np.unique(periods.times, return_inverse=True)[1], unit="s")
    return pd.DataFrame({source.name: source.values for source in found}, index=index)


def _benchmark(table: Table, name: str | None) -> str:
    """The column that --benchmark names, by default the one called benchmark."""
    try:
        return table.resolve(name or "benchmark")
    except TableError as error:
        if name:
            raise
        raise TableError(f"Name the returns to beat with --benchmark COLUMN: {error}") from None


def _is_asset(table: Table, name: str, calendar: list[str]) -> bool:
    """Whether a column holds returns. One of dates or words is passed over with a note."""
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


def _oldest_first(table: Table, periods: Periods | None, log: PreprocessingLog) -> Any:
    """The rows in time order, since prices that run backwards give returns of the wrong sign."""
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
    log.add("sorted_by", periods.column, f"Sorted by {periods.column}, oldest first.")
    # Where a column of years runs backwards, so do the rows within each year.
    return rows[::-1][np.argsort(periods.times[::-1], kind="stable")]


def _priced(found: list[Source], rows: Any, log: PreprocessingLog) -> Any:
    """The rows that have every price. The next return spans a gap, for all assets alike."""
    is_incomplete = np.any([np.isnan(source.values[rows]) for source in found], axis=0)
    if dropped := int(is_incomplete.sum()):
        if len(rows) - dropped < 3:
            emptiest = max(found, key=lambda source: np.isnan(source.values).sum())
            raise TableError(
                f"fewer than 3 rows have every price, and {quoted(emptiest.name)} lacks the "
                "most; name the assets to use"
            )
        line = f"Dropped {counted(dropped, 'row')} where a price is missing."
        log.add("incomplete", dropped, line)
    return rows[~is_incomplete]


class Periods(NamedTuple):
    """A column that tells the order of the rows in time."""

    column: str
    # Greater is later.
    times: Floats
    # A row and what is wrong with its date, if the dates give no sure order.
    fault: tuple[int, str] | None = None


def find_periods(
    table: Table, names: list[str], are_prices: bool
) -> tuple[list[str], Periods | None]:
    """Those of `names` that hold dates or row numbers, and the one that best tells the time."""
    dates, counters, parts = [], [], []
    for name in names:
        try:
            values = table.numbers(name, quietly=True)
        except TableError:
            dates += _dates(table, name)
            continue
        present = values[~np.isnan(values)]
        if not present.size or np.ptp(present) < 1:
            continue
        is_whole, is_named = (present == present.round()).all(), TIME_NAME.fullmatch(name)
        steps = np.diff(present)
        runs_one_way = (steps >= 0).all() or (steps <= 0).all()
        # An index of cash only rises too, but not in whole numbers.
        counts = len(values) >= _SHORTEST_COUNTER and (is_whole or not are_prices)
        may_be_dates = is_whole and (is_named or counts or runs_one_way)
        if may_be_dates and (compact := _dates(table, name)):
            dates += compact
        elif runs_one_way and (is_named or counts or (is_whole and name == "v1")):
            gaps = [(int(row), "is empty; fill it in") for row in np.flatnonzero(np.isnan(values))]
            counters.append(Periods(name, values, next(iter(gaps), None)))
        elif is_whole and is_named:
            parts.append(name)  # Such as the month beside a column of years.
    dates.sort(key=lambda periods: periods.fault is not None)
    # Row numbers start at 0 or 1, whichever way time runs.
    counters.sort(key=lambda p: (not TIME_NAME.fullmatch(p.column), p.times[0] <= 1))
    found = dates + counters
    return [periods.column for periods in found] + parts, next(iter(found), None)


def _dates(table: Table, name: str) -> list[Periods]:
    """The column as periods, if most of it is dates, or quarters or weeks after their year."""
    texts = [text or "" for text in table.labels(name)]

    def is_period(text: str) -> bool:
        is_quarter = not text.isdecimal() and text[:4].isdecimal() and in_order([text])[1]
        return bool(as_iso(text, True, True) or as_iso(text, False, True)) or is_quarter

    faulty = [row for row, text in enumerate(texts) if not is_period(text)]
    if 2 * len(faulty) >= len(texts):
        return []
    if faulty:
        fault = f"is {quoted(texts[faulty[0]])}, which is no date; correct it"
        return [Periods(name, np.full(len(texts), np.nan), (faulty[0], fault))]
    spellings = [as_dates(texts, day_first, compact=True) for day_first in (False, True)]
    readings = [np.unique(iso or texts, return_inverse=True)[1].astype(float) for iso in spellings]
    # Where the day or the month may come first, the reading that is in order is the one meant.
    ordered = [ranks for ranks in readings if len(np.unique(np.sign(np.diff(ranks)))) == 1]
    times = (ordered or readings)[0]
    is_sure = np.array_equal(readings[0], readings[1]) and (spellings[0] or in_order(texts)[1])
    if len(firsts := np.unique(times, return_index=True)[1]) < len(times):
        row = int(np.setdiff1d(np.arange(len(times)), firsts)[0])
        return [Periods(name, times, (row, f"repeats {quoted(texts[row])}; give one row a date"))]
    if not is_sure and not (ordered and spellings[0]):
        fault = "may start with the day or the month; write the dates year first, as 2024-01-31"
        return [Periods(name, times, (0, fault))]
    return [Periods(name, times)]
