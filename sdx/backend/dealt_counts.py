"""The multivariate hypergeometric law on the host, for any total."""

from __future__ import annotations

from typing import Any

import numpy as np

_NUMPYS_LIMIT = 10**9


def dealt_counts(generator: np.random.Generator, counts: Any, count: int, draws: int) -> Any:
    """How many of `count` items, drawn without replacement, come from each cell."""
    total = int(counts.sum())
    if total < _NUMPYS_LIMIT:
        return generator.multivariate_hypergeometric(counts, count, draws)
    # Items are taken or put back independently until the number is right. Every round treats
    # them all alike, so every set of `count` is equally likely.
    taken = np.zeros((draws, len(counts)), np.int64)
    while (unsettled := np.flatnonzero(taken.sum(axis=-1) != count)).size:
        held = taken[unsettled]
        missing = count - held.sum(axis=-1, keepdims=True)
        source = np.where(missing > 0, counts - held, held)
        chance = np.abs(missing) / source.sum(axis=-1, keepdims=True)
        taken[unsettled] = held + np.sign(missing) * generator.binomial(source, chance)
    return taken
