"""A batch of tests on JAX, and on CuPy where there is a GPU, against NumPy."""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

import sdx
from benchmarks.measure import Row, against, seconds
from sdx.backend.selector import BackendUnavailable, load_backend

TITLE = "Backends"
WORK = "a batch of 200 tests, n = 500, grid 100, 200 resamples"
JAX_AT_MOST = 1.5  # sdx 0.1 took 1.54 and 1.65 times NumPy's time.


def rows() -> Iterator[Row]:
    x, y = np.random.default_rng(0).normal(size=(2, 200, 500))

    def test(x: object, y: object, order: int) -> float:
        # Reading the p-values waits for the device.
        with sdx.settings(compiled=False):
            result = sdx.dominance_test(x, y, order=order, grid=100, n_resamples=200)
        return float(result.pvalue.sum())

    for name in ("jax", "cupy"):
        try:
            backend = load_backend(name)
        except BackendUnavailable:
            if name == "jax":
                raise
            continue
        for order in (1, 2):
            call = partial(test, backend.from_host(x), backend.from_host(y), order)
            start = time.perf_counter()
            call()
            first = time.perf_counter() - start
            own, baseline = seconds(call, partial(test, x, y, order))
            work = f"{WORK}, order {order}, {name} on the {'GPU' if backend.on_gpu else 'CPU'}"
            measure, bound = (
                "time over NumPy's without Numba",
                JAX_AT_MOST if name == "jax" else None,
            )
            yield Row(work, measure, own / baseline, bound, True, against(own, baseline))
            yield Row(work, measure, own / baseline, 1, True, goal=True)
            yield Row(work, "seconds to compile", first - own)
