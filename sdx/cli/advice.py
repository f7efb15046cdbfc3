"""Notes on whether the rows suit the test that was run."""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np

from sdx.cli.diagnostics import date_column
from sdx.cli.sources import Source
from sdx.inference.serial_dependence import VALUES_LOOKED_AT


def advise(found: list[Source], arguments: argparse.Namespace, result: Any) -> list[str]:
    notes = []
    is_split = arguments.by or len({source.path for source in found}) > 1
    if result.paired and is_split and arguments.on is None:
        notes.append("--paired matches the samples' rows by their order in the file.")
    if not result.paired and arguments.on is not None:
        notes.append("--on has matched the rows, but only --paired makes the test use that.")
    is_designed = arguments.cluster or arguments.strata or arguments.replicate_weights
    for source in () if is_designed or arguments.frequencies or arguments.returns else found:
        series = first_values(source)
        if looks_like_levels(series, is_dated=True) and (
            looks_like_levels(series, is_dated=False) or date_column(source)
        ):
            notes.append(
                f"{_name(source, arguments)} looks like prices or index levels, which were tested "
                "as they are. To compare their returns, give --returns log or --returns simple."
            )
            break
    return notes


def first_values(source: Source) -> Any:
    values = source.values[:VALUES_LOOKED_AT]
    return values[~np.isnan(values)]


@np.errstate(all="ignore")
def looks_like_levels(series: Any, is_dated: bool) -> bool:
    """Whether positive values wander in small steps, as prices do."""
    # Interest rates wander too, but are returns already.
    if series.size < 10 or series.min() <= 0 or series.max() < 0.5:
        return False
    steps = np.diff(series)
    moves = steps[steps != 0]
    # A column that is merely sorted moves one way.
    if 2 * moves.size <= steps.size or not (is_dated or 0.1 < (moves > 0).mean() < 0.9):
        return False
    # Von Neumann's ratio is 2 for independent values, and about 10/n for a random walk.
    ratio = (steps**2).mean() / series.var()
    is_smooth = ratio < max(0.01, min(0.7, 60 / series.size))
    return bool(is_smooth and np.median(np.abs(steps) / series[1:]) < 0.1)


def _name(source: Source, arguments: argparse.Namespace) -> str:
    return f"{source.column} where {arguments.by} is {source.name}" if arguments.by else source.name
