"""Puts the rows of several tables in the order of a date or an id, and matches them by it."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sdx.files.cells.column import Indices
from sdx.files.cells.dates import as_dates, is_date
from sdx.files.cells.spelling import parse_number
from sdx.files.errors import TableError, listing
from sdx.files.table import Table

Key = tuple[str, ...]


class KeyedRows(NamedTuple):
    """Some rows of a table, and the columns that together identify each."""

    table: Table
    rows: Indices
    columns: Sequence[str]

    def texts(self) -> list[Key]:
        """Each row's key as the file spells it, with "" for a missing cell."""
        labels = (self.table.labels(column)[self.rows] for column in self.columns)
        return list(zip(*([text or "" for text in column] for column in labels), strict=True))


class Join(NamedTuple):
    """The rows that several parts have in common."""

    # For each part, its rows whose key every part has, in the order of the keys.
    rows: list[Indices]
    # Whether that order is one of time or number, rather than of the alphabet.
    is_ordered: bool


def join(parts: Sequence[KeyedRows]) -> Join:
    """Match the parts' rows by their keys, which must not repeat within a part."""
    texts = [part.texts() for part in parts]
    keys = normalized_keys(texts, day_first=False)
    joined = _match(parts, keys, texts)
    others = normalized_keys(texts, day_first=True)
    if others != keys and not all(
        map(np.array_equal, joined.rows, _match(parts, others, texts).rows)
    ):
        part, text = next(
            (part, text)
            for part, *spellings in zip(parts, texts, keys, others, strict=True)
            for text, one, other in zip(*spellings, strict=True)
            if one != other
        )
        raise TableError(
            f"{part.table.source}, column {listing(part.columns)}: {listing(text)} may start "
            "with the day or the month; write the dates year first, as 2024-01-31"
        )
    if not len(joined.rows[0]):
        examples = " and ".join(listing(next(filter(all, spelt), [""])) for spelt in texts)
        raise TableError(
            f"the samples have no value of {listing(parts[0].columns)} in common; they start with "
            f"{examples}. Give --on a column that they spell alike"
        )
    return joined


def normalized_keys(texts: list[list[Key]], day_first: bool = False) -> list[list[Key]]:
    """Each part's keys in the order of its rows, with dates in one spelling."""
    width = max(len(keys[0]) if keys else 1 for keys in texts)
    columns = [
        _read_keys([[key[j] for key in keys] for keys in texts], day_first) for j in range(width)
    ]
    return [list(zip(*part, strict=True)) for part in zip(*columns, strict=True)]


def _read_keys(texts: list[list[str]], day_first: bool) -> list[list[str]]:
    """Respell one key column of all parts as ISO dates, if every part holds only dates."""
    distinct = [[text for text in dict.fromkeys(part) if text] for part in texts]
    # 20240131 is a date only beside dates. Among its like, it sorts and matches as it is.
    if not any(is_date(part[0]) for part in distinct if part):
        return texts
    dates = [as_dates(part, day_first, compact=True) for part in distinct]
    if any(part is None for part in dates):
        return texts
    # Beside 2024-01, the date 2024-01-31 stands for its month.
    length = 7 if any(len(part[0]) == 7 for part in dates if part) else None
    spellings = [dict(zip(a, b or [], strict=True)) for a, b in zip(distinct, dates, strict=True)]
    return [
        [spelling.get(text, "")[:length] for text in part]
        for part, spelling in zip(texts, spellings, strict=True)
    ]


def _match(parts: Sequence[KeyedRows], keys: list[list[Key]], texts: list[list[Key]]) -> Join:
    """Find the rows whose keys all parts have, in ascending order. A repeated key is an error."""
    places: list[dict[Key, int]] = []
    for part, part_keys, spelt in zip(parts, keys, texts, strict=True):
        places.append({})
        for row, key, text in zip(part.rows.tolist(), part_keys, spelt, strict=True):
            if all(key) and (earlier := places[-1].setdefault(key, row)) != row:
                raise TableError(
                    f"{part.table.source}, {part.table.locate(row)}, column "
                    f"{listing(part.columns)}: {listing(text)} repeats "
                    f"{part.table.locate(earlier)}; --on needs one row for each, so keep one with "
                    "--where, split the rows with --by, or add a key, as in --on id,year"
                )
    common, is_ordered = [key for key in places[0] if all(key in p for p in places)], True
    # Stable sorts from the last column to the first give the order of the whole keys.
    for j in reversed(range(len(parts[0].columns))):
        ordered, is_column_ordered = in_order(list({key[j] for key in common}))
        ranks = {text: rank for rank, text in enumerate(ordered)}
        common.sort(key=lambda key: ranks[key[j]])
        is_ordered &= is_column_ordered
    return Join([np.array([p[key] for key in common], dtype=np.intp) for p in places], is_ordered)


def in_order(keys: list[str]) -> tuple[list[str], bool]:
    """The sorted keys, and whether they are numbers or periods that start with their year."""
    if all(re.match(r"\d{4}(-\d\d(-|$)|[- ]?[QHS]\d$|-?W\d\d$)", key) for key in keys):
        return sorted(keys), True
    numbers: list[Any] = [parse_number(key, ".") for key in keys]
    if all(numbers):
        return [key for _, key in sorted(zip(numbers, keys, strict=True))], True
    return sorted(keys), False
