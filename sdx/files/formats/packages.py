"""Reads the files of statistical packages: Stata, SPSS, SAS and R.

The readers are pandas for Stata, pyreadstat for SPSS and SAS, and rdata for R.
"""

import io
import re
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sdx.files.cells.column import (
    Cells,
    Column,
    Contents,
    Factor,
    as_cell,
    cells_from_codes,
    cells_of,
    column_of,
    numbered_rows,
)
from sdx.files.cells.spelling import as_text
from sdx.files.errors import TableError, as_table_errors, quoted
from sdx.files.layout.tables import choose_table
from sdx.files.options import ReadOptions

KINDS = {
    "sav": ("an SPSS file", "read_sav"),
    "sas7bdat": ("a SAS file", "read_sas7bdat"),
    "xpt": ("a SAS transport file", "read_xport"),
}
# Without their class, the numbers inside these would pass for data.
_CLASSES = ("data.frame", "factor", "ordered", "Date", "POSIXct", "integer64", "haven_labelled")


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


class _Object(NamedTuple):
    kind: str
    value: Any
    attributes: Mapping[str, Any]


def read_r(data: bytes, kind: str, options: ReadOptions, source: str) -> Contents:
    """Read the chosen data frame, matrix or vector. `kind` is "rds" or "rda"."""
    notes: list[str] = []
    with as_table_errors(source, "an R file"), warnings.catch_warnings():
        import rdata

        # It warns of every class that it leaves as it is, such as a tibble's.
        warnings.simplefilter("ignore")
        everything = rdata.conversion.convert(
            rdata.parser.parse_data(data, extension=f".{kind}"),
            {name: partial(_Object, name) for name in _CLASSES},
            default_encoding=options.encoding or "utf-8",
        )
        tables = _tables(everything)
        if not tables:
            raise TableError(f"{source} holds no data frame, matrix or vector; save one in R")
        name, table = tables[choose_table([name for name, _ in tables], options.table, source)]
        columns, height = [], None
        for title, values in _named_vectors(name or "value", table):
            if column := _column(title, values):
                columns.append(column)
                if "labels" in getattr(values, "attributes", ()) and _lost_its_labels(column):
                    notes.append(
                        f"{source}: the value labels of {quoted(title)} are ignored, so check it "
                        "for codes; reading them takes Python 3.11 and rdata 1.0"
                    )
                height = height or len(getattr(values, "value", values))
                if height != len(getattr(values, "value", values)):
                    raise ValueError("its columns differ in length")
            else:
                notes.append(f"{source}: left out {quoted(title)}, which is no plain column")
    return numbered_rows(source, columns, height or 0, notes)


def _lost_its_labels(column: Column) -> bool:
    return column.numeric is not None and not column.value_labels


def _is_frame(thing: Any) -> bool:
    return isinstance(thing, _Object) and thing.kind == "data.frame"


def _tables(everything: Any) -> list[tuple[str, Any]]:
    """The data frames in a file or a list; failing those, its matrices and vectors."""
    if isinstance(everything, Mapping):
        things = [(str(name), thing) for name, thing in everything.items()]
    else:
        things = [("", one) for one in (everything if type(everything) is list else [everything])]
    frames = [(name, thing) for name, thing in things if _is_frame(thing)]
    return frames or [
        (name, thing)
        for name, thing in things
        if getattr(getattr(thing, "value", thing), "ndim", 0) in (1, 2) and name != ".Random.seed"
    ]


def _named_vectors(name: str, table: Any) -> Iterator[tuple[str, Any]]:
    """Yield the name and vector of each column, with matrices split into theirs."""
    if _is_frame(table):
        if len(table.value) < len(table.attributes.get("names", ())):
            raise ValueError("two of its columns have one name")
        row_names = np.asarray(table.attributes.get("row.names", []))
        are_names = row_names.dtype.kind == "U" and not all(map(str.isdecimal, row_names))
        if are_names and "row.names" not in table.value:
            yield "row.names", row_names
        for title, values in table.value.items():
            yield from (
                _named_vectors(str(title), values) if _is_matrix(values) else [(title, values)]
            )
    elif _is_matrix(table):
        matrix = np.asanyarray(getattr(table, "values", table))
        titles = table.coords.get(table.dims[1]) if hasattr(table, "dims") else None
        for j in range(matrix.shape[1]):
            unnamed = name if matrix.shape[1] == 1 else f"{name}.{j + 1}"
            yield unnamed if titles is None else str(titles.values[j]), matrix[:, j]
    else:
        yield name, table


def _is_matrix(thing: Any) -> bool:
    return getattr(thing, "ndim", 0) == 2


def _column(name: str, thing: Any) -> Column | None:
    """Convert an R vector by its class, or return None if it is no plain vector."""
    kind, values, attributes = thing if isinstance(thing, _Object) else ("", thing, {})
    if getattr(values, "ndim", 0) != 1:
        return None
    name, values = str(name), np.ma.asarray(getattr(values, "values", values))
    if kind in ("factor", "ordered"):
        levels = [as_text(as_cell(level)) for level in attributes["levels"].tolist()]
        cells = cells_from_codes(np.maximum(values.filled(0), 0) - 1, levels)
        if cells.codes.max(initial=0) >= len(cells.distinct):
            raise ValueError("a factor has more codes than levels")
        return Column(name, lambda: cells, factor=Factor(levels, kind == "ordered"))
    if kind in ("Date", "POSIXct"):
        seconds = np.ma.filled(values.astype(float), np.nan) * (86400 if kind == "Date" else 1)
        moments = pd.Series(pd.to_datetime(seconds, unit="s", errors="coerce"))
        if zone := "".join(attributes.get("tzone", [""])[:1]):
            moments = moments.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)
        return Column(name, partial(cells_of, moments))
    if kind == "integer64":
        values = np.ma.masked_equal(values.data.astype(float).view(np.int64), -(2**63))
    if kind == "haven_labelled" and values.dtype.kind in "if":
        low, high = attributes.get("na_range", (np.inf, np.inf))
        declared = np.isin(values, attributes.get("na_values", []))
        values = np.ma.masked_where(declared | ((low <= values) & (values <= high)), values)
    column = column_of(name, values.tolist())
    labels = attributes.get("labels")
    if column.numeric is not None and labels is not None and hasattr(labels, "dims"):
        texts = labels.coords[labels.dims[0]].values.tolist()
        column.value_labels = dict(zip(map(float, labels.values), texts, strict=True))
    return column
