"""Measure every speed and memory target: `python -m benchmarks [--write] [TOPIC ...]`."""

from __future__ import annotations

import argparse
import importlib
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import sdx
from benchmarks.measure import Row
from benchmarks.pages import keep, line

TOPICS = (
    "two_samples",
    "permutation",
    "sequential",
    "peers",
    "compiled",
    "intrinsics",
    "devices",
    "launches",
    "precision",
    "studies",
    "planning",
    "cluster",
    "many_samples",
    "residuals",
    "further_tests",
    "curves",
    "compatibility",
    "command_line",
    "files",
    "portfolio",
    "frames",
)


def measure(topic: str, write: bool) -> tuple[str, list[Row]]:
    module, rows = importlib.import_module(f"benchmarks.{topic}"), []
    # "auto" would switch to the compiled loops in the middle of a measurement.
    with sdx.settings(compiled=True):
        for row in module.rows():
            print(line(row), flush=True)
            rows.append(row)
    if write and hasattr(module, "draw"):
        module.draw()
    return module.TITLE, rows


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=", ".join(TOPICS))
    parser.add_argument("--write", action="store_true", help="rewrite the manual's pages")
    arguments = parser.parse_args()
    if set(arguments.topics) - set(TOPICS):
        parser.error(f"name topics from {', '.join(TOPICS)}")
    missed = 0
    for topic in arguments.topics or TOPICS:
        # A process of its own, so that one topic's threads and memory don't slow the next.
        with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
            title, rows = pool.submit(
                importlib.import_module("benchmarks.__main__").measure, topic, arguments.write
            ).result()
        missed += sum(not (row.met or row.goal) for row in rows)
        if arguments.write:
            keep(topic, title, rows, TOPICS)
    print(f"{missed} target(s) missed.")
    return int(missed > 0)


if __name__ == "__main__":
    raise SystemExit(main())
