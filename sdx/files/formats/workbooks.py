"""Reads one sheet of an xlsx, xls or ods workbook."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterable
from datetime import timedelta
from functools import partial
from itertools import zip_longest
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from sdx.files.cells.column import Column, Contents, as_cell, cells_from_values
from sdx.files.cells.durations import parse_duration
from sdx.files.cells.spelling import Cell, as_text, folded, is_number
from sdx.files.errors import TableError, as_table_errors, listing, quoted
from sdx.files.formats.archives import Unpacked, refuse_size
from sdx.files.layout.header import HEAD_ROWS, find_header
from sdx.files.layout.tables import select_rows

Rows = list[list[Cell]]
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"


class _Sheet(NamedTuple):
    title: str
    is_visible: bool
    read_rows: Callable[[], Rows]


def read_workbook(file: Unpacked, source: str) -> Contents:
    """Read the chosen table of the chosen sheet."""
    notes, options = list[str](), file.options
    with as_table_errors(source, f"an {file.kind} workbook"), warnings.catch_warnings():
        # openpyxl warns about styles and extensions, which hold no data.
        warnings.simplefilter("ignore")
        rows = _read_sheet(WORKBOOKS[file.kind](file, source), options.sheet, source, notes)
    _check_size(len(rows) * max(map(len, rows)), file, source)
    extent, remarks = select_rows(enumerate(rows, 1), options, source, notes, "row")
    rows = rows[extent.start - 1 : extent.stop and extent.stop - 1]
    filled = [i for i, row in enumerate(rows) if any(map(as_text, row))]
    head = rows[: min(filled, default=0) + HEAD_ROWS + (options.header_row or 0)]
    heading = find_header(head, range(extent.start, extent.start + len(head)), options, source)
    notes += heading.notes
    top = heading.last + 1
    columns = [
        heading.name(j, Column("", partial(cells_from_values, cells[top:])))
        for j, cells in enumerate(zip_longest(*rows, fillvalue=""))
    ]
    # With one column, an empty row is a missing value: dropping it would shift paired data.
    if len(columns) == 1:
        filled = list(range(filled[0], filled[-1] + 1))
    kept = np.array([i - top for i in filled if i >= top], dtype=np.intp)
    return Contents(
        source,
        columns,
        kept,
        lambda i: f"row {extent.start + top + i}",
        notes,
        layout_hint="if the names look wrong, give --header-row or --sheet",
        remarks=remarks,
        may_have_summaries=True,
    )


def _check_size(cells: int, file: Unpacked, source: str) -> None:
    """One cell far from the table, or a row that is repeated, can stand for billions."""
    if 8 * cells > file.limit:
        refuse_size(source, file.limit, "delete the cells outside the table, or save it as CSV")


def _read_sheet(sheets: list[_Sheet], wanted: str | None, source: str, notes: list[str]) -> Rows:
    """Return the rows of the wanted sheet, or of the first visible one that holds numbers."""
    titles = [sheet.title for sheet in sheets]
    if wanted is None:
        candidates = [sheet for sheet in sheets if sheet.is_visible]
    else:
        candidates = [sheets[titles.index(_find_sheet(wanted, titles, source))]]
    found: tuple[str, Rows] | None = None
    for title, _, read_rows in candidates:
        rows = read_rows()
        cells = [cell for row in rows[: 10 * HEAD_ROWS] for cell in row]
        # A cover sheet has text but hardly a number.
        if sum(is_number(c) or parse_duration(str(c)) is not None for c in cells) > 1:
            found = title, rows
            break
        if found is None and any(map(as_text, cells)):
            found = title, rows
    if found is None:
        raise TableError(
            f"{source} has no data in {listing([sheet.title for sheet in candidates])}; "
            f"give another file, or choose with --sheet among {listing(titles)}"
        )
    if wanted is None and len(titles) > 1:
        notes.append(
            f"{source}: read sheet {quoted(found[0])} of {listing(titles)}; --sheet chooses"
        )
    return found[1]


def _find_sheet(wanted: str, titles: list[str], source: str) -> str:
    """The title that `wanted` means: exactly, in any letter case, or by its number from 1."""
    for spellings in (titles, map(folded, titles), map(str, range(1, len(titles) + 1))):
        for title, spelling in zip(titles, spellings, strict=True):
            if spelling in (wanted, folded(wanted)):
                return title
    raise TableError(
        f"{source} has no sheet {quoted(wanted)}; give --sheet one of {listing(titles)}"
    )


def _xlsx_sheets(file: Unpacked, source: str) -> list[_Sheet]:
    """The sheets of an xlsx workbook, in which formulas stand for their saved results."""
    import openpyxl

    load = partial(openpyxl.load_workbook, io.BytesIO(file.data), read_only=True)

    def cells_in(sheet: Any) -> list[Any]:
        # Some programs record a wrong size, which would cut rows off.
        sheet.reset_dimensions()
        return list(sheet.iter_rows())

    def read_rows(sheet: Any) -> Rows:
        cells = cells_in(sheet)
        rows = [[as_cell(cell.value) for cell in row] for row in cells]
        formulas = [(c.row - 1, c.column - 1) for row in cells for c in row if c.data_type == "f"]
        results = cells_in(load(data_only=True)[sheet.title]) if formulas else []
        for i, j in formulas:
            result = results[i][j]
            # A formula that was never calculated must not pass for an empty cell.
            is_unsaved = result.value is None and result.data_type == "n"
            rows[i][j] = f"={str(rows[i][j]).lstrip('=')}" if is_unsaved else as_cell(result.value)
        return rows

    sheets = load().worksheets
    return [_Sheet(s.title, s.sheet_state == "visible", partial(read_rows, s)) for s in sheets]


def _xls_sheets(file: Unpacked, source: str) -> list[_Sheet]:
    """The sheets of an Excel 97-2003 workbook."""
    if "EncryptedPackage".encode("utf-16-le") in file.data:
        raise TableError(f"{source} is a password-protected workbook; save it without, or as CSV")
    import xlrd

    book = xlrd.open_workbook(file_contents=file.data, ragged_rows=True, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype != xlrd.XL_CELL_DATE:
            return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
        # Both are counts of days. One of under a year is no date in 1900.
        if cell.value < 366:
            return timedelta(milliseconds=round(cell.value * 86_400_000))
        return xlrd.xldate_as_datetime(cell.value, book.datemode)

    def read_rows(sheet: Any) -> Rows:
        return [[as_cell(value(cell)) for cell in row] for row in sheet.get_rows()]

    return [_Sheet(s.name, not s.visibility, partial(read_rows, s)) for s in book.sheets()]


def _ods_sheets(file: Unpacked, source: str) -> list[_Sheet]:
    """The sheets of an OpenDocument spreadsheet.

    A cell or row may be repeated any number of times, and sheets end in a million empty ones.
    So only those that hold something are written out, and their count is checked first.
    """
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        root = ElementTree.fromstring(archive.read("content.xml"))

    def expanded(parts: Iterable[tuple[Any, str]], empty: Any) -> list[Any]:
        items, position = list[Any](), 0
        for item, repeats in parts:
            position += int(repeats)
            if item != empty:
                _check_size(position, file, source)
                items += [empty] * (position - int(repeats) - len(items)) + [item] * int(repeats)
        return items

    def read_rows(table: ElementTree.Element) -> Rows:
        rows, size = [], 0
        for row in table.iter(f"{_TABLE}table-row"):
            cells = ((_ods_cell(c), c.get(f"{_TABLE}number-columns-repeated", "1")) for c in row)
            rows.append((expanded(cells, ""), row.get(f"{_TABLE}number-rows-repeated", "1")))
            _check_size(size := size + len(rows[-1][0]), file, source)
        return expanded(rows, [])

    # A style such as <style name="ta2"><table-properties display="false"/> hides a sheet.
    hidden = root.iterfind(f".//*[@{_TABLE}display='false']/..")
    styles = {name for style in hidden for key, name in style.items() if key.endswith("}name")}
    return [
        _Sheet(
            t.get(f"{_TABLE}name", ""),
            t.get(f"{_TABLE}style-name") not in styles,
            partial(read_rows, t),
        )
        for t in root.iter(f"{_TABLE}table")
    ]


def _ods_cell(cell: ElementTree.Element) -> Cell:
    """A cell's stored value, or else its text, which for an error is such as #DIV/0!."""
    if number := cell.get(f"{_OFFICE}value"):
        return float(number)
    stored = (cell.get(f"{_OFFICE}{kind}-value") for kind in ("date", "time", "boolean"))
    text = " ".join("".join(line.itertext()) for line in cell.iterfind(f"{_TEXT}p"))
    return next(filter(None, stored), text).removesuffix("T00:00:00")


# python-calamine reads all three, but gives an error cell such as #DIV/0! as an empty one, and
# ends the process when it cannot allocate a sparse sheet.
WORKBOOKS = {"xlsx": _xlsx_sheets, "xls": _xls_sheets, "ods": _ods_sheets}
