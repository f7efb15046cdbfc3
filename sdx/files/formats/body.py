"""Parses the rows under a text file's header with pandas, and checks those that look irregular."""

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdx.files.cells.column import Cells, cells_of
from sdx.files.errors import TableError, as_table_errors, counted, quoted
from sdx.files.formats.text import Record, records


@cache
def exact_floats() -> dict[str, str]:
    """Older pandas drops digits unless asked not to; newer pandas deprecates the asking."""
    texts = ["0.00000000000000001234", "0.011699999999999999", "0.30000000000000004"]
    parsed = pd.read_csv(io.StringIO("\n".join(texts)), header=None)[0].tolist()
    return {} if parsed == list(map(float, texts)) else {"float_precision": "round_trip"}


@dataclass
class Body:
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

    def parse(self, respelt: bytes | None = None, /, **settings: Any) -> Any:
        """Run `read_csv` on the lines or their `respelt` form. Columns are named by position."""
        # A header of full width keeps pandas from judging the width by the first rows.
        names = self.delimiter.join(f'"{j}"' for j in range(self.width))
        data = self.data if respelt is None else respelt
        path = self.path if respelt is None else None
        with warnings.catch_warnings():
            # Columns of mixed type are read again as text, and long rows are checked apart.
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            warnings.simplefilter("ignore", pd.errors.ParserWarning)
            return pd.read_csv(
                path or io.BytesIO(b"".join([names.encode(), b"\n", data])),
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
        with as_table_errors(self.source, "a delimited text file"):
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
        separators = bytes(self.data).translate(None, bytes(set(range(256)) - set(mark + b'"\n')))
        if b'"' in separators:
            codes = np.frombuffer(separators, np.uint8)
            is_quote = codes == ord('"')
            is_quoted = np.logical_xor.accumulate(is_quote)
            if is_quoted[-1] or (codes[is_quoted] == ord("\n")).any():
                return False
            separators = codes[~(is_quoted | is_quote)].tobytes()
        return separators + b"\n" == (mark * (self.width - 1) + b"\n") * height


def is_filled(cells: list[str]) -> bool:
    return bool("".join(cells).strip())


def check_records(body: Body, notes: list[str]) -> tuple[list[int], int]:
    """Refuse long rows and note odd ones. Gives the empty rows and the greatest width."""
    empty, short, folded_lines, width = [], [], [], body.width
    for position, (line, last_line, cells) in enumerate(body.records()):
        if len(cells) > body.width:
            if is_filled(cells[body.width :]):
                raise TableError(
                    f"{body.source}, line {line} has {len(cells)} cells for "
                    f"{counted(body.width, 'column')}: {quoted(body.delimiter.join(cells))}; put "
                    f"quotes around cells that hold {body.delimiter!r}, or give --delimiter or "
                    "--header-row"
                )
            width = max(width, len(cells))
        if not is_filled(cells):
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


def parse_percentages(body: Body, columns: set[int], **settings: Any) -> Any:
    """Parse the body with its per cent signs rewritten in bulk, as exponents that pandas reads.

    Return None unless every number of these columns has the sign, and no other cell has one.
    """
    data, delimiter = bytes(body.data), body.delimiter
    for space in (" ", "\u00a0", "\u202f"):
        if space != delimiter and space.encode()[:1] in data:
            data = data.replace(f"{space}%".encode(), b"%")
    # Moving the exponent rounds once; dividing by 100 would round twice.
    frame = body.parse(data.replace(b"%", b"e-2"), **settings)
    if delimiter == "," and settings["decimal"] == ",":
        data = re.sub(rb'(?<=\d),(?=\d+%?")', b"", data)  # These commas are no delimiters.
    others = bytes(set(range(256)) - set(f"{delimiter}\n%".encode()))
    kept, width = data.translate(None, others), len(frame.columns)
    full_row = delimiter.join("%" * (j in columns) for j in range(width))
    # Mostly no cell is missing, which spares placing each sign.
    if kept + b"\n" == f"{full_row}\n".encode() * len(frame):
        return None if any(frame.iloc[:, j].hasnans for j in columns) else frame
    signs = np.flatnonzero(np.frombuffer(kept, np.uint8) == ord("%"))
    found = np.bincount((signs - np.arange(len(signs))) % width, minlength=width)
    expected = [frame.iloc[:, j].count() * (j in columns) for j in range(width)]
    return (
        frame if len(kept) - len(signs) == frame.size - 1 and found.tolist() == expected else None
    )
