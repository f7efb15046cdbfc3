"""Sampling weights."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdx.backend import Array
from sdx.backend.config import is_corrected
from sdx.backend.libraries import to_host
from sdx.samples.values import holds, read_observations


def read_weights(given: Any, what: str, shape: tuple[int, ...]) -> Array:
    weights = read_observations(given, what)
    if tuple(weights.shape) not in (shape, shape[-1:]):
        raise ValueError(
            f"{what} have the shape {tuple(weights.shape)}, and the values {shape}. Give one "
            "weight a row."
        )
    return weights


def is_dropped(weights: Any) -> Any:
    """Return a mask of the rows to leave out for their weight of 0, for flat NumPy `weights`."""
    rows = weights == 0
    # Where no weight is positive, the rows stay for the error that says so.
    return rows & bool(rows.any() and (weights > 0).any() and is_corrected("zero_weights"))


def check_weights(weights: Array, label: str) -> None:
    if holds(lambda xp: xp.isfinite(weights) & (weights >= 0), weights) is False:
        host = to_host(weights)
        counts = {"missing": np.isnan(host), "negative": host < 0, "infinite": host == np.inf}
        faults = " and ".join(f"{int(at.sum())} {kind}" for kind, at in counts.items() if at.any())
        raise ValueError(f"{label} has {faults} weight(s). Correct those rows, or drop them.")
    if holds(lambda xp: xp.any(weights > 0, axis=-1), weights) is False:
        raise ValueError(f"{label} has only weights of 0. At least one must be positive.")
