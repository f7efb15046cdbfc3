"""A file's rows, with each column on offer as numbers, ids, groups or a typed pandas column."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sdx.files.cells.categories import EXACT_INTEGERS, Levels, find_levels
from sdx.files.cells.column import Column, Contents, Floats, Indices, Mask, matching_columns
from sdx.files.cells.conditions import matches, parse_condition
from sdx.files.cells.missing import MissingValues
from sdx.files.cells.missing_codes import missing_code_warnings
from sdx.files.cells.numbers import NumberReader
from sdx.files.cells.spelling import MISSING_NUMBERS, as_text, clean, is_number, parse_number
from sdx.files.errors import TableError, counted, listing, quoted
from sdx.files.layout.summaries import drop_aggregates
from sdx.files.options import ReadOptions

# Each group costs a mask as long as the table, and more than this is a mistaken column.
MAX_GROUPS = 500


class Scale(NamedTuple):
    """The labels of a column's codes, in ascending order, without those declared missing."""

    labels: dict[float, str]
    # The codes of an ordered factor are ranks from 1. Value labels may cover some codes only.
    is_factor: bool


class TypedColumn(NamedTuple):
    """A column's values for pandas, and the warnings about them."""

    name: str
    values: Any
    warnings: list[str]


class Table:
    """Made by `read_table`. Every array has one entry for each of the `len(table)` rows."""

    def __init__(self, contents: Contents, options: ReadOptions):
        self._contents, self._options = contents, options
        self._rows = contents.rows
        self._reader = NumberReader(contents, options)
        self.source = contents.source
        names = [clean(column.name) for column in contents.columns]
        uses = Counter(names)
        # Stray spaces stay where they are all that tells two columns apart.
        self.columns = [
            name if uses[name] == 1 else column.name
            for name, column in zip(names, contents.columns, strict=True)
        ]

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def notes(self) -> list[str]:
        """What the user should be told. It grows as columns are read, also through `where`."""
        return list(self._contents.notes)

    def locate(self, row: int) -> str:
        """Where entry `row` of an array is in the file, such as "line 12"."""
        return self._contents.locate(int(self._rows[row]))

    def resolve(self, name: str) -> str:
        """The entry of `columns` that `name` means."""
        matching = set(map(id, matching_columns(self._contents.columns, name)))
        pairs = zip(self.columns, self._contents.columns, strict=True)
        found = [shown for shown, column in pairs if id(column) in matching]
        if len(found) == 1:
            return found[0]
        if found:
            cure = "rename one" if len(set(found)) < len(found) else "spell one exactly"
            raise TableError(
                f"{self.source} has {len(found)} columns that match {quoted(name)}; {cure} "
                f"(they are {listing(found)})"
            )
        close = get_close_matches(name, self.columns, 1)
        guess = f" (did you mean {quoted(close[0])}?)" if close else ""
        hint = f"; {self._contents.layout_hint}" if self._contents.layout_hint and not close else ""
        raise TableError(
            f"{self.source} has no column {quoted(name)}{guess}; "
            f"choose from {listing(self.columns)}{hint}"
        )

    def numbers(self, name: str, quietly: bool = False) -> Floats:
        """Finite numbers, with NaN for missing cells. Any other cell is an error.

        `quietly` is for a look at a column that may not be used, and leaves no note or warning.
        """
        reader = self._reader
        if quietly:
            reader = NumberReader(replace(self._contents, notes=[]), self._options)
        return reader.read(self._column(name), self._rows)

    def outcome(self, name: str, is_histogram: bool = False) -> tuple[Floats, bool]:
        """`numbers` for a column to be tested, and whether they are the seconds of durations."""
        return self._reader.outcome(self._column(name), self._rows, is_histogram)

    def without_aggregates(self) -> "Table":
        """The rows that are runs of a benchmark, without the means and medians among them."""
        table = copy(self)
        table._rows = drop_aggregates(self._contents, self._rows)
        return table

    def labels(self, name: str) -> NDArray[np.object_]:
        """Ids as trimmed text, `None` where missing. 007 is not 7, and letter case counts."""
        column = self._column(name)
        if column.value_labels:
            levels = find_levels(column, self._rows, self._reader)
            return np.array([*levels.labels, None], dtype=object)[levels.codes]
        codes, distinct = column.cells.take(self._rows)
        rule = self.missing.rule(column)
        texts = [None if rule.covers(cell) else as_text(cell) for cell in distinct]
        first_spellings: dict[str, str] = {}
        for text in filter(None, texts):
            if (first := first_spellings.setdefault(text.casefold(), text)) != text:
                self._reader.note(column, f"{quoted(first)} and {quoted(text)} are different ids")
                break
        return np.array(texts, dtype=object)[codes]

    def groups(self, name: str) -> dict[str, Mask]:
        """A row mask for each level: numbers and labelled codes ascending, text sorted."""
        column = self._column(name)
        levels = find_levels(column, self._rows, self._reader)
        if not levels.labels:
            raise TableError(f"{self.source}, column {quoted(name)} is empty; group by another")
        if len(levels.labels) > MAX_GROUPS:
            raise TableError(
                f"{self.source}, column {quoted(name)} has {len(levels.labels):,} different "
                f"values; group by a column with at most {MAX_GROUPS}"
            )
        if (missing := levels.codes < 0).any():
            self._reader.note(
                column,
                f"no group in {counted(int(missing.sum()), 'row')}, where it is empty or missing",
            )
        masks = {label: levels.codes == index for index, label in enumerate(levels.labels)}
        if column.factor and not column.factor.orders_groups and levels.values is None:
            return {label: masks[label] for label in sorted(masks, key=str.casefold)}
        return masks

    def level(self, name: str, spelling: str) -> str:
        """The key of `groups(name)` that a user means by a label or a numeric code."""
        levels = self.levels(name)
        return levels.labels[levels.find(spelling)]

    def levels(self, name: str) -> Levels:
        """The column's different values in order, and each row's index among them."""
        return find_levels(self._column(name), self._rows, self._reader)

    def where(self, condition: str) -> "Table":
        """The rows that meet every comparison, such as `age >= 18 and region == North`."""
        rows = self._rows
        for comparison in parse_condition(condition):
            column = self._column(comparison.column)
            rows = rows[matches(comparison, column, rows, self._reader)]
            if not len(rows):
                raise TableError(
                    f"no row of {self.source} meets --where {quoted(condition)}; loosen it"
                )
        table = copy(self)
        table._rows = rows
        return table

    def unfiltered(self) -> tuple["Table", NDArray[np.intp]]:
        """The table before any `where`, and the places of this one's rows in it."""
        whole = copy(self)
        whole._rows = self._contents.rows
        return whole, np.searchsorted(whole._rows, self._rows)

    def scale(self, name: str) -> Scale | None:
        """What the codes of `numbers(name)` stand for, if the file says."""
        column = self._column(name)
        ranks = self._reader.ranks(column)
        rule = self._reader.missing.rule(column)
        labels = {
            code: clean(label)
            for code, label in sorted((ranks or column.value_labels).items())
            if not (rule.covers(label) if ranks else code in rule.codes)
        }
        return Scale(labels, is_factor=bool(ranks)) if labels else None

    def code_warnings(self, name: str, values: Floats) -> list[str]:
        """Warnings about codes for missing data among `values`, which come from that column."""
        return missing_code_warnings(self._column(name), values, self._reader)

    @property
    def missing(self) -> MissingValues:
        """The user's missing values. Its warnings grow as columns are read."""
        return self._reader.missing

    def first_texts(self) -> dict[str, str]:
        """The text in each column's first row, where it has any. It reads no column of numbers."""
        return {
            name: "" if column.numeric is not None else column.text_at(int(self._rows[0]))
            for name, column in zip(self.columns, self._contents.columns, strict=True)
        }

    def series(self, names: Sequence[str] | None, use_labels: bool) -> Iterator[TypedColumn]:
        """Those columns, or all, each in the pandas type that suits it."""
        pairs = zip(self.columns, self._contents.columns, strict=True)
        chosen = pairs if names is None else ((self.resolve(n), self._column(n)) for n in names)
        for name, column in chosen:
            yield _convert(name, column, self._rows, self._reader, use_labels)

    def _column(self, name: str) -> Column:
        return self._contents.columns[self.columns.index(self.resolve(name))]


def _convert(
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
    times_of_day = sum(bool(re.fullmatch(r"(0[1-9]|1\d|2[0-3]):\d\d:.*", text)) for text in texts)
    return len(texts) > min(12, len(rows) / 2) and 2 * times_of_day < len(texts)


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
