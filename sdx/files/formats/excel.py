"""Reads one sheet of an xlsx workbook."""

import io
import warnings
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sdx.files.cells.column import Column, Contents, as_cell, cells_of
from sdx.files.cells.spelling import Cell, as_text, folded, is_number
from sdx.files.errors import TableError, listing, opening, quoted
from sdx.files.layout.header import HEAD_ROWS, choose_header
from sdx.files.options import ReadOptions


def read_excel(data: bytes, options: ReadOptions, source: str) -> Contents:
    notes: list[str] = []
    with opening(source, "an xlsx workbook"), warnings.catch_warnings():
        # openpyxl warns about styles and extensions, which hold no data.
        warnings.simplefilter("ignore")
        rows = _read_sheet(data, options.sheet, source, notes)
    filled = [i for i, row in enumerate(rows) if any(map(as_text, row))]
    head = rows[: min(filled, default=0) + HEAD_ROWS + (options.header_row or 0)]
    index = choose_header(head, range(1, len(head) + 1), options.header_row, source, notes)
    width = max(map(len, rows))
    padded = (row + [""] * (width - len(row)) for row in rows)
    columns = [
        Column(as_text(cells[index]) if index >= 0 else "", partial(cells_of, _body(cells, index)))
        for cells in zip(*padded, strict=True)
    ]
    # With one column, an empty row is a missing value: dropping it would shift paired data.
    if width == 1:
        filled = list(range(filled[0], filled[-1] + 1))
    kept = np.array([i - index - 1 for i in filled if i > index], dtype=np.intp)
    hint = "if the names look wrong, give --header-row or --sheet"
    return Contents(source, columns, kept, lambda i: f"row {index + 2 + i}", notes, None, hint)


def _body(cells: tuple[Cell, ...], header: int) -> Any:
    return pd.Series(cells[header + 1 :], dtype=object)


def _open(data: bytes, *, computed: bool) -> Any:
    import openpyxl

    return closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed))


def _read_sheet(data: bytes, wanted: str | None, source: str, notes: list[str]) -> list[list[Cell]]:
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
    for spellings in (titles, map(folded, titles), map(str, range(1, len(titles) + 1))):
        for title, spelling in zip(titles, spellings, strict=True):
            if spelling in (wanted, folded(wanted)):
                return title
    raise TableError(
        f"{source} has no sheet {quoted(wanted)}; give --sheet one of {listing(titles)}"
    )
