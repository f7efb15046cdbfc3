"""Turns the columns that a command names into the values that it tests: joins and returns."""

from __future__ import annotations

import argparse
from dataclasses import replace

import numpy as np

from sdx.cli.diagnostics import long_return_warning
from sdx.cli.messages import tell
from sdx.cli.output import PreprocessingLog
from sdx.cli.samples import weight_columns
from sdx.cli.sources import Source, join_parts
from sdx.files.cells.spelling import as_text
from sdx.files.errors import TableError, counted, listing, quoted
from sdx.files.joining import join

_MOST_LABELS = 12


def preprocess(
    found: list[Source], arguments: argparse.Namespace
) -> tuple[list[Source], PreprocessingLog]:
    """Apply --on and --returns, and log them with the weights and the value labels."""
    log, read = PreprocessingLog(), found
    if arguments.on is not None:
        found = join_sources(found, arguments.on, bool(arguments.returns), log)
    if arguments.returns:
        _warn_of_gaps(read, found, arguments.on)
        found = take_returns(found, arguments.returns, bool(arguments.controls), log)
    if len(weights := weight_columns(found[0], arguments)) > 1:
        log.add("weights", weights, f"Weights: the product of {' and '.join(weights)}.")
    _show_labels(found, arguments, log)
    return found, log


def _warn_of_gaps(read: list[Source], joined: list[Source], on: str | None) -> None:
    """Warn once if a return will span many rows that the join dropped, or that the file lacks."""
    for before, after in zip(read, joined, strict=True):
        kept = np.arange(len(after.table))[after.rows]
        ordered = kept if on is None else join(join_parts([before], on)).rows[0]
        if warning := long_return_warning(before, ordered, kept):
            tell(f"warning: {warning}")
            return


def _show_labels(found: list[Source], arguments: argparse.Namespace, log: PreprocessingLog) -> None:
    """Log the outcome's value labels and which end counts as better, since codes are tested."""
    facts, lines = {}, []
    is_reversed = bool(getattr(arguments, "lower_is_better", False))
    for source in found:
        if (scale := source.scale) is None:
            continue
        codes = np.concatenate([s.values for s in found if s.column == source.column])
        codes = np.unique(codes[~np.isnan(codes)]).tolist()
        if not (labels := {code: scale.labels[code] for code in codes if code in scale.labels}):
            continue
        shown = [f'{as_text(code)} "{label}"' for code, label in labels.items()]
        if len(shown) > _MOST_LABELS:
            shown[_MOST_LABELS - 3 : -3] = ["..."]
        best = labels.get(codes[0 if is_reversed else -1])
        ranking = f"{'Lower' if is_reversed else 'Higher'} codes count as better"
        ranking += f', so "{best}" is the best.' if best else "."
        if hasattr(arguments, "lower_is_better") and not is_reversed:
            ranking += " --lower-is-better reverses that."
        lines += [f"{source.column} is coded {', '.join(shown)}. {ranking}"]
        facts[source.name] = {
            "labels": {as_text(code): label for code, label in labels.items()},
            "better": "lower" if is_reversed else "higher",
        }
    if facts:
        log.add("value_labels", facts, *dict.fromkeys(lines))


def join_sources(
    found: list[Source], on: str, for_returns: bool, log: PreprocessingLog
) -> list[Source]:
    """Keep the keys for which every sample has a value, in ascending order."""
    parts = join_parts(found, on)
    joined, columns = join(parts), parts[0].columns
    if for_returns and not joined.is_ordered:
        example = [found[0].table.labels(column)[joined.rows[0][0]] for column in columns]
        raise TableError(
            f"--returns needs the rows in time order, but --on {on} holds more than dates or "
            f"numbers, and starts with {listing(example)}; write dates as 2024-01-31"
        )
    pairs = list(zip(found, joined.rows, strict=True))
    complete = ~np.any([np.isnan(source.values[source.place(rows)]) for source, rows in pairs], 0)
    unmatched = {
        source.name: len(part.rows) - len(complete)
        for source, part in zip(found, parts, strict=True)
    }
    kept, incomplete = int(complete.sum()), int((~complete).sum())
    drops = [f"{count:,} of {name} without a match" for name, count in unmatched.items() if count]
    drops += [f"{incomplete:,} where a value is missing"] * bool(incomplete)
    log.add(
        "join",
        {"on": ",".join(columns), "rows": kept, "unmatched": unmatched, "incomplete": incomplete},
        f"Sorted and joined on {' and '.join(columns)}: {counted(kept, 'row')} kept; "
        f"dropped {', '.join(drops) or 'none'}.",
    )
    return [source.take(rows[complete]) for source, rows in pairs]


def take_returns(
    found: list[Source], kind: str, has_controls: bool, log: PreprocessingLog
) -> list[Source]:
    """Replace levels p by log(p[t] / p[t-1]) or p[t] / p[t-1] - 1, which belongs to row t."""
    changed = []
    for source in found:
        rows, levels = np.arange(len(source.table))[source.rows], source.values
        for place in np.flatnonzero(levels <= 0)[:1]:
            raise TableError(
                f"--returns needs positive levels, but {source.table.source}, "
                f"{source.table.locate(rows[place])}, column {quoted(source.column)} is "
                f"{levels[place]:g}; drop --returns if these are returns, or give --missing"
            )
        ratios = levels[1:] / levels[:-1]
        values = np.log(ratios) if kind == "log" else ratios - 1
        changed.append(replace(source, rows=rows[1:], values=values, unit=None))
    controls = " The controls are used as they are." * has_controls
    log.add(
        "returns",
        kind,
        f"{kind.capitalize()} returns from row to row; the first row has none.{controls}",
    )
    return changed
