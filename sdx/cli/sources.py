"""From file names, columns and groups to samples."""

from __future__ import annotations

import argparse
import os
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

from sdx.cli.design_flags import add_design_flags
from sdx.cli.reading_flags import add_reading_flags, add_returns_flag, options_from

if TYPE_CHECKING:
    from sdx.files.table import Table


_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".json", ".jsonl", ".xlsx", ".parquet", ".dta", ".sav", ".sas7bdat"),
    *(".xpt", ".rds", ".rda", ".rdata", ".gz", ".bz2", ".xz", ".zip"),
)


def add_source_flags(parser: argparse.ArgumentParser, two_samples: bool) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="CSV, TSV, JSON, xlsx, Parquet, Stata, SPSS, SAS or R, also compressed; - is stdin",
    )
    parser.add_argument(
        "columns", metavar="COLUMN", nargs="*", help="columns, or more files with their columns"
    )
    group = parser.add_argument_group("the samples")
    group.add_argument("--by", metavar="GROUP", help="split one column by the levels of another")
    group.add_argument("--groups", nargs="+", metavar="LEVEL", help="the levels to use, in order")
    if two_samples:
        group.add_argument(
            "--switch",
            action="store_true",
            help="swap the samples (with --by, the second level is sample 1 unless swapped)",
        )
    group.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="CONDITION",
        help='keep only rows such as "age >= 18 and region == North"',
    )
    group.add_argument(
        "--on", metavar="COLUMN", help="sort and join the samples by this date or id"
    )
    add_returns_flag(group)
    group.add_argument(
        "--frequencies",
        nargs="+",
        metavar="COLUMN",
        help="how often each row occurs; several columns of counts give a sample each",
    )
    group.add_argument(
        "--controls", nargs="+", metavar="COLUMN", help="test the residuals on these columns"
    )
    group.add_argument(
        "--model", metavar="NAME", help="linear (default), partially_linear or single_index"
    )
    group.add_argument("--keep-intercept", action="store_true", help="leave it in the residuals")
    add_design_flags(parser)
    add_reading_flags(parser)


@dataclass(frozen=True)
class Source:
    """Some rows of one column."""

    name: str
    path: str
    table: Table
    column: str
    # A slice, a mask or indices: whatever picks them from a column of the table.
    rows: Any
    values: Any
    # The column of its rows' frequencies.
    counts: str | None = None

    def place(self, rows: Any) -> Any:
        """Where those rows of the table are in `values`, while these are in the table's order."""
        import numpy as np

        return np.searchsorted(np.arange(len(self.table))[self.rows], rows)

    def take(self, rows: Any) -> Source:
        return replace(self, rows=rows, values=self.values[self.place(rows)])


def find_sources(arguments: argparse.Namespace, two_samples: bool) -> list[Source]:
    sources = _columns(arguments)
    if getattr(arguments, "treated", None) is not None:
        if arguments.by is not None or len(sources) != 1:
            raise ValueError("--treated splits one column. Name one, and leave out --by.")
        arms = binary_levels(sources[0].table, "--treated", arguments.treated, arguments.groups)
        masks = sources[0].table.groups(arguments.treated)
        sources = [replace(sources[0], name=arm, rows=masks[arm]) for arm in arms]
    elif arguments.by is not None:
        if len(sources) != 1:
            raise ValueError(f"--by splits one column, but {len(sources)} are named.")
        sources = _groups(sources[0], arguments, two_samples)
    elif arguments.groups:
        raise ValueError("--groups names levels of the --by column. Add --by GROUP.")
    sources = _counted(sources, arguments.frequencies)
    if len(sources) < 2 or (two_samples and len(sources) > 2):
        raise ValueError(
            f"This command needs {'two' if two_samples else 'two or more'} samples, and got "
            f"{len(sources)}. Name columns, or one column and --by GROUP."
            + (" `sdx compare` takes more than two." if len(sources) > 2 else "")
        )
    names = [source.name for source in sources]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{repeated[0]!r} is named twice. Name different samples.")
    read = cache(lambda table, column: table.numbers(column))
    sources = [replace(s, values=read(s.table, s.column)[s.rows]) for s in sources]
    return sources[::-1] if getattr(arguments, "switch", False) else sources


def _counted(sources: list[Source], columns: list[str] | None) -> list[Source]:
    if columns and len(columns) > 1 and len(sources) == 1:
        names = map(sources[0].table.resolve, columns)
        return [replace(sources[0], name=name, counts=name) for name in names]
    if columns and len(columns) not in (1, len(sources)):
        raise ValueError(
            f"--frequencies names {len(columns)} columns for {len(sources)} samples. Name one for "
            "all, or one for each."
        )
    return [
        replace(s, counts=columns[k % len(columns)]) if columns else s
        for k, s in enumerate(sources)
    ]


def binary_levels(
    table: Table, flag: str, column: str, named: list[str] | None = None
) -> list[str]:
    """The level that means yes, and the one that means no."""
    if named and len(named) == 2:
        return [table.level(column, spelling) for spelling in named]
    levels = list(table.groups(column))
    for spellings in (("1", "0"), ("true", "false"), ("yes", "no")) if len(levels) == 2 else ():
        with suppress(ValueError):
            return [table.level(column, spelling) for spelling in spellings]
    cure = " Or give --groups TREATED CONTROL." * (flag == "--treated")
    raise ValueError(
        f"{flag} {column} must hold 1 and 0, true and false, or yes and no; it has "
        f"{', '.join(levels[:6])}{', ...' * (len(levels) > 6)}. Recode it.{cure}"
    )


def _columns(arguments: argparse.Namespace) -> list[Source]:
    """Read FILE COLUMN..., FILE COLUMN FILE COLUMN, FILE FILE COLUMN or FILE FILE COLUMN COLUMN."""
    from sdx.files.reading import read_table

    files: list[tuple[str, Table, list[str]]] = []
    for word in (arguments.file, *arguments.columns):
        if files and (word in files[-1][1].columns or not _names_a_file(word)):
            files[-1][2].append(word)
            continue
        table = read_table(word, options_from(arguments))
        for condition in arguments.where:
            table = table.where(condition)
        files.append((word, table, []))
    last = files[-1][2]
    if len(files) > 1 and not any(own for _, _, own in files[:-1]) and len(last) in (1, len(files)):
        files = [(path, table, [last[k % len(last)]]) for k, (path, table, _) in enumerate(files)]
    found = []
    for path, table, columns in files:
        if not columns and len(table.columns) > 1:
            raise ValueError(f"Name a column of {table.source}: {', '.join(table.columns)}.")
        found += [(path, table, table.resolve(column)) for column in columns or table.columns]
    names = [column for _, _, column in found]
    return [
        Source(_distinct(column, path, names, files), path, table, column, slice(None), None)
        for path, table, column in found
    ]


def _names_a_file(word: str) -> bool:
    return word == "-" or os.path.isfile(word) or word.lower().endswith(_SUFFIXES)


def _distinct(column: str, path: str, names: list[str], files: list[Any]) -> str:
    if names.count(column) == 1 or len(files) == 1:
        return column
    short = [os.path.basename(other) for other, _, _ in files]
    return f"{column} ({os.path.basename(path) if len(set(short)) == len(short) else path})"


def _groups(source: Source, arguments: argparse.Namespace, two_samples: bool) -> list[Source]:
    table, by = source.table, arguments.by
    masks = table.groups(by)
    levels = [table.level(by, spelling) for spelling in arguments.groups or ()]
    if not levels:
        levels = list(masks)[::-1] if two_samples else list(masks)
        if len(levels) < 2 or (two_samples and len(levels) > 2):
            shown = ", ".join(list(masks)[:12]) + ", ..." * (len(masks) > 12)
            cure = "Choose two with --groups, or use `sdx compare`." if levels[1:] else ""
            raise ValueError(f"--by {by} has {len(levels)} level(s): {shown}. {cure}".strip())
    return [replace(source, name=level, rows=masks[level]) for level in levels]
