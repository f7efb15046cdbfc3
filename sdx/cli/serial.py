"""Noticing rows that depend on each other, in data that are about to be resampled."""

from __future__ import annotations

from typing import Any

import numpy as np

_VALUES_LOOKED_AT = 20_000
_STANDARD_ERRORS = 4
_WORTH_TELLING = 0.15
# Volatility clusters weakly, but over many lags.
_SPREAD_LAGS = 10
_SPREAD_WORTH_TELLING = 0.08
_MOST_COPIES = 20
_ROWS_COMPARED = 2000
# How much closer than unrelated rows the copies of a row are.
_NEARLY = 0.3


def serial_correlation_note(name: str, series: Any, cure: str) -> str | None:
    """For a resampler of independent rows."""
    if series.size < 20:
        return None
    clipped = _clipped(series)
    bound = max(_WORTH_TELLING, _STANDARD_ERRORS / np.sqrt(series.size))
    findings = [
        f"{what} (lag-1 autocorrelation {correlation:.2f})"
        for what, values in (("values", clipped), ("spread", np.abs(clipped - np.median(series))))
        if abs(correlation := _autocorrelation(values)) > bound
    ]
    if not (finding := findings[0] if findings else _clustering(series)):
        return None
    return (
        f"{name} shows serial correlation in its {finding}, but this resampler treats rows as "
        f"independent. {cure}"
    )


def volatility_note(name: str, series: Any, resampler: str) -> str | None:
    """For a block bootstrap, whose blocks follow the correlation of the values alone."""
    if series.size < 20 or not (finding := _clustering(series)):
        return None
    return (
        f"{name} shows serial correlation in its {finding}. With such clustered volatility, "
        f"--resampler {resampler} rejects too often. Use --resampler block_permutation."
    )


def _clustering(series: Any) -> str | None:
    # Correlated values have a correlated spread too, so the part that they explain goes first.
    centred = series - np.median(series)
    shocks = _clipped(centred[1:] - _autocorrelation(centred) * centred[:-1])
    spread = np.abs(shocks - np.median(shocks))
    for lags, least in ((1, _WORTH_TELLING), (_SPREAD_LAGS, _SPREAD_WORTH_TELLING)):
        correlation = np.mean([_autocorrelation(spread, lag) for lag in range(1, lags + 1)])
        if correlation > max(least, _STANDARD_ERRORS / np.sqrt(lags * spread.size)):
            over = "lag-1 autocorrelation" if lags == 1 else f"mean autocorrelation to lag {lags}:"
            return f"spread ({over} {correlation:.2f})"
    return None


def _clipped(series: Any) -> Any:
    """So that a pair of outliers neither makes nor hides a correlation."""
    return np.clip(series, *np.quantile(series, [0.05, 0.95]))


def _autocorrelation(values: Any, lag: int = 1) -> float:
    centred = values - values.mean()
    total = centred @ centred
    return centred[lag:] @ centred[:-lag] / total if total > 0 else 0.0


def series_of(values: Any, controls: Any = None) -> Any:
    """The first values that are not missing, net of the controls."""
    if controls is None:
        values = values[:_VALUES_LOOKED_AT]
        return values[~np.isnan(values)]
    rows = np.column_stack([values, np.ones(len(values)), controls])[:_VALUES_LOOKED_AT]
    rows = rows[~np.isnan(rows).any(axis=1)]
    return rows[:, 0] - rows[:, 1:] @ np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0]


def looks_like_levels(series: Any, is_dated: bool) -> bool:
    """Whether positive values wander in small steps, as prices do."""
    # Interest rates wander too, but are returns already.
    if series.size < 10 or series.min() <= 0 or series.max() < 0.5:
        return False
    steps = np.diff(series)
    moves = steps[steps != 0]
    # A column that is merely sorted moves one way.
    if 2 * moves.size <= steps.size or not (is_dated or 0.1 < (moves > 0).mean() < 0.9):
        return False
    # Von Neumann's ratio is 2 for independent values, and about 10/n for a random walk.
    ratio = (steps**2).mean() / series.var()
    is_smooth = ratio < max(0.01, min(0.7, 60 / series.size))
    return bool(is_smooth and np.median(np.abs(steps) / series[1:]) < 0.1)


def copies_of_rows(values: Any) -> int | None:
    """How often each row nearly repeats: in runs, or in copies of the table one under another."""
    start = values[:_ROWS_COMPARED]
    ordered = np.sort(start[~np.isnan(start)])
    if len(np.unique(ordered)) < 8:
        return None

    def distances(lag: int) -> Any:
        """In ranks, so that a few rich households don't decide."""
        pair = values[:-lag][:_ROWS_COMPARED], values[lag:][:_ROWS_COMPARED]
        first, second = (np.where(np.isnan(x), np.nan, np.searchsorted(ordered, x)) for x in pair)
        return np.abs(first - second)

    steps = distances(1)
    for copies in range(min(_MOST_COPIES, len(values) // 8), 1, -1):
        lag, rest = divmod(len(values), copies)
        if not rest and _mean(distances(lag)) < _NEARLY * _mean(steps):
            return copies
    for copies in range(2, min(_MOST_COPIES, len(values) // 8) + 1):
        *within, between = sorted(_mean(steps[k::copies]) for k in range(copies))
        if max(within) < _NEARLY * between and between > len(ordered) / 10:
            return copies
    # Where some rows are left out, the runs shift, but most keep their length.
    runs = np.diff(np.flatnonzero(steps > 0))
    usual = int(np.bincount(runs).argmax()) if runs.size >= 8 else 0
    return usual if usual > 1 and (runs == usual).mean() > 0.7 else None


def _mean(values: Any) -> float:
    values = values[~np.isnan(values)]
    return values.mean() if values.size else np.nan
