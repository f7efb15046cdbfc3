"""Names the columns from a header of one row or several."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from sdx.files.cells.column import Column
from sdx.files.cells.spelling import as_text, is_number
from sdx.files.errors import counted, quoted
from sdx.files.layout.header import Head, Row, choose_header, is_word
from sdx.files.options import ReadOptions

_MOST_ROWS = 4
_Cells = dict[int, str]


@dataclass
class Heading:
    # The index of the header's last row, or -1 without a header.
    last: int
    # For each column, what the rows call it.
    parts: list[list[str]]
    notes: list[str] = field(default_factory=list)

    def name(self, j: int, column: Column) -> Column:
        parts = self.parts[j] if j < len(self.parts) else []
        column.name, column.aliases = " ".join(parts), tuple(parts) if len(parts) > 1 else ()
        return column


def find_heading(
    rows: Sequence[Row], numbers: Sequence[int], options: ReadOptions, source: str
) -> Heading:
    head = Head(rows)
    first = index = choose_header(head, numbers, options.header_row, source)
    if index < 0:
        return Heading(-1, [[] for _ in rows[min(head.filled)]])
    names = [[cell if isinstance(cell, str) else as_text(cell)] for cell in rows[index]]
    heading = Heading(index, names)
    below = [i for i in head.filled if i > index][:_MOST_ROWS]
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


def _through_ids(head: Head, below: list[int]) -> list[int]:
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
    """pandas writes the name of the index, such as Date, in a row of its own."""
    return list(cells) == [0] and is_word(cells[0])


def _levels(head: Head, index: int, below: list[int]) -> list[int]:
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


def _describes(head: Head, index: int, following: int, options: ReadOptions) -> bool:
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
