"""Finds the header, of one row or several, among the first rows of a text file or a sheet."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median_low

from sdx.files.cells.column import Column
from sdx.files.cells.spelling import MISSING_NUMBERS, Cell, as_text, is_number
from sdx.files.errors import TableError, counted, listing, quoted
from sdx.files.options import ReadOptions

HEAD_ROWS = 100
Row = Sequence[Cell]
_MOST_HEADER_ROWS = 4
_Cells = dict[int, str]


def filled_cells(row: Row) -> dict[int, str]:
    return {j: text for j, cell in enumerate(row) if (text := as_text(cell))}


def is_year(text: str) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d", text))


class FirstRows:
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
        """Whether a row has numbers, no word in a numeric column, and is no header of years."""
        cells = self.filled[index]
        numbers = [text for text in cells.values() if is_number(text)]
        if not numbers or any(is_word(cells.get(j, "")) for j in self.numeric):
            return False
        has_years = all(map(is_year, numbers))
        return not (has_years and 1 < len(set(numbers)) < len(cells))

    def _names_numbers(self, index: int) -> bool:
        """Whether a row has no number, and a word above some numeric column."""
        cells = self.filled[index]
        return any(is_word(cells.get(j, "")) for j in self.numeric) and not any(
            map(is_number, cells.values())
        )

    def _names_years(self, index: int) -> bool:
        """Whether a row is a header of some words and then years, as the World Bank writes."""
        numbers = [text for text in self.filled[index].values() if is_number(text)]
        if len(numbers) < 2 or not all(map(is_year, numbers)) or self.is_data(index):
            return False
        return numbers in (sorted(set(numbers)), sorted(set(numbers), reverse=True))

    def _is_title(self, index: int, following: int) -> bool:
        """Whether row `index` is a title above the names in row `following`."""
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
    head: FirstRows, row_numbers: Sequence[int], header_row: int | None, source: str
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


@dataclass
class Header:
    """Where the header ends, and what it calls each column."""

    # The index of the header's last row, or -1 without a header.
    last: int
    # For each column, what the rows call it.
    parts: list[list[str]]
    notes: list[str] = field(default_factory=list)

    def name(self, j: int, column: Column) -> Column:
        parts = self.parts[j] if j < len(self.parts) else []
        column.name, column.aliases = " ".join(parts), tuple(parts) if len(parts) > 1 else ()
        return column


def find_header(
    rows: Sequence[Row], numbers: Sequence[int], options: ReadOptions, source: str
) -> Header:
    """Find the header among `rows`, whose numbers in the file are `numbers`.

    Several rows of names are joined. Titles above and descriptions below are skipped, with notes.
    """
    head = FirstRows(rows)
    first = index = choose_header(head, numbers, options.header_row, source)
    if index < 0:
        return Header(-1, [[] for _ in rows[min(head.filled)]])
    names = [[cell if isinstance(cell, str) else as_text(cell)] for cell in rows[index]]
    heading = Header(index, names)
    below = [i for i in head.filled if i > index][:_MOST_HEADER_ROWS]
    skipped = _through_ids(head, below)
    if not skipped and options.header_row is None:
        if levels := _levels(head, index, below):
            first, heading.last = levels[0], levels[-1]
            width = max(len(rows[i]) for i in levels)
            heading.parts = _joined([head.filled[i] for i in levels], width)
            example = " ".join(heading.parts[max(head.numeric & set(range(width)), default=0)])
            heading.notes.append(
                f"{source}: joined rows {numbers[first]} to {numbers[heading.last]} into names "
                f"such as {quoted(example)}"
            )
        elif len(below) > 1 and _describes(head, index, below[0], options):
            skipped = below[:1]
    if skipped:
        heading.last = skipped[-1]
        example = list(head.filled[skipped[0]].values())[-1]
        heading.notes.append(
            f"{source}: skipped {counted(len(skipped), 'more header row')} from row "
            f"{numbers[skipped[0]]} on, with descriptions such as {quoted(example)}"
        )
    titles = sum(i < first for i in head.filled)
    # Titles are no surprise in a table that the user chose from a list of them.
    if titles and options.header_row is None and options.table is None:
        heading.notes.append(
            f"{source}: skipped {counted(titles, 'title row')} above the header in row "
            f"{numbers[first]}; --header-row chooses another"
        )
    return heading


def _through_ids(head: FirstRows, below: list[int]) -> list[int]:
    """The rows up to one of JSON objects, which ends the header of a Qualtrics export."""
    for count, i in enumerate(below[:2], 1):
        holds_ids = [
            all(re.fullmatch(r"""\{\s*["'].*\}""", text) for text in head.filled[k].values())
            for k in (i, *below[count : count + 1])
        ]
        if holds_ids == [True, False] or holds_ids == [True]:
            return below[:count]
    return []


def _names_index(cells: _Cells) -> bool:
    """Whether a row holds only the name of pandas' index, such as Date."""
    return list(cells) == [0] and is_word(cells[0])


def _levels(head: FirstRows, index: int, below: list[int]) -> list[int]:
    """The rows that name the columns together, if one row alone does not."""
    numeric = head.numeric - {0}
    levels = [index]
    for i in below:
        cells = head.filled[i]
        if _names_index(cells) and len(levels) > 1:
            return [*levels, i]
        is_level = all(is_word(cells.get(j, "")) or is_number(cells.get(j, "")) for j in numeric)
        if not numeric or not is_level or head.is_data(i):
            break
        levels.append(i)
    names = [head.filled[index].get(j, "") for j in numeric]
    if len(set(names)) == len(names) and all(names):
        return []
    if len(levels) == 1 and index - 1 in head.filled and len(head.filled[index - 1]) > 1:
        levels.insert(0, index - 1)
    return levels if len(levels) > 1 else []


def _joined(levels: list[_Cells], width: int) -> list[list[str]]:
    """For each column, its names in the header's rows, with merged cells spread to the right."""
    index_name = levels.pop()[0] if _names_index(levels[-1]) else None
    parts: list[list[str]] = [[] for _ in range(width)]
    for cells in levels:
        spanning = ""
        for j in range(width):
            # A merged cell has its text in its first column only.
            spans = cells is not levels[-1] and j in levels[-1]
            spanning = cells.get(j, spanning if spans else "")
            if spanning and spanning not in parts[j]:
                parts[j].append(spanning)
    if index_name:
        parts[0] = [index_name]
    return parts


def _describes(head: FirstRows, index: int, following: int, options: ReadOptions) -> bool:
    """Whether a row under the names holds questions or units, rather than faulty data."""
    cells = head.filled[following]
    # A dash stands under the columns that have no unit.
    texts = [text for j in head.numeric if (text := cells.get(j, "")) != "-"]
    missing = {text.rpartition("=")[2].casefold() for text in options.missing}
    if not texts or any(map(is_number, cells.values())):
        return False
    if not all(is_word(t) and t.casefold() not in missing and t[0] not in "<>#=-" for t in texts):
        return False
    if any(cells.items() & other.items() for i, other in head.filled.items() if i > following):
        return False
    if any(re.match(r"[-+$]?\d+[.,\d]*\S*$", text) for text in texts):
        return False
    is_unit = [re.fullmatch(r"[(\[].*[)\]]|%", text) for text in texts]
    is_question = [text.endswith("?") or text.count(" ") > 1 for text in texts]
    is_varied = len({cells[j] for j in head.numeric}) > 1
    return is_varied or all(is_unit) or (all(is_question) and len(cells) > 1)
