"""Splits a file's rows into stacked tables and footnotes, and chooses one of a file's tables."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, dropwhile, islice
from typing import NamedTuple

from sdx.files.cells.spelling import folded, is_number
from sdx.files.errors import TableError, counted, quoted
from sdx.files.layout.header import HEAD_ROWS, FirstRows, Row, filled_cells, is_word, is_year
from sdx.files.options import ReadOptions

REMARK = re.compile(
    r"(?i)\W?((data )?sources?|notes?|quelle|footnotes?)\s*:|\W?(copyright |\u00a9|# |\*+ ?[a-z])"
)
_MOST_LISTED = 30


class _Line(NamedTuple):
    """A row's number in the file, and its filled cells by position."""

    number: int
    cells: dict[int, str]

    @property
    def first(self) -> str:
        return next(iter(self.cells.values()), "")

    @property
    def text(self) -> str:
        return ", ".join(self.cells.values())


@dataclass
class RowRange:
    """The rows from `start` up to `stop`, by the file's own numbers. `None` is its end."""

    start: int
    stop: int | None
    title: str
    header: int


@dataclass
class StackedTables:
    """The tables of a file, and the text between and under them."""

    tables: list[RowRange]
    # The text around the tables, which may say how missing values are written.
    remarks: list[str]
    footer: list[_Line]
    # Titles without a header under them, which may as well be rows with missing values.
    sections: list[_Line]


def select_rows(
    rows: Iterable[tuple[int, Row]], options: ReadOptions, source: str, notes: list[str], unit: str
) -> tuple[RowRange, list[str]]:
    """The table to read among numbered rows, and the file's remarks."""
    stack = _split(dropwhile(lambda numbered: not filled_cells(numbered[1]), rows), options)
    places = [f"{unit} {table.header}" for table in stack.tables]
    if options.header_row and options.table is None:
        index = 0
        if len(places) > 1:
            notes.append(
                f"{source}: read the table at {places[0]}, and not the one at {places[1]} or any "
                "later one; --table chooses"
            )
    else:
        index = choose_table([table.title for table in stack.tables], options.table, source, places)
    if stack.footer and len(places) == 1:
        notes.append(
            f"{source}: skipped {counted(len(stack.footer), 'row')} of text under the table, from "
            f"{unit} {stack.footer[0].number}"
        )
    table = stack.tables[index]
    inside = [s for s in stack.sections if table.start < s.number < (table.stop or math.inf)]
    if inside:
        notes.append(
            f"{source}: {unit} {inside[0].number} ({quoted(inside[0].text)}) looks like a title, "
            "but the rows above and below it are read as one table; repeat the header under it "
            "to choose with --table"
        )
    return table, stack.remarks


def _split(rows: Iterator[tuple[int, Row]], options: ReadOptions) -> StackedTables:
    """Go through numbered rows, and start a new table at each new header."""
    top = list(islice(rows, HEAD_ROWS + (options.header_row or 0)))
    head = FirstRows([row for _, row in top])
    whole = StackedTables([RowRange(1, None, "", 1)], [], [], [])
    if not head.filled or options.header_row == 0:
        return whole
    index = head.header()
    if options.header_row and options.table is None:
        index = next((i for i in head.filled if top[i][0] == options.header_row), index)
    above = [_Line(top[i][0], head.filled[i]) for i in head.filled if i < index]
    names = _Line(top[index][0], head.filled[index])
    tables = [RowRange(1, None, above[-1].text if above else "", names.number)]
    remarks = [line.text for line in above]
    # The rows since the last row of data, empty ones included.
    run: list[_Line] = []
    has_data = False
    numeric_columns = [] if any(map(is_number, names.cells.values())) else sorted(head.numeric)[:3]
    sections = []
    for number, row in chain(top[index + 1 :], rows):
        if has_data and not run and _has_digits(row, numeric_columns):
            continue
        line = _Line(number, filled_cells(row))
        if not _is_data(line, names, bool(run)):
            run.append(line)
            continue
        if run and has_data and (at := _find_names(run, line, names, options)) is not None:
            names, titles = run[at], _titles(run[:at])
            tables[-1].stop = start = (titles or [names])[0].number
            tables.append(RowRange(start, None, titles[-1].text if titles else "", names.number))
            remarks += [title.text for title in titles]
        elif has_data and len(run) > 1 and _is_section_title(run, names):
            sections.append(run[-1])
        run.clear()
        has_data = True
    footer = _footer(run, len(names.cells)) if has_data else []
    if footer:
        tables[-1].stop = footer[0].number
    return StackedTables(tables, remarks + [line.text for line in footer], footer, sections)


def _has_digits(row: Row, columns: list[int]) -> bool:
    """Whether one of these cells starts with a digit, which quickly identifies most data rows."""
    return any(j < len(row) and str(row[j]).lstrip("-")[:1].isdigit() for j in columns)


def _is_section_title(run: list[_Line], names: _Line) -> bool:
    gap, title = run[-2:]
    return not gap.cells and list(title.cells) == [0] != list(names.cells) and is_word(title.first)


def _is_data(line: _Line, names: _Line, follows_text: bool) -> bool:
    """Whether a line has a number, and is neither a repeated header nor a remark."""
    if not any(map(is_number, reversed(line.cells.values()))):
        return False
    if line.cells == names.cells:
        return not any(map(is_word, names.cells.values()))
    if REMARK.match(line.first) and (follows_text or len(line.cells) < len(names.cells)):
        return False
    return not (follows_text and (line.first.endswith(":") or _has_years_like(line, names)))


def _has_years_like(line: _Line, names: _Line) -> bool:
    """Whether `line` heads columns with years, as `names` does."""
    years = [[text for text in row.cells.values() if is_number(text)] for row in (line, names)]
    return line.cells.get(0) == names.cells.get(0) and all(
        len(set(texts)) > 1 and all(map(is_year, texts)) for texts in years
    )


def _find_names(run: list[_Line], data: _Line, names: _Line, options: ReadOptions) -> int | None:
    """Where in `run` the header of another table is, whose first row would be `data`."""
    for at, line in enumerate(run):
        if line.cells == names.cells or _has_years_like(line, names):
            return at
    numeric = [
        j for j, text in data.cells.items() if is_number(text) and (j or len(data.cells) < 2)
    ]
    missing = {text.rpartition("=")[2].casefold() for text in options.missing}
    for at, line in reversed(list(enumerate(run))):
        words = [line.cells.get(j, "") for j in numeric or [0]]
        if (
            len(line.cells) > 1
            and any(len(earlier.cells) < 2 for earlier in run[:at])
            and all(is_word(w) and w.casefold() not in missing and w[0].isalpha() for w in words)
            and len(set(line.cells.values())) == len(line.cells)
            and not line.cells.items() & data.cells.items()
        ):
            return at
    return None


def _titles(lines: list[_Line]) -> list[_Line]:
    """The titles among `lines`. Full rows right under a table are its data, with missing values."""
    start = next((i for i, line in enumerate(lines) if len(line.cells) < 2), len(lines))
    return [line for line in lines[start:] if is_word(line.first)]


def _footer(run: list[_Line], width: int) -> list[_Line]:
    """The footnotes among the lines that follow the last row of data."""
    after_gap = False
    for at, line in enumerate(run):
        is_prose = line.first.count(" ") > 1 or (len(line.cells) == 1 < width and 0 in line.cells)
        if REMARK.match(line.first) or (after_gap and is_prose and is_word(line.first)):
            return [line for line in run[at:] if line.cells]
        after_gap = after_gap or not line.cells
    return []


def choose_table(
    titles: Sequence[str], wanted: str | None, source: str, places: Sequence[str] = ()
) -> int:
    """The index of the table with the number or title `wanted`, or a unique part of a title."""
    if wanted is None and len(titles) == 1:
        return 0
    numbers = [str(number) for number in range(1, len(titles) + 1)]
    if wanted in numbers:
        return numbers.index(wanted)
    if wanted and not wanted.isdecimal():
        keys = [folded(title) for title in titles]
        exact = [i for i, key in enumerate(keys) if key == folded(wanted)]
        found = exact or [i for i, key in enumerate(keys) if folded(wanted) in key]
        if len(found) == 1:
            return found[0]
    if len(titles) == 1:
        raise TableError(f"{source} holds one table, and no table {quoted(wanted)}; drop --table")
    entries = [
        f"{number}: {quoted(title) if title else 'untitled'}{f' ({places[i]})' if places else ''}"
        for i, (number, title) in enumerate(zip(numbers, titles[:_MOST_LISTED], strict=False))
    ]
    fault = "" if wanted is None else f", and {quoted(wanted)} does not name one of them"
    raise TableError(
        f"{source} holds {counted(len(titles), 'table')}{fault}; choose one, as with --table 1, "
        f"from {', '.join(entries)}{', ...' * (len(titles) > _MOST_LISTED)}"
    )
