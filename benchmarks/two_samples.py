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
)

TITLE = "Two samples"
PYSDTEST_CLASSES = {
    "lfc": "test_sd",
    "contact": "test_sd_contact",
    "selective": "test_sd_SR",
    "ndm": "test_sd_NDM",
}


def rows() -> Iterator[Row]:
    with sdx.settings(compiled=True):
        yield from papers_example()
        yield from bitcoin()
        yield from index_draws()
        yield from ten_million()
    # Numba speeds up the smaller sample alone, which would say nothing of how the time grows.
    with sdx.settings(compiled=False):
        yield from a_million()


def normal_pair(size: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(2, size))


def papers_example() -> Iterator[Row]:
    pysdtest, (x, y), ratios = import_pysdtest(), normal_pair(500), []
    for order in (1, 2):
        for method, name in PYSDTEST_CLASSES.items():
            options = {"order": order, "method": method, "grid": 100, "n_resamples": 200}
            peer = getattr(pysdtest, name)(x, y, 100, order, "bootstrap", quiet=True)
            own, baseline = seconds(
                partial(sdx.dominance_test, x, y, **options), peer.testing, rounds=2
            )
            ratios.append(baseline / own)
            work = f"n = 500 + 500, grid 100, 200 resamples, order {order}, {method}"
            yield Row(work, "times PySDTest", ratios[-1], detail=against(own, baseline))
    yield Row("the paper's example, slowest method", "times PySDTest", min(ratios), 1000)
    yield Row("the paper's example, slowest method", "times PySDTest", min(ratios), 2000, goal=True)


def bitcoin() -> Iterator[Row]:
    stocks, coins = bitcoin_returns()
    pysdtest = import_pysdtest()
    for order in (1, 2):
        windows = sdx.Subsampling((900, 1000))
        call = partial(sdx.dominance_test, stocks, coins, order=order, grid=100, resampler=windows)
        peer = pysdtest.test_sd(
            stocks, coins, 100, order, "subsampling", b1=900, b2=1000, quiet=True
        )
        own, baseline = seconds(call, peer.testing, rounds=1, at_least=0.3)
        work = f"Bitcoin, subsampling, order {order}"
        yield Row(work, "times PySDTest", baseline / own, 1000, detail=against(own, baseline))
        yield Row(work, "peak MB", peak_megabytes(call), 50, at_most=True)


def index_draws() -> Iterator[Row]:
    size, resamples = 100_000, 999
    (x, y), rng = normal_pair(size), np.random.default_rng(0)

    def draw() -> None:
        for _ in range(2 * resamples):
            rng.integers(size, size=size)

    own, baseline = seconds(partial(sdx.dominance_test, x, y, order=2), draw)
    work, measure = "n = 100,000 a sample, order 2, bootstrap", "time over one thread's index draws"
    yield Row(work, measure, own / baseline, 1, at_most=True, detail=against(own, baseline))
    yield Row(work, measure, own / baseline, 0.6, at_most=True, goal=True)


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
    own, baseline = seconds(partial(sdx.dominance_test, x, y), lambda: (np.sort(x), np.sort(y)))
    work = "n = 10,000,000 a sample, defaults"
    yield Row(
        work, "time over sorting both", own / baseline, 2, True, against(own, baseline), goal=True
    )
    few, many = seconds(
        *(partial(sdx.dominance_test, x, y, order=2, n_resamples=count) for count in (32, 96)),
        rounds=2,
    )
    yield Row("n = 10,000,000 a sample, order 2", "seconds a resample", (many - few) / 64)
