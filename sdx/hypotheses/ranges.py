"""From marked grid points to ranges of outcomes."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdx.backend import Array
from sdx.backend.libraries import to_host


def marked_ranges(result: Any, marked: Array) -> list[Any]:
    """(low, high) for each run of `marked` points; for a batch, a list for each data set.

    At order 1 the curves are steps, so what holds at a point holds up to the next better one.
    """

    def runs(grid: Any, inside: Any) -> list[Any]:
        if grid.ndim > 1:
            return [runs(*one) for one in zip(grid, inside, strict=True)]
        edges = np.flatnonzero(np.diff(inside, prepend=False, append=False))
        first, last = edges[::2], edges[1::2] - 1
        # Nothing lies between two categories.
        if result.order == 1 and result.lower_is_better and not result.categories:
            first = np.maximum(first - 1, 0)
        elif result.order == 1 and not result.categories:
            last = np.minimum(last + 1, len(grid) - 1)
        return list(zip(grid[first].tolist(), grid[last].tolist(), strict=True))

    return runs(to_host(result.grid), to_host(marked))
