"""Goldman and Kaplan's one-sided test of first-order dominance, the method of Stata's distcomp.

With kx and ky values at or below a point, it rejects there if the a-quantile of
Beta(kx, nx + 1 - kx) exceeds the (1 - a)-quantile of Beta(ky + 1, ny - ky). The pointwise level a
is calibrated on uniform samples. The data must have no ties.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from scipy.special import betainc

_SIMULATIONS = 20_000


@cache
def pointwise_levels(nx: int, ny: int) -> Any:
    """Entry (kx, ky) is the a from which on those counts reject: where the two quantiles meet."""
    kx, ky = np.arange(1, nx + 1)[:, None], np.arange(ny)
    meeting = np.full((nx, ny), 0.5)
    for step in 0.5 ** np.arange(2, 26):
        below = betainc(kx, nx + 1 - kx, meeting)
        meeting += np.where(below < betainc(ny - ky, ky + 1, 1 - meeting), step, -step)
    return np.pad(below, ((1, 0), (0, 1)), constant_values=1.0)


def _smallest_level(x: Any, y: Any) -> Any:
    nx, ny = x.shape[-1], y.shape[-1]
    from_x = np.argsort(np.concatenate([x, y], axis=-1)) < nx
    return pointwise_levels(nx, ny)[from_x.cumsum(axis=-1), (~from_x).cumsum(axis=-1)].min(axis=-1)


@cache
def _under_equality(nx: int, ny: int) -> Any:
    uniforms = np.random.default_rng(0).random((_SIMULATIONS, nx + ny))
    return np.sort(_smallest_level(uniforms[:, :nx], uniforms[:, nx:]))


def goldman_kaplan(x: Any, y: Any, **_: Any) -> Any:
    """The p-values of H0: x dominates y."""
    null = _under_equality(x.shape[-1], y.shape[-1])
    return (1 + np.searchsorted(null, _smallest_level(x, y), "right")) / (1 + len(null))
