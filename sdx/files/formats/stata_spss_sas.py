"""Reads Stata's files through pandas, and those of SPSS and SAS through pyreadstat."""

import io
import re
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdx.files.cells.column import (
    Cells,
    Column,
    Contents,
    cells_from_codes,
    cells_of,
    column_of,
    numbered_rows,
)
from sdx.files.errors import as_table_errors
from sdx.files.options import ReadOptions

KINDS = {
    "sav": ("an SPSS file", "read_sav"),
    "sas7bdat": ("a SAS file", "read_sas7bdat"),
    "xpt": ("a SAS transport file", "read_xport"),
}


def read_stata(data: bytes, source: str) -> Contents:
    """Read a .dta file, with its value labels, and with daily dates and clock times as text."""
    with as_table_errors(source, "a Stata file"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with pd.read_stata(io.BytesIO(data), iterator=True) as reader:
            # pandas would refuse repeated labels and turn years into dates. It does turn
            # every missing code, from . to .z, into NaN.
            frame = reader.read(convert_categoricals=False, convert_dates=False)
            label_sets = reader.value_labels()
        displays, label_names = _descriptors(data, len(frame.columns))
        details = list(zip(frame.items(), label_names, displays, strict=True))
    notes = []
    if any(warning.category is UnicodeWarning for warning in caught):
        notes.append(f"{source} has text that is not UTF-8, which was read as latin-1")
    columns = []
    for (name, series), label_set, display in details:
        column = Column(name, partial(cells_of, series))
        if series.dtype.kind in "iuf":
            if date := re.match(r"%-?(d|td|tc)", display):
                column.load_cells = partial(_dates, series, "ms" if date[1] == "tc" else "D")
            else:
                column.numeric = series.to_numpy()
                labels = label_sets.get(label_set, {})
                column.value_labels = {float(code): text for code, text in labels.items()}
        columns.append(column)
    return numbered_rows(source, columns, len(frame), notes)


def _descriptors(data: bytes, count: int) -> tuple[list[str], list[str]]:
    """Each variable's display format and set of value labels, which pandas does not tell.

    pyreadstat would, but a .dta file must open without the `files` extra.
    """
    if data.startswith(b"<stata_dta>"):
        release = int(data[28:31])
        start = data.index(b"</sortlist><formats>") + len(b"</sortlist><formats>")
        between = len(b"</formats><value_label_names>")
        display, name = (49, 33) if release == 117 else (57, 129)
    else:
        release, between = data[0], 0
        name = 33 if release > 108 else 9
        display = 49 if release > 113 else 12 if release > 104 else 7
        heading = 109 if release > 105 else 60 if release > 104 else 42 if release > 102 else 40
        # A type, a name and a place in the sort order come first, for each variable.
        start = heading + count * (1 + name) + 2 * (count + 1)

    def texts(start: int, width: int) -> list[str]:
        fields = (data[start + k * width : start + (k + 1) * width] for k in range(count))
        encoding = "utf-8" if release > 117 else "latin-1"
        return [field.partition(b"\0")[0].decode(encoding, "replace") for field in fields]

    return texts(start, display), texts(start + count * display + between, name)


def _dates(series: Any, unit: str) -> Cells:
    codes, counts = pd.factorize(series)
    elapsed = np.floor(counts.to_numpy()).astype(np.int64).astype(f"timedelta64[{unit}]")
    return cells_from_codes(codes, (np.datetime64("1960-01-01") + elapsed).tolist())


def read_spss_or_sas(data: bytes, kind: str, options: ReadOptions, source: str) -> Contents:
    """Read a file of one of `KINDS`, with the value labels of its numeric columns."""
    description, reader = KINDS[kind]
    with as_table_errors(source, description), warnings.catch_warnings():
        import pyreadstat

        warnings.simplefilter("ignore")
        # The format has no count of rows, so a download that broke off would pass for whole.
        if kind == "xpt" and len(data) % 80:
            raise ValueError("its last record is cut short")
        with tempfile.TemporaryDirectory() as folder:
            # Older versions read from a path only.
            path = Path(folder, "table")
            path.write_bytes(data)
            # The values that a file declares missing come back as NaN or None.
            table, meta = getattr(pyreadstat, reader)(
                str(path), output_format="dict", encoding=options.encoding
            )
    columns, height = [], 0
    for name, values in table.items():
        column = column_of(name or "", values if isinstance(values, list) else values.tolist())
        if column.numeric is not None:
            labels = meta.variable_value_labels.get(name, {})
            column.value_labels = {c: t for c, t in labels.items() if not isinstance(c, str)}
        columns.append(column)
        height = len(values)
    return numbered_rows(source, columns, height, [])
