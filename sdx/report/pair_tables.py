"""A table of how many samples stand to each other, in which numbers stand for the samples."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

NUMBERS = "The lists of numbers stand for the samples, as numbered under #."


def by_number(
    names: Sequence[str],
    order: Sequence[int],
    relation: Callable[[int, int], Any],
    headings: dict[Any, str],
) -> dict[str, list[str]]:
    """Return columns by their headings, with a row for each sample in `order`.

    Each relation in `headings` that occurs gets a column. Its row for sample a lists the numbers
    of the samples b for which `relation(a, b)` is that one.
    """
    columns = {"#": [str(k + 1) for k in range(len(order))], "sample": [names[k] for k in order]}
    for wanted, heading in headings.items():
        found = [
            [m for m, b in enumerate(order) if a != b and relation(a, b) == wanted] for a in order
        ]
        if any(found):
            columns[heading] = list(map(_numbers, found))
    return columns


def _numbers(places: Sequence[int]) -> str:
    """List the places from 1, with runs such as "3-7"."""
    runs = np.split(np.array(places) + 1, np.flatnonzero(np.diff(places) > 1) + 1)
    return ", ".join(f"{r[0]}-{r[-1]}" if len(r) > 1 else str(r[0]) for r in runs if len(r)) or "-"
