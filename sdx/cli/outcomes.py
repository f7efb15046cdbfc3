"""Reads the samples' values onto one scale: numbers, one unit of time, or ordered categories."""

from __future__ import annotations

import argparse
import math
import re
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from sdx.cli.messages import tell
from sdx.cli.sources import Source
from sdx.files.cells.durations import NANOSECONDS, find_unit_column, time_unit
from sdx.files.cells.spelling import MISSING_NUMBERS, folded, parse_number
from sdx.files.errors import TableError, listing, quoted, shell_word

_MOST_LEVELS = 30
# A column called `unit` may also name wards or firms, which these never do.
_OTHER_UNITS = re.compile(r"(?i)[kmgt]i?b|bytes?|[km]?g|lbs?|[kcm]?m|usd|eur|gbp|%|\w+/(s|sec|op)")
_NO_WORD = re.compile(r"(?i)[-\d.,:/ t]{7,}|\d+:\d+|\W*[\d.,]+ ?\w*\W?|[=\[#].*|true|false")
_BOUND = re.compile(r"((?<![\w.,] )(?<![\w.,])-)?(\d+(?:[.,' ]\d+)*(?:e\+\d+)?|inf\b)([km]\b)?")
_BELOW = re.compile(r"[<\u2264]|\b(under|less|below|fewer|up to|at most|younger)\b")
_ABOVE = re.compile(r"[>\u2265]|\+|\b(over|more|above|at least|plus|up|older|greater|higher)\b")
_FILLERS = re.compile(r"\b(to|and|or|than|but|from|between|through)\b")


def read_outcomes(sources: list[Source], arguments: argparse.Namespace) -> list[Source]:
    """Fill in each source's values, and their unit or their levels if they have any."""
    if levels := arguments.levels:
        # Answers may hold commas themselves, so only a lone word is split.
        return _ranked(sources, levels if levels[1:] else levels[0].split(","))
    read = cache(lambda table, column: table.outcome(column, bool(arguments.frequencies)))
    found = []
    for source in sources:
        try:
            values, is_duration = read(source.table, source.column)
        except TableError as error:
            return _ranked(sources, _evident_order(sources, source, error))
        unit = "s" if is_duration else None
        found.append(replace(source, values=values[source.rows], unit=unit, is_raw=not unit))
    return _in_one_unit(found)


def _row_units(source: Source) -> np.ndarray | None:
    """The nanoseconds in each row's unit, if the source is durations or has a column of units."""
    if source.unit:
        return np.full(len(source.values), NANOSECONDS[source.unit])
    table = source.table
    if (column := find_unit_column(table.columns, source.column)) is None:
        return None
    levels = table.levels(column)
    codes, is_used = levels.codes[source.rows], ~np.isnan(source.values)
    units = [NANOSECONDS.get(time_unit(label) or "", 0) for label in levels.labels]
    sizes = np.array([*units, 0])[codes]
    if not sizes[is_used].any():
        return None
    for row in np.arange(len(table))[source.rows][is_used & (sizes == 0)][:1]:
        raise TableError(
            f"{table.source}, {table.locate(row)}, column {quoted(column)} is no unit of time, "
            "unlike in other rows; correct it, or leave such rows out with --where"
        )
    return np.where(is_used, sizes, sizes[is_used].min())


def _in_one_unit(sources: list[Source]) -> list[Source]:
    """Convert times to the smallest unit among them. Values in one unit stay as they are."""
    sizes = [_row_units(source) for source in sources]
    used = {int(size) for rows in sizes if rows is not None for size in np.unique(rows)}
    units = [unit for unit, size in NANOSECONDS.items() if size in used]
    if not units:
        _warn_of_other_units(sources)
        return sources
    if units[1:]:
        tell(f"note: the values are in {' and '.join(units)}, and were converted to {units[0]}.")
    converted = []
    for source, rows in zip(sources, sizes, strict=True):
        if rows is None:
            tell(f"warning: {source.name} has no unit, so its numbers are taken as {units[0]}.")
        elif (factors := rows // min(used)).max(initial=1) > 1:
            # 1.1 * 1000 is not 1100 in floating point, and would break a tie with it.
            values = np.array([float(f"{value:.15g}") for value in source.values * factors])
            source = replace(source, values=values, is_raw=False)
        converted.append(replace(source, unit=units[0]))
    return converted


def _warn_of_other_units(sources: list[Source]) -> None:
    """Warn if the rows have different units that are not of time, and so are not converted."""
    labels, name = set[str](), ""
    for source in sources:
        if column := find_unit_column(source.table.columns, source.column):
            levels, name = source.table.levels(column), column
            codes = np.unique(levels.codes[source.rows][~np.isnan(source.values)])
            labels |= {levels.labels[code] for code in codes if code >= 0}
    if len(labels) > 1 and any(map(_OTHER_UNITS.fullmatch, labels)):
        tell(
            f"warning: by the column {name!r}, the values are in different units "
            f"({listing(sorted(labels), 6)}), and were tested as they are. Convert them, or keep "
            "one unit with --where."
        )


def _ranked(sources: list[Source], levels: list[str]) -> list[Source]:
    """Replace each value by its rank from 1 among `levels`, which must name every value."""
    if len(set(map(folded, levels))) < max(len(levels), 2):
        raise ValueError("--levels needs two or more different answers, from lowest to highest.")
    ranked = []
    for source in sources:
        found = source.table.levels(source.column)
        ranks = np.full(len(found.labels) + 1, np.nan)
        for rank, level in enumerate(levels, 1):
            with suppress(TableError):  # Nobody may have given this answer.
                ranks[found.find(level)] = rank
        codes = found.codes[source.rows]
        for code in codes[(codes >= 0) & np.isnan(ranks[codes])][:1]:
            raise _unranked(source, found.labels[code], "is not among --levels; add it there")
        labels = tuple(level.strip() for level in levels)
        ranked.append(replace(source, values=ranks[codes], levels=labels, is_raw=False))
    return ranked


def _unranked(source: Source, label: str, fault: str) -> TableError:
    return TableError(
        f"{source.table.source}, column {quoted(source.column)}: {quoted(label)} {fault}, or give "
        f"--missing={shell_word(f'{source.column}={label}')} if it is no answer"
    )


def _evident_order(sources: list[Source], unread: Source, error: TableError) -> list[str]:
    """The order of brackets, given the `error` from reading `unread` as numbers.

    Answers in words get an error that names --levels. For anything else `error` is raised.
    """
    try:
        found = [label for s in sources for label in s.table.levels(s.column).labels]
    except TableError:
        raise error from None
    labels = list({folded(label): label for label in found}.values())
    if len(labels) > 10 * _MOST_LEVELS:
        raise error
    if ordered := order_brackets(labels):
        return ordered
    others = [label for label in labels if not re.search(r"\d", label)]
    if 0 < 2 * len(others) < len(labels) and order_brackets(list(set(labels) - set(others))):
        raise _unranked(unread, others[0], "is no bracket; give the order with --levels")
    words = [
        label
        for label in unread.table.levels(unread.column).labels
        if folded(label) not in MISSING_NUMBERS
    ]
    # Dates, durations and numbers with a slip have errors of their own.
    if 2 * sum(not _NO_WORD.fullmatch(word) for word in words) <= len(words):
        raise error
    table, levels = unread.table, unread.table.levels(unread.column)
    line = table.locate(int(np.argmax(levels.codes == levels.labels.index(words[0]))))
    place = f"{table.source}, {line}, column {quoted(unread.column)}: {quoted(words[0])}"
    if len(words) > _MOST_LEVELS:
        raise TableError(f"{place} is text, like most of the column; choose another column")
    raise TableError(
        f"{place} is not a number. If these are answers, give their order from lowest to highest, "
        f"by rearranging: --levels {' '.join(map(shell_word, words))}"
    )


def order_brackets(labels: list[str]) -> list[str] | None:
    """Sort labels such as "Under $10,000", "10-19", "(20, 30]" and "65+" by their bounds.

    Return None unless all are brackets or single numbers, in one unit, and none overlap.
    """
    words = (_FILLERS.sub(" ", _BOUND.sub(" ", folded(label))) for label in labels)
    words = (_ABOVE.sub(" ", _BELOW.sub(" ", text)) for text in words)
    if len({word.rstrip("s") for text in words for word in re.findall(r"[^\W\d]+", text)}) > 1:
        return None
    for mark in ".,":
        bounds = {label: found for label in labels if (found := _bounds(label, mark))}
        ordered = sorted(bounds.values())
        is_apart = all(a[1] <= b[0] and a != b for a, b in pairwise(ordered))
        # Counts may end in "5+", but one "<0.5" among measurements makes no brackets of them.
        is_capped = len(labels) <= _MOST_LEVELS and any(high == math.inf for _, high in ordered)
        are_ranges = 2 * sum(low < high for low, high in ordered) >= len(labels)
        if len(bounds) == len(labels) > 1 and is_apart and (are_ranges or is_capped):
            return sorted(labels, key=bounds.__getitem__)
    return None


def _bounds(label: str, mark: str) -> tuple[float, float] | None:
    """The lower and the upper end of a bracket, with the decimal `mark`."""
    text = re.sub(r"[$\u00a3\u20ac%]", "", folded(label))
    if interval := re.fullmatch(r"[(\[]([^,]+),([^,]+)[)\]]", text):
        text = f"{interval[1]} ; ({interval[2].strip()})"
    ends = []
    for sign, digits, suffix in _BOUND.findall(text):
        number = parse_number(digits, mark)
        size = math.inf if digits == "inf" else number.value if number else math.nan
        ends.append(size * (-1 if sign else 1) * {"k": 1e3, "m": 1e6}.get(suffix, 1))
    if len(ends) == 1:
        low = -math.inf if _BELOW.search(text) else ends[0]
        ends = [low, math.inf if low > -math.inf and _ABOVE.search(text) else ends[0]]
    return (ends[0], ends[1]) if len(ends) == 2 and ends[0] <= ends[1] else None
