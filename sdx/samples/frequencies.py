"""Counts of repeated rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdx.backend.libraries import is_traced, to_host
from sdx.samples.values import read_observations

_CHEAP_TO_EXPAND, _MOST_TO_EXPAND, _MOST = 20_000, 10_000_000, 2**53


def read_frequencies(given: Any, what: str, rows: int) -> Any:
    if is_traced(given):
        raise TypeError(f"{what} must be known when JAX traces. Pass them as a NumPy array.")
    counts = to_host(read_observations(given, what)).astype(np.float64)
    if counts.shape != (rows,):
        raise ValueError(f"{what} must be {rows} counts, one a row; got the shape {counts.shape}.")
    return counts


def whole_counts(counts: Any, label: str) -> Any:
    usable = (counts >= 0) & (counts == np.floor(counts)) & np.isfinite(counts)
    if not usable.all():
        raise ValueError(
            f"{label} has {int((~usable).sum())} frequencies that are not whole numbers from 0 up, "
            f"such as {counts[~usable][0]:g}. Frequencies count observations; shares and "
            "sampling weights go in weights."
        )
    if counts.sum() > _MOST:
        raise ValueError(f"{label} has frequencies that sum to over 2**53, which can't be counted.")
    return counts.astype(np.int64)


def should_expand(counts: Any, label: str, has_design: bool) -> bool:
    """A short table is written out, which costs nothing and lets every relabelling be listed."""
    total = int(counts.sum())
    if has_design and total > _MOST_TO_EXPAND:
        raise ValueError(
            f"{label} has frequencies that sum to {total:,}. Beside a survey design or residuals "
            f"they are written out, up to {_MOST_TO_EXPAND:,} rows. With clusters, multiply the "
            "weights by the frequencies instead."
        )
    return has_design or total <= max(_CHEAP_TO_EXPAND, 2 * len(counts))
