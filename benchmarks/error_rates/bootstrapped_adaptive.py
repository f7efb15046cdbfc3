"""The adaptive test on bootstrap draws, which sdx does not offer. It is here to show why."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.stats import rankdata

import sdx


def bootstrapped_adaptive(x: Any, y: Any, rng: Any, order: int, n_resamples: int, grid: int) -> Any:
    """The three statistics, margins and ranking, with the draws' own standard errors.

    Both samples' variances count as at least that of the other, per row, as in a pooled variance.
    Without that guard a sample that misses a tail would have no variance there.
    """
    pool = sdx.make_grid([x, y], "exact")
    points = pool[:, np.linspace(0, pool.shape[1] - 1, grid).round().astype(int)]
    curves = np.stack([sdx.integrated_cdf(one, points, order) for one in (x, y)])[:, :, None]
    draws = sdx.resampled_curves([x, y], points, order=order, n_resamples=n_resamples, rng=rng)
    rows = np.array([np.shape(one.y if hasattr(one, "y") else one.values)[-1] for one in (x, y)])
    variances = draws.var(axis=2, keepdims=True)
    pooled = np.tensordot(rows**2, variances, 1) / rows.prod()
    error = np.sqrt(np.maximum(variances.sum(axis=0), pooled))
    largest, error = error.max(axis=-1), np.where(error > 1e-9, error, np.inf)

    difference = curves[0] - curves[1]
    margin = np.where(difference / error < -2, difference, 0.0)
    gaps = np.concatenate([difference, draws[0] - draws[1] - difference + margin], axis=1)
    excess = np.maximum(gaps / error, 0.0)
    three = [excess.max(axis=-1), (excess**2).mean(axis=-1), gaps.max(axis=-1).clip(0) / largest]
    ranks = rankdata(-np.stack(three), "max", axis=-1)
    score = ranks.min(axis=0) + ranks.sum(axis=0) / (4 * ranks.shape[-1])
    return np.mean(score <= score[:, :1], axis=-1)
