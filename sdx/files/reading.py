"""Opens a file, tells its format and tidies what that format's reader gives."""

import re
import sys
from pathlib import Path

import numpy as np

from sdx.files.cells.column import Column, Contents
from sdx.files.cells.spelling import as_text, clean
from sdx.files.errors import TableError, quoted
from sdx.files.formats.delimited import read_delimited
from sdx.files.formats.excel import read_excel
from sdx.files.formats.parquet import read_parquet
from sdx.files.formats.stata import read_stata
from sdx.files.options import ReadOptions
from sdx.files.table import Table

_SIGNATURES = {
    "xlsx": rb"PK\x03\x04",
    "dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "parquet": rb"PAR1[\x00-\x08\x15-\x1f]",
}
_UNREADABLE = {
    rb"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook; save it as xlsx or CSV",
    rb"\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed; unpack it first",
    rb"(?s)PK\x03\x04.{26}mimetype": "an OpenDocument file; save it as xlsx or CSV",
    rb"(?i)\s*<(!doctype|html|\?xml)|%PDF-": "a web page or a document; export the data as CSV",
}


def read_table(path: str, options: ReadOptions = ReadOptions()) -> Table:  # noqa: B008 (frozen)
    """Read a CSV, TSV, xlsx, Stata or Parquet file. The path "-" is standard input."""
    source = "standard input" if path == "-" else str(path)
    data = _read_bytes(path)
    kind = _format(data, source)
    if kind == "xlsx":
        contents = read_excel(data, options, source)
    elif kind == "dta":
        contents = read_stata(data, source)
    elif kind == "parquet":
        contents = read_parquet(data, source)
    else:
        # A pipe cannot be read twice.
        is_file = path != "-" and Path(path).is_file()
        contents = read_delimited(data, options, source, Path(path).absolute() if is_file else None)
    # No error: the flag may be meant for the other of two files.
    if options.sheet is not None and kind != "xlsx":
        contents.notes.append(f"{source} is not a workbook, so --sheet does not apply to it")
    _name_columns(contents)
    if not contents.columns or not len(contents.rows):
        raise TableError(f"{source} has a header but no rows; give a file with data")
    if kind in ("xlsx", "text"):
        _drop_summary_rows(contents)
    return Table(contents, options)


def _read_bytes(path: str) -> bytes:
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


def _format(data: bytes, source: str) -> str:
    if not data:
        raise TableError(f"{source} is empty; give a file with a header and rows of data")
    for signature, remark in _UNREADABLE.items():
        if re.match(signature, data):
            raise TableError(f"{source} is {remark}")
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, data):
            return kind
    suffix = source.rpartition(".")[2].lower()
    return suffix if suffix in _SIGNATURES else "text"


def _name_columns(contents: Contents) -> None:
    """Drop columns with neither name nor data. Other nameless ones are v1, v2, ... by position."""
    kept = []
    for position, column in enumerate(contents.columns, 1):
        if clean(column.name):
            kept.append(column)
        elif _has_numbers(column) or any(map(as_text, column.cells.distinct)):
            column.name = f"v{position}"
            kept.append(column)
    contents.columns = kept


def _has_numbers(column: Column) -> bool:
    return column.numeric is not None and not np.isnan(column.numeric).all()


def _drop_summary_rows(contents: Contents) -> None:
    """A total under the data would count as one more observation, and a huge one."""
    summary = re.compile(r"(?i)((grand |sub)?totals?|sum|mean|average|summe|gesamt):?")
    while len(contents.rows) > 2 and len(contents.columns) > 1:
        last = int(contents.rows[-1])
        for column in contents.columns:
            if summary.fullmatch(text := column.text_at(last)):
                codes = column.cells.codes
                # A word that other rows have too is the name of a group.
                if np.count_nonzero(codes == codes[last]) == 1:
                    break
        else:
            return
        contents.notes.append(
            f"{contents.source}: left out {contents.locate(last)}, a summary row ({quoted(text)})"
        )
        contents.rows = contents.rows[:-1]
