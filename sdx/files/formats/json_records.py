"""Reads JSON: one record a line, an array of records, or an object that holds such arrays."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from sdx.files.cells.column import Contents, column_of
from sdx.files.errors import TableError, quoted
from sdx.files.layout.tables import choose_table
from sdx.files.options import ReadOptions

_START = re.compile(rb'[\s\[]*\{\s*("(?:[^"\\]|\\.)*"\s*:|\})')
# JSON has no comments, but exports put them on lines of their own.
_SPACE = re.compile(r"(?:\s|(?://|#)[^\n]*)*")
# Records whose keys all differ would make a huge table of nothing.
_MOST_CELLS_A_BYTE = 20


def is_json(data: bytes, source: str) -> bool:
    """Whether text starts with a JSON object, or is named .json and starts with a bracket."""
    start = data[:10_000].decode(errors="ignore")
    data = _SPACE.sub("", start, count=1).encode()
    is_named = re.search(r"(?i)\.(nd)?jsonl?(\.\w+)?$", source) and re.match(rb"\s*[\[{]", data)
    return bool(is_named or _START.match(data))


def read_records(data: bytes, options: ReadOptions, source: str, notes: list[str]) -> Contents:
    """Read the chosen list of records, with a column for each key."""
    try:
        values = list(_values(data.decode(), source))
        tables = _tables(values[0]) if len(values) == 1 else [("", values)]
        records = tables[choose_table([name for name, _ in tables], options.table, source)][1]
        cells: dict[str, list[Any]] = {}
        for i, record in enumerate(records):
            if not isinstance(record, dict):
                raise TableError(
                    f"{source}, record {i + 1} is {quoted(json.dumps(record))}; give JSON records "
                    'with names, such as {"wage": 12.5}'
                )
            for name, value in _flat(record):
                if name not in cells:
                    if (len(cells) + 1) * len(records) > _MOST_CELLS_A_BYTE * len(data):
                        raise TableError(f"{source} has records that share few keys; give a table")
                    cells[name] = [None] * len(records)
                cells[name][i] = value
    except RecursionError:
        raise TableError(f"{source} is JSON that is nested too deeply; give flat records") from None
    columns = [column_of(name, values) for name, values in cells.items()]
    return Contents(source, columns, np.arange(len(records)), lambda i: f"record {i + 1}", notes)


def _values(text: str, source: str) -> Iterator[Any]:
    """Yield each top-level JSON value, and refuse an object that repeats a key."""

    def record(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            keys = [key for key, _ in pairs]
            twice = next(
                key for key, kept in zip(keys, [*found, None], strict=False) if key != kept
            )
            raise TableError(f"{source} has the key {quoted(twice)} twice in a record; rename one")
        return found

    decoder, position = json.JSONDecoder(object_pairs_hook=record), 0
    while (gap := _SPACE.match(text, position)) and gap.end() < len(text):
        try:
            value, position = decoder.raw_decode(text, gap.end())
        except TableError:
            raise
        except ValueError as error:
            line = getattr(error, "lineno", text.count("\n", 0, gap.end()) + 1)
            raise TableError(
                f"{source}, line {line} is not valid JSON ({getattr(error, 'msg', error)}); "
                "correct it, or download the file again"
            ) from None
        yield value


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)


def _tables(value: Any) -> list[tuple[str, list[Any]]]:
    """The lists of records in a JSON value, by name. Web services wrap theirs in an object."""
    if _is_table(value) or not isinstance(value, dict | list):
        return [("", value if isinstance(value, list) else [value])]
    members = value.items() if isinstance(value, dict) else (("", member) for member in value)
    if inner := [(name, member) for name, member in members if _is_table(member)]:
        return inner
    if isinstance(value, list):
        return [("", value)]
    # Columns by name: as arrays, or by row as pandas writes them.
    if all(isinstance(column, list) for column in value.values()):
        value = {name: dict(enumerate(column)) for name, column in value.items()}
    if value and all(isinstance(column, dict) for column in value.values()):
        rows: dict[Any, dict[str, Any]] = {}
        for name, column in value.items():
            for row, cell in column.items():
                rows.setdefault(row, {})[name] = cell
        return [("", list(rows.values()))]
    return [("", [value])]


def _flat(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield a record's names and values, with nested keys joined as `a.b`."""
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, json.dumps(value) if isinstance(value, list) else value
