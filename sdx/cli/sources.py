"""From file names, columns and groups to samples."""

from __future__ import annotations

import argparse
import math
import os
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

import sdx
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
        "--weights",
        action="append",
        metavar="COLUMN",
        help="survey weights; several are multiplied",
    )
    group.add_argument("--cluster", metavar="COLUMN", help="primary sampling units")
    group.add_argument("--strata", metavar="COLUMN", help="survey strata")
    group.add_argument(
        "--controls", nargs="+", metavar="COLUMN", help="test the residuals on these columns"
    )
    group.add_argument(
        "--model", metavar="NAME", help="linear (default), partially_linear or single_index"
    )
    group.add_argument("--keep-intercept", action="store_true", help="leave it in the residuals")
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

    def place(self, rows: Any) -> Any:
        """Where those rows of the table are in `values`, while these are in the table's order."""
        import numpy as np

        return np.searchsorted(np.arange(len(self.table))[self.rows], rows)

    def take(self, rows: Any) -> Source:
        return replace(self, rows=rows, values=self.values[self.place(rows)])


def find_sources(arguments: argparse.Namespace, two_samples: bool) -> list[Source]:
    sources = _columns(arguments)
    if arguments.by is not None:
        if len(sources) != 1:
            raise ValueError(f"--by splits one column, but {len(sources)} are named.")
        sources = _groups(sources[0], arguments, two_samples)
    elif arguments.groups:
        raise ValueError("--groups names levels of the --by column. Add --by GROUP.")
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


def weight_columns(source: Source, arguments: argparse.Namespace) -> list[str]:
    """A column that is named twice counts once."""
    return list(dict.fromkeys(map(source.table.resolve, arguments.weights or ())))


def _design_column(source: Source, flag: str, column: str) -> Any:
    import numpy as np

    table, rows = source.table, source.rows
    own = (table.numbers if flag == "weights" else table.labels)(column)[rows]
    faulty = ~(own >= 0) if flag == "weights" else np.equal(own, np.array(None))
    for place in np.arange(len(table))[rows][faulty & ~np.isnan(source.values)][:1]:
        fault = "missing or negative" if flag == "weights" else "missing"
        raise ValueError(
            f"--{flag} {column} is {fault} on {table.locate(place)}. Correct it, or leave such "
            "rows out with --where."
        )
    return own


def _outcome(source: Source, arguments: argparse.Namespace) -> Any:
    """An ordered factor goes on as one, since its ranks are no distances."""
    scale = source.table.scale(source.column)
    if scale is None or not scale.is_factor:
        return source.values
    if arguments.controls or arguments.returns:
        raise ValueError(
            f"{source.column!r} holds ordered categories, but --controls and --returns need "
            "numbers."
        )
    import pandas as pd

    codes = pd.Index(list(scale.labels)).get_indexer(source.values)
    return pd.Categorical.from_codes(codes, list(scale.labels.values()), ordered=True)


def build_sample(source: Source, arguments: argparse.Namespace) -> Any:
    import pandas as pd

    table, rows, values = source.table, source.rows, _outcome(source, arguments)
    design: dict[str, Any] = {}
    if weights := weight_columns(source, arguments):
        product = math.prod(_design_column(source, "weights", w) for w in weights)
        design["weights"] = pd.Series(product, name=" * ".join(weights))
    for flag, part in (("cluster", "clusters"), ("strata", "strata")):
        if (column := getattr(arguments, flag)) is not None:
            design[part] = _design_column(source, flag, column)
    if not arguments.controls:
        if arguments.model or arguments.keep_intercept:
            raise ValueError("--model and --keep-intercept need --controls.")
        return sdx.Sample(values, name=source.name, **design)
    if design:
        raise ValueError("--controls can't be combined with --weights, --cluster or --strata.")
    columns = [table.resolve(control) for control in arguments.controls]
    if source.column in columns:
        raise ValueError(f"{source.column!r} can't be its own control. Take it out of --controls.")
    controls = pd.DataFrame({column: table.numbers(column)[rows] for column in columns})
    model = arguments.model or "linear"
    return sdx.Residuals(
        values, controls, model, keep_intercept=arguments.keep_intercept, name=source.name
    )
