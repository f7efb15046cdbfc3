"""Monte Carlo studies: n = 500, grid 100, 200 resamples."""

from __future__ import annotations

import multiprocessing
import os
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import sdx
from benchmarks.measure import Row, against, import_pysdtest, peak_megabytes, seconds

TITLE = "Studies (n = 500, grid 100, 200 resamples)"
N, GRID, RESAMPLES, REPLICATIONS = 500, 100, 200, 512
METHODS = ("lfc", "contact", "selective", "ndm")


def study(methods=("lfc",), replications=REPLICATIONS, **options):
    tests = {m: {"method": m, "grid": GRID, "n_resamples": RESAMPLES} for m in methods}
    designs = {"equal": sdx.designs.barrett_donald(1)}
    return sdx.simulate(
        designs,
        tests,
        n=N,
        replications=replications,
        rng=1,
        backend="numpy",
        progress=False,
        **options,
    )


def rows() -> Iterator[Row]:
    pysdtest, rng = import_pysdtest(), np.random.default_rng(0)

    def one_replication_of_pysdtest():
        x, y = rng.lognormal(0.85, 0.6, (2, N))
        pysdtest.test_sd(x, y, GRID, 1, "bootstrap", nboot=RESAMPLES, quiet=True).testing()

    with ProcessPoolExecutor(os.cpu_count(), multiprocessing.get_context("spawn")) as pool:
        loop, one, four, warp, pooled = seconds(
            one_replication_of_pysdtest,
            study,
            lambda: study(METHODS),
            lambda: study(warp_speed=True),
            lambda: study(executor=pool),
        )
    each = one / REPLICATIONS
    measure = "replications a second, over a loop of PySDTest"
    yield Row("study", measure, loop / each, 3000, detail=f"{against(each, loop)} a replication")
    yield Row("study", measure, loop / each, 10_000, goal=True)
    yield Row("study with a process on each core", measure, loop * REPLICATIONS / pooled)
    yield Row("study", "time of four methods over one", four / one, 2, True, against(four, one))
    yield Row("study", "speed-up from warp speed", one / warp, detail=against(warp, one))

    def working_memory(replications):
        with sdx.settings(threads=1):
            peak = peak_megabytes(lambda: study(replications=replications))
        return peak - 8 * replications / 2**20

    short, long = working_memory(1_000), working_memory(100_000)
    yield Row(
        "study",
        "memory at 100,000 over 1,000 replications, the p-values aside",
        long / short,
        1.1,
        at_most=True,
        detail=f"{long:.1f} MB against {short:.1f} MB",
    )
