"""Reads Parquet files."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sdx.files.cells.column import Cells, Column, Contents, as_cell, cells_from_codes, cells_of
from sdx.files.errors import opening


def read_parquet(data: bytes, source: str) -> Contents:
    with opening(source, "a Parquet file"):
        import pyarrow
        import pyarrow.parquet

        table = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data)).read()
    columns = []
    for name, values in zip(table.column_names, table.columns, strict=True):
        if name.startswith("__index_level_"):
            continue
        if pyarrow.types.is_dictionary(values.type):
            values = values.cast(values.type.value_type)
        is_numeric = pyarrow.types.is_integer(values.type) or pyarrow.types.is_floating(values.type)
        numeric = values.to_numpy() if is_numeric else None
        columns.append(Column(name, partial(_cells, values), numeric))
    return Contents(source, columns, np.arange(table.num_rows), lambda i: f"row {i + 1}")


def _cells(values: Any) -> Cells:
    # Going through pandas would round long integer ids in a column with gaps.
    try:
        encoded = values.dictionary_encode().combine_chunks()
    except NotImplementedError:
        return cells_of(pd.Series(list(map(as_cell, values.to_pylist())), dtype=object))
    return cells_from_codes(
        encoded.indices.fill_null(-1).to_numpy(), encoded.dictionary.to_pylist()
    )
