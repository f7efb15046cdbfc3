"""Many samples, and many subsample sizes, against one test of one pair."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import sdx
from benchmarks.measure import Row, against, peak_megabytes, seconds, using
from tests.shared_data import FOLDER


def portfolios() -> tuple[str, pd.DataFrame]:
    """French's 30 portfolios, or simulated ones of the same shape where the file is absent."""
    if (path := FOLDER / "french.csv").exists():
        return "30 portfolios", pd.read_csv(path).iloc[:, -30:]
    rng = np.random.default_rng(0)
    returns = rng.normal(size=(819, 1)) + rng.normal(size=(819, 30))
    return "30 simulated portfolios", pd.DataFrame(0.01 + returns * np.linspace(0.03, 0.05, 30))


def rows() -> Iterator[Row]:
    name, returns = portfolios()
    x, y = returns.iloc[:, 0], returns.iloc[:, 1]
    for paired in (False, True):
        options = {"paired": paired, "rng": 0}
        call = partial(sdx.maximality_test, returns, **options)
        fast, many, one = seconds(
            call,
            using(call, compiled=False),
            using(partial(sdx.dominance_test, x, y, **options), compiled=False),
        )
        work = f"maximality of {name}{', paired' * paired}"
        yield Row(work, "times one pair, without Numba", many / one, 60, True, against(many, one))
        yield Row(work, "speed-up from Numba", many / fast, 1, detail=against(fast, many))
    peak = peak_megabytes(partial(sdx.maximality_test, returns, rng=0))
    yield Row(f"maximality of {name}", "peak MB", peak, 256, at_most=True)

    many, one = seconds(
        partial(sdx.compare, returns, orders=1, rng=0),
        partial(sdx.dominance_test, x, y, rng=0),
        rounds=1,
    )
    work = f"compare {name} at one order (870 tests)"
    yield Row(work, "times one pair", many / one, detail=against(many, one))

    sizes = sdx.subsample_scan(x, y).subsample_sizes
    scan, apart = seconds(
        partial(sdx.subsample_scan, x, y, order=2),
        lambda: [sdx.dominance_test(x, y, order=2, resampler=sdx.Subsampling(b)) for b in sizes],
    )
    work = f"scan of {len(sizes)} subsample sizes"
    yield Row(work, "speed-up over a test at each", apart / scan, detail=against(scan, apart))
