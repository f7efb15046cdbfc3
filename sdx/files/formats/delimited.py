"""Reads CSV and TSV. pandas parses; a slower walk checks only files that look irregular."""

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdx.files.cells.column import Cells, Column, Contents, cells_of
from sdx.files.cells.spelling import MISSING_NUMBERS, folded, is_number, proven_mark
from sdx.files.errors import TableError, counted, opening, quoted
from sdx.files.formats.decoding import to_utf8
from sdx.files.formats.dialect import Record, find_delimiter, head_records, records
from sdx.files.layout.header import choose_header
from sdx.files.options import ReadOptions

# Other spellings of a missing value are found too, by the slower reading of each cell.
_COMMON_MISSING = ["", "NA", "N/A", "#N/A", "NaN", "nan", "NULL", "."]


@cache
def _exact_floats() -> dict[str, str]:
    """Older pandas drops digits unless asked not to; newer pandas deprecates the asking."""
    texts = ["0.00000000000000001234", "0.011699999999999999", "0.30000000000000004"]
    parsed = pd.read_csv(io.StringIO("\n".join(texts)), header=None)[0].tolist()
    return {} if parsed == list(map(float, texts)) else {"float_precision": "round_trip"}


@dataclass
class _Body:
    """The lines below the header. Position `i` is record `i`, empty or not."""

    data: memoryview
    first_line: int
    delimiter: str
    source: str
    width: int
    has_spaces: bool
    # Set if the file is just one header line and `data`: pandas reads a path on several cores.
    path: Path | None = None

    def records(self) -> Iterator[Record]:
        return records(bytes(self.data), self.delimiter, self.source, self.first_line)

    def locate(self, position: int) -> str:
        return f"line {next(islice(self.records(), position, None)).line}"

    def parse(self, **settings: Any) -> Any:
        # A header of full width keeps pandas from judging the width by the first rows.
        names = self.delimiter.join(f'"{j}"' for j in range(self.width))
        with warnings.catch_warnings():
            # Columns of mixed type are read again as text, and long rows are checked apart.
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            warnings.simplefilter("ignore", pd.errors.ParserWarning)
            return pd.read_csv(
                self.path or io.BytesIO(b"".join([names.encode(), b"\n", self.data])),
                header=0,
                names=[str(j) for j in range(self.width)],
                compression=None,
                sep=self.delimiter,
                engine="c",
                index_col=False,
                skip_blank_lines=False,
                skipinitialspace=self.has_spaces,
                keep_default_na=False,
                **settings,
            )

    def texts(self, j: int) -> Cells:
        return cells_of(self.parse(usecols=[j], dtype=object, na_filter=False).iloc[:, 0])

    def count(self, character: str) -> int:
        codes, block = np.frombuffer(self.data, np.uint8), 1 << 18
        starts = range(0, len(codes), block)
        return sum(int(np.count_nonzero(codes[i : i + block] == ord(character))) for i in starts)

    def is_rectangular(self, frame: Any) -> bool:
        """Whether each row is one line of full width. pandas lets some ragged rows pass."""
        height = len(frame)
        # With the last column full no row is short, so a right total shows that none is long.
        if (
            not frame.iloc[:, -1].hasnans
            and self.count("\n") == height - 1
            and self.count(self.delimiter) == height * (self.width - 1)
        ):
            return True
        mark = self.delimiter.encode()
        skeleton = bytes(self.data).translate(None, bytes(set(range(256)) - set(mark + b'"\n')))
        if b'"' in skeleton:
            skeleton = re.sub(rb'"[^"\n]*"', b"", skeleton.replace(b'""', b""))
        return skeleton + b"\n" == (mark * (self.width - 1) + b"\n") * height


def read_delimited(raw: bytes, options: ReadOptions, source: str, path: Path | None) -> Contents:
    notes: list[str] = []
    data = to_utf8(raw, options.encoding, source, notes)
    delimiter = options.delimiter
    if declared := re.match(rb'"?sep=([!-~\t])"?[,;\t]*(?=\n)', data):
        data, delimiter = data[declared.end() :], delimiter or declared[1].decode()
    delimiter = delimiter or find_delimiter(data, options, source)
    head = head_records(data, delimiter, options, source)
    rows = [record.cells for record in head]
    index = choose_header(rows, [record.line for record in head], options.header_row, source, notes)
    names = rows[index] if index >= 0 else [""] * next(len(row) for row in rows if _filled(row))
    skipped = head[index].last_line if index >= 0 else 0
    stream = io.BytesIO(data)
    start = sum(len(stream.readline()) for _ in range(skipped))
    end = len(data)
    while end > start and data[end - 1] in b"\n ":
        end -= 1
    if start == end:
        raise TableError(f"{source} has a header but no rows; give a file with data")
    body = _Body(
        memoryview(data)[start:end], skipped + 1, delimiter, source, len(names), b" " in data
    )

    if data is raw and skipped == 1 and data[end:] in (b"", b"\n"):
        body.path = path

    samples = [[row[j] for row in rows[index + 1 :] if j < len(row)] for j in range(len(names))]
    frame, empty = _parse_checked(body, samples, notes)
    marks = [next(filter(None, map(proven_mark, sample)), None) for sample in samples]
    points_are_decimal = options.decimal == "." or (delimiter == "," and "," not in marks)
    columns = []
    for j, name in enumerate(names):
        series = frame.iloc[:, j]
        column = Column(name, partial(body.texts, j), peek=series.array.__getitem__)
        if isinstance(series.dtype, pd.CategoricalDtype):
            column.load_cells = partial(cells_of, series)
        elif series.dtype.kind in "iu" or (
            series.dtype.kind == "f"
            and options.decimal != ","
            and (points_are_decimal or marks[j] == ".")
        ):
            column.numeric = series.to_numpy()
        columns.append(column)
    # With one column, an empty line is a missing value: dropping it would shift paired data.
    kept = np.arange(len(frame))
    if empty and len(names) > 1:
        kept = np.delete(kept, empty)
    hint = "if the names look wrong, give --header-row or --delimiter"
    return Contents(source, columns, kept, body.locate, notes, delimiter, hint)


def _filled(cells: list[str]) -> bool:
    return bool("".join(cells).strip())


def _parse_checked(
    body: _Body, samples: list[list[str]], notes: list[str]
) -> tuple[Any, list[int]]:
    """The parsed columns and the positions of the empty rows."""
    groups = {str(j): "category" for j, sample in enumerate(samples) if _looks_like_groups(sample)}
    missing = {str(j): [""] if str(j) in groups else _COMMON_MISSING for j in range(body.width)}
    settings = {"dtype": groups, "na_values": missing, **_exact_floats()}
    try:
        frame = body.parse(**settings)
    except (ValueError, TypeError, OverflowError):
        frame = None
    # Later readings use the bytes in hand, whatever becomes of the file.
    body.path = None
    if frame is not None and body.is_rectangular(frame) and not _has_empty_rows(frame):
        return frame, []
    empty, width = _check_records(body, notes)
    if frame is None or width > body.width:
        body.width = width
        with opening(body.source, "a delimited text file"):
            try:
                frame = body.parse(na_values=missing, **_exact_floats())
            except OverflowError:
                frame = body.parse(dtype=object)
    return frame, empty


def _looks_like_groups(sample: list[str]) -> bool:
    distinct = {text for text in sample if folded(text) not in MISSING_NUMBERS}
    return 0 < len(distinct) <= len(sample) / 2 and not any(map(is_number, distinct))


def _has_empty_rows(frame: Any) -> bool:
    empty = np.ones(len(frame), dtype=bool)
    for _, series in frame.items():
        empty &= series.isna().to_numpy()
        if not empty.any():
            return False
    return len(frame.columns) > 1


def _check_records(body: _Body, notes: list[str]) -> tuple[list[int], int]:
    """Refuse long rows and note odd ones. Gives the empty rows and the greatest width."""
    empty, short, folded_lines, width = [], [], [], body.width
    for position, (line, last_line, cells) in enumerate(body.records()):
        if len(cells) > body.width:
            if _filled(cells[body.width :]):
                raise TableError(
                    f"{body.source}, line {line} has {len(cells)} cells for "
                    f"{counted(body.width, 'column')}: {quoted(body.delimiter.join(cells))}; put "
                    f"quotes around cells that hold {body.delimiter!r}, or give --delimiter or "
                    "--header-row"
                )
            width = max(width, len(cells))
        if not _filled(cells):
            empty.append(position)
        elif len(cells) < body.width:
            short.append(line)
        if last_line > line:
            folded_lines.append(line)
    for lines, remark in (
        (short, "fewer cells than the header; the last columns count as missing there"),
        (folded_lines, "a quoted cell that runs over several lines"),
    ):
        if lines:
            notes.append(
                f"{body.source}: {counted(len(lines), 'row')} (first on line {lines[0]}) "
                f"with {remark}"
            )
    return empty, width
