"""Decodes a text file to UTF-8, finds its delimiter, and splits it into records."""

import codecs
import csv
import io
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import dropwhile, islice
from typing import NamedTuple

from sdx.files.cells.dates import is_date
from sdx.files.cells.durations import parse_duration
from sdx.files.cells.spelling import is_number
from sdx.files.errors import TableError, quoted
from sdx.files.layout.header import HEAD_ROWS, FirstRows
from sdx.files.options import ReadOptions

# A comma is last because it also occurs inside numbers.
_CANDIDATES = "\t;|,"
# A control character stands in for the delimiter of a file with one column.
NO_DELIMITER = "\x1f"
# Not "#N/A", "#1" or "# of rooms", which are cells.
_COMMENT = re.compile(rb"(?m)^ *#(?:[#\[].*| (?!of ).*|$)")


def to_utf8(data: bytes, encoding: str | None, source: str, notes: list[str]) -> bytes:
    """Recode text to UTF-8 with plain line feeds, guessing the encoding unless it is given."""
    encoding = encoding or _evident_encoding(data)
    if encoding is not None:
        data = _recode(data, encoding, source)
    elif not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError as error:
            # In a file pasted together from two encodings, any guess would split a group in two.
            if not data.decode(errors="ignore").isascii():
                line = data.count(b"\n", 0, error.start) + 1
                raise TableError(
                    f"{source}, line {line} is not UTF-8, though other text seems to be; "
                    "correct that line, or give --encoding"
                ) from None
            # Latin-1 takes the five bytes that cp1252 leaves undefined.
            guess = "latin-1" if any(b in data for b in b"\x81\x8d\x8f\x90\x9d") else "cp1252"
            data = _recode(data, guess, source)
            notes.append(
                f"{source} is not UTF-8 and was read as {guess}; "
                "if names look wrong, give --encoding"
            )
    if b"\0" in data:
        raise TableError(
            f"{source} is not plain text; save it as CSV, xlsx, .dta or Parquet, "
            "or give its --encoding"
        )
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Old Windows programs end a file with Ctrl-Z.
    return _unfenced(data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a"))


def _unfenced(data: bytes) -> bytes:
    """Remove a Markdown code fence around the text. The lines keep their numbers."""
    if (fence := re.match(rb"```\w* *(?=\n)", data)) and data.rstrip().endswith(b"\n```"):
        return data[fence.end() :].rstrip().removesuffix(b"```")
    return data


def _evident_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark or UTF-16's zero bytes show, if any."""
    if (marked := json.detect_encoding(data)) in ("utf-32", "utf-16", "utf-8-sig"):
        return marked.removesuffix("-sig")
    # Digits and delimiters in UTF-16 have a zero in every other byte.
    even, odd = data[:2000:2], data[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 3 and low.count(0) < len(low) / 20:
            return encoding
    return None


def _recode(data: bytes, encoding: str, source: str) -> bytes:
    """Convert to UTF-8, or name the first line that is not in `encoding`."""
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise TableError(
            f"--encoding {quoted(encoding)} is unknown; try utf-8, utf-16, cp1252 or cp1250"
        ) from None
    except UnicodeError as error:
        before = data[: getattr(error, "start", 0)].decode(encoding, errors="ignore")
        line = before.count("\n") + 1
        raise TableError(
            f"{source}, line {line} is not {encoding} text; give the right --encoding"
        ) from None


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
    """The first records, as many as the search for the header looks at."""
    walk = dropwhile(lambda record: not record.cells, records(data, delimiter, source, first_line))
    return list(islice(walk, HEAD_ROWS + (options.header_row or 0)))


def find_delimiter(data: bytes, options: ReadOptions, source: str) -> str:
    """The candidate under which the file looks most like names above rows of equal length."""
    start = data[: 1 << 20]
    candidates = [mark for mark in _CANDIDATES if mark.encode() in start] + [NO_DELIMITER]
    fits, errors = {}, []
    for mark in candidates:
        try:
            fits[mark] = _fit(head_records(data, mark, options, source), mark, options.header_row)
        except TableError as error:
            errors.append(error)
    best = max(fits, key=fits.__getitem__, default=NO_DELIMITER)
    if errors and len(candidates) > 1 and (not fits or fits[best][0] < 2):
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
    return _space_or_none(data, options, source) if best == NO_DELIMITER else best


def _space_or_none(data: bytes, options: ReadOptions, source: str) -> str:
    """A space, if it splits all first lines alike and they are not values such as 1 234 or 5 ms."""
    with suppress(TableError):
        head = head_records(data, " ", options, source)
        rows = FirstRows([record.cells for record in head])
        lines = [" ".join(cells.values()) for cells in rows.filled.values()][-10:]
        single = sum(bool(is_number(t) or parse_duration(t) or is_date(t)) for t in lines)
        if rows.numeric and 2 * single < len(lines) and _fit(head, " ", options.header_row)[1] == 1:
            return " "
    return NO_DELIMITER


def blank_comments(data: bytes, options: ReadOptions) -> tuple[bytes, dict[int, str]]:
    """Empty the comment lines outside quotes, and return their texts by line number.

    The last one above the table stays, since it may be the header.
    """
    lines = data.split(b"\n") if b"#" in data and _COMMENT.search(data) else []
    top = next((i for i, line in enumerate(lines) if line.strip()[:1] not in b"#"), 0)
    comments, quotes = {}, 0
    for number, line in enumerate(lines, 1):
        if quotes % 2 or not _COMMENT.match(line) or number in (top, options.header_row):
            quotes += line.count(b'"')
        else:
            comments[number], lines[number - 1] = line.decode().strip(), b""
    # If all rows start so, it is how they are labelled.
    if not comments or not any(lines[top + 1 :]):
        return data, {}
    return b"\n".join(lines), comments


def name_row_names(data: bytes, options: ReadOptions, source: str) -> bytes:
    """Add the name that R's `write.table` leaves out of the header, above its row names."""
    for mark in options.delimiter or "\t ,;" if options.header_row in (None, 1) else ():
        with suppress(ValueError):
            names, *body = filter(any, (r.cells for r in head_records(data, mark, options, source)))
            if {len(row) for row in body} != {len(names) + 1} or not all(row[-1] for row in body):
                continue
            # Without R's quotes, the extra cell may come from a comma, or the names be a title.
            is_quoted = re.match(rf'".*"\n"[^"\n]*"{re.escape(mark)}'.encode(), data)
            if is_quoted or (mark in "\t " and names[1:] and any(map(is_number, body[0]))):
                return f"row.names{mark}".encode() + data
    return data


def _fit(head: list[Record], mark: str, header_row: int | None) -> tuple[int, float]:
    """How plausible the header is, from 0 to 4, then the share of rows as long as it."""
    layout = FirstRows([record.cells for record in head])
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
