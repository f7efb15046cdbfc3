"""What a study's batch would ask of a GPU, counted on the CuPy stand-in. Nothing is timed."""

from __future__ import annotations

from collections.abc import Iterator

import sdx
from benchmarks.measure import Row
from tests import cupy_standin

TITLE = "A GPU's work, counted on the stand-in (128 replications, n = 500, grid 100, 200 resamples)"
METHODS = ("lfc", "contact", "selective", "ndm")


def count(methods=("lfc",), order=1, precision="float64"):
    tests = {m: {"method": m, "order": order, "grid": 100, "n_resamples": 200} for m in methods}
    designs = {"equal": sdx.designs.barrett_donald(1)}
    with sdx.settings(precision=precision, fallback=False), cupy_standin.counting() as ledger:
        sdx.simulate(designs, tests, n=500, replications=128, rng=1, backend="cupy")
    return ledger


def rows() -> Iterator[Row]:
    cupy_standin.install(strict=False)
    cupy_standin.memory["free"] = 2**33
    sdx.make_grid([[0, 1]], backend="cupy")  # A process tries its device once.
    plain, work = count(), "one batch with 8 GB free"
    yield Row(work, "launches", plain.launches, 150, at_most=True)
    yield Row(work, "synchronisations", len(plain.waits), 2, at_most=True)
    yield Row(work, "generators built", plain.generators)
    yield Row(work, "bytes between host and device", plain.bytes_copied)
    yield Row(work, "GB that launches read and write", plain.bytes_touched / 1e9)
    yield Row(work, "GFLOP of matrix products", plain.flops / 1e9)
    for variant, options in (
        ("at order 2", {"order": 2}),
        ("with four methods", {"methods": METHODS}),
        ("in float32", {"precision": "float32"}),
    ):
        own = count(**options)
        detail = f"{len(own.waits)} synchronisations, {own.bytes_touched / 1e9:.2g} GB"
        yield Row(f"the same {variant}", "launches", own.launches, detail=detail)
