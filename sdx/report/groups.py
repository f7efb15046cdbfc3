"""What `groups` shows of itself: a row for each group."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sdx.report import digits, words
from sdx.report.document import Report, TextTable
from sdx.samples.sample import Domain, Sample

_MOST_ROWS = 30


def describe(groups: Mapping[Any, Any], outcomes: set[str | None]) -> Report:
    """Count each group's rows, and give the range of its values, which no design changes."""
    import pandas

    samples = list(groups.values())
    title = words.counted(len(samples), "group")
    if len(outcomes) == 1 and (outcome := next(iter(outcomes))):
        title += f" of {words.in_quotes(outcome)}"
    if not samples:
        return Report(title, [])
    rows = []
    for name, sample in list(groups.items())[:_MOST_ROWS]:
        values = sample.values if isinstance(sample, Sample) else sample
        if not isinstance(values, pandas.Series):  # The user has put something else in.
            rows.append([str(name), f"({type(sample).__name__})", "", "", ""])
            continue
        missing = int(values.isna().sum())
        rows.append([str(name), f"{len(values):,}", f"{missing:,}", *_range(values.dropna())])
    table = TextTable(rows, ["group", "rows", "missing", "lowest", "highest"])
    rest = len(samples) - len(rows)
    return Report(
        f"{title}{_design(samples[0])}",
        [table, f"And {words.counted(rest, 'more group')}." * (rest > 0)],
    )


def _range(values: Any) -> list[str]:
    """Return the lowest and highest value. Plain text has no order that a test would use."""
    if values.empty or not (
        values.dtype.kind in "biufm" or getattr(values.dtype, "ordered", False)
    ):
        return ["-", "-"]
    ends = values.min(), values.max()
    if values.dtype.kind == "m":
        return [f"{digits.number(end.total_seconds(), 4)} s" for end in ends]
    return [str(end) if values.dtype.kind == "O" else digits.number(float(end), 6) for end in ends]


def _design(sample: Any) -> str:
    if not isinstance(sample, Sample):
        return ""
    found = [part for part in ("weights", "frequencies") if getattr(sample, part) is not None]
    if isinstance(sample, Domain):
        design = sample.survey.design
        found = [p for p in ("weights", "clusters", "strata", "replicates") if getattr(design, p)]
    return f", with {words.listed(found)}" if found else ""
