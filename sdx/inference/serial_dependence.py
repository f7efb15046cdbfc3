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
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19)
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
    clipped, _ = _clipped(series)
    bound = max(_WORTH_TELLING, _STANDARD_ERRORS / math.sqrt(series.size))
    # A negative correlation only makes a test cautious.
    if (correlation := _autocorrelations(clipped, 1)[0]) > bound:
        return f"values (lag-1 autocorrelation {correlation:.2f})"
    correlations = _autocorrelations(np.abs(clipped), _SPREAD_LAGS)
    if correlations[0] > bound:
        return f"spread (lag-1 autocorrelation {correlations[0]:.2f})"
    bound = max(
        _SPREAD_WORTH_TELLING, _SPREAD_STANDARD_ERRORS / math.sqrt(_SPREAD_LAGS * series.size)
    )
    if (mean := sum(correlations) / _SPREAD_LAGS) > bound:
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
    total = sum(_autocorrelations((counts.cumsum() - counts / 2)[ranks], _PERSISTENCE_LAGS))
    score = total * math.sqrt(series.size / _PERSISTENCE_LAGS)
    # A changing volatility makes heavy tails. Without them, only an unmistakable score counts.
    squares = ((shocks - shocks.mean()) / (shocks.std() or 1.0)) ** 2
    has_heavy_tails = (squares * squares).mean() > 3 + _HEAVY_TAILS * math.sqrt(24 / series.size)
    by_chance = NormalDist().inv_cdf(1 - _FALSE_ALARMS / samples)
    return bool(score > (by_chance if has_heavy_tails else _UNMISTAKABLE))


def _clipped(series: Any) -> tuple[Any, float]:
    """Return the series cut at its 5% and 95% quantiles, and its median.

    So a pair of outliers neither makes nor hides a correlation. The cut series is measured from
    the median and in units of its range, so that its squares stay finite.
    """
    ordered, cut = np.sort(series), series.size // 20
    low, median, high = ordered.item(cut), ordered.item(series.size // 2), ordered.item(-1 - cut)
    return (np.minimum(np.maximum(series, low), high) - median) / (high - low or 1.0), median


def _autocorrelations(values: Any, lags: int) -> list[float]:
    """Return those at the lags 1 to `lags`; zeros for a constant."""
    padded = np.zeros(values.size + lags)
    centred = np.subtract(values, np.add.reduce(values) / values.size, out=padded[:-lags])
    variance, *covariances = np.correlate(padded, centred).tolist()
    return [covariance / (variance or 1.0) for covariance in covariances]


def copies_of_rows(values: Any, is_correlated: bool = True) -> int | None:
    """Return how often each row nearly repeats: in runs, or in copies of a table one under another.

    Unless the rows are known to be correlated with the next, only such copies are looked for.
    """
    most = min(_MOST_COPIES, len(values) // 8)
    if not (is_correlated or _may_be_stacked(values, most)):
        return None
    ordered = np.sort(values[:_ROWS_COMPARED])
    if len(np.unique(ordered)) < 8:
        return None

    def distances(lag: int) -> Any:
        """In ranks, so that a few rich households don't decide."""
        earlier, later = values[:-lag][:_ROWS_COMPARED], values[lag:][:_ROWS_COMPARED]
        return np.abs(np.searchsorted(ordered, earlier) - np.searchsorted(ordered, later))

    steps = distances(1)
    for copies in range(most, 1, -1):
        if (
            len(values) % copies == 0
            and distances(len(values) // copies).mean() < _NEARLY * steps.mean()
        ):
            return copies
    for copies in range(2, most + 1):
        *within, between = sorted(steps[k::copies].mean() for k in range(copies))
        if max(within) < _NEARLY * between and between > len(ordered) / 10:
            return copies
    # Where some rows are left out, the runs shift, but most keep their length.
    runs = np.diff(np.flatnonzero(steps > 0))
    usual = int(np.bincount(runs).argmax()) if runs.size >= 8 else 0
    return usual if usual > 1 and (runs == usual).mean() > 0.7 else None


def _may_be_stacked(values: Any, most: int) -> bool:
    """Roughly, whether the rows rise and fall as at their start where a second copy would begin.

    Six copies of a table are also two copies of a longer one, so prime numbers of them suffice.
    """
    rises, size = values[1:] > values[:-1], len(values)
    for copies in _PRIMES:
        if copies <= most and size % copies == 0:
            later = rises[size // copies :][:127]
            if np.count_nonzero(later == rises[: len(later)]) > 0.75 * len(later) + 6.75:
                return True
    return False
