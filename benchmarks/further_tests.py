"""The tests and measures beyond `dominance_test`, timed against it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

import sdx
from benchmarks.measure import Row, against, seconds, using

_CALLS = {
    "nondominance_test": sdx.nondominance_test,
    "nondominance_test, paired": partial(sdx.nondominance_test, order=2, paired=True),
    "difference_band, order 2": partial(sdx.difference_band, order=2),
    "lorenz_test": sdx.lorenz_test,
    "almost_dominance": sdx.almost_dominance,
}


def rows() -> Iterator[Row]:
    x, y = np.random.default_rng(0).lognormal(0, 0.7, (2, 10_000))
    calls = [partial(sdx.dominance_test, order=2), *_CALLS.values()]
    calls = [partial(call, x, y, rng=1) for call in calls]
    plain, *times = seconds(*(using(call, compiled=False) for call in calls))
    _, *fast = seconds(*(using(call, compiled=True) for call in calls))
    for name, own, compiled in zip(_CALLS, times, fast, strict=True):
        yield Row(
            f"{name}, n = 10,000, without Numba",
            "time over an order-2 bootstrap test's",
            own / plain,
            bound=5,
            at_most=True,
            detail=against(own, plain),
        )
        work = f"{name}, n = 10,000"
        yield Row(work, "speed-up from Numba", own / compiled, detail=against(compiled, own))
    x, y = np.random.default_rng(0).lognormal(0, 0.7, (2, 10**6))
    call = partial(sdx.almost_dominance, x, y, n_resamples=99)
    fast, slow = seconds(using(call, compiled=True), using(call, compiled=False), rounds=2)
    work = "almost_dominance, n = 1,000,000, 99 resamples"
    yield Row(work, "speed-up from Numba", slow / fast, detail=against(fast, slow))
