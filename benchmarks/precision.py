"""How far p-values in float32 lie from those in float64, on NumPy with the same draws."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from itertools import product

import numpy as np

import sdx
from benchmarks.measure import Row

METHODS = ("lfc", "contact", "selective", "ndm", "adaptive")
RESAMPLES, SHAPE = 999, (2, 20, 300)


def pvalues(samples, method, order, precision):
    with sdx.settings(precision=precision), warnings.catch_warnings():
        warnings.simplefilter("ignore", sdx.SdxWarning)
        # Only the automatic grid reaches the faint violations in a skewed law's lower tail.
        grid = 100 if order < 4 else "auto"
        return sdx.dominance_test(*samples, method=method, order=order, grid=grid, rng=1).pvalue


def rows() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    for name, samples, orders in (
        ("normal near 10⁹", 1e9 + rng.normal(size=SHAPE), (1, 2, 3)),
        ("ratings", 0.1 * rng.integers(1, 6, SHAPE), (1, 2, 3)),
        ("incomes with zeros", rng.lognormal(10, 1, SHAPE) * (rng.random(SHAPE) < 0.7), (1, 2, 3)),
        ("lognormal with σ = 2", rng.lognormal(0, 2, SHAPE), (4,)),  # noqa: RUF001
    ):
        single, double = (
            np.ravel([pvalues(samples, *case, precision) for case in product(METHODS, orders)])
            for precision in ("float32", "float64")
        )
        single, double = (np.rint(own * (RESAMPLES + 1)) for own in (single, double))
        apart, flipped = single - double, (single <= 50) != (double <= 50)
        yield Row(
            f"{name}, order {', '.join(map(str, orders))}",
            "% of p-values more than 3 resamples apart",
            100 * np.mean(np.abs(apart) > 3),
            detail=f"float32's from {apart.min():+.0f} to {apart.max():+.0f} resamples",
            name="float32_apart" if max(orders) < 4 else "float32_apart_4",
        )
        yield Row(name, "decisions at 5% that differ", flipped.sum(), name="float32_flipped")
