"""Refitting a linear model on every resample, against a plain test."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

import sdx
from benchmarks.measure import Row, against, seconds, using


def rows() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    z = rng.normal(size=(2, 1000, 3))
    y = z @ [1.0, -1.0, 0.5] + rng.normal(size=(2, 1000))
    for order in (1, 2):
        test = partial(sdx.dominance_test, order=order, grid=100)
        calls = partial(test, *map(sdx.Residuals, y, z)), partial(test, *y)
        own, baseline = seconds(*(using(call, compiled=False) for call in calls))
        work = f"linear residuals, n = 1,000, 3 regressors, grid 100, order {order}"
        yield Row(
            work,
            "time over a plain test without Numba",
            own / baseline,
            10,
            True,
            against(own, baseline),
        )
