"""Reads Parquet and Feather files, through pyarrow."""

import io
import re
from functools import partial
from typing import Any

import numpy as np

from sdx.files.cells.column import (
    Cells,
    Column,
    Contents,
    Factor,
    as_cell,
    cells_from_codes,
    cells_from_values,
    numbered_rows,
)
from sdx.files.cells.spelling import as_text
from sdx.files.errors import as_table_errors
from sdx.files.formats.archives import Unpacked, refuse_size

# A compressed buffer starts with its unpacked length, then the mark of LZ4 or of Zstandard.
_FRAME = re.compile(rb"\x00\x00(?:\x04\x22\x4d\x18|\x28\xb5\x2f\xfd)")


def _read_feather(data: bytes, limit: int, source: str) -> Any:
    """Read an Arrow file or stream, unless the sizes that it declares are past the limit."""
    import pyarrow.feather

    starts = [match.start() - 6 for match in _FRAME.finditer(data) if match.start() % 8 == 6]
    if sum(int.from_bytes(data[start : start + 8], "little") for start in starts) > limit:
        refuse_size(source, limit, "save it uncompressed")
    read = pyarrow.feather.read_table
    table = pyarrow.ipc.open_stream(data).read_all() if data[0] == 0xFF else read(io.BytesIO(data))
    # A column of nulls takes no room in the file, however long it is.
    if table.num_rows > max(limit // 8, len(data)):
        refuse_size(source, limit, "save it as CSV")
    return table


def read_arrow(file: Unpacked, source: str) -> Contents:
    """Read all columns but pandas' unnamed index. An ordered dictionary becomes a factor."""
    with as_table_errors(source, f"a {file.kind.capitalize()} file"):
        import pyarrow
        import pyarrow.parquet

        if file.kind == "feather":
            table = _read_feather(file.data, file.limit, source)
            table.validate(full=True)
        else:
            table = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(file.data)).read()
    columns = []
    for name, values in zip(table.column_names, table.columns, strict=True):
        if name.startswith("__index_level_"):
            continue
        factor = None
        if pyarrow.types.is_dictionary(values.type):
            if values.type.ordered and values.num_chunks:
                levels = values.unify_dictionaries().chunk(0).dictionary.to_pylist()
                factor = Factor([as_text(as_cell(v)) for v in levels], True, orders_groups=False)
            values = values.cast(values.type.value_type)
        is_numeric = pyarrow.types.is_integer(values.type) or pyarrow.types.is_floating(values.type)
        numeric = values.to_numpy() if is_numeric else None
        column = Column(
            name, partial(_cells, values), numeric, factor=None if is_numeric else factor
        )
        if pyarrow.types.is_duration(values.type):
            column.numeric, column.is_duration = values.to_numpy() / np.timedelta64(1, "s"), True
        columns.append(column)
    return numbered_rows(source, columns, table.num_rows, [])


def _cells(values: Any) -> Cells:
    """Encode an Arrow column as codes into its distinct values."""
    # Going through pandas would round long integer ids in a column with gaps.
    try:
        encoded = values.dictionary_encode().combine_chunks()
    except NotImplementedError:
        return cells_from_values(values.to_pylist())
    return cells_from_codes(
        encoded.indices.fill_null(-1).to_numpy(), encoded.dictionary.to_pylist()
    )
