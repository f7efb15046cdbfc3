"""Parses a `--where` condition and applies it. Nothing in it is ever evaluated as code."""

import operator
import re
from typing import NamedTuple

import numpy as np

from sdx.files.cells.categories import EXACT_INTEGERS, find_levels
from sdx.files.cells.column import Column, Indices, Mask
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
        if all(map(_ISO_DATE.fullmatch, keys)) and re.fullmatch(r"\d{4}(-\d\d){0,2}", bound):
            # Compare at the bound's precision, so that `<= 2020-12` includes all of December.
            keys = [key[: len(bound)] for key in keys]
        elif unordered := next((key for key in [bound, *keys] if re.search(r"\d", key)), None):
            raise TableError(
                f"--where cannot put {quoted(unordered)} in order in column {quoted(column.name)}; "
                f"use {symbol} with numbers, words or dates written as 2024-01-31"
            )
        outcomes = [compare(key, bound) for key in keys]
    return np.array([*outcomes, False])[levels.codes]
