"""A significance level that a compiled program takes as an argument."""

from __future__ import annotations

from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np


class TracedLevel(NamedTuple):
    """Stands for `alpha` inside a JAX program, so that a new one doesn't compile it again."""

    words: Any
    """Its float64 bits, which compare exactly even where JAX has only 32-bit types."""
    quantile: Any

    @classmethod
    def of(cls, alpha: float, dtype: Any) -> TracedLevel:
        return cls(_words(alpha), np.asarray(normal_quantile(alpha), dtype))

    def count_within(self, shares: Any) -> Any:
        """Count the `shares`, a NumPy array, that are at most alpha along their last axis."""
        (low, high), words = self.words, _words(shares)
        within = (high > words[..., 1]) | ((high == words[..., 1]) & (low >= words[..., 0]))
        return within.sum(axis=-1)


def normal_quantile(alpha: float | TracedLevel) -> Any:
    """Return the standard normal quantile at `alpha`."""
    return alpha.quantile if isinstance(alpha, TracedLevel) else NormalDist().inv_cdf(alpha)


def _words(values: Any) -> Any:
    """Return the low and high 32 bits of each float64, on a new last axis."""
    return np.asarray(values, "<f8")[..., None].view("<u4")
