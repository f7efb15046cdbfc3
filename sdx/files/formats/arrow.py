"""Reads Parquet files."""

from functools import partial
from typing import Any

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


def read_parquet(data: bytes, source: str) -> Contents:
    """Read all columns but pandas' unnamed index. An ordered dictionary becomes a factor."""
    with as_table_errors(source, "a Parquet file"):
        import pyarrow
        import pyarrow.parquet

        table = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data)).read()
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
        columns.append(
            Column(name, partial(_cells, values), numeric, factor=None if is_numeric else factor)
        )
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
