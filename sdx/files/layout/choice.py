"""Chooses one of the tables that a file holds."""

from collections.abc import Sequence

from sdx.files.cells.spelling import folded
from sdx.files.errors import TableError, counted, quoted

_MOST_LISTED = 30


def choose_table(
    titles: Sequence[str], wanted: str | None, source: str, places: Sequence[str] = ()
) -> int:
    """The index of the table with the number or title `wanted`, or a unique part of a title."""
    if wanted is None and len(titles) == 1:
        return 0
    numbers = [str(number) for number in range(1, len(titles) + 1)]
    if wanted in numbers:
        return numbers.index(wanted)
    if wanted and not wanted.isdecimal():
        keys = [folded(title) for title in titles]
        exact = [i for i, key in enumerate(keys) if key == folded(wanted)]
        found = exact or [i for i, key in enumerate(keys) if folded(wanted) in key]
        if len(found) == 1:
            return found[0]
    if len(titles) == 1:
        raise TableError(f"{source} holds one table, and no table {quoted(wanted)}; drop --table")
    entries = [
        f"{number}: {quoted(title) if title else 'untitled'}{f' ({places[i]})' if places else ''}"
        for i, (number, title) in enumerate(zip(numbers, titles[:_MOST_LISTED], strict=False))
    ]
    fault = "" if wanted is None else f", and {quoted(wanted)} does not name one of them"
    raise TableError(
        f"{source} holds {counted(len(titles), 'table')}{fault}; choose one, as with --table 1, "
        f"from {', '.join(entries)}{', ...' * (len(titles) > _MOST_LISTED)}"
    )
