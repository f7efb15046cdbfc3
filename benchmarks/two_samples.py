"""The two-sample test against PySDTest, and against the least that its work could cost."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

import sdx
from benchmarks.measure import (
    Row,
    against,
    bitcoin_returns,
    import_pysdtest,
    peak_megabytes,
    seconds,
    speed_over,
    time_over,
)

PYSDTEST_CLASSES = {
    "lfc": "test_sd",
    "contact": "test_sd_contact",
    "selective": "test_sd_SR",
    "ndm": "test_sd_NDM",
}


def rows() -> Iterator[Row]:
    for part in (papers_example, bitcoin, index_draws, ten_million):
        yield from part()
    # Numba speeds up the smaller sample alone, which would say nothing of how the time grows.
    with sdx.settings(compiled=False):
        yield from a_million()


def normal_pair(size: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(2, size))


def papers_example() -> Iterator[Row]:
    pysdtest, (x, y), times = import_pysdtest(), normal_pair(500), []
    for order in (1, 2):
        for method, name in PYSDTEST_CLASSES.items():
            options = {"order": order, "method": method, "grid": 100, "n_resamples": 200}
            peer = getattr(pysdtest, name)(x, y, 100, order, "bootstrap", quiet=True)
            call = partial(sdx.dominance_test, x, y, **options)
            call()  # It loads the compiled loops.
            times.append(seconds(call, peer.testing, rounds=1))
            work = f"n = 500 + 500, grid 100, 200 resamples, order {order}, {method}"
            yield speed_over(work, "PySDTest", times[-1])
    worst = min(times, key=lambda pair: pair[1] / pair[0])
    yield speed_over("the least of those", "PySDTest", worst, 1000, 2000, name="paper")


def bitcoin() -> Iterator[Row]:
    stocks, coins = bitcoin_returns()
    windows = sdx.Subsampling((900, 1000))
    call = partial(sdx.dominance_test, stocks, coins, order=2, grid=100, resampler=windows)
    peer = import_pysdtest().test_sd(
        stocks, coins, 100, 2, "subsampling", b1=900, b2=1000, quiet=True
    )
    call()
    times, work = seconds(call, peer.testing, rounds=1), "Bitcoin, subsampling, order 2"
    yield speed_over(work, "PySDTest", times, 1000, name="bitcoin")
    yield Row(work, "peak MB", peak_megabytes(call), 50, at_most=True)


def index_draws() -> Iterator[Row]:
    size, resamples = 100_000, 999
    (x, y), rng = normal_pair(size), np.random.default_rng(0)

    def draw() -> None:
        for _ in range(2 * resamples):
            rng.integers(size, size=size)

    times = seconds(partial(sdx.dominance_test, x, y, order=2), draw)
    work = "n = 100,000 a sample, order 2, bootstrap"
    yield time_over(work, "one thread's index draws", times, 1, 0.6)


def a_million() -> Iterator[Row]:
    cases = {"defaults": {}, "order 2, multiplier": {"order": 2, "resampler": "multiplier"}}
    for name, options in cases.items():
        large, small = (
            partial(sdx.dominance_test, *normal_pair(size), **options) for size in (10**6, 10**4)
        )
        own, baseline = seconds(large, small, at_least=0.3)
        work = f"n = 1,000,000 a sample, {name}, without Numba"
        yield Row(
            work, "time over that at n = 10,000", own / baseline, 4, True, against(own, baseline)
        )
        yield Row(work, "peak MB beyond the input", peak_megabytes(large), 400, at_most=True)


def ten_million() -> Iterator[Row]:
    x, y = normal_pair(10**7)
    times = seconds(partial(sdx.dominance_test, x, y), lambda: (np.sort(x), np.sort(y)))
    yield time_over("n = 10,000,000 a sample, defaults", "sorting both", times, goal=2)
