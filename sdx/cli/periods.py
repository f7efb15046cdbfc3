"""Finds the columns that count a table's periods, among those that could be assets."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdx.cli.doubts import TIME_NAME
from sdx.files.cells.column import Floats
from sdx.files.cells.dates import as_dates, as_iso
from sdx.files.errors import TableError, quoted
from sdx.files.joining import in_order
from sdx.files.table import Table

_SHORTEST_COUNTER = 12  # Fewer returns than this may rise throughout by chance.


class Periods(NamedTuple):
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
    dates.sort(key=lambda own: own.fault is not None)
    # Row numbers start at 0 or 1, whichever way time runs.
    counters.sort(key=lambda own: (not TIME_NAME.fullmatch(own.column), own.times[0] <= 1))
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
    readings = [np.unique(own or texts, return_inverse=True)[1].astype(float) for own in spellings]
    # Where the day or the month may come first, the reading that is in order is the one meant.
    ordered = [own for own in readings if len(np.unique(np.sign(np.diff(own)))) == 1]
    times = (ordered or readings)[0]
    is_sure = np.array_equal(readings[0], readings[1]) and (spellings[0] or in_order(texts)[1])
    if len(firsts := np.unique(times, return_index=True)[1]) < len(times):
        row = int(np.setdiff1d(np.arange(len(times)), firsts)[0])
        return [Periods(name, times, (row, f"repeats {quoted(texts[row])}; give one row a date"))]
    if not is_sure and not (ordered and spellings[0]):
        fault = "may start with the day or the month; write the dates year first, as 2024-01-31"
        return [Periods(name, times, (0, fault))]
    return [Periods(name, times)]
