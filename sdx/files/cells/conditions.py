"""Parses a `--where` condition and applies it. Nothing in it is ever evaluated as code."""

import operator
import re
from typing import NamedTuple

import numpy as np

from sdx.files.cells.categories import EXACT_INTEGERS, find_levels
from sdx.files.cells.column import Column, Indices, Mask
from sdx.files.cells.dates import as_dates, as_iso
from sdx.files.cells.durations import parse_duration
from sdx.files.cells.numbers import NumberReader
from sdx.files.cells.spelling import MISSING_LABELS, folded, parse_number
from sdx.files.errors import TableError, quoted

_OPERATORS = {
    "==": operator.eq,
    "=": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_QUOTED = r""""[^"]*"|'[^']*'|`[^`]*`"""
_BARE = r"""[^\s"'`<>=!](?:[^<>=!]*?[^\s<>=!])??"""
# "and" joins only where a comparison follows, so a value may be Trinidad and Tobago.
_COMPARISON = re.compile(
    rf"\s*({_QUOTED}|{_BARE})\s*({'|'.join(_OPERATORS)})\s*({_QUOTED}|{_BARE})"
    rf"(?:\s*\Z|(?:\s+and\s|\s*&&?)(?=\s*(?:{_QUOTED}|(?:(?!\sand\s|\s&).)+?)\s*[<>=!]))",
    re.IGNORECASE,
)
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([ t][\d:.+z-]+)?)?")
_PERIOD = re.compile(r"\d{4}[- ]?([qhs]\d|w\d\d)")


class Comparison(NamedTuple):
    """One comparison of a condition, such as `age >= 18`."""

    column: str
    operator: str
    value: str
    is_quoted: bool


def parse_condition(condition: str) -> list[Comparison]:
    """Split a condition into the comparisons that "and" joins."""
    comparisons: list[Comparison] = []
    position = 0
    while position < len(condition) or not comparisons:
        match = _COMPARISON.match(condition, position)
        if match is None:
            raise TableError(
                f"--where cannot read {quoted(condition)}; write comparisons (== != < <= > >=) "
                """joined by "and", such as: age >= 18 and region == 'North'"""
            )
        column, value = (t[1:-1] if t[0] in "\"'`" else t for t in (match[1], match[3]))
        comparisons.append(Comparison(column, match[2], value, value != match[3]))
        position = match.end()
    return comparisons


def matches(comparison: Comparison, column: Column, rows: Indices, reader: NumberReader) -> Mask:
    """Return which of `rows` meet the comparison. A missing cell meets none."""
    _, symbol, text, is_quoted = comparison
    compare = _OPERATORS[symbol]
    is_equality = compare in (operator.eq, operator.ne)
    if (mask := _matches_time(comparison, column, rows, reader)) is not None:
        return mask
    number = None if "," in text else parse_number(text, ".")
    is_long_id = is_equality and text.isdecimal() and float(text) >= EXACT_INTEGERS
    is_ranked = bool(reader.ranks(column))
    if number and not is_quoted and not is_long_id and not is_ranked:
        try:
            values = reader.read(column, rows)
        except TableError as error:
            raise TableError(f"{error}; to compare text, quote the value in --where") from None
        with np.errstate(over="ignore"):
            return compare(values, float(column.precision(number.value))) & ~np.isnan(values)

    # Stata users keep the rows that have a value with `x != .` or `x < .`.
    if folded(text) in MISSING_LABELS and symbol in ("!=", "<"):
        return find_levels(column, rows, reader).codes >= 0
    if is_equality or column.value_labels or is_ranked:
        # The value is spelled right if any row has it, even one that is already left out.
        levels = find_levels(column, reader.contents.rows, reader)
        codes = levels.codes[np.searchsorted(reader.contents.rows, rows)]
        return compare(codes, levels.find(text)) & (codes >= 0)
    levels = find_levels(column, rows, reader)
    if levels.values is not None:
        if number is None:
            raise TableError(
                f"--where compares the numbers in {quoted(column.name)} with {quoted(text)}; "
                "give a number, with a decimal point and no thousands separator"
            )
        outcomes = [compare(value, number.value) for value in levels.values]
    else:
        bound, keys = folded(text), [label.casefold() for label in levels.labels]
        if unordered := next((key for key in [bound, *keys] if re.search(r"\d", key)), None):
            raise TableError(
                f"--where cannot put {quoted(unordered)} in order in column {quoted(column.name)}; "
                f"use {symbol} with numbers, words, dates such as 2024-01-31 or durations"
            )
        outcomes = [compare(key, bound) for key in keys]
    return np.array([*outcomes, False])[levels.codes]


def _matches_time(
    comparison: Comparison, column: Column, rows: Indices, reader: NumberReader
) -> Mask | None:
    """Compare durations with a duration, or dates with a date, a month, a quarter or a year.

    Return None if the value or the column is none of these.
    """
    compare, text = _OPERATORS[comparison.operator], folded(comparison.value)
    is_equality = compare in (operator.eq, operator.ne)
    if (seconds := parse_duration(text)) is not None and not is_equality:
        values, is_duration = reader.outcome(column, rows, is_histogram=True)
        return compare(values, seconds) if is_duration else None
    is_year = column.numeric is None and re.fullmatch(r"\d{4}", text)
    is_period = _PERIOD.fullmatch(text)
    bounds = {text if is_year or is_period else as_iso(text, first) for first in (False, True)}
    if not any(bounds) or column.value_labels or reader.ranks(column):
        return None
    levels = find_levels(column, rows, reader)
    labels = [label.casefold() for label in levels.labels]
    readings = [as_dates(labels, first, compact=True) or [] for first in (False, True)]
    if is_period:  # These sort as they are, beside others that are spelt alike.
        readings = [labels * all(re.fullmatch(re.sub(r"\d", r"\\d", text), t) for t in labels)]
    elif all(map(_ISO_DATE.fullmatch, labels)) and ":" not in text:
        readings = [labels]  # The day as it is written, whatever its time zone.
    if not readings[0] or (is_equality and text in labels) or (is_year and levels.values):
        return None
    # Compare at the bound's precision, so that `<= 2020-12` includes all of December.
    outcomes = [[compare(k[: len(b)], b) for k in keys] for keys in readings for b in bounds if b]
    if outcomes.count(outcomes[0]) < len(outcomes):
        raise TableError(
            f"--where cannot tell days from months in {quoted(text)} or column "
            f"{quoted(column.name)}; write the dates year first, as 2024-01-31"
        )
    return np.array([*outcomes[0], False])[levels.codes]
