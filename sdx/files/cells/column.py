"""The columns that every format's reader hands to `Table`, and their lookup by name."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, time
from decimal import Decimal
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sdx.files.cells.spelling import Cell, clean, folded

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


class Cells(NamedTuple):
    """Row `i` holds `distinct[codes[i]]`, so each different text is looked at once."""

    codes: Indices
    distinct: list[Cell]

    def take(self, rows: Indices | slice) -> "Cells":
        """Select rows, and drop the distinct cells that none of them holds."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.distinct)) > 0
        if used.all():
            return Cells(codes, self.distinct)
        return Cells((used.cumsum() - 1)[codes], [self.distinct[i] for i in np.flatnonzero(used)])

    def first_row(self, distinct_indices: Sequence[int]) -> int:
        return int(np.isin(self.codes, distinct_indices).argmax())


def as_cell(value: Any) -> Cell:
    """Convert a library's value to a number or text. Truth values and dates become text."""
    if value is None or (isinstance(value, float) and value != value):
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int) and value.bit_length() > 1000:
        return str(value)  # No float holds it.
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, Decimal):
        return int(value) if value == int(value) else float(value)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return str(value)


def cells_from_codes(codes: Any, values: Sequence[Any]) -> Cells:
    """Wrap codes into `values`. The code -1 stands for an empty cell."""
    distinct = [as_cell(value) for value in values]
    codes = codes.astype(np.intp)
    if (empty := codes < 0).any():
        codes[empty] = len(distinct)
        distinct.append("")
    return Cells(codes, distinct)


def cells_of(series: Any) -> Cells:
    """Encode a pandas Series as codes into its distinct values."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        return cells_from_codes(series.cat.codes.to_numpy(), series.cat.categories.tolist())
    codes, values = pd.factorize(series)
    return cells_from_codes(codes, values.tolist())


def cells_from_values(values: Iterable[Any]) -> Cells:
    """Encode Python objects of mixed types, where pandas would take True for 1."""
    numbering: dict[Cell, int] = {}
    codes = [numbering.setdefault(as_cell(value), len(numbering)) for value in values]
    return Cells(np.array(codes, dtype=np.intp), list(numbering))


class Factor(NamedTuple):
    """The levels that a file declares for a column of text."""

    levels: list[str]
    is_ordered: bool
    # Whether groups come in the order of the levels, rather than of the alphabet.
    orders_groups: bool = True


@dataclass
class Column:
    """One column of a file. Its cells are loaded only when `numeric` does not suffice."""

    name: str
    load_cells: Callable[[], Cells]
    # Set where the reader already has the right numbers, which spares looking at each cell.
    numeric: NDArray[Any] | None = None
    value_labels: dict[float, str] = field(default_factory=dict)
    peek: Callable[[int], object] | None = None
    # How the text behind `numeric` was written, where the reader had to respell it.
    mark: str | None = None
    is_percent: bool = False
    # Whether `numeric` holds the seconds of a column of durations.
    is_duration: bool = False
    # Whole numbers such as 007, which are ids.
    is_padded: bool = False
    # What each of several header rows calls the column.
    aliases: tuple[str, ...] = ()
    factor: Factor | None = None

    @cached_property
    def cells(self) -> Cells:
        return self.load_cells()

    @property
    def precision(self) -> type[np.floating[Any]]:
        """The type to round a user's number to: a stored float32 0.1 is not the float64 0.1."""
        is_single = self.numeric is not None and self.numeric.dtype == np.float32
        return np.float32 if is_single else np.float64

    def text_at(self, position: int) -> str:
        """The cell's text if it has any, without loading a whole column that the reader holds."""
        cell = self.peek(position) if self.peek else self.cells.distinct[self.cells.codes[position]]
        return clean(cell) if isinstance(cell, str) else ""


@dataclass
class Contents:
    """A table as a format's reader found it, before any cell is interpreted."""

    source: str
    columns: list[Column]
    # The positions in each column that hold data: empty rows are not among them.
    rows: Indices
    # Names a position as the file's own line or row.
    locate: Callable[[int], str]
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None
    layout_hint: str = ""
    # The text around the table, which may say how missing values are written.
    remarks: list[str] = field(default_factory=list)
    # Whether people may have typed totals and means under the data.
    may_have_summaries: bool = False


def column_of(name: str, values: Sequence[Any]) -> Column:
    """A column of Python objects, with `None` or NaN for an empty cell."""
    kinds = set(map(type, values))
    column = Column(name, partial(cells_from_values, values))
    if kinds <= {int, float, type(None)}:
        with suppress(OverflowError):
            column.numeric = np.array(values, dtype=np.int64 if kinds == {int} else float)
    return column


def numbered_rows(source: str, columns: list[Column], height: int, notes: list[str]) -> Contents:
    return Contents(source, columns, np.arange(height), lambda i: f"row {i + 1}", notes)


def _without_hash(name: str) -> str:
    """NumPy's `savetxt` writes its header as a comment."""
    return folded(name).removeprefix("# ")


def matching_columns(columns: list[Column], name: str) -> list[Column]:
    """The columns that `name` may mean: spelt exactly, or loosely, or as one row of the header."""
    forms: list[Callable[[str], str]] = [str, clean, folded, _without_hash]
    for form in forms:
        if found := [column for column in columns if form(column.name) == form(name)]:
            return found
    return [column for column in columns if folded(name) in map(folded, column.aliases)]
