"""Second-order dominance as a condition on the means of the k lowest returns."""

from __future__ import annotations

import numpy as np

from sdx.portfolio.history import Floats


def tail_means(returns: Floats) -> Floats:
    """The mean of the k lowest returns, for k from 1 to all."""
    return np.cumsum(np.sort(returns)) / np.arange(1, len(returns) + 1)


def margin_over(benchmark: Floats, returns: Floats) -> float:
    """The largest m for which `returns` dominates ``benchmark + m``."""
    # Subtracting before summing keeps the digits of data that lie far from zero.
    gaps = np.cumsum(np.sort(returns) - np.sort(benchmark))
    return float(np.min(gaps / np.arange(1, len(returns) + 1)))
