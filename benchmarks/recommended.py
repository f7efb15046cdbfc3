"""What we recommend, timed against the plain bootstrap test; and that against a Numba loop."""

from __future__ import annotations

import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import sdx
from benchmarks.measure import Row, incomes, seconds, time_over, using

ROOT = Path(__file__).parents[1]


def rows() -> Iterator[Row]:
    parts = verdict, million, ten_samples, adaptive, study, stationary, batches, one_call, command
    for part in (*parts, without_numba):
        yield from part()


def verdict() -> Iterator[Row]:
    x, y = incomes(5000)
    times = seconds(
        partial(sdx.verdict, x, y, rng=0),
        partial(sdx.dominance_test, x, y, order=2, method="adaptive", rng=0),
        rounds=5,
    )
    yield time_over("verdict, 5,000 a side", "an adaptive test at order 2", times, 3, 1.5)


def _million_and_ten_thousand() -> list[float]:
    return seconds(*(partial(sdx.verdict, *incomes(n), rng=0) for n in (10**6, 10**4)))


def million() -> Iterator[Row]:
    times = _million_and_ten_thousand()
    yield time_over("verdict, a million a side", "one on 10,000", times, 3, 1.5)


def without_numba() -> Iterator[Row]:
    times = using(_million_and_ten_thousand, compiled=False)()
    yield time_over("verdict without Numba, a million a side", "one on 10,000", times, 10)


def ten_samples() -> Iterator[Row]:
    samples = incomes(1000, 10)
    times = seconds(
        partial(sdx.verdict, samples, rng=0),
        partial(sdx.compare, samples, orders=(1, 2), method="lfc", rng=0),
    )
    yield time_over("verdict, 10 samples of 1,000", "compare by lfc at orders 1 and 2", times, 8, 3)


def adaptive() -> Iterator[Row]:
    test = partial(sdx.dominance_test, *incomes(100_000), order=2, rng=0)
    times = seconds(partial(test, method="adaptive"), partial(test, resampler="bootstrap"))
    work = "adaptive test, order 2, 100,000 a side"
    yield time_over(work, "the bootstrap", times, 3, 1.5)


def study() -> Iterator[Row]:
    def run(method: str, order: int) -> None:
        test = {"method": method, "order": order, "n_resamples": 199}
        designs = {"equal": sdx.designs.barrett_donald(1)}
        sdx.simulate(designs, {method: test}, n=200, replications=512, rng=0, backend="numpy")

    for order in (1, 2):
        times = seconds(partial(run, "adaptive", order), partial(run, "lfc", order))
        work = f"study of the adaptive test, n = 200, 199 resamples, order {order}"
        yield time_over(work, "one of lfc", times, 3, 2, name="adaptive_study")


def stationary() -> Iterator[Row]:
    for order in (1, 2):
        test = partial(sdx.dominance_test, *incomes(5000), order=order, rng=0)
        times = seconds(*(partial(test, resampler=name) for name in ("stationary", "bootstrap")))
        work = f"stationary bootstrap, 5,000 a side, order {order}"
        yield time_over(work, "the plain one", times, 8, 3, name="stationary")


def _against_the_loop(shape: tuple[int, ...], threads: int | None, **options: int) -> list[float]:
    from benchmarks.numba_loop import numba_bootstrap

    x, y = np.random.default_rng(0).normal(size=(2, *shape))
    test, loop = (
        partial(function, x, y, rng=0, **options)
        for function in (sdx.dominance_test, numba_bootstrap)
    )
    # The loop must be the same test. Its draws are others, so p-values differ by chance.
    variance = 0.5 / options.get("n_resamples", 999)
    assert np.mean((test().pvalue - loop()) ** 2) < (1 if len(shape) > 1 else 11) * variance
    return seconds(using(test, threads=threads), loop, rounds=7)


def batches() -> Iterator[Row]:
    for n, order in product((100, 500), (1, 2)):
        times = _against_the_loop((256, n), 1, order=order, grid=100, n_resamples=200)
        work = f"256 tests on one thread, n = {n}, order {order}"
        yield time_over(work, "the Numba loop", times, 1, 0.5, name="batches")


def one_call() -> Iterator[Row]:
    for n, order in product((500, 4000), (1, 2)):
        times = _against_the_loop((n,), None, order=order)
        work = f"one default call, n = {n:,}, order {order}"
        yield time_over(work, "the Numba loop", times, 1.25, 0.6, name="one_call")


def command() -> Iterator[Row]:
    """The README's first verdict. The line above it there writes its file."""
    lines = (ROOT / "README.md").read_text(encoding="utf-8").splitlines()
    place = next(k for k, line in enumerate(lines) if line.startswith("sdx verdict "))
    _, *writing = shlex.split(lines[place - 1])
    words = shlex.split(re.sub(r" --plot \S+", "", lines[place]))
    variables = os.environ | {"PYTHONPATH": str(ROOT)}
    with tempfile.TemporaryDirectory() as folder:

        def python(*arguments: str) -> None:
            line = [sys.executable, *arguments]
            subprocess.run(line, cwd=folder, env=variables, capture_output=True, check=True)

        python(*writing)
        plain, drawn, pandas = seconds(
            partial(python, "-m", *words),
            partial(python, "-m", *shlex.split(lines[place])),
            partial(python, "-c", "import pandas"),
            rounds=5,
        )
    baseline = "importing pandas"
    yield time_over(shlex.join(words), baseline, (plain, pandas), 2.5, 1.5, name="command")
    yield time_over("the same with its picture", baseline, (drawn, pandas), 2.5, name="picture")
