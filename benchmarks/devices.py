"""A batch of tests on JAX, and on CuPy where there is a GPU, against NumPy."""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

import sdx
from benchmarks.measure import Row, seconds, time_over
from sdx.backend.selector import BackendUnavailable, load_backend

WORK = "a batch of 200 tests, n = 500, grid 100, 200 resamples"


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
            target = 1.5 if name == "jax" else None
            yield time_over(work, "NumPy's without Numba", (own, baseline), target, 1, name=name)
            yield Row(work, "seconds to compile", first - own, name=f"{name}_compiling")
