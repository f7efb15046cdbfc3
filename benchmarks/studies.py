"""Monte Carlo studies: n = 500, grid 100, 200 resamples."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import sdx
from benchmarks.measure import Row, import_pysdtest, peak_megabytes, seconds, speed_over, time_over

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
    yield from speed()
    yield from memory()


def speed() -> Iterator[Row]:
    pysdtest, rng = import_pysdtest(), np.random.default_rng(0)

    def one_replication_of_pysdtest():
        x, y = rng.lognormal(0.85, 0.6, (2, N))
        pysdtest.test_sd(x, y, GRID, 1, "bootstrap", nboot=RESAMPLES, quiet=True).testing()

    loop, one, four, warp = seconds(
        one_replication_of_pysdtest, study, lambda: study(METHODS), lambda: study(warp_speed=True)
    )
    times = one / REPLICATIONS, loop
    yield speed_over("a study's replication", "PySDTest", times, 3000, 10_000, name="study")
    yield time_over("a study of four methods", "one", (four, one), 2)
    yield speed_over("a study at warp speed", "a full one", (warp, one))


def memory() -> Iterator[Row]:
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
