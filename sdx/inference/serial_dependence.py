"""Signs that a sample's rows depend on their neighbours. It works on one series, on the host."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import Any

import numpy as np

VALUES_LOOKED_AT = 20_000
_FEWEST_VALUES = 20
_STANDARD_ERRORS = 4
_WORTH_TELLING = 0.15
# Volatility clusters weakly, but over many lags.
_SPREAD_LAGS, _SPREAD_WORTH_TELLING, _SPREAD_STANDARD_ERRORS = 10, 0.08, 5.5
_PERSISTENCE_LAGS, _UNMISTAKABLE, _HEAVY_TAILS, _FALSE_ALARMS = 20, 4.5, 2.5, 0.1
_MOST_COPIES, _ROWS_COMPARED = 20, 2000
_NEARLY = 0.3
"""How much closer than unrelated rows the copies of a row are."""


def is_in_order_of_value(series: Any) -> bool:
    """Whether the rows are sorted, or tied ones stand together. That order says nothing of time."""
    steps = np.diff(series)
    runs = np.count_nonzero(steps) + 1
    if min(np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)) <= 1:
        return True
    if runs == series.size:
        return False
    values, counts = np.unique(series, return_counts=True)
    (places,) = (series == values[counts.argmax()]).nonzero()
    return bool(10 * places.size >= series.size and np.ptp(places) < places.size)


def serial_correlation(series: Any) -> str | None:
    """Return in words where the series is clearly correlated with its past, if it is."""
    if series.size < _FEWEST_VALUES:
        return None
    clipped, median = _clipped(series)
    bound = max(_WORTH_TELLING, _STANDARD_ERRORS / math.sqrt(series.size))
    # A negative correlation only makes a test cautious.
    if (correlation := _autocorrelations(clipped, 1)[0]) > bound:
        return f"values (lag-1 autocorrelation {correlation:.2f})"
    correlations = _autocorrelations(np.abs(clipped - median), _SPREAD_LAGS)
    if correlations[0] > bound:
        return f"spread (lag-1 autocorrelation {correlations[0]:.2f})"
    bound = max(
        _SPREAD_WORTH_TELLING, _SPREAD_STANDARD_ERRORS / math.sqrt(_SPREAD_LAGS * series.size)
    )
    if (mean := correlations.sum() / _SPREAD_LAGS) > bound:
        return f"spread (mean autocorrelation to lag {_SPREAD_LAGS}: {mean:.2f})"
    return None


def is_persistent(series: Any, block: int, samples: int) -> bool:
    """Whether the series' volatility or level stays high or low for about a `block` or longer.

    The volatility is judged by the first 20 autocorrelations of the ranks of the shocks' sizes.
    Correlated values have a correlated spread too, so the part that they explain goes first.
    The more `samples` a call has, the more evidence each needs.
    """
    if series.size < 2 * _PERSISTENCE_LAGS:
        return False
    clipped, median = _clipped(series)
    slope, centred = _autocorrelations(clipped, 1)[0], series - median
    if slope > 0 and slope ** (block / 4) > 0.25:
        return True
    slope *= abs(slope) > 2 / math.sqrt(series.size)
    shocks = centred[1:] - slope * centred[:-1]
    _, ranks, counts = np.unique(np.abs(shocks - np.median(shocks)), False, True, True)
    total = _autocorrelations((counts.cumsum() - counts / 2)[ranks], _PERSISTENCE_LAGS).sum()
    score = total * math.sqrt(series.size / _PERSISTENCE_LAGS)
    # A changing volatility makes heavy tails. Without them, only an unmistakable score counts.
    squares = ((shocks - shocks.mean()) / (shocks.std() or 1.0)) ** 2
    has_heavy_tails = (squares * squares).mean() > 3 + _HEAVY_TAILS * math.sqrt(24 / series.size)
    by_chance = NormalDist().inv_cdf(1 - _FALSE_ALARMS / samples)
    return bool(score > (by_chance if has_heavy_tails else _UNMISTAKABLE))


def _clipped(series: Any) -> tuple[Any, float]:
    """Return the series cut at its 5% and 95% quantiles, and its median.

    So a pair of outliers neither makes nor hides a correlation.
    """
    ordered, cut = np.sort(series), series.size // 20
    clipped = np.minimum(np.maximum(series, ordered[cut]), ordered[-1 - cut])
    return clipped, ordered[series.size // 2]


def _autocorrelations(values: Any, lags: int) -> Any:
    """Return those at the lags 1 to `lags`; zeros for a constant."""
    centred = values - values[0]
    centred -= centred.sum() / centred.size
    centred /= centred.max() or 1.0
    products = np.correlate(np.concatenate([centred, np.zeros(lags)]), centred)
    return products[1:] / (products[0] or 1.0)


def copies_of_rows(values: Any, is_correlated: bool = True) -> int | None:
    """Return how often each row nearly repeats: in runs, or in copies of a table one under another.

    Unless the rows are known to be correlated with the next, only such copies are looked for.
    """
    most = min(_MOST_COPIES, len(values) // 8)
    divisors = [copies for copies in range(most, 1, -1) if len(values) % copies == 0]
    if not is_correlated:
        rises = values[1:] > values[:-1]
        divisors = [copies for copies in divisors if _repeats_after(rises, len(values) // copies)]
        if not divisors:
            return None
    ordered = np.sort(values[:_ROWS_COMPARED])
    if len(np.unique(ordered)) < 8:
        return None

    def distances(lag: int) -> Any:
        """In ranks, so that a few rich households don't decide."""
        earlier, later = values[:-lag][:_ROWS_COMPARED], values[lag:][:_ROWS_COMPARED]
        return np.abs(np.searchsorted(ordered, earlier) - np.searchsorted(ordered, later))

    steps = distances(1)
    for copies in divisors:
        if distances(len(values) // copies).mean() < _NEARLY * steps.mean():
            return copies
    for copies in range(2, most + 1):
        *within, between = sorted(steps[k::copies].mean() for k in range(copies))
        if max(within) < _NEARLY * between and between > len(ordered) / 10:
            return copies
    # Where some rows are left out, the runs shift, but most keep their length.
    runs = np.diff(np.flatnonzero(steps > 0))
    usual = int(np.bincount(runs).argmax()) if runs.size >= 8 else 0
    return usual if usual > 1 and (runs == usual).mean() > 0.7 else None


def _repeats_after(rises: Any, lag: int) -> bool:
    """Roughly, whether a series `rises` and falls `lag` rows later as it does at its start."""
    later = rises[lag : lag + 127]
    return bool(np.count_nonzero(later == rises[: len(later)]) > 0.75 * len(later) + 6.75)
