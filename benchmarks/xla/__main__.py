"""Compile sdx's GPU code for an RTX A6000, and fail on a host callback or too much memory.

It needs JAX's CUDA build, and no card. `tox -e xla` runs it.
"""

from __future__ import annotations

import argparse
import os
import re
import sys
import warnings
from itertools import product

import jax

import sdx
from benchmarks.measure import markdown_table
from benchmarks.xla.card import gpu_code
from benchmarks.xla.cases import Case, cases
from benchmarks.xla.programs import Program, faults, together

PRECISIONS = ("float32", "float64")
HEADER = [
    *("Call", "Precision", "Kernels", "Launches", "Loop turns", "Scatters", "Million scattered"),
    *("Products", "GFLOP", "GB moved", "Temporary MB", "Of budget", "Check"),
]


def measure(case: Case, precision: str) -> Program:
    settings = sdx.settings(memory=case.budget, engine=case.engine, fallback=False, progress=False)
    with jax.enable_x64(precision == "float64"), gpu_code(), settings, warnings.catch_warnings():
        warnings.simplefilter("ignore", sdx.SdxWarning)
        try:
            return together(case.compile())
        finally:
            jax.clear_caches()


def judge(case: Case, program: Program) -> tuple[bool, str]:
    """Return whether a case did as expected, and words for that."""
    found = faults(program, case.budget)
    if case.must_fail is None:
        return not found, "FAILED: " + "; ".join(found) if found else "passed"
    if len(found) == 1 and case.must_fail in found[0]:
        return True, f"as expected, {found[0]}"
    return False, f"FAILED: expected only a fault of {case.must_fail}, and found {found}"


def cells(program: Program, budget: int) -> list[str]:
    turns = f"{program.turns:,}" + " or more" * bool(program.open_loops)
    counts = (program.scatters, program.scattered / 1e6, program.products, program.flops / 1e9)
    return [
        *(f"{program.kernels:,}", f"{program.launches:,}", turns),
        *(f"{count:,.0f}" for count in (*counts, program.traffic / 2**30)),
        *(f"{program.temporary / 2**20:,.0f}", f"{program.temporary / budget:.0%}"),
    ]


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.xla", description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="only the calls that match it")
    parser.add_argument("--precision", choices=PRECISIONS, help="by default, both")
    arguments = parser.parse_args(words)
    chosen = [case for case in cases() if re.search(arguments.pattern, case.name)]
    if not chosen:
        parser.error(f"no call matches. They are: {'; '.join(case.name for case in cases())}")
    print(markdown_table(HEADER, []))
    failures, precisions = 0, [arguments.precision] if arguments.precision else PRECISIONS
    for case, precision in product(chosen, precisions):
        try:
            program = measure(case, precision)
            is_right, verdict = judge(case, program)
        except Exception as error:  # The other calls should still be compiled.
            program, is_right, verdict = Program(), False, f"FAILED: {error!r:.200}"
        failures += not is_right
        row = [case.name, precision, *cells(program, case.budget), verdict]
        print(f"| {' | '.join(row)} |", flush=True)
    print(f"\n{failures} failed, with JAX {jax.__version__}.")
    return int(failures > 0)


if __name__ == "__main__":
    # JAX reads both when it first looks for devices.
    jax.config.update("jax_platforms", "cpu")
    os.environ["JAX_SKIP_CUDA_CONSTRAINTS_CHECK"] = "1"
    sys.exit(main())
