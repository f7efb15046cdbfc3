"""`--on` and `--returns`: rows matched by a date or an id, and levels turned into returns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdx.cli.account import Account
from sdx.cli.sources import Source
from sdx.files.errors import TableError, counted, quoted
from sdx.files.joining import Keyed, join


def keyed(source: Source, column: str) -> Keyed:
    return Keyed(source.table, np.arange(len(source.table))[source.rows], column)


def _key_column(source: Source, on: str) -> str:
    """Files may call it differently, as in --on Date=observation_date."""
    errors = []
    for name in dict.fromkeys([on, *on.split("=")]):
        try:
            return source.table.resolve(name)
        except TableError as error:
            errors.append(error)
    raise TableError(f"{errors[0]}; where files name it differently, give --on NAME=OTHER_NAME")


def join_sources(found: list[Source], on: str, for_returns: bool, account: Account) -> list[Source]:
    """Keep the keys for which every sample has a value, in ascending order."""
    parts = [keyed(source, _key_column(source, on)) for source in found]
    joined = join(parts)
    if for_returns and not joined.is_ordered:
        example = found[0].table.labels(parts[0].column)[joined.rows[0][0]]
        raise TableError(
            f"--returns needs the rows in time order, but --on {on} holds more than dates or "
            f"numbers, and starts with {quoted(example)}; write dates as 2024-01-31"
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
    account.add(
        "join",
        {"on": parts[0].column, "rows": kept, "unmatched": unmatched, "incomplete": incomplete},
        f"Sorted and joined on {parts[0].column}: {counted(kept, 'row')} kept; "
        f"dropped {', '.join(drops) or 'none'}.",
    )
    return [source.take(rows[complete]) for source, rows in pairs]


def take_returns(
    found: list[Source], kind: str, has_controls: bool, account: Account
) -> list[Source]:
    """Each return belongs to the row at the end of its period."""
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
        changed.append(replace(source, rows=rows[1:], values=values))
    controls = " The controls are used as they are." * has_controls
    account.add(
        "returns",
        kind,
        f"{kind.capitalize()} returns from row to row; the first row has none.{controls}",
    )
    return changed
