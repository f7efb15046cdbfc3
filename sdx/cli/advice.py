"""Notes on whether the rows suit the test that was run."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from sdx.cli import serial
from sdx.cli.diagnostics import date_column
from sdx.cli.sources import Source

_INDEPENDENT_ROWS = ("bootstrap", "pooled", "multiplier", "permutation")
_BLOCK_BOOTSTRAPS = ("stationary", "block")


def advise(
    found: list[Source], arguments: argparse.Namespace, result: Any, can_permute: bool
) -> list[str]:
    notes = []
    is_split = arguments.by or len({source.path for source in found}) > 1
    if result.paired and is_split and arguments.on is None:
        notes.append("--paired matches the samples' rows by their order in the file.")
    if not result.paired and arguments.on is not None:
        notes.append("--on has matched the rows, but only --paired makes the test use that.")
    if not (
        arguments.cluster
        or arguments.strata
        or arguments.replicate_weights
        or arguments.frequencies
    ):
        can_permute = can_permute and not (arguments.controls or arguments.weights)
        with np.errstate(all="ignore"):
            dependence = _dependence(found, arguments, result.resampler, can_permute)
            notes += islice(filter(None, dependence), 1)
    return notes


def _dependence(
    found: list[Source], arguments: argparse.Namespace, resampler: str, can_permute: bool
) -> Iterator[str | None]:
    """The likeliest causes come first, since the later checks would find them too."""
    for source in () if arguments.returns else found:
        series = serial.series_of(source.values)
        if serial.looks_like_levels(series, is_dated=True) and (
            serial.looks_like_levels(series, is_dated=False) or date_column(source)
        ):
            yield (
                f"{_name(source, arguments)} looks like prices or index levels, which were tested "
                "as they are. To compare their returns, give --returns log or --returns simple."
            )
    for source in found:
        if copies := serial.copies_of_rows(source.values):
            yield (
                f"{_name(source, arguments)} has repeated rows: each comes {copies} times, or "
                "nearly, as when imputations are stacked. Counted as independent, they make p too "
                "small. Name the unit with --cluster, or keep one copy with --where."
            )
    for source in found:
        columns = [source.table.numbers(name)[source.rows] for name in arguments.controls or ()]
        series = serial.series_of(source.values, np.column_stack(columns) if columns else None)
        name = _name(source, arguments)
        if resampler in _INDEPENDENT_ROWS:
            yield serial.serial_correlation_note(name, series, _cure(arguments, can_permute))
        elif resampler in _BLOCK_BOOTSTRAPS and can_permute:
            yield serial.volatility_note(name, series, resampler)


def _cure(arguments: argparse.Namespace, can_permute: bool) -> str:
    in_clusters = "If neighbouring rows share a village, a firm or the like, give --cluster."
    if arguments.weights:  # No resampler for time series takes them.
        return in_clusters
    better = "block_permutation" if can_permute else "stationary"
    in_time = f"If the rows are in time order, use --resampler {better}."
    return f"{in_clusters} {in_time}" if arguments.by and not arguments.controls else in_time


def _name(source: Source, arguments: argparse.Namespace) -> str:
    return f"{source.column} where {arguments.by} is {source.name}" if arguments.by else source.name
