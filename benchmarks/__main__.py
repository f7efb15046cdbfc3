"""Measure every speed and memory target: `python -m benchmarks [--write] [TOPIC ...]`."""

from __future__ import annotations

import argparse
import importlib
import multiprocessing
import platform
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path

from benchmarks.measure import Row, hardware

TOPICS = (
    "two_samples",
    "permutation",
    "peers",
    "devices",
    "studies",
    "many_samples",
    "residuals",
    "further_tests",
    "compatibility",
    "command_line",
    "files",
    "portfolio",
    "frames",
)
PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
HEAD = """# Performance

`python -m benchmarks --write` measures everything here and writes this page. Each ratio compares
the best times of calls that take turns in one process. Memory is the peak that `tracemalloc` sees.
sdx uses its default threads unless a row says otherwise. A missed target fails the command; a
goal is only aimed at.

Measured on {hardware}, with Python {python}, {packages}. Rows name the GPU where one was used.

![Time against sample size](images/scaling.png)

The peers are SciPy's resamplers on a vectorised statistic that bins the data once, and a jitted JAX
version of the dense tensor; `benchmarks/peers.py` has them. From a million observations on they get
fewer resamples than sdx, so those ratios are lower bounds and are not drawn.
"""


def line(row: Row) -> str:
    value = f"{row.value:,.0f}" if row.value >= 100 else f"{row.value:.3g}"
    bound = ""
    if row.bound is not None:
        kind = "goal" if row.goal else "target"
        bound = f"{kind} {'≤' if row.at_most else '≥'} {row.bound:,g}"
        bound += "" if row.met else ", **missed**"
    return f"| {row.work} | {value} | {row.measure} | {bound} | {row.detail} |"


def measure(topic: str, write: bool) -> tuple[str, list[Row]]:
    module, rows = importlib.import_module(f"benchmarks.{topic}"), []
    for row in module.rows():
        print(line(row), flush=True)
        rows.append(row)
    if write and hasattr(module, "draw"):
        module.draw()
    return module.TITLE, rows


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=", ".join(TOPICS))
    parser.add_argument("--write", action="store_true", help=f"rewrite docs/{PAGE.name}")
    arguments = parser.parse_args()
    if set(arguments.topics) - set(TOPICS) or (arguments.write and arguments.topics):
        parser.error(f"name topics from {', '.join(TOPICS)}, or none with --write")
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("NumPy", "SciPy", "JAX", "PySDTest")
    )
    page = [HEAD.format(hardware=hardware(), python=platform.python_version(), packages=packages)]
    missed = 0
    for topic in arguments.topics or TOPICS:
        # A process of its own, so that one topic's threads and memory don't slow the next.
        with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
            title, rows = pool.submit(
                importlib.import_module("benchmarks.__main__").measure, topic, arguments.write
            ).result()
        page += [
            f"## {title}\n",
            "| Work | Value | Measure | Bound | Times |",
            "| --- | ---: | --- | --- | --- |",
        ]
        page += [*map(line, rows), ""]
        missed += sum(not (row.met or row.goal) for row in rows)
    if arguments.write:
        PAGE.write_text("\n".join(page), encoding="utf-8")
    print(f"{missed} target(s) missed.")
    return int(missed > 0)


if __name__ == "__main__":
    raise SystemExit(main())
