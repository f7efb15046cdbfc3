"""How much of the distance between two quantile functions lies on the wrong side."""

from __future__ import annotations

import math

import numpy as np

from sdx.backend import Array, Backend

_FEWEST_CELLS = 1000


class Cells:
    """A partition of the levels from 0 to 1 by sorted `edges` (data sets, cells + 1)."""

    def __init__(self, backend: Backend, edges: Array) -> None:
        self.backend, self.edges = backend, edges
        xp = backend.xp
        rounding = 2**-22 if backend.single_precision else 2**-40
        widths = edges[:, 1:] - edges[:, :-1]
        # Equal shares that were summed in another order must not leave a sliver between them.
        self.widths = xp.where(widths > rounding * edges[:, 1:], widths, 0.0)
        self.levels = (edges[:, :-1] + widths / 2) * (1 - rounding / 2)
        """The middles; a little below, so that rounding doesn't decide for one on a step."""

    def thinned(self) -> Cells:
        """Fewer cells, yet far narrower than a share's sampling error, and all of the tails'.

        The tails keep theirs because a few extreme values can carry most of a squared distance.
        """
        count = self.widths.shape[-1]
        kept = max(_FEWEST_CELLS, 10 * math.isqrt(count))
        if count <= kept:
            return self
        steps = np.arange(kept + 1)
        skipped = np.rint((count - kept) * np.sin(steps * (np.pi / 2 / kept)) ** 2)
        places = self.backend.from_host(steps + skipped.astype(np.int64))
        return Cells(self.backend, self.backend.xp.take(self.edges, places, axis=-1))

    def violation_ratios(self, first: Array, second: Array, unit: Array, if_equal: float) -> Array:
        """The shares (..., data sets, 2) of the distance and of its square where first < second.

        The area between two quantile functions is also the area between their CDFs.
        """
        backend, xp = self.backend, self.backend.xp
        gaps = second - first
        rounding = 2 * backend.eps * xp.abs(first)
        gaps = xp.where(xp.abs(gaps) <= rounding, 0.0, gaps) / unit
        wrong, right = xp.maximum(gaps, 0.0), xp.maximum(-gaps, 0.0)
        against, in_favour = (
            xp.stack([backend.dot(part, self.widths) for part in (side, side * side)], axis=-1)
            for side in (wrong, right)
        )
        total = against + in_favour
        return xp.where(total == 0, if_equal, against / xp.where(total == 0, 1.0, total))


def quantiles_from_cdfs(backend: Backend, cdfs: Array, values: Array, levels: Array) -> Array:
    """Invert `cdfs` (resamples, data sets, n), which hold the shares up to each of `values`."""
    xp, (resamples, datasets, size) = backend.xp, cdfs.shape
    rows, shape = resamples * datasets, (resamples, *levels.shape)
    each = xp.reshape(xp.broadcast_to(levels, shape), (rows, -1))
    places = backend.searchsorted(xp.reshape(cdfs, (rows, size)), each, "left")
    (found,) = backend.gather([values], xp.reshape(xp.minimum(places, size - 1), shape))
    return found + 0 * cdfs[..., -1:]  # A fit that failed must spoil the result.
