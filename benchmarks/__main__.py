"""Measure speed and memory against their targets. It exits with 1 if any target is missed.

Name a topic, which is a module, or one of its functions: `recommended` or `recommended.million`.
"""

from __future__ import annotations

import argparse
import importlib
import os
import time
import warnings
from pathlib import Path

import sdx
from benchmarks import page
from benchmarks.measure import CPU_TIME, Row, in_new_process

TOPICS = sorted(
    path.stem
    for path in Path(__file__).parent.glob("[a-z]*.py")
    if "\ndef rows(" in path.read_text(encoding="utf-8")
)


def measure(name: str) -> list[Row]:
    topic, _, part = name.partition(".")
    rows, function = [], getattr(importlib.import_module(f"benchmarks.{topic}"), part or "rows")
    warnings.simplefilter("ignore", sdx.SdxWarning)
    # "auto" would switch to the compiled loops in the middle of a measurement.
    with sdx.settings(compiled=True, progress=False):
        for row in function():
            print(row, flush=True)
            rows.append(row)
    return rows


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(TOPICS))
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--cpu", action="store_true", help="take CPU time, on a busy machine")
    mode.add_argument(
        "--write",
        action="store_true",
        help="rewrite docs/performance.md; without names, measure only what it quotes",
    )
    arguments = parser.parse_args()
    if {name.partition(".")[0] for name in arguments.names} - set(TOPICS):
        parser.error(f"name topics from {', '.join(TOPICS)}")
    if arguments.cpu:
        os.environ[CPU_TIME] = "1"
    missed = 0
    for name in arguments.names or (page.PARTS if arguments.write else TOPICS):
        start = time.perf_counter()
        # A process of its own, so that one topic's threads and memory don't slow the next.
        rows = in_new_process(importlib.import_module("benchmarks.__main__").measure, name)
        print(f"{name} took {time.perf_counter() - start:.0f} s.\n", flush=True)
        missed += sum(not row.reaches(row.bound) for row in rows)
        if arguments.write:
            page.keep(rows)
    if arguments.write:
        page.PAGE.write_text(page.page_text(page.load()), encoding="utf-8")
    print(f"{missed} target(s) missed.")
    return int(missed > 0)


if __name__ == "__main__":
    raise SystemExit(main())
