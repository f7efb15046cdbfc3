"""Reads the files of SPSS and SAS, through pyreadstat."""

import tempfile
import warnings
from pathlib import Path

from sdx.files.cells.column import Contents, column_of, numbered_rows
from sdx.files.errors import opening
from sdx.files.options import ReadOptions

KINDS = {
    "sav": ("an SPSS file", "read_sav"),
    "sas7bdat": ("a SAS file", "read_sas7bdat"),
    "xpt": ("a SAS transport file", "read_xport"),
}


def read_spss_or_sas(data: bytes, kind: str, options: ReadOptions, source: str) -> Contents:
    description, reader = KINDS[kind]
    with opening(source, description), warnings.catch_warnings():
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
