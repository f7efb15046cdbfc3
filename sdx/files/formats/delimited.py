"""Reads CSV and TSV, including Eurostat's TSV with its flags."""

import io
import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdx.files.cells.column import Column, Contents, cells_of
from sdx.files.cells.spelling import MISSING_NUMBERS, folded, is_number, proven_mark
from sdx.files.errors import TableError, as_table_errors, counted
from sdx.files.formats.body import Body, check_records, exact_floats, parse_percentages
from sdx.files.formats.text import (
    blank_comments,
    find_delimiter,
    head_records,
    name_row_names,
    records,
)
from sdx.files.layout.header import Header, find_header, is_word
from sdx.files.layout.tables import REMARK, select_rows
from sdx.files.options import ReadOptions

# Other spellings of a missing value are found too, by the slower reading of each cell.
_COMMON_MISSING = ["", "NA", "N/A", "#N/A", "NaN", "nan", "NULL", "."]
# A longer file is walked in search of more tables only if it is not one plain rectangle.
ALWAYS_SCANNED = 1 << 16
# The first cell lists the keys of the rows, and after a backslash what the columns are.
_FIRST_CELL = re.compile(rb"(\w+(?:,\w+)*)\\\w+ *(?=\t)")
_FLAG = re.compile(rb"(?<=[\d:]) +([A-Za-z@|]{1,6}) *(?=\t|$)")
_MEANINGS = {
    "b": "break in series",
    "c": "confidential",
    "d": "definition differs",
    "e": "estimated",
    "f": "forecast",
    "p": "provisional",
    "u": "low reliability",
    "z": "not applicable",
}


def read_delimited(
    data: bytes, options: ReadOptions, source: str, notes: list[str], path: Path | None
) -> Contents:
    """Read UTF-8 text with plain line feeds. `path` is a file with the same bytes, if any."""
    if is_eurostat(data) and options.delimiter in (None, "\t") and options.header_row in (None, 1):
        options = replace(options, header_row=1, decimal=".")
        contents = _read(plain_tsv(data, source, notes), "\t", options, source, notes, {})
        # Its TOTAL is a code like any other.
        return replace(contents, may_have_summaries=False)
    delimiter = options.delimiter
    if declared := re.match(rb'"?sep=([!#-~\t])"?[,;\t]*(?=\n)', data):
        data, delimiter, path = data[declared.end() :], delimiter or declared[1].decode(), None
    plain, comments = blank_comments(data, options)
    # NumPy starts its header with "# ", which among spaces would count as a name.
    plain = re.sub(rb"\A# (?=\w+( \w+)+\n-?\d\S* -?\d)", b"", plain) if plain[:1] == b"#" else plain
    plain = name_row_names(plain, options, source)
    if comments:
        count = counted(len(comments), "comment line")
        notes.append(f"{source}: skipped {count}, from line {min(comments)} on")
    delimiter = delimiter or find_delimiter(plain, options, source)
    if len(plain) > ALWAYS_SCANNED and options.table is None and not comments:
        with suppress(TableError):
            path = path if plain is data else None
            text = _TextTable.find(plain, 1, delimiter, options, source, path)
            if (frame := text.parse_rectangle()) is not None and text.is_one_table(plain, frame):
                return text.contents(frame, [], notes)
    return _read(plain, delimiter, options, source, notes, comments)


def _read(
    data: bytes,
    delimiter: str,
    options: ReadOptions,
    source: str,
    notes: list[str],
    comments: dict[int, str],
) -> Contents:
    """Scan every record for stacked tables and irregular rows, then parse the chosen table."""
    rows = ((record.line, record.cells) for record in records(data, delimiter, source))
    extent, remarks = select_rows(rows, options, source, notes, "line")
    end = _offset(data, extent.stop - 1) if extent.stop else len(data)
    part = data[_offset(data, extent.start - 1) : end]
    text = _TextTable.find(part, extent.start, delimiter, options, source, None)
    body, empty = text.body, list[int]()
    if (frame := text.parse_rectangle()) is None:
        empty, body.width = check_records(body, notes)
        with as_table_errors(source, "a delimited text file"):
            try:
                frame = body.parse(na_values=_COMMON_MISSING, **exact_floats())
            except OverflowError:
                frame = body.parse(dtype=object)
            if len(frame) <= max(empty, default=-1):
                raise ValueError("its lines can be counted in two ways")
    contents = text.contents(frame, empty, notes)
    if len(contents.columns) == 1:  # Here an empty line is a missing value, but a comment is not.
        contents.rows = contents.rows[~np.isin(contents.rows + body.first_line, list(comments))]
    return replace(contents, remarks=[*remarks, *comments.values()])


def _offset(data: bytes, lines: int) -> int:
    return sum(map(len, islice(io.BytesIO(data), lines)))


@dataclass
class _TextTable:
    """One table: its heading, its body, and what the first cells of each column show."""

    heading: Header
    above: list[str]
    header_line: bytes
    body: Body
    samples: list[list[str]]
    marks: list[str | None]
    options: ReadOptions
    # The decimal mark with which pandas has parsed the body, and the columns of percentages.
    parsed_mark: str = "."
    percent_columns: Collection[int] = ()

    @classmethod
    def find(
        cls,
        data: bytes,
        first_line: int,
        delimiter: str,
        options: ReadOptions,
        source: str,
        path: Path | None,
    ) -> "_TextTable":
        """Locate the header and the body in `data`, which starts at `first_line` of the file."""
        head = head_records(data, delimiter, options, source, first_line)
        rows = [record.cells for record in head]
        heading = find_header(rows, [record.line for record in head], options, source)
        skipped = head[heading.last].last_line + 1 - first_line if heading.last >= 0 else 0
        start, end = _offset(data, skipped), len(data)
        while end > start and data[end - 1] in b"\n ":
            end -= 1
        if start == end:
            raise TableError(f"{source} has a header but no rows; give a file with data")
        width = len(heading.parts)
        lines = memoryview(data)[start:end]
        body = Body(lines, first_line + skipped, delimiter, source, width, b" " in data)
        if skipped == 1 and data[end:] in (b"", b"\n"):
            body.path = path
        samples = [[r[j] for r in rows[heading.last + 1 :] if j < len(r)] for j in range(width)]
        marks = [next(filter(None, map(proven_mark, sample)), None) for sample in samples]
        above = [", ".join(filter(None, row)) for row in rows[: max(heading.last, 0)]]
        header_line = data[_offset(data, max(skipped - 1, 0)) : start]
        return cls(heading, above, header_line, body, samples, marks, options)

    def is_one_table(self, data: bytes, frame: Any) -> bool:
        """Whether the parsed rows hold no second header and do not end in a remark."""
        tail = bytes(self.body.data[-2000:]).decode(errors="ignore").split("\n")[-5:]
        # A name among its own column's numbers would have turned them into text.
        cannot_repeat = any(
            dtype.kind in "if" and parts and is_word(parts[-1].strip())
            for dtype, parts in zip(frame.dtypes, self.heading.parts, strict=True)
        )
        repeats = not cannot_repeat and self.header_line and data.count(self.header_line) > 1
        return not repeats and not any(map(REMARK.match, tail))

    def parse_rectangle(self) -> Any:
        """The parsed frame if each row is one line of full width and none is empty, else None."""
        body, samples, decimal = self.body, self.samples, self.options.decimal
        groups = {
            str(j): "category" for j, texts in enumerate(samples) if _looks_like_groups(texts)
        }
        missing = {str(j): [""] if str(j) in groups else _COMMON_MISSING for j in range(body.width)}
        mark = decimal or ("," if "," in self.marks and "." not in self.marks else ".")
        settings = {"dtype": groups, "na_values": missing, "decimal": mark, **exact_floats()}
        percent = {j for j, texts in enumerate(samples) if _are_percentages(texts)}
        try:
            can_rewrite = percent and body.delimiter not in "%e-2"
            frame = parse_percentages(body, percent, **settings) if can_rewrite else None
            if frame is None:
                frame, percent = body.parse(**settings), set()
        except (ValueError, TypeError, OverflowError):
            return None
        finally:
            # Later readings use the bytes in hand, whatever becomes of the file.
            body.path = None
        if not body.is_rectangular(frame) or _has_empty_rows(frame):
            return None
        self.parsed_mark, self.percent_columns = mark, percent
        return frame

    def contents(self, frame: Any, empty: list[int], notes: list[str]) -> Contents:
        """Wrap the parsed frame's columns, and leave out the rows at the positions `empty`."""
        body, width = self.body, len(self.samples)
        columns = [self.heading.name(j, self._column(j, frame.iloc[:, j])) for j in range(width)]
        # With one column, an empty line is a missing value: dropping it would shift paired data.
        kept = np.arange(len(frame))
        if empty and width > 1:
            kept = np.delete(kept, empty)
        hint = "if the names look wrong, give --header-row or --delimiter"
        notes = [*self.heading.notes, *notes]
        return Contents(
            body.source, columns, kept, body.locate, notes, body.delimiter, hint, self.above, True
        )

    def _column(self, j: int, series: Any) -> Column:
        """Keep pandas' numbers where they can be trusted. Other columns are read from the text."""
        column = Column("", partial(self.body.texts, j), peek=series.array.__getitem__)
        if isinstance(series.dtype, pd.CategoricalDtype):
            column.load_cells = partial(cells_of, series)
        elif series.dtype.kind in "iu":
            column.numeric = series.to_numpy()
            column.is_padded = any(re.match(r"0\d\d", text) for text in self.samples[j])
        elif series.dtype.kind == "f" and self._has_mark(j, self.parsed_mark):
            column.numeric = series.to_numpy()
            column.mark = "," if self.parsed_mark == "," else None
            column.is_percent = j in self.percent_columns
        return column

    def _has_mark(self, j: int, mark: str) -> bool:
        """Whether column `j` surely has this decimal mark."""
        if self.options.decimal:
            return self.options.decimal == mark
        points_are_decimal = self.body.delimiter == "," and "," not in self.marks
        return self.marks[j] == mark or (mark == "." and points_are_decimal)


def _looks_like_groups(sample: list[str]) -> bool:
    distinct = {text for text in sample if folded(text) not in MISSING_NUMBERS}
    return 0 < len(distinct) <= len(sample) / 2 and not any(map(is_number, distinct))


def _are_percentages(sample: list[str]) -> bool:
    numbers = [text.strip() for text in sample if is_number(text)]
    return bool(numbers) and all(text.endswith("%") for text in numbers)


def _has_empty_rows(frame: Any) -> bool:
    """Whether a frame of several columns has a row with no value."""
    empty = np.ones(len(frame), dtype=bool)
    for _, series in frame.items():
        empty &= series.isna().to_numpy()
        if not empty.any():
            return False
    return len(frame.columns) > 1


def is_eurostat(data: bytes) -> bool:
    return bool(_FIRST_CELL.match(data[:1000]))


def plain_tsv(data: bytes, source: str, notes: list[str]) -> bytes:
    """Give each key a column, and take the flags off the numbers. A colon is a missing value."""
    header, *lines = data.split(b"\n")
    plain = [_FIRST_CELL.sub(lambda cell: cell[1].replace(b",", b"\t"), header, 1)]
    flags: Counter[bytes] = Counter()
    for line in lines:
        keys, tab, cells = line.partition(b"\t")
        pieces = _FLAG.split(cells)
        flags.update(pieces[1::2])
        numbers = b"\t".join(
            b"" if (cell := text.strip()) == b":" else cell
            for text in b"".join(pieces[::2]).split(b"\t")
        )
        plain.append(keys.replace(b",", b"\t") + tab + numbers)
    if flags:
        shown = ", ".join(
            f"{count:,} {flag}" + (f" ({_MEANINGS[flag]})" if flag in _MEANINGS else "")
            for flag, count in ((flag.decode(), count) for flag, count in flags.most_common(8))
        )
        notes.append(
            f"{source}: ignored Eurostat's flags on {counted(flags.total(), 'cell')}: {shown}; "
            "':' is a missing value"
        )
    return b"\n".join(plain)
