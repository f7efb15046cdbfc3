"""Finds the columns that a user's spelling of a name may mean."""

from collections.abc import Callable

from sdx.files.cells.column import Column
from sdx.files.cells.spelling import clean, folded


def matching_columns(columns: list[Column], name: str) -> list[Column]:
    """The exact spelling comes before a loose one, and a whole name before a part of one."""
    forms: list[Callable[[str], str]] = [str, clean, folded]
    for form in forms:
        if found := [column for column in columns if form(column.name) == form(name)]:
            return found
    return [column for column in columns if folded(name) in map(folded, column.aliases)]
