"""Repeated looks in a study: at which sizes they fall, and at which a test stops."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from sdx._arguments import check_integer
from sdx.study.drawing import Size, largest_size

Looks = int | tuple[int, ...]
"""A number of evenly spaced looks, or the largest sample's sizes at them."""


def read_looks(looks: Any, sizes: tuple[Size, ...], warp_speed: bool) -> Looks | None:
    """Check `looks` against the study's sizes."""
    if looks is None:
        return None
    if warp_speed:
        raise ValueError("looks need each replication's own p-values. Leave warp_speed out.")
    if isinstance(looks, str) or not isinstance(looks, Iterable):
        looks = check_integer("looks", looks)
    else:
        looks = tuple(sorted({check_integer("each of looks", size, low=2) for size in looks}))
        if not looks or looks[-1] > max(map(largest_size, sizes)):
            raise ValueError(
                "looks must be a number of looks, or a list of sizes up to the largest n, "
                f"{max(map(largest_size, sizes)):,}; got {list(looks)}."
            )
    for n in sizes:
        first = sizes_at_looks(looks, n)[0]
        if np.min(first) < 2:
            raise ValueError(
                f"At n = {n} the first look has {first} rows, and each sample needs at least 2. "
                "Ask for fewer looks, or give their sizes, as in looks=[50, 100, 200]."
            )
    return looks


def sizes_at_looks(looks: Looks, n: Size) -> list[Size]:
    """Return the samples' sizes at each look. They keep their ratio, and the last look is at n."""
    last = largest_size(n)
    if isinstance(looks, int):
        largest = [last * look // looks for look in range(1, looks + 1)]
    else:
        largest = [*(size for size in looks if size < last), last]
    if isinstance(n, int):
        return list(largest)
    return [tuple(size * part // last for part in n) for size in largest]


def stopping_sizes(pvalues: Any, looks: Looks, n: Size, alpha: float) -> Any:
    """Return the largest sample's size at each first rejection; infinity where there is none.

    `pvalues` has the shape (looks, replications).
    """
    sizes = np.array([largest_size(size) for size in sizes_at_looks(looks, n)])
    return np.where(pvalues <= alpha, sizes[:, None], np.inf).min(axis=0)
