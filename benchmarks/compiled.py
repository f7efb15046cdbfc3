"""Against sdx 0.1, with and without the compiled loops; and what loading them costs."""

from __future__ import annotations

import io
import os
import pickle
import pkgutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.many_samples import portfolios
from benchmarks.measure import Row, against, seconds, using

TITLE = "Compiled code, and sdx 0.1"
RELEASE = "bd78f2b"
SLOWEST = {"order": 2, "method": "contact"}
ROOT = Path(__file__).parents[1]
SERVE = """
import pickle, pkgutil, sys
sys.path.append(sys.argv[1])
while sys.stdin.buffer.peek(1):
    request = pickle.load(sys.stdin.buffer)
    name, arguments, keywords = last = request or last
    pkgutil.resolve_name(name)(*arguments, **keywords)
    print(flush=True)
"""
SHORT_JOB = (
    "import numpy as np, sdx; sdx.dominance_test(*np.random.default_rng(0).random((2, 500)))"
)


@contextmanager
def released() -> Iterator[Callable[..., Callable[[], Any]]]:
    """Makes calls that sdx 0.1 answers, in a process that waits while this one is timed."""
    archive = subprocess.check_output(["git", "archive", RELEASE, "sdx"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([sys.executable, "-c", SERVE, ROOT], cwd=folder, **pipes) as server:

            def ask(request: Any) -> None:
                pickle.dump(request, server.stdin)
                server.stdin.flush()
                assert server.stdout.readline(), "sdx 0.1 failed"

            def call(name: str, *arguments: Any, **keywords: Any) -> Callable[[], Any]:
                ask((name, arguments, keywords))
                return partial(ask, None)

            yield call


def rows() -> Iterator[Row]:
    yield from against_the_release()
    yield from loading()


def against_the_release() -> Iterator[Row]:
    rng, small = np.random.default_rng(0), {"grid": 100, "n_resamples": 200}
    name, returns = portfolios()
    paper, test = rng.normal(size=(2, 500)), "sdx:dominance_test"
    unequal = [rng.normal(size=size) for size in (6000, 20_000)]
    # Ratios to PySDTest vary with the processor. These bounds are the same ones over sdx 0.1's own
    # ratios, which were 333 for the paper's example and 850 for a study.
    cases = [
        ("the paper's example, order 1, lfc", test, paper, small, None),
        ("the paper's example, order 2, contact", test, paper, small | SLOWEST, (3, 6)),
        (
            "64 tests, n = 500, order 2",
            test,
            rng.normal(size=(2, 64, 500)),
            small | {"order": 2},
            None,
        ),
        ("a study, n = 500", "benchmarks.studies:study", [], {}, (3.53, 11.8)),
        ("n = 4,000, defaults", test, rng.normal(size=(2, 4000)), {}, None),
        ("n = 6,000 + 20,000, defaults", test, unequal, {}, None),
        ("n = 100,000, order 2", test, rng.normal(size=(2, 100_000)), {"order": 2}, None),
        (f"compare {name} at one order", "sdx:compare", [returns], {"orders": 1}, (5, 15)),
    ]
    with released() as of_release:
        for work, function, samples, options, bounds in cases:
            call = partial(pkgutil.resolve_name(function), *samples, **options)
            fast, plain, before = seconds(
                using(call, compiled=True),
                using(call, compiled=False),
                of_release(function, *samples, **options),
                rounds=11,
            )
            measure = "speed over sdx 0.1"
            yield Row(
                work, measure, before / fast, bounds and bounds[0], False, against(fast, before)
            )
            if bounds:
                yield Row(work, measure, before / fast, bounds[1], goal=True)
            detail = against(plain, before)
            yield Row(f"{work}, without Numba", measure, before / plain, 1, detail=detail)


def loading() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:

        def process(compiled: str) -> None:
            variables = os.environ | {"SDX_COMPILED": compiled, "NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-c", SHORT_JOB], cwd=ROOT, env=variables, check=True)

        (first,) = seconds(partial(process, "1"), rounds=1)
        cached, auto, plain = seconds(*(partial(process, c) for c in ("1", "auto", "0")), rounds=7)
    work = "a new process with one test, n = 500"
    yield Row(
        work, 'time with "auto" over that without Numba', auto / plain, detail=against(auto, plain)
    )
    yield Row(work, "seconds to compile the bootstrap's loops", first - cached)
    yield Row(work, "seconds to import Numba and read them", cached - plain)
