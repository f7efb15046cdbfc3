"""Notes and warnings about the rows that a command has read: their codes, dates and order."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from sdx.cli.sources import Source
from sdx.files.cells.column import Floats, Indices
from sdx.files.cells.dates import as_dates, is_date
from sdx.files.errors import TableError, shell_word
from sdx.files.joining import in_order, normalized_keys
from sdx.files.layout.header import is_word
from sdx.files.table import Table
from sdx.inference.serial_dependence import VALUES_LOOKED_AT

TIME_NAME = re.compile(
    r"(?i)(.*[ _.])?(dat(e|es|um)|day|week|month|quarter|year|period|yyyymm(dd)?)"
)
_STAMP_NAME = re.compile(r"(?i)unix|epoch|time|date|^ts?$")
_TIMING_NAME = re.compile(
    r"(?i)laten|elapsed|duration|time|delay|rtt|throughput|(\b|_)([nm]s|sec(ond)?s|p\d\d+)(\b|_)"
)
_ID_NAME = re.compile(r"(?i)(.*[ _.])?(id|subject|participant)")


def reading_warnings(found: list[Source], arguments: argparse.Namespace) -> list[str]:
    """Warn about the rows as they were read, before any join or returns."""
    others = (arguments.weights, arguments.controls, getattr(arguments, "covariates", None))
    warnings = code_warnings(found, [column for given in others for column in given or ()])
    if arguments.on is None:
        warnings += _unsorted(found) if arguments.returns else ()
        warnings += _unmatched(found, arguments) if arguments.paired else ()
    return list(dict.fromkeys(warnings))


def code_warnings(found: list[Source], other_columns: Sequence[str] = ()) -> list[str]:
    """Warn of codes for missing data in the samples, and in other columns of their rows."""
    warnings = []
    for table, column in dict.fromkeys((source.table, source.column) for source in found):
        sharing = [source for source in found if (source.table, source.column) == (table, column)]
        if raw := [source.values for source in sharing if source.is_raw]:
            warnings += table.code_warnings(column, np.concatenate(raw))
        for other in other_columns:
            with suppress(TableError):  # A covariate may be text.
                values = table.numbers(other)
                warnings += table.code_warnings(
                    other, np.concatenate([values[s.rows] for s in sharing])
                )
        warnings += table.missing.warnings()
    warnings += [
        f"--missing {entry} names no column, so it is taken as a cell's text"
        for entry in found[0].table.missing.unplaced
        if all(entry in source.table.missing.unplaced for source in found)
    ]
    return list(dict.fromkeys(warnings))


def date_column(source: Source) -> str | None:
    """The column that dates a sample's rows, judged by its first cell, its name or its numbers."""
    table = source.table
    texts = {name: text for name, text in table.first_texts().items() if name != source.column}
    dated = [name for name, text in texts.items() if is_date(text)]
    named = [name for name in texts if TIME_NAME.fullmatch(name)]
    # Kenneth French's tables start with a nameless column of 192607 and the like.
    is_nameless = "v1" in texts and not dated + named
    if is_nameless and re.fullmatch(r"(19|20)(\d\d){1,3}", table.labels("v1")[0] or ""):
        return "v1"
    numeric = (name for name, text in texts.items() if not is_word(text))
    stamped = (name for name in numeric if _unix_seconds(table, name) is not None)
    return next(chain(dated, named if len(named) == 1 else [], stamped), None)


def _unix_seconds(table: Table, name: str) -> Floats | None:
    """A column's Unix times in seconds, if it holds such, in seconds or down to nanoseconds.

    Volumes can be as large, so the column must have a name for a time, or run one way.
    """
    with suppress(TableError):
        values = table.numbers(name, quietly=True)
        present = values[~np.isnan(values)]
        steps = np.diff(present)
        is_counter = len(steps) >= 12 and ((steps > 0).all() or (steps < 0).all())
        for per_second in (1, 1e3, 1e6, 1e9) if is_counter or _STAMP_NAME.search(name) else ():
            # From 1980 to 2100.
            if len(steps) and 3e8 < present.min() / per_second < present.max() / per_second < 4.1e9:
                return values / per_second
    return None


def long_return_warning(source: Source, ordered: Indices, kept: Indices) -> str | None:
    """A warning if a return spans far more rows or days than the others do.

    `ordered` are the sample's rows from the oldest on, and `kept` those that have every price.
    """
    if len(kept) < 3:
        return None
    table, places = source.table, np.empty(len(source.table))
    places[ordered] = np.arange(len(ordered))
    spans = [(np.diff(places[kept]), 10, "rows")]
    if column := date_column(source):
        if (seconds := _unix_seconds(table, column)) is not None:
            spans.append((np.diff(seconds[kept]) / 86400, 31, "days"))
        elif dates := as_dates([t or "" for t in table.labels(column)[kept]], False, compact=True):
            days = np.array([date[:10] for date in dates], dtype="datetime64[D]")
            spans.append((np.diff(days).astype(float), 31, "days"))
    for lengths, least, unit in spans:
        # Weekends and nights recur, and so are among the usual spans.
        usual = np.quantile(np.abs(lengths), 0.95, method="lower")
        if lengths[longest := int(lengths.argmax())] > max(least, 5 * usual):
            return (
                f"{table.source}: one return spans {lengths[longest]:,.0f} {unit}, from "
                f"{table.locate(kept[longest])} to {table.locate(kept[longest + 1])}, since prices "
                "are missing between them. It counts like any other; keep one side of the gap "
                "with --where."
            )
    return None


def _id_column(source: Source) -> str | None:
    return next(filter(_ID_NAME.fullmatch, source.table.columns), None)


def _unsorted(found: list[Source]) -> Iterator[str]:
    """Warn of each sample whose dates do not ascend, since its returns would be wrong."""
    for source in found:
        if (column := date_column(source)) is None:
            continue
        texts = [source.keyed([column]).texts()]
        readings = [
            [key for (key,) in normalized_keys(texts, day_first)[0] if key]
            for day_first in (False, True)
        ]
        if all(in_order(keys)[1] and in_order(keys)[0] != keys for keys in readings):
            yield (
                f"--returns goes down the rows, but those of {source.table.source} are not in "
                f"the order of {column}; --on {shell_word(column)} sorts them"
            )


def _unmatched(found: list[Source], arguments: argparse.Namespace) -> Iterator[str]:
    """Warn if rows that --paired matches by position have different dates or ids."""
    if not arguments.by and len({source.table for source in found}) == 1:
        return
    for find in (date_column, _id_column):
        columns = [column for source in found if (column := find(source))]
        if len(columns) < len(found):
            continue
        pairs = zip(found, columns, strict=True)
        first, *others = normalized_keys([s.keyed([column]).texts() for s, column in pairs])
        for source, keys in zip(found[1:], others, strict=True):
            # Before and after have other dates by design, and rows may just be numbered.
            may_differ = arguments.by or find is _id_column
            if keys == first or (may_differ and 2 * len(set(keys) & set(first)) < len(first)):
                continue
            on = "=".join({column.casefold(): column for column in columns}.values())
            yield (
                f"--paired matches rows by their order, but {found[0].name} and {source.name} "
                f"differ in {columns[0]}; --on {shell_word(on)} matches them by it"
            )
            return


def advise(found: list[Source], arguments: argparse.Namespace, result: Any) -> list[str]:
    """Return notes on how the rows were paired, and on prices that were tested as levels."""
    notes = []
    is_split = arguments.by or len({source.path for source in found}) > 1
    if result.paired and is_split and arguments.on is None:
        notes.append("--paired matches the samples' rows by their order in the file.")
    if not result.paired and arguments.on is not None:
        notes.append("--on has matched the rows, but only --paired makes the test use that.")
    is_designed = arguments.cluster or arguments.strata or arguments.replicate_weights
    for source in () if is_designed or arguments.frequencies or arguments.returns else found:
        series = first_values(source)
        # Latencies drift as prices do, but their returns would answer another question.
        is_timing = source.unit or _TIMING_NAME.search(source.column)
        if is_timing or source.levels or getattr(arguments, "lower_is_better", False):
            continue
        if looks_like_levels(series, is_dated=True) and (
            looks_like_levels(series, is_dated=False) or date_column(source)
        ):
            notes.append(
                f"{_name(source, arguments)} looks like prices or index levels, which were tested "
                "as they are. To compare their returns, give --returns log or --returns simple."
            )
            break
    return notes


def first_values(source: Source) -> Any:
    """The first values that are not missing, as many as the checks of a series look at."""
    values = source.values[:VALUES_LOOKED_AT]
    return values[~np.isnan(values)]


@np.errstate(all="ignore")
def looks_like_levels(series: Any, is_dated: bool) -> bool:
    """Whether positive values wander in small steps, as prices do."""
    # Interest rates wander too, but are returns already.
    if series.size < 10 or series.min() <= 0 or series.max() < 0.5:
        return False
    steps = np.diff(series)
    moves = steps[steps != 0]
    # A column that is merely sorted moves one way.
    if 2 * moves.size <= steps.size or not (is_dated or 0.1 < (moves > 0).mean() < 0.9):
        return False
    # Von Neumann's ratio is 2 for independent values, and about 10/n for a random walk.
    ratio = (steps**2).mean() / series.var()
    is_smooth = ratio < max(0.01, min(0.7, 60 / series.size))
    return bool(is_smooth and np.median(np.abs(steps) / series[1:]) < 0.1)


def _name(source: Source, arguments: argparse.Namespace) -> str:
    return f"{source.column} where {arguments.by} is {source.name}" if arguments.by else source.name
