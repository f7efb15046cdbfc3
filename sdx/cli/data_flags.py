"""The flags that say how a file is read, and how its rows were sampled or treated."""

from __future__ import annotations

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


def _number_or_name(text: str) -> float | str:
    """Parse a number or a fraction such as 2/3. Any other text is a name."""
    numerator, slash, denominator = text.partition("/")
    try:
        return float(numerator) / float(denominator if slash else 1)
    except (ValueError, ZeroDivisionError):
        return text


def _factors(text: str) -> float | str | list[float | str]:
    """Read one variance factor, or a comma-separated list with one for each replicate."""
    found = [_number_or_name(part) for part in text.strip("[]").split(",")]
    return found if len(found) > 1 else found[0]


def add_design_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the survey design")
    group.add_argument(
        "--weights",
        action="append",
        metavar="COLUMN",
        help="sampling weights; if repeated, their product",
    )
    group.add_argument(
        "--cluster", metavar="COLUMN", help="each row's cluster (primary sampling unit)"
    )
    group.add_argument("--strata", metavar="COLUMN", help="each row's stratum")
    group.add_argument(
        "--single-cluster",
        default="error",
        metavar="RULE",
        help="for a stratum with one cluster: error (default), certainty or centred",
    )
    group.add_argument(
        "--replicate-weights",
        nargs="+",
        metavar="PATTERN",
        help='columns of replicate weights, such as "brr_*", in place of clusters and strata',
    )
    group.add_argument(
        "--replicate-factor",
        type=_factors,
        metavar="C",
        help="the replicates' variance factor: a number, balanced, bootstrap, jackknife or "
        "successive; or a number for each replicate, as in 1/2,1/2,2/3,2/3,2/3",
    )
    group.add_argument("--fay", type=float, metavar="RHO", help="Fay's coefficient, such as 0.5")


def add_treatment_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("a treatment")
    group.add_argument(
        "--treated",
        metavar="COLUMN",
        help="compare the rows where this is 1 (treated) with those where it is 0",
    )
    group.add_argument(
        "--covariates",
        nargs="+",
        metavar="COLUMN",
        help="adjust for these, which affect both treatment and outcome",
    )
    group.add_argument(
        "--categorical",
        nargs="+",
        metavar="COLUMN",
        help="covariates whose numbers stand for categories",
    )
    group.add_argument(
        "--flexible", action="store_true", help="add splines and products of the covariates"
    )
    group.add_argument(
        "--instrument",
        metavar="COLUMN",
        help="a 0/1 instrument; compare only those whose treatment it decides",
    )
    group.add_argument(
        "--target", metavar="WHO", help="whose outcomes to compare: all (default) or treated"
    )
    group.add_argument(
        "--trim",
        type=float,
        metavar="P",
        help="drop rows whose chance of treatment is within P of 0 or 1",
    )
