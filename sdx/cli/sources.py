"""From file names, columns and groups to samples."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import islice
from typing import TYPE_CHECKING, Any

from sdx.cli.data_flags import add_design_flags, add_reading_flags, add_returns_flag, options_from
from sdx.cli.messages import tell
from sdx.files.errors import TableError, listing, shell_word

if TYPE_CHECKING:
    from sdx.files.joining import KeyedRows
    from sdx.files.table import Scale, Table


_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".json", ".jsonl", ".xlsx", ".parquet", ".dta", ".sav", ".sas7bdat"),
    *(".xls", ".ods", ".feather", ".arrow"),
    *(".xpt", ".rds", ".rda", ".rdata", ".gz", ".bz2", ".xz", ".zip"),
)


def add_source_flags(parser: argparse.ArgumentParser, two_samples: bool) -> None:
    """Add the arguments that name the files, the samples and their design."""
    parser.add_argument(
        "file",
        metavar="FILE",
        help="CSV, JSON, a workbook, Parquet, Feather, Stata, SPSS, SAS or R; - is stdin",
    )
    parser.add_argument(
        "columns",
        metavar="COLUMN",
        nargs="*",
        help="one column for each sample, or one column with --by; further files may follow",
    )
    group = parser.add_argument_group("the samples")
    group.add_argument(
        "--by", metavar="GROUP[,GROUP]", help="make a sample of each group in this column"
    )
    group.add_argument(
        "--groups", nargs="+", metavar="LEVEL", help="the groups of --by to use, in this order"
    )
    if two_samples:
        group.add_argument(
            "--switch",
            action="store_true",
            help="swap the two samples; with --by, the group that sorts last is otherwise first",
        )
    group.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="CONDITION",
        help='keep only rows such as "age >= 18 and region == North"',
    )
    group.add_argument(
        "--on", metavar="KEY[,KEY]", help="sort and join the samples by these dates or ids"
    )
    group.add_argument(
        "--levels",
        nargs="+",
        metavar="ANSWER",
        help="for a column of words: all of them, from lowest to highest",
    )
    add_returns_flag(group)
    group.add_argument(
        "--frequencies",
        nargs="+",
        metavar="COLUMN",
        help="how often each row occurs; several columns of counts give a sample each",
    )
    group.add_argument(
        "--cumulative",
        action=argparse.BooleanOptionalAction,
        help="whether the frequencies are running totals",
    )
    group.add_argument(
        "--controls",
        nargs="+",
        metavar="COLUMN",
        help="regress on these columns, and compare the residuals",
    )
    group.add_argument(
        "--model",
        metavar="NAME",
        help="for --controls: linear (default), partially_linear or single_index",
    )
    group.add_argument(
        "--keep-intercept",
        action="store_true",
        help="for --controls: keep the intercept in the residuals",
    )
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
    # The unit of time of `values`, or the answers of which they are the ranks from 1.
    unit: str | None = None
    levels: tuple[str, ...] = ()
    # Whether `values` are the file's numbers, among which codes for missing data may be.
    is_raw: bool = True

    @property
    def scale(self) -> Scale | None:
        """What `values` stand for, if they are codes."""
        from sdx.files.table import Scale

        if self.levels:
            return Scale(dict(enumerate(self.levels, 1)), is_factor=True)
        return self.table.scale(self.column)

    def place(self, rows: Any) -> Any:
        """Where those rows of the table are in `values`, while these are in the table's order."""
        import numpy as np

        return np.searchsorted(np.arange(len(self.table))[self.rows], rows)

    def keyed(self, columns: list[str]) -> KeyedRows:
        """These rows, to be joined on `columns`."""
        import numpy as np

        from sdx.files.joining import KeyedRows

        return KeyedRows(self.table, np.arange(len(self.table))[self.rows], columns)

    def take(self, rows: Any) -> Source:
        return replace(self, rows=rows, values=self.values[self.place(rows)])


def find_sources(arguments: argparse.Namespace, two_samples: bool) -> list[Source]:
    """Read the files, and return the samples that the command names, as yet without values.

    In `--on id year` or `--by sex region`, the last word may be a sample's column, since samples
    can be named anywhere on the line. It is a further key only if it cannot be a sample's.
    """
    from sdx.files.joining import join

    read = cache(partial(_read_table, arguments))
    # With --by or --frequencies, a file and a column name all samples. Otherwise it takes more.
    enough = 2 if arguments.by is not None or arguments.frequencies else 3
    if not (more_keys := arguments.more_keys) or len(arguments.other_words) < enough:
        return _find(arguments, read, two_samples)
    if arguments.by is None:
        with suppress(ValueError):
            sources = _find(arguments, read, two_samples)
            join(join_parts(sources, arguments.on))
            keys = shell_word(",".join([arguments.on, *more_keys["on"]]))
            tell(f"note: {more_keys['on'][0]} is taken as a sample. As a key, write --on {keys}.")
            return sources
    arguments.file, *arguments.columns = arguments.other_words
    for flag, words in more_keys.items():
        setattr(arguments, flag, ",".join([getattr(arguments, flag), *words]))
    return _find(arguments, read, two_samples)


def join_parts(found: list[Source], on: str) -> list[KeyedRows]:
    """Each sample's rows with the key columns that --on names."""
    return [
        source.keyed([_key_column(source, name) for name in listed_columns(source.table, on)])
        for source in found
    ]


def _key_column(source: Source, on: str) -> str:
    """Files may call it differently, as in --on Date=observation_date."""
    errors = []
    for name in dict.fromkeys([on, *on.split("=")]):
        try:
            return source.table.resolve(name)
        except TableError as error:
            errors.append(error)
    raise TableError(f"{errors[0]}; where files name it differently, give --on NAME=OTHER_NAME")


def listed_columns(table: Table, text: str) -> list[str]:
    """The names in "a,b". A column's name may hold a comma, and then that column is meant."""
    for name in (text, *text.split("=")):
        with suppress(TableError):
            table.resolve(name)
            if "," in name:
                return [text]
    return list(dict.fromkeys(name.strip() for name in text.split(","))) if "," in text else [text]


def _read_table(arguments: argparse.Namespace, path: str) -> Table:
    """Read a file, and keep the rows that meet every --where and are no aggregates."""
    from sdx.files.reading import read_table

    table = read_table(path, replace(options_from(arguments), wanted=tuple(arguments.columns)))
    for condition in arguments.where:
        table = table.where(condition)
    return table.without_aggregates()


def _find(
    arguments: argparse.Namespace, read_table: Callable[[str], Table], two_samples: bool
) -> list[Source]:
    """Split the named columns by --by, --treated or --frequencies."""
    sources = _columns(arguments, read_table)
    if getattr(arguments, "treated", None) is not None:
        if arguments.by is not None or len(sources) != 1:
            raise ValueError("--treated splits one column. Name one, and leave out --by.")
        arms = binary_levels(sources[0].table, "--treated", arguments.treated, arguments.groups)
        masks = sources[0].table.groups(arguments.treated)
        sources = [replace(sources[0], name=arm, rows=masks[arm]) for arm in arms]
    elif arguments.by is not None:
        if len(sources) != 1:
            raise ValueError(
                f"--by splits one column, but {len(sources)} are named. To split by several "
                "columns, write --by A,B."
            )
        sources = _groups(sources[0], arguments, two_samples)
    elif arguments.groups:
        raise ValueError("--groups names levels of the --by column. Add --by GROUP.")
    sources = _counted(sources, arguments.frequencies)
    if len(sources) < _fewest_samples(arguments) or (two_samples and len(sources) > 2):
        raise ValueError(
            f"This command needs {'two' if two_samples else 'two or more'} samples, and got "
            f"{len(sources)}. Name columns, or one column and --by GROUP."
            + (" `sdx compare` takes more than two." if len(sources) > 2 else "")
        )
    names = [source.name for source in sources]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{repeated[0]!r} is named twice. Name different samples.")
    return sources[::-1] if getattr(arguments, "switch", False) else sources


def _fewest_samples(arguments: argparse.Namespace) -> int:
    """One is enough to estimate, or to set against the diagonal."""
    return 1 if hasattr(arguments, "at") or getattr(arguments, "against", None) else 2


def _counted(sources: list[Source], columns: list[str] | None) -> list[Source]:
    """Attach --frequencies. Several columns of counts make several samples of one column."""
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


def _columns(arguments: argparse.Namespace, read_table: Callable[[str], Table]) -> list[Source]:
    """Read FILE COLUMN..., FILE COLUMN FILE COLUMN, FILE FILE COLUMN or FILE FILE COLUMN COLUMN."""
    files: list[tuple[str, Table, list[str]]] = []
    for word in (arguments.file, *arguments.columns):
        if files and (word in files[-1][1].columns or not _names_a_file(word)):
            files[-1][2].append(word)
            continue
        # A file that is named twice gives two samples with a design each, so two objects.
        files.append((word, copy(read_table(word)), []))
    last = files[-1][2]
    if (
        len(files) > 1
        and not any(columns for _, _, columns in files[:-1])
        and len(last) in (1, len(files))
    ):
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
    """A sample's name: its column, with the file where two files' columns share a name."""
    if names.count(column) == 1 or len(files) == 1:
        return column
    short = [os.path.basename(other) for other, _, _ in files]
    return f"{column} ({os.path.basename(path) if len(set(short)) == len(short) else path})"


def _groups(source: Source, arguments: argparse.Namespace, two_samples: bool) -> list[Source]:
    """A source for each group of --by. Of two, the second comes first, as in PySDTest."""
    table, by = source.table, arguments.by
    columns = listed_columns(table, by)
    masks = _crossed_groups(table, columns)
    levels = [_level(table, columns, masks, spelling) for spelling in arguments.groups or ()]
    if not levels:
        levels = list(masks)[::-1] if two_samples else list(masks)
        if len(levels) < _fewest_samples(arguments) or (two_samples and len(levels) > 2):
            shown = ("; " if columns[1:] else ", ").join(list(masks)[:12]) + ", ..." * (
                len(masks) > 12
            )
            cure = "Choose two with --groups, or use `sdx compare`." if levels[1:] else ""
            raise ValueError(f"--by {by} has {len(levels)} level(s): {shown}. {cure}".strip())
    return [replace(source, name=level, rows=masks[level]) for level in levels]


def _crossed_groups(table: Table, columns: list[str]) -> dict[str, Any]:
    """A row mask for each combination of levels that occurs, named as `sdx.groups` names it."""
    from sdx.files.table import MAX_GROUPS

    masks = table.groups(columns[0])
    for column in columns[1:]:
        levels = table.groups(column)
        crossed = (
            (f"{name}, {label}", both)
            for name, mask in masks.items()
            for label, level in levels.items()
            if (both := mask & level).any()
        )
        found = list(islice(crossed, MAX_GROUPS + 1))
        if len(found) > MAX_GROUPS:
            raise TableError(f"{listing(columns)} make over {MAX_GROUPS} groups; give --by fewer")
        if len(masks := dict(found)) < len(found):
            raise TableError(f"two groups of {listing(columns)} would have one name; rename one")
    return masks


def _level(table: Table, columns: list[str], masks: dict[str, Any], spelling: str) -> str:
    """The group that a word of --groups means: a level of each column, with commas between."""
    parts = spelling.split(",") if columns[1:] else [spelling]
    if spelling not in masks and len(parts) == len(columns):
        spelling = ", ".join(map(table.level, columns, parts))
    if spelling not in masks:
        raise TableError(f"there is no group {spelling!r}; choose from {listing(list(masks), 20)}")
    return spelling
