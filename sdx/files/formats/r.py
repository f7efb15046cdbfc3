"""Reads R's .rds and .rda files, through rdata."""

import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sdx.files.cells.column import (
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

# Without their class, the numbers inside these would pass for data.
_CLASSES = ("data.frame", "factor", "ordered", "Date", "POSIXct", "integer64", "haven_labelled")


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
