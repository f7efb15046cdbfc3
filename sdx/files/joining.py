"""Puts the rows of several tables in the order of a date or an id, and matches them by it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sdx.files.cells.column import Indices
from sdx.files.cells.dates import as_dates, is_date
from sdx.files.cells.spelling import parse_number
from sdx.files.errors import TableError, quoted
from sdx.files.table import Table


class Keyed(NamedTuple):
    """Some rows of a table, and the column that identifies each."""

    table: Table
    rows: Indices
    column: str


@dataclass(frozen=True)
class Join:
    # For each part, its rows whose key every part has, in the order of the keys.
    rows: list[Indices]
    # Whether that order is one of time or number, rather than of the alphabet.
    is_ordered: bool


def join(parts: Sequence[Keyed]) -> Join:
    texts = _texts(parts)
    keys = _read_keys(texts, day_first=False)
    joined = _match(parts, keys, texts)
    others = _read_keys(texts, day_first=True)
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
            f"{part.table.source}, column {quoted(part.column)}: {quoted(text)} may start "
            "with the day or the month; write the dates year first, as 2024-01-31"
        )
    if not len(joined.rows[0]):
        examples = " and ".join(quoted(next(filter(None, own), "")) for own in texts)
        raise TableError(
            f"the samples have no value of {quoted(parts[0].column)} in common; they start with "
            f"{examples}. Give --on a column that they spell alike"
        )
    return joined


def keys_of(parts: Sequence[Keyed], day_first: bool = False) -> list[list[str]]:
    """Each part's keys in the order of its rows, with dates in one spelling."""
    return _read_keys(_texts(parts), day_first)


def _texts(parts: Sequence[Keyed]) -> list[list[str]]:
    return [[text or "" for text in part.table.labels(part.column)[part.rows]] for part in parts]


def _read_keys(texts: list[list[str]], day_first: bool) -> list[list[str]]:
    distinct = [[text for text in dict.fromkeys(own) if text] for own in texts]
    # 20240131 is a date only beside dates. Among its like, it sorts and matches as it is.
    if not any(is_date(own[0]) for own in distinct if own):
        return texts
    dates = [as_dates(own, day_first, compact=True) for own in distinct]
    if any(own is None for own in dates):
        return texts
    # Beside 2024-01, the date 2024-01-31 stands for its month.
    length = 7 if any(len(own[0]) == 7 for own in dates if own) else None
    spellings = [dict(zip(a, b or [], strict=True)) for a, b in zip(distinct, dates, strict=True)]
    return [
        [spelling.get(text, "")[:length] for text in own]
        for own, spelling in zip(texts, spellings, strict=True)
    ]


def _match(parts: Sequence[Keyed], keys: list[list[str]], texts: list[list[str]]) -> Join:
    places: list[dict[str, int]] = []
    for part, own, spelt in zip(parts, keys, texts, strict=True):
        places.append({})
        for row, key, text in zip(part.rows.tolist(), own, spelt, strict=True):
            if key and (earlier := places[-1].setdefault(key, row)) != row:
                raise TableError(
                    f"{part.table.source}, {part.table.locate(row)}, column {quoted(part.column)}: "
                    f"{quoted(text)} repeats {part.table.locate(earlier)}; --on needs one row for "
                    "each, so keep one with --where, or split the rows with --by"
                )
    common, is_ordered = in_order([key for key in places[0] if all(key in p for p in places)])
    return Join([np.array([p[key] for key in common], dtype=np.intp) for p in places], is_ordered)


def in_order(keys: list[str]) -> tuple[list[str], bool]:
    """The sorted keys, and whether they are numbers or periods that start with their year."""
    if all(re.match(r"\d{4}(-\d\d(-|$)|[- ]?[QHS]\d$|-?W\d\d$)", key) for key in keys):
        return sorted(keys), True
    numbers: list[Any] = [parse_number(key, ".") for key in keys]
    if all(numbers):
        return [key for _, key in sorted(zip(numbers, keys, strict=True))], True
    return sorted(keys), False
