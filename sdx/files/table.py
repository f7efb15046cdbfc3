"""A file's rows, with each column on offer as numbers, ids or groups."""

from collections.abc import Callable
from difflib import get_close_matches

import numpy as np
from numpy.typing import NDArray

from sdx.files.cells.categories import find_levels
from sdx.files.cells.column import Column, Contents, Floats, Indices, Mask
from sdx.files.cells.conditions import matches, parse_condition
from sdx.files.cells.numerals import Numerals
from sdx.files.cells.spelling import as_text, clean, folded
from sdx.files.errors import TableError, counted, listing, quoted
from sdx.files.options import ReadOptions

# Each group costs a mask as long as the table, and more than this is a mistaken column.
MAX_GROUPS = 500


class Table:
    """Made by `read_table`. Every array has one entry for each of the `len(table)` rows."""

    def __init__(self, contents: Contents, options: ReadOptions, rows: Indices | None = None):
        self._contents = contents
        self._options = options
        self._rows = contents.rows if rows is None else rows
        self._numerals = Numerals(contents, options)
        self.source = contents.source
        names = [clean(column.name) for column in contents.columns]
        # Stray spaces stay where they are all that tells two columns apart.
        self.columns = [
            name if names.count(name) == 1 else column.name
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
        forms: list[Callable[[str], str]] = [str, clean, folded]
        for form in forms:
            found = [column for column in self.columns if form(column) == form(name)]
            if len(found) == 1:
                return found[0]
            if found:
                cure = "rename one" if len(set(found)) < len(found) else "spell one exactly"
                raise TableError(
                    f"{self.source} has {len(found)} columns that match {quoted(name)}; {cure} "
                    f"(the columns are {listing(self.columns)})"
                )
        close = get_close_matches(name, self.columns, 1)
        guess = f" (did you mean {quoted(close[0])}?)" if close else ""
        hint = f"; {self._contents.layout_hint}" if self._contents.layout_hint and not close else ""
        raise TableError(
            f"{self.source} has no column {quoted(name)}{guess}; "
            f"choose from {listing(self.columns)}{hint}"
        )

    def numbers(self, name: str) -> Floats:
        """Finite numbers, with NaN for missing cells. Any other cell is an error."""
        return self._numerals.read(self._column(name), self._rows)

    def labels(self, name: str) -> NDArray[np.object_]:
        """Ids as trimmed text, `None` where missing. 007 is not 7, and letter case counts."""
        column = self._column(name)
        if column.value_labels:
            levels = find_levels(column, self._rows, self._numerals)
            return np.array([*levels.labels, None], dtype=object)[levels.codes]
        codes, distinct = column.cells.take(self._rows)
        texts = [None if self._numerals.is_missing(cell) else as_text(cell) for cell in distinct]
        first_spellings: dict[str, str] = {}
        for text in filter(None, texts):
            if (first := first_spellings.setdefault(text.casefold(), text)) != text:
                self._numerals.note(column, f"{quoted(first)} and {quoted(text)} are different ids")
                break
        return np.array(texts, dtype=object)[codes]

    def groups(self, name: str) -> dict[str, Mask]:
        """A row mask for each level: numbers and labelled codes ascending, text sorted."""
        column = self._column(name)
        levels = find_levels(column, self._rows, self._numerals)
        if not levels.labels:
            raise TableError(f"{self.source}, column {quoted(name)} is empty; group by another")
        if len(levels.labels) > MAX_GROUPS:
            raise TableError(
                f"{self.source}, column {quoted(name)} has {len(levels.labels):,} different "
                f"values; group by a column with at most {MAX_GROUPS}"
            )
        if (missing := levels.codes < 0).any():
            self._numerals.note(
                column,
                f"no group in {counted(int(missing.sum()), 'row')}, where it is empty or missing",
            )
        return {label: levels.codes == index for index, label in enumerate(levels.labels)}

    def level(self, name: str, spelling: str) -> str:
        """The key of `groups(name)` that a user means by a label or a numeric code."""
        levels = find_levels(self._column(name), self._rows, self._numerals)
        return levels.labels[levels.find(spelling)]

    def where(self, condition: str) -> "Table":
        """The rows that meet every comparison, such as `age >= 18 and region == North`."""
        rows = self._rows
        for comparison in parse_condition(condition):
            column = self._column(comparison.column)
            rows = rows[matches(comparison, column, rows, self._numerals)]
            if not len(rows):
                raise TableError(
                    f"no row of {self.source} meets --where {quoted(condition)}; loosen it"
                )
        return Table(self._contents, self._options, rows)

    def _column(self, name: str) -> Column:
        return self._contents.columns[self.columns.index(self.resolve(name))]
