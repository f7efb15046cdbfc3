"""Reads JSON: one record a line, an array of records, or an object that holds such arrays."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from statistics import mode
from typing import Any

import numpy as np

from sdx.files.cells.column import Contents, column_of
from sdx.files.cells.spelling import folded, is_number
from sdx.files.errors import TableError, quoted
from sdx.files.formats.archives import MOST_UNPACKED, refuse_size
from sdx.files.layout.header import is_year
from sdx.files.layout.tables import choose_table
from sdx.files.options import ReadOptions

_START = re.compile(rb'[\s\[]*\{\s*("(?:[^"\\]|\\.)*"\s*:|\})')
# JSON has no comments, but exports put them on lines of their own.
_SPACE = re.compile(r"(?:\s|(?://|#)[^\n]*)*")
# Records whose keys all differ would make a huge table of nothing.
_MOST_CELLS_A_BYTE = 20
# The arrays of runs of hyperfine, pytest-benchmark and JMH, for a user who names no column.
_RUNS = {"times", "stats.data", "rawdata"}
_ROW_KEY = re.compile(r"\d+|\d{4}-\d\d-\d\d.*")


def is_json(data: bytes, source: str) -> bool:
    """Whether text starts with a JSON object, or is named .json and starts with a bracket."""
    start = data[:10_000].decode(errors="ignore")
    data = _SPACE.sub("", start, count=1).encode()
    is_named = re.search(r"(?i)\.(nd)?jsonl?(\.\w+)?$", source) and re.match(rb"\s*[\[{]", data)
    return bool(is_named or _START.match(data))


def read_records(data: bytes, options: ReadOptions, source: str, notes: list[str]) -> Contents:
    """Read the chosen list of records, with a column for each key."""
    wanted = set(map(folded, options.wanted))
    try:
        values = list(_values(data.decode(), source))
        tables = _tables(values[0], wanted) if len(values) == 1 else [("", values)]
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
    lengths = _expand_runs(cells, wanted, source) or [1] * len(records)
    ends = np.cumsum(lengths)
    columns = []
    for name, values in cells.items():
        columns.append(column_of(name, [json.dumps(v) if type(v) is list else v for v in values]))
        columns[-1].aliases = (name.rpartition(".")[2],)
    rows = np.arange(sum(lengths))
    return Contents(source, columns, rows, lambda i: f"record {(ends <= i).sum() + 1}", notes)


def _expand_runs(cells: dict[str, list[Any]], wanted: set[str], source: str) -> list[int]:
    """Give each number of the wanted arrays a row, and return each record's count of rows.

    The record's other values are repeated, and its other arrays of the same length go along.
    Unless an array is wanted, nothing changes: a record's `mean` must not count once a run.
    """
    chosen = [
        name
        for name, values in cells.items()
        if {folded(name), folded(name.rpartition(".")[2])} & (wanted or _RUNS)
        and any(isinstance(v, list) and v and not _is_table(v) and is_number(v[0]) for v in values)
    ]
    for name in chosen:
        # JMH has an array of runs for each fork.
        cells[name] = [[run for part in _listed(v) for run in _listed(part)] for v in cells[name]]
    lengths = [max(1, *map(len, runs)) for runs in zip(*map(cells.get, chosen), strict=True)]
    if sum(lengths) * len(cells) > MOST_UNPACKED // 8:
        refuse_size(source, MOST_UNPACKED, "save the runs as CSV")
    for name, values in cells.items() if chosen else ():
        cells[name] = []
        for value, length in zip(values, lengths, strict=True):
            is_runs = name in chosen or (type(value) is list and len(value) == length)
            cells[name] += value + [None] * (length - len(value)) if is_runs else [value] * length
    return lengths


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _values(text: str, source: str) -> Iterator[Any]:
    """Yield each top-level JSON value, and refuse an object that repeats a key."""

    def record(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            twice = mode(key for key, _ in pairs)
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


def _tables(value: Any, wanted: set[str]) -> list[tuple[str, list[Any]]]:
    """The lists of records in a JSON value, by name. Web services wrap theirs in an object."""
    if _is_table(value) or not isinstance(value, dict | list):
        return [("", value if isinstance(value, list) else [value])]
    members = value.items() if isinstance(value, dict) else (("", member) for member in value)
    if inner := [(name, member) for name, member in members if _is_table(member)]:
        return inner
    if isinstance(value, list):  # Bare numbers, or pandas' layout "values".
        return [("", [_as_record(row) for row in value])]
    if value.keys() - {"index"} in ({"columns", "data"}, {"name", "data"}):
        # pandas' layout "split", of a frame or a series.
        names = _listed(value.get("columns", value.get("name")))
        names = [" ".join(map(str, _listed(name))) for name in names if name is not None]
        rows = [_as_record(row, names) for row in _listed(value["data"])]
        return [("", _with_index(zip_longest(_listed(value.get("index", [])), rows)))]
    if _is_by_row(value, wanted):
        return [("", _with_index(value.items()))]
    # Columns by name: as arrays, or by row as pandas writes them.
    if all(isinstance(column, list) for column in value.values()):
        value = {name: dict(enumerate(column)) for name, column in value.items()}
    if value and all(isinstance(column, dict) for column in value.values()):
        by_row: dict[Any, dict[str, Any]] = {}
        for name, column in value.items():
            for row, cell in column.items():
                by_row.setdefault(row, {})[name] = cell
        return [("", list(by_row.values()))]
    return [("", [value])]


def _as_record(row: Any, names: Sequence[str] = ()) -> dict[str, Any]:
    """Name the values of an array by `names`, and beyond those v1, v2, ... by position."""
    if isinstance(row, dict):
        return row
    return {names[j] if j < len(names) else f"v{j + 1}": v for j, v in enumerate(_listed(row))}


def _with_index(rows: Iterable[tuple[Any, Any]]) -> list[dict[str, Any]]:
    return [{"index": index} | _as_record(row) for index, row in rows]


def _is_by_row(value: dict[str, Any], wanted: set[str]) -> bool:
    """Whether an object's keys name rows, as in pandas' layout "index", rather than columns."""
    rows = list(value.values())
    inner = set(map(folded, rows[0])) if rows and isinstance(rows[0], dict) else set()
    if wanted & set(map(folded, value)) or not rows or isinstance(rows[0], list):
        return False
    is_index = all(map(_ROW_KEY.fullmatch, value)) and not any(map(_ROW_KEY.fullmatch, inner))
    return bool(wanted & inner) or (is_index and not all(map(is_year, value)))


def _flat(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield a record's names and values, with nested keys joined as `a.b`."""
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
