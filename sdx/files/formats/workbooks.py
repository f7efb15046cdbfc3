"""Reads one sheet of an xlsx workbook."""

import io
import warnings
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from itertools import dropwhile, zip_longest
from typing import Any

import numpy as np

from sdx.files.cells.column import Column, Contents, as_cell, cells_from_values
from sdx.files.cells.spelling import Cell, as_text, folded, is_number
from sdx.files.errors import TableError, as_table_errors, listing, quoted
from sdx.files.layout.header import HEAD_ROWS, find_header
from sdx.files.layout.tables import select_rows
from sdx.files.options import ReadOptions


def read_excel(data: bytes, options: ReadOptions, source: str) -> Contents:
    """Read the chosen table of the chosen sheet."""
    notes: list[str] = []
    with as_table_errors(source, "an xlsx workbook"), warnings.catch_warnings():
        # openpyxl warns about styles and extensions, which hold no data.
        warnings.simplefilter("ignore")
        rows = _read_sheet(data, options.sheet, source, notes)
    extent, remarks = select_rows(_from_first_filled(rows), options, source, notes, "row")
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


def _from_first_filled(rows: list[list[Cell]]) -> Iterator[tuple[int, list[Cell]]]:
    return dropwhile(lambda numbered: not any(map(as_text, numbered[1])), enumerate(rows, 1))


def _open(data: bytes, *, computed: bool) -> Any:
    import openpyxl

    return closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed))


def _read_sheet(data: bytes, wanted: str | None, source: str, notes: list[str]) -> list[list[Cell]]:
    """Return the rows of the wanted sheet, or of the first visible one that holds numbers."""
    with _open(data, computed=False) as book:
        titles = [sheet.title for sheet in book.worksheets]
        if wanted is None:
            candidates = [s.title for s in book.worksheets if s.sheet_state == "visible"]
        else:
            candidates = [_find_sheet(wanted, titles, source)]
        found: tuple[str, list[Any]] | None = None
        for title in candidates:
            cells = _cells(book[title])
            values = [as_cell(cell.value) for row in cells[: 10 * HEAD_ROWS] for cell in row]
            # A cover sheet has text but hardly a number.
            if sum(map(is_number, values)) > 1:
                found = title, cells
                break
            if found is None and any(map(as_text, values)):
                found = title, cells
        if found is None:
            raise TableError(
                f"{source} has no data in {listing(candidates)}; "
                f"give another file, or choose with --sheet among {listing(titles)}"
            )
    title, cells = found
    if wanted is None and len(titles) > 1:
        notes.append(f"{source}: read sheet {quoted(title)} of {listing(titles)}; --sheet chooses")
    rows = [[as_cell(cell.value) for cell in row] for row in cells]
    formulas = [(c.row - 1, c.column - 1) for row in cells for c in row if c.data_type == "f"]
    if formulas:
        with _open(data, computed=True) as book:
            results = _cells(book[title])
        for i, j in formulas:
            result = results[i][j]
            # A formula that was never calculated must not pass for an empty cell.
            uncalculated = result.value is None and result.data_type == "n"
            rows[i][j] = (
                f"={str(rows[i][j]).lstrip('=')}" if uncalculated else as_cell(result.value)
            )
    return rows


def _cells(sheet: Any) -> list[Any]:
    # Some programs record a wrong size, which would cut rows off.
    sheet.reset_dimensions()
    return list(sheet.iter_rows())


def _find_sheet(wanted: str, titles: list[str], source: str) -> str:
    """The title that `wanted` means: exactly, in any letter case, or by its number from 1."""
    for spellings in (titles, map(folded, titles), map(str, range(1, len(titles) + 1))):
        for title, spelling in zip(titles, spellings, strict=True):
            if spelling in (wanted, folded(wanted)):
                return title
    raise TableError(
        f"{source} has no sheet {quoted(wanted)}; give --sheet one of {listing(titles)}"
    )
