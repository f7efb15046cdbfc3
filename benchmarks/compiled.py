"""What the compiled loops gain, and what loading them costs."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import sdx
from benchmarks.measure import Row, incomes, seconds, speed_over, time_over, using
from benchmarks.studies import study

ROOT = Path(__file__).parents[1]
SHORT_JOB = (
    "import numpy as np, sdx; sdx.dominance_test(*np.random.default_rng(0).random((2, 500)))"
)


def rows() -> Iterator[Row]:
    yield from gain()
    yield from loading()


def gain() -> Iterator[Row]:
    for name, work, call in [
        ("numba_test", "default test, n = 4,000", partial(sdx.dominance_test, *incomes(4000))),
        ("numba_study", "study, n = 500", study),
    ]:
        times = seconds(using(call, compiled=True), using(call, compiled=False))
        yield speed_over(work, "that without Numba", times, 1, name=name)


def loading() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:

        def process(compiled: str) -> None:
            variables = os.environ | {"SDX_COMPILED": compiled, "NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-c", SHORT_JOB], cwd=ROOT, env=variables, check=True)

        (first,) = seconds(partial(process, "1"), rounds=1)
        cached, auto, plain = seconds(*(partial(process, c) for c in ("1", "auto", "0")))
    work = "a new process with one test, n = 500"
    yield time_over(f'{work}, by "auto"', "that without Numba", (auto, plain))
    yield Row(work, "seconds to compile the bootstrap's loops", first - cached, name="compiling")
    yield Row(work, "seconds to import Numba and read them", cached - plain, name="loading")
