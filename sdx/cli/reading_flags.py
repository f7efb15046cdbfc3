"""The flags that say how a file is read."""

import argparse
from typing import Any

from sdx.files.options import ReadOptions


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading files")
    group.add_argument(
        "--sheet", metavar="NAME", help="a sheet's name or number (default: first with data)"
    )
    group.add_argument(
        "--table",
        metavar="N",
        help="one of several stacked tables, files in a zip or R objects, by number or title",
    )
    group.add_argument(
        "--encoding", metavar="NAME", help="text encoding, such as cp1250 (default: detected)"
    )
    group.add_argument(
        "--delimiter",
        metavar="CHAR",
        help="a character, or tab, space, comma or semicolon (default: detected)",
    )
    group.add_argument(
        "--decimal", metavar="MARK", help="decimal mark: point or comma (default: detected)"
    )
    group.add_argument(
        "--header-row",
        metavar="N",
        type=int,
        help="row of the column names, from 1; 0 names the columns v1, v2, ... (default: detected)",
    )
    group.add_argument(
        "--missing",
        metavar="[COLUMN=]TEXT",
        action="append",
        help="a code, text or label that means missing, such as -99 or rating=9; may be repeated",
    )


def add_returns_flag(group: Any) -> None:
    group.add_argument(
        "--returns", choices=["log", "simple"], help="turn prices or index levels into returns"
    )


def options_from(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions(
        sheet=args.sheet,
        table=args.table,
        encoding=args.encoding,
        delimiter=args.delimiter,
        decimal=args.decimal,
        header_row=args.header_row,
        missing=tuple(args.missing or ()),
    )
