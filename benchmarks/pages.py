"""The measured figures, kept in results.json, and the two pages of the manual that show them."""

from __future__ import annotations

import json
import platform
import re
from collections.abc import Sequence
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path

from benchmarks.measure import Row, hardware

RESULTS = Path(__file__).with_name("results.json")
DOCS = Path(__file__).parents[1] / "docs"
HEADLINES = {
    "The paper's example, by the slowest method": r"slowest method",
    "The paper's Bitcoin test, order 2": r"Bitcoin, subsampling, order 2; times PySDTest",
    "A Monte Carlo study, n = 500": r"^study; replications a second",
    "One default test, n = 4,000, against a hand-written loop": r"n = 4,000.*Numba loop",
    "200 resamples of n = 500": r"n = 500 a sample; times scipy.stats.bootstrap",
    "200 resamples of n = 100,000": r"n = 100,000 a sample; times scipy.stats.bootstrap",
    "One default test, n = 10 million": r"n = 10,000,000 a sample, defaults",
    "One default test, n = 1 million, without Numba": r"n = 1,000,000 a sample, defaults.*peak MB",
    "`compare` on 30 portfolios, at one order": r"^compare 30.*speed over",
    "The adaptive test, n = 30 + 300": r"adaptive, n = 30 \+ 300, order 1",
}
"""The rows of the short page, each picked by a pattern for "work; measure"."""

LEAD = """# Performance

![Time against sample size, for sdx and three peers](images/scaling.png)

{table}

At order 1, a large sample costs little more than sorting it. Memory stays within a budget. For long
runs, install the [compiled loops](reference/compiled.md); the figures are with them.
[Benchmarks](reference/benchmarks.md) has the method and all other figures.
Most of these figures were measured on sdx 0.2.0. Beside it, by CPU time on one thread, a short call
now takes 1.2 to 2.3 times as long, a batch or a study 1.0 to 1.5 times, and a large call about 1.1.
Ratios to PySDTest depend on the machine: on another cloud host they were about a third of these.
**No GPU has been timed.**

Measured on {machine}.
"""
REST = """# Benchmarks

These are the figures that [Performance](../performance.md) leaves out, from the same machine.
`python -m benchmarks --write [TOPIC ...]` measures them and writes both pages.

Each ratio compares the best times of calls that take turns in one process. Memory is the peak that
`tracemalloc` sees. sdx uses its default threads unless a row says otherwise. A missed target fails
the command; a goal is only aimed at.

Without Numba, large calls do the same work as in sdx 0.1, so those ratios lie on either side of 1.
Timings on this machine vary by a tenth or more between runs.

The peers, in `benchmarks/peers.py`, are SciPy's resamplers on a vectorised statistic that bins the
data once, a jitted JAX version of the dense tensor, and a hand-written Numba loop. From a million
observations on they get fewer resamples than sdx, so those ratios are lower bounds and are not
drawn.
"""


def line(row: Row) -> str:
    value = f"{row.value:,.0f}" if row.value >= 100 else f"{row.value:.3g}"
    bound = ""
    if row.bound is not None:
        kind = "goal" if row.goal else "target"
        bound = f"{kind} {'≤' if row.at_most else '≥'} {row.bound:,g}"
        bound += "" if row.met else ", **missed**"
    return f"| {row.work} | {value} | {row.measure} | {bound} | {row.detail} |"


def _table(rows: Sequence[Row]) -> str:
    head = ["| Work | Value | Measure | Bound | Times |", "| --- | ---: | --- | --- | --- |"]
    return "\n".join([*head, *map(line, rows)])


def keep(topic: str, title: str, rows: Sequence[Row], topics: Sequence[str]) -> None:
    kept = json.loads(RESULTS.read_text(encoding="utf-8")) if RESULTS.exists() else {}
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("NumPy", "Numba", "SciPy", "JAX", "PySDTest")
    )
    machine = f"{hardware()}, with Python {platform.python_version()}, {packages}"
    kept[topic] = {"title": title, "machine": machine, "rows": [asdict(row) for row in rows]}
    kept = {name: kept[name] for name in topics if name in kept}
    RESULTS.write_text(
        json.dumps(kept, indent=1, ensure_ascii=False, default=float) + "\n", encoding="utf-8"
    )
    write_pages()


def write_pages() -> None:
    kept = json.loads(RESULTS.read_text(encoding="utf-8")).values()
    tables = {own["title"]: [Row(**row) for row in own["rows"]] for own in kept}
    every = [row for rows in tables.values() for row in rows]
    picked = {
        label: row
        for label, pattern in HEADLINES.items()
        for row in [row for row in every if re.search(pattern, f"{row.work}; {row.measure}")][:1]
    }
    headlines = list(picked.values())
    machine = "; and on ".join(dict.fromkeys(own["machine"] for own in kept))
    lead = LEAD.format(
        table=_table([replace(row, work=label) for label, row in picked.items()]), machine=machine
    )
    (DOCS / "performance.md").write_text(lead, encoding="utf-8")
    rest = {title: [row for row in rows if row not in headlines] for title, rows in tables.items()}
    parts = [f"## {title}\n\n{_table(rows)}\n" for title, rows in rest.items() if rows]
    (DOCS / "reference" / "benchmarks.md").write_text("\n".join([REST, *parts]), encoding="utf-8")
