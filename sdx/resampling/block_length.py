"""Politis and White's block length, with Patton, Politis and White's correction."""

from __future__ import annotations

import math

from sdx.backend import Array, Backend
from sdx.samples.models.linear import centred


def optimal_block_length(backend: Backend, series: Array, variance_factor: float) -> Array:
    """The length (data sets, 1) for `series` (data sets, n).

    `variance_factor` is 2 for the stationary bootstrap and 4/3 for the circular one.
    """
    xp, size = backend.xp, series.shape[-1]
    run = max(5, int(math.log10(size)))
    last_lag = math.ceil(math.sqrt(size)) + run
    if size <= last_lag + 1:
        return backend.full((series.shape[0], 1), 1.0)
    deviations = centred(backend, series)
    largest = xp.max(xp.abs(deviations), axis=-1, keepdims=True)
    deviations = deviations / xp.where(largest > 0, largest, 1.0)
    padded = 1 << (size + last_lag).bit_length()
    spectrum = xp.abs(xp.fft.rfft(deviations, n=padded, axis=-1)) ** 2
    products = xp.fft.irfft(spectrum + 0j, n=padded, axis=-1)[:, : last_lag + 1]

    window = _window(backend, deviations, products, run)
    lags = backend.as_float(backend.arange(last_lag + 1))
    flat_top = xp.minimum(xp.maximum(2 * (1 - lags / window), 0.0), 1.0)
    bias = 2 * xp.sum(flat_top * lags * products, axis=-1, keepdims=True)
    long_run = 2 * xp.sum(flat_top * products, axis=-1, keepdims=True) - products[:, :1]
    ratio = bias / xp.where(long_run != 0, long_run, 1.0)
    length = (2 * size / variance_factor * ratio**2) ** (1 / 3)
    return xp.minimum(length, float(math.ceil(min(3 * math.sqrt(size), size / 3))))


def _window(backend: Backend, deviations: Array, products: Array, run: int) -> Array:
    """Twice the lag from which `run` autocorrelations in a row are insignificant."""
    xp, size, last_lag = backend.xp, deviations.shape[-1], products.shape[-1] - 1
    squares = deviations**2
    total = xp.sum(squares, axis=-1, keepdims=True)
    without_head = total - backend.cumsum(squares[:, : last_lag + 1])
    without_tail = total - backend.cumsum(xp.flip(squares[:, size - last_lag - 1 :], axis=-1))
    quiet = products**2 < 4 * math.log10(size) / size * without_head * without_tail
    starts = last_lag - run + 1
    quiet_run = quiet[:, :starts]
    for offset in range(1, run):
        quiet_run = quiet_run & quiet[:, offset : offset + starts]
    lags = backend.as_float(backend.arange(starts))
    first = xp.min(xp.where(quiet_run, lags, float(last_lag)), axis=-1, keepdims=True)
    return xp.minimum(2 * xp.maximum(first, 1.0), float(last_lag))
