"""Opens a file, hands it to its format's reader, and tidies what that gives."""

import sys
from pathlib import Path

import numpy as np

from sdx.files.cells.column import Column, Contents
from sdx.files.cells.spelling import as_text, clean
from sdx.files.errors import TableError
from sdx.files.formats.archives import Unpacked, unpack
from sdx.files.formats.arrow import read_arrow
from sdx.files.formats.delimited import read_delimited
from sdx.files.formats.json_records import is_json, read_records
from sdx.files.formats.packages import KINDS, read_r, read_spss_or_sas, read_stata
from sdx.files.formats.text import to_utf8
from sdx.files.formats.workbooks import WORKBOOKS, read_workbook
from sdx.files.layout.summaries import drop_summary_rows
from sdx.files.layout.tables import choose_table
from sdx.files.options import ReadOptions
from sdx.files.table import Table


def read_table(path: str, options: ReadOptions = ReadOptions()) -> Table:  # noqa: B008 (frozen)
    """Read a file of any format that sdx knows. The path "-" is standard input."""
    data = _read_bytes(path)
    # A pipe cannot be read twice.
    file = Path(path).absolute() if path != "-" and Path(path).is_file() else None
    return read_data(data, options, "standard input" if path == "-" else str(path), file)


def read_data(data: bytes, options: ReadOptions, source: str, file: Path | None = None) -> Table:
    """Read a file's bytes. `source` names it in messages, and `file` is its path, if any."""
    notes: list[str] = []
    unpacked = unpack(data, options, source, notes)
    contents = _read_format(unpacked, source, file if unpacked.data is data else None)
    contents.notes[:0] = notes
    # No error: the flag may be meant for the other of two files.
    if unpacked.options.sheet is not None and unpacked.kind not in WORKBOOKS:
        contents.notes.append(f"{source} is not a workbook, so --sheet does not apply to it")
    _name_columns(contents)
    if not contents.columns or not len(contents.rows):
        raise TableError(f"{source} has a header but no rows; give a file with data")
    if contents.may_have_summaries:
        drop_summary_rows(contents, options)
    return Table(contents, options)


def _read_format(unpacked: Unpacked, source: str, file: Path | None) -> Contents:
    """Call the reader for the file's format."""
    data, kind, options = unpacked.data, unpacked.kind, unpacked.options
    if kind == "text":
        notes: list[str] = []
        text = to_utf8(data, options.encoding, source, notes)
        if is_json(text, source) and options.delimiter is None:
            return read_records(text, options, source, notes)
        return read_delimited(text, options, source, notes, file if text is data else None)
    if kind in WORKBOOKS:
        return read_workbook(unpacked, source)
    if kind in ("rds", "rda"):
        return read_r(data, kind, options, source)
    choose_table([""], options.table, source)
    if kind in KINDS:
        return read_spss_or_sas(data, kind, options, source)
    return read_stata(data, source) if kind == "dta" else read_arrow(unpacked, source)


def _read_bytes(path: str) -> bytes:
    """The whole content of a file, or of standard input for "-"."""
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise TableError("nothing is piped to standard input; pipe a table in, or name a file")
        return sys.stdin.buffer.read()
    try:
        if Path(path).is_dir():
            raise TableError(f"{Path(path)} is a folder; name a file in it")
        return Path(path).read_bytes()
    except OSError as error:
        raise TableError(
            f"cannot read {path}: {error.strerror}; check its name and permissions"
        ) from None


def _name_columns(contents: Contents) -> None:
    """Drop columns with neither name nor data. Other nameless ones are v1, v2, ... by position."""
    kept = []
    for position, column in enumerate(contents.columns, 1):
        if clean(column.name) or _has_numbers(column) or any(map(as_text, column.cells.distinct)):
            column.name = column.name if clean(column.name) else f"v{position}"
            kept.append(column)
    contents.columns = kept


def _has_numbers(column: Column) -> bool:
    return column.numeric is not None and not np.isnan(column.numeric).all()
