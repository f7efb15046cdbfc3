"""Gives a column the pandas type that suits it."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sdx.files.cells.categories import EXACT_INTEGERS, find_levels
from sdx.files.cells.column import Column, Floats, Indices
from sdx.files.cells.missing_codes import missing_code_warnings
from sdx.files.cells.numbers import NumberReader
from sdx.files.cells.spelling import MISSING_NUMBERS, as_text, is_number, parse_number
from sdx.files.errors import TableError


class TypedColumn(NamedTuple):
    name: str
    values: Any
    warnings: list[str]


def convert(
    name: str, column: Column, rows: Indices, reader: NumberReader, use_labels: bool
) -> TypedColumn:
    """Return `rows` of a column as numbers, categories, durations, dates or text."""
    if reader.ranks(column):
        warnings = missing_code_warnings(column, reader.read(column, rows), reader)
        return TypedColumn(name, _texts(column, rows, reader), warnings)
    if column.is_duration or _holds_measured_durations(column, rows, reader):
        with suppress(TableError, OverflowError, ValueError):
            seconds = reader.outcome(column, rows, is_histogram=False)[0]
            return TypedColumn(name, pd.to_timedelta((seconds * 1e9).round(), unit="ns"), [])
    if column.factor or column.is_padded or not _is_mostly_numbers(column, rows, reader):
        return TypedColumn(name, _texts(column, rows, reader), [])
    if column.numeric is not None and np.isinf(column.numeric[rows]).any():
        values = column.numeric[rows].astype(float)
        reader.missing.blank(column, values)
    else:
        try:
            values = reader.read(column, rows)
        except TableError as error:
            warning = f"{error}. The column stays text"
            return TypedColumn(name, _texts(column, rows, reader), [warning])
    warnings = missing_code_warnings(column, values, reader)
    present = values[~np.isnan(values)]
    if use_labels and column.value_labels and np.isin(present, list(column.value_labels)).all():
        levels = find_levels(column, rows, reader)
        categories = pd.Categorical.from_codes(levels.codes, levels.labels, ordered=True)
        return TypedColumn(name, categories, warnings)
    return TypedColumn(name, _numbers(column, rows, reader, values), warnings)


def _holds_measured_durations(column: Column, rows: Indices, reader: NumberReader) -> bool:
    """Whether text holds durations, other than a few labels such as "30s" or times of day."""
    if column.numeric is not None or column.factor or not reader.holds_durations(column, rows):
        return False
    texts = reader.first_texts(column, rows)
    are_times_of_day = all(re.fullmatch(r"(0[6-9]|1\d|2[0-3]):\d\d:.*", text) for text in texts)
    return len(texts) > min(12, len(rows) / 2) and not are_times_of_day


def _is_mostly_numbers(column: Column, rows: Indices, reader: NumberReader) -> bool:
    """Whether at least half of some 500 cells are numbers, and none is an id such as 007."""
    if column.numeric is not None:
        return True
    rule = reader.missing.rule(column)
    codes, distinct = column.cells
    cells = [distinct[code] for code in codes[rows[:: len(rows) // 500 + 1]]]
    votes = [is_number(cell) for cell in cells if not rule.covers(cell, MISSING_NUMBERS)]
    is_padded = any(isinstance(cell, str) and re.fullmatch(r"0\d\d+", cell) for cell in cells)
    return 2 * sum(votes) >= len(votes) and not is_padded


def _numbers(column: Column, rows: Indices, reader: NumberReader, values: Floats) -> Any:
    """Return `values`, but as integers if they were stored so, and as text if they are long ids."""
    is_integer = column.numeric is not None and column.numeric.dtype.kind in "iu"
    if column.numeric is not None and is_integer and not np.isnan(values).any():
        whole = column.numeric[rows]
        # Stata's small integers would overflow in the first product.
        return whole.astype(np.int64) if whole.itemsize < 8 else whole
    if (abs(values) >= EXACT_INTEGERS).any():
        # Long ids would be rounded.
        texts = _texts(column, rows, reader)
        if all(re.fullmatch(r"\d+", text) for text in texts[~pd.isna(texts)]):
            return texts
    return values


def _texts(column: Column, rows: Indices, reader: NumberReader) -> Any:
    """Return a column that holds no numbers as a categorical, booleans, dates or strings."""
    rule = reader.missing.rule(column)
    codes, distinct = column.cells.take(rows)
    texts = [None if rule.covers(cell) else as_text(cell) for cell in distinct]
    present = [text for text in texts if text is not None]
    if column.factor:
        levels = [level for level in dict.fromkeys(column.factor.levels) if not rule.covers(level)]
        places = {level: code for code, level in enumerate(levels)}
        recoded = np.array([places.get(text or "", -1) for text in texts])[codes]
        numbers = [parse_number(level, ".") for level in levels]
        values = [number.value for number in numbers if number and not number.unit]
        categories = values if len(set(values)) == len(levels) else levels
        return pd.Categorical.from_codes(recoded, categories, ordered=column.factor.is_ordered)
    if present and all(text.upper() in ("TRUE", "FALSE") for text in present):
        truths = pd.array([text and text.upper() == "TRUE" for text in texts], dtype="boolean")
        return (truths.to_numpy(bool) if len(present) == len(texts) else truths)[codes]
    if present and all(re.fullmatch(r"\d{4}-\d\d-\d\d([ T][\d:.]+)?", text) for text in present):
        with suppress(ValueError, OverflowError):
            return pd.to_datetime(texts, format="ISO8601").to_numpy()[codes]
    return np.array(texts, dtype=object)[codes]
