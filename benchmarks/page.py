"""The measured figures, kept in results.json, and docs/performance.md, which shows them.

The page's text is `page.md`. There, `{name}` stands for the values of the rows with that name, as
a range if they differ. `{name.most}` and `{name.sum}` sum them up, and `{name.own}` and
`{name.other}` are the times behind a ratio.
"""

from __future__ import annotations

import json
import platform
import re
from collections.abc import Sequence
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from benchmarks.measure import Row, duration, hardware, number

RESULTS = Path(__file__).with_name("results.json")
TEXT = Path(__file__).with_name("page.md")
PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
PARTS = (
    *(f"recommended.{part}" for part in ("study", "stationary", "batches", "one_call", "command")),
    "scale",
    "peers",
    "two_samples.papers_example",
    "two_samples.bitcoin",
    "studies.speed",
    "compatibility",
    "compiled",
    "devices",
    "precision",
    "sequential",
    "files",
    "planning",
    "portfolio.large",
    "cluster.scheduling",
)
"""What the page quotes."""


def load() -> dict[str, Any]:
    return json.loads(RESULTS.read_text(encoding="utf-8"))


def keep(rows: Sequence[Row]) -> None:
    """Replace the stored figures that have these rows' names."""
    figures: dict[str, Any] = {}
    for row in filter(lambda row: row.name, rows):
        own = figures.setdefault(row.name, {"machine": _machine(), "measure": row.measure})
        own.setdefault("values", []).append(float(f"{row.value:.4g}"))
        own.setdefault("times", []).append([float(f"{time:.4g}") for time in row.times])
    lines = [f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted((load() | figures).items())]
    RESULTS.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def _machine() -> str:
    versions = [f"Python {platform.python_version()}"]
    for name in ("NumPy", "Numba", "SciPy", "JAX", "PySDTest", "deepsig"):
        try:
            versions.append(f"{name} {version(name)}")
        except PackageNotFoundError:
            continue
    return f"{hardware()}, with {', '.join(versions)}"


def page_text(figures: dict[str, Any]) -> str:
    known = sorted({own["machine"] for own in figures.values()})
    # A part may have run without a peer that it doesn't need.
    machines = "; and on ".join(m for m in known if not any(k.startswith(m + ",") for k in known))
    text = TEXT.read_text(encoding="utf-8").replace("{machine}", machines)
    return re.sub(r"\{(\w+)\.?(\w*)\}", lambda m: _figure(figures[m[1]], m[2]), text)


def _figure(figure: dict[str, Any], kind: str) -> str:
    """Two digits, which is all that repeats from run to run."""
    values, is_time = figure["values"], figure["measure"].startswith("seconds")
    if kind in ("own", "other"):
        values, is_time = [times[kind == "other"] for times in figure["times"]], True
    elif kind:
        values = [{"most": max, "sum": sum}[kind](values)]
    ends = [(duration if is_time else number)(end(values), 2) for end in (min, max)]
    return " to ".join(dict.fromkeys(ends))
