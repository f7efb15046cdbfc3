"""Read and check sampling weights and frequencies (counts of repeated rows)."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdx.backend import Array
from sdx.backend.config import is_corrected
from sdx.backend.libraries import to_host
from sdx.samples.values import holds, read_observations, refuse_traced

_CHEAP_TO_EXPAND, _MOST_TO_EXPAND, _MOST = 20_000, 10_000_000, 2**53


def read_weights(given: Any, what: str, shape: tuple[int, ...]) -> Array:
    """Read weights for values of `shape`: one for each value, or one row for the whole batch."""
    weights = read_observations(given, what)
    if tuple(weights.shape) not in (shape, shape[-1:]):
        raise ValueError(
            f"{what} have the shape {tuple(weights.shape)}, and the values {shape}. Give one "
            "weight a row."
        )
    return weights


def zero_weight_mask(weights: Any) -> Any:
    """Return a mask of the rows to leave out for their weight of 0, for flat NumPy `weights`."""
    rows = weights == 0
    # Where no weight is positive, the rows stay for the error that says so.
    return rows & bool(rows.any() and (weights > 0).any() and is_corrected("zero_weights"))


def check_weights(weights: Array, label: str) -> None:
    """Refuse weights that are missing, negative or infinite, or all 0 in a data set."""
    if holds(lambda xp: xp.isfinite(weights) & (weights >= 0), weights) is False:
        host = to_host(weights)
        counts = {"missing": np.isnan(host), "negative": host < 0, "infinite": host == np.inf}
        faults = " and ".join(f"{int(at.sum())} {kind}" for kind, at in counts.items() if at.any())
        raise ValueError(f"{label} has {faults} weight(s). Correct those rows, or drop them.")
    if holds(lambda xp: xp.any(weights > 0, axis=-1), weights) is False:
        raise ValueError(f"{label} has only weights of 0. At least one must be positive.")


def read_frequencies(given: Any, what: str, rows: int) -> Any:
    """Return the frequencies as NumPy float64 of shape (rows,). `whole_counts` checks them."""
    refuse_traced(given, what)
    counts = to_host(read_observations(given, what)).astype(np.float64)
    if counts.shape != (rows,):
        raise ValueError(f"{what} must be {rows} counts, one a row; got the shape {counts.shape}.")
    return counts


def whole_counts(counts: Any, label: str) -> Any:
    """Return the frequencies as int64, or raise if they are not whole numbers from 0 up."""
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
    """Whether to repeat the rows: always under a design, and else if that is cheap.

    Only expanded rows let a permutation test list every relabelling.
    """
    total = int(counts.sum())
    if has_design and total > _MOST_TO_EXPAND:
        raise ValueError(
            f"{label} has frequencies that sum to {total:,}. Beside a survey design or residuals "
            f"they are written out, up to {_MOST_TO_EXPAND:,} rows. With clusters, multiply the "
            "weights by the frequencies instead."
        )
    return has_design or total <= max(_CHEAP_TO_EXPAND, 2 * len(counts))
