"""Reads Stata's .dta files."""

import io
import re
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sdx.files.cells.column import Cells, Column, Contents, cells_from_codes, cells_of
from sdx.files.errors import opening


def read_stata(data: bytes, source: str) -> Contents:
    with opening(source, "a Stata file"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with pd.read_stata(io.BytesIO(data), iterator=True) as reader:
            # pandas would refuse repeated labels and turn years into dates. It does turn
            # every missing code, from . to .z, into NaN.
            frame = reader.read(convert_categoricals=False, convert_dates=False)
            label_sets = reader.value_labels()
            # No public method says which labels and which format a variable has.
            details = list(zip(frame.items(), reader._lbllist, reader._fmtlist, strict=True))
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
    return Contents(source, columns, np.arange(len(frame)), lambda i: f"row {i + 1}", notes)


def _dates(series: Any, unit: str) -> Cells:
    codes, counts = pd.factorize(series)
    elapsed = np.floor(counts.to_numpy()).astype(np.int64).astype(f"timedelta64[{unit}]")
    return cells_from_codes(codes, (np.datetime64("1960-01-01") + elapsed).tolist())
