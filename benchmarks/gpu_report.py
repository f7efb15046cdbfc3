"""One table about this machine's GPU, to paste into a report: what `tox -e gpu` prints.

It fails if there is no GPU, or if a check or a test does.
"""

from __future__ import annotations

import platform
import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

import sdx
from benchmarks.measure import against, hardware, markdown_table, seconds
from sdx.backend.libraries import to_host
from sdx.backend.selector import BackendUnavailable, describe_backend, load_backend
from sdx.cli.verification import verify

Line = tuple[str, str]
FAILED = "**FAILED**"
# Data sets, n and order.
WORK = ((1, 500, 1), (1, 100_000, 2), (1024, 500, 1), (1024, 500, 2))
REPLICATIONS = 4096


def setup(backends: list[str]) -> Iterator[Line]:
    yield "sdx", f"{sdx.__version__} on Python {platform.python_version()}, {platform.platform()}"
    yield "processor", hardware()
    for name in ("numpy", *backends):
        yield name, describe_backend(name)
    yield "free on the GPU", f"{load_backend('cupy').free_memory() / 2**30:.1f} GB"


def checks(backend: str) -> Iterator[Line]:
    for precision in precisions_of(backend):
        with sdx.settings(precision=precision):
            faults = [f"{what}: {fault}" for what, fault in verify(backend) if fault]
        found = f"{FAILED} {len(faults)}, first {faults[0]}" if faults else "passed"
        yield f"{backend}, {precision}: checks against NumPy", found


def precisions_of(backend: str) -> list[str]:
    return ["float32"] if load_backend(backend).single_precision else ["float64", "float32"]


def suite() -> Iterator[Line]:
    command = [sys.executable, "-m", "pytest", "-q", "-m", "not simulation"]
    done = subprocess.run(command, capture_output=True, text=True)
    print(done.stdout, done.stderr, file=sys.stderr)
    summary = (done.stdout.strip() or "no output").splitlines()[-1]
    yield "test suite", f"{FAILED} {summary}" if done.returncode else summary


def timings(backend: str) -> Iterator[Line]:
    """Samples start on the host and p-values end there, so the copies are timed too."""

    def test(samples: np.ndarray, order: int, backend: str) -> None:
        to_host(sdx.dominance_test(*samples, order=order, grid=100, rng=1, backend=backend).pvalue)

    def study(backend: str) -> None:
        designs, tests = {"equal": sdx.designs.barrett_donald(1)}, {"lfc": {"grid": 100}}
        sdx.simulate(designs, tests, n=500, replications=REPLICATIONS, rng=1, backend=backend)

    calls = {f"a study of {REPLICATIONS:,} replications, n = 500": study}
    for datasets, n, order in WORK:
        samples = np.random.default_rng(0).normal(size=(2, datasets, n))
        calls[f"{datasets:,} test(s), n = {n:,}, order {order}"] = partial(test, samples, order)

    def in_precision(precision: str, call) -> None:
        with sdx.settings(precision=precision):
            call(backend)

    precisions = precisions_of(backend)
    for work, call in calls.items():
        own = [partial(in_precision, precision, call) for precision in precisions]
        baseline, *times = seconds(partial(call, "numpy"), *own)
        for precision, time in zip(precisions, times, strict=True):
            found = f"{baseline / time:.3g} times NumPy: {against(time, baseline)}"
            yield f"{backend}, {precision}: {work}", found


def gpu_backends() -> list[str]:
    load_backend("cupy")
    try:
        return ["cupy", "jax"] if load_backend("jax").on_gpu else ["cupy"]
    except BackendUnavailable:
        return ["cupy"]


def main() -> int:
    try:
        backends = gpu_backends()
    except BackendUnavailable as error:
        print(error, file=sys.stderr)
        return 1
    parts = [setup(backends), suite(), *map(checks, backends), *map(timings, backends)]
    lines: list[Line] = []
    for part in parts:
        try:
            with sdx.settings(fallback=False, progress=False):
                lines.extend(part)
        except Exception as error:  # A table with a gap is worth more than none.
            lines.append((part.__name__, f"{FAILED} {type(error).__name__}: {error}"))
    cells = [[" ".join(cell.replace("|", "/").split())[:300] for cell in line] for line in lines]
    print(markdown_table(["What (grid 100, 999 resamples)", "Found"], cells))
    return int(any(FAILED in found for _, found in lines))


if __name__ == "__main__":
    raise SystemExit(main())
