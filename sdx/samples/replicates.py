"""Replicate weights, and the variance factor that goes with them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from sdx._arguments import check_choice, check_positive, warn
from sdx.backend.libraries import is_traced, to_host
from sdx.samples.values import read_numbers

_FACTORS: dict[str, Callable[[int], float]] = {
    "balanced": lambda count: 1 / count,
    "bootstrap": lambda count: 1 / count,
    "jackknife": lambda count: (count - 1) / count,
    "successive": lambda count: 4 / count,
}
_CHOICES = "'balanced', 'bootstrap', 'jackknife', 'successive' or the survey's own number"


def read_replicates(given: Any, what: str, rows: int) -> Any:
    """On the host, in the shape (replicates, rows)."""
    if is_traced(given):
        raise TypeError(f"{what} must be known when JAX traces. Pass them as a NumPy array.")
    table = to_host(read_numbers(given, what)).astype(np.float64, copy=False)
    if table.ndim != 2 or rows not in table.shape or min(table.shape) < 2:
        raise ValueError(
            f"{what} must have {rows} rows and a column for each of at least 2 replicates; got "
            f"the shape {table.shape}."
        )
    return table.T if table.shape[0] == rows else table


def variance_factor(given: Any, replicates: Any, weights: Any, label: str) -> float:
    """The factor, checked against how far the replicates stray from the weights.

    Under every scheme, factor * replicates * the mean squared relative change is about 1.
    """
    count = len(replicates)
    if missing := int((~np.isfinite(replicates)).any(axis=0).sum()):
        raise ValueError(
            f"{label} has {missing} row(s) with a missing replicate weight. Correct or drop them."
        )
    if not 0.5 < replicates.mean(axis=0).sum() / weights.sum() < 2:
        raise ValueError(
            f"{label} has replicate weights with a mean of {replicates.mean():.4g}, and weights "
            f"with a mean of {weights.mean():.4g}. Pass the full-sample weights too; if the "
            "replicates are factors, multiply them by those first."
        )
    counted = weights > 0
    suited = float(np.mean((replicates[:, counted] / weights[counted] - 1) ** 2)) * count
    if suited == 0:
        raise ValueError(f"{label} has replicate weights that all equal its weights.")
    suited = 1 / suited
    if given is None:
        if not 2 / 3 < suited * count < 3 / 2:
            raise ValueError(
                f"{label} has {count} replicate weights that suit a variance factor near "
                f"{suited:.3g}, not the default 1/{count}. Pass replicate_factor: {_CHOICES}."
            )
        return 1 / count
    if isinstance(given, str):
        given = _FACTORS[check_choice("replicate_factor", given, _FACTORS, "a number")](count)
    factor = check_positive("replicate_factor", given)
    if not 1 / 3 < factor / suited < 3:
        warn(
            f"The replicate weights suit a variance factor near {suited:.3g}, but replicate_factor "
            f"gives {factor:.3g}. Check it against the survey's documentation."
        )
    return factor


def replicate_changes(replicates: Any, weights: Any, factor: float, label: str) -> Any:
    """How each replicate moves weights of mean 1, scaled so that squares add up to a variance."""
    means = replicates.mean(axis=-1, keepdims=True)
    if (empty := means[:, 0] <= 0).any():
        raise ValueError(
            f"{label} has no weight under {int(empty.sum())} of its {len(means)} replicates, so it "
            "lies in too few clusters for its variance to be estimated. Use a wider group."
        )
    return np.sqrt(factor) * (replicates / means - weights / weights.mean())
