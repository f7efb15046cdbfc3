"""Finds the row of column names among the first rows of a text file or a sheet."""

import re
from collections.abc import Sequence
from statistics import median_low

from sdx.files.cells.spelling import MISSING_NUMBERS, Cell, as_text, is_number
from sdx.files.errors import TableError, listing

HEAD_ROWS = 100
Row = Sequence[Cell]


def filled_cells(row: Row) -> dict[int, str]:
    return {j: text for j, cell in enumerate(row) if (text := as_text(cell))}


def is_year(text: str) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d", text))


class Head:
    """The rows that are not empty, as their filled cells, and the columns that hold numbers."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.filled = {i: cells for i, row in enumerate(rows) if (cells := filled_cells(row))}
        self._lower_half = list(self.filled.values())[len(self.filled) // 2 :][-10:]
        votes: dict[int, int] = {}
        for cells in self._lower_half:
            for j, text in cells.items():
                votes[j] = votes.get(j, 0) + (0 if _is_missing(text) else -1 + 2 * is_number(text))
        self.numeric = {j for j, vote in votes.items() if vote > 0}

    def header(self) -> int:
        """The index of the first row that is no title."""
        order = list(self.filled)
        start, widest, reach = 0, 0, 0
        for position, index in enumerate(order):
            width = len(self.filled[index])
            reaches_further = max(self.filled[index]) > reach
            if (width > widest and self._names_numbers(index)) or (
                reaches_further and self._names_years(index)
            ):
                start = position
            elif self.is_data(index) and position and self.is_data(order[position - 1]):
                # Two rows of numbers are the table, unless they are "Year: 2024" above it.
                labelled = width == 2 and is_word(self.filled[index].get(0, ""))
                if not labelled or position > 10:
                    break
            widest, reach = max(widest, width), max(reach, *self.filled[index])
        while start + 1 < len(order) and self._is_title(order[start], order[start + 1]):
            start += 1
        return order[start]

    def is_data(self, index: int) -> bool:
        cells = self.filled[index]
        numbers = [text for text in cells.values() if is_number(text)]
        if not numbers or any(is_word(cells.get(j, "")) for j in self.numeric):
            return False
        has_years = all(map(is_year, numbers))
        return not (has_years and 1 < len(set(numbers)) < len(cells))

    def _names_numbers(self, index: int) -> bool:
        cells = self.filled[index]
        return any(is_word(cells.get(j, "")) for j in self.numeric) and not any(
            map(is_number, cells.values())
        )

    def _names_years(self, index: int) -> bool:
        """As the World Bank does: some words, then a column for each year."""
        numbers = [text for text in self.filled[index].values() if is_number(text)]
        if len(numbers) < 2 or not all(map(is_year, numbers)) or self.is_data(index):
            return False
        return numbers in (sorted(set(numbers)), sorted(set(numbers), reverse=True))

    def _is_title(self, index: int, following: int) -> bool:
        cells, below = self.filled[index], self.filled[following]
        first = next(iter(cells.values()))
        if is_number(first):
            return False
        usual_width = median_low(map(len, self._lower_half))
        # A lone name in the second of two columns heads a series saved with its index.
        if len(cells) == 1 < usual_width and (usual_width > 2 or 0 in cells or 0 not in below):
            return True
        if not self._names_numbers(following):
            return False
        is_prose = first.count(" ") > max(text.count(" ") for text in below.values())
        return is_prose or following > index + 1 or first.startswith("#") or first.endswith(":")


def _is_missing(text: str) -> bool:
    return text.casefold() in MISSING_NUMBERS


def is_word(text: str) -> bool:
    return not _is_missing(text) and not is_number(text)


def choose_header(
    head: Head, row_numbers: Sequence[int], header_row: int | None, source: str
) -> int:
    """The index of the row of column names, or -1 for a file without any."""
    if not head.filled:
        raise TableError(f"{source} is empty; give a file with a header and rows of data")
    if header_row == 0:
        return -1
    if header_row is not None:
        for index in head.filled:
            if row_numbers[index] == header_row:
                return index
        raise TableError(
            f"{source} has no names in row {header_row}; give --header-row the row that has them"
        )
    index = head.header()
    number = row_numbers[index]
    if head.is_data(index):
        raise TableError(
            f"{source} seems to have no header: row {number} holds "
            f"{listing(list(head.filled[index].values()), 3)}; give --header-row 0 to name the "
            f"columns v1, v2, ..., or --header-row {number} if these are the names"
        )
    return index
