"""Finds the delimiter of a text file, and walks through its records."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from sdx.files.cells.spelling import is_number
from sdx.files.errors import TableError, quoted
from sdx.files.layout.header import HEAD_ROWS, Head
from sdx.files.options import ReadOptions

# A comma is last because it also occurs inside numbers.
_CANDIDATES = "\t;|,"
# A control character stands in for the delimiter of a file with one column.
NO_DELIMITER = "\x1f"


class Record(NamedTuple):
    line: int
    last_line: int
    cells: list[str]


def records(data: bytes, delimiter: str, source: str, first_line: int = 1) -> Iterator[Record]:
    """Split as pandas does, but with the line numbers that pandas does not give."""
    pending: list[str] = []

    def lines() -> Iterator[str]:
        for text in io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="\n"):
            pending.append(text)
            yield text

    line = first_line
    try:
        for cells in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
            if len(pending) > 1 or pending[0].count('"') % 2:
                # Strict parsing refuses a stray quote that has swallowed the lines after it.
                next(csv.reader(pending, delimiter=delimiter, skipinitialspace=True, strict=True))
            yield Record(line, line + len(pending) - 1, cells)
            line += len(pending)
            pending.clear()
    except csv.Error:
        raise TableError(
            f"{source}, line {line}: a quote is not closed in {quoted(pending[0].strip())}; "
            "close it or remove it"
        ) from None


def head_records(
    data: bytes, delimiter: str, options: ReadOptions, source: str, first_line: int = 1
) -> list[Record]:
    walk = records(data, delimiter, source, first_line)
    return list(islice(walk, HEAD_ROWS + (options.header_row or 0)))


def find_delimiter(data: bytes, options: ReadOptions, source: str) -> str:
    """The candidate under which the file looks most like names above rows of equal length."""
    start = data[: 1 << 20]
    candidates = [mark for mark in _CANDIDATES if mark.encode() in start] + [NO_DELIMITER]
    if len(candidates) == 1:
        return NO_DELIMITER
    fits, errors = {}, []
    for mark in candidates:
        try:
            fits[mark] = _fit(head_records(data, mark, options, source), mark, options.header_row)
        except TableError as error:
            errors.append(error)
    best = max(fits, key=fits.__getitem__, default=NO_DELIMITER)
    if errors and (not fits or fits[best][0] < 2):
        raise errors[0]
    if best == "," and options.header_row == 0:
        lines = start.decode(errors="ignore").split()[:HEAD_ROWS]
        if all(map(is_number, lines)):
            if options.decimal == ",":
                return NO_DELIMITER
            raise TableError(
                f"{source}: {quoted(lines[0])} may be one number or two; give --decimal comma "
                "for one or --delimiter comma for two"
            )
    return best


def _fit(head: list[Record], mark: str, header_row: int | None) -> tuple[int, float]:
    """How plausible the header is, from 0 to 4, then the share of rows as long as it."""
    layout = Head([record.cells for record in head])
    if not layout.filled:
        return 0, 0
    if header_row is None:
        index = layout.header()
        has_names = not layout.is_data(index)
    else:
        index = next((i for i in layout.filled if head[i].line >= header_row), max(layout.filled))
        has_names = header_row > 0
    names = head[index].cells
    if mark == NO_DELIMITER:
        return (2 if has_names and not re.search(f"[{_CANDIDATES}]", names[0]) else 0), 1
    if len(names) == 1:
        return 0, 0
    widths = [len(head[i].cells) for i in layout.filled if i >= index]
    plausibility = 1 if not has_names else 3 if any(map(is_number, names)) else 4
    return plausibility, widths.count(len(names)) / len(widths)
