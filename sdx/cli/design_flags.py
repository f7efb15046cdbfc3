"""The flags for a survey's design, and for a treatment that was not assigned at random."""

from __future__ import annotations

import argparse


def _number_or_name(text: str) -> float | str:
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
        "--weights", action="append", metavar="COLUMN", help="sampling weights; several multiply"
    )
    group.add_argument("--cluster", metavar="COLUMN", help="primary sampling units")
    group.add_argument("--strata", metavar="COLUMN", help="strata")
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
        help='columns in place of clusters and strata, such as "brr_*"',
    )
    group.add_argument(
        "--replicate-factor",
        type=_factors,
        metavar="C",
        help="their variance factor: a number, balanced, bootstrap, jackknife or successive; or "
        "one for each, as in 1/2,1/2,2/3,2/3,2/3",
    )
    group.add_argument("--fay", type=float, metavar="RHO", help="Fay's coefficient, such as 0.5")


def add_treatment_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("a treatment")
    group.add_argument(
        "--treated", metavar="COLUMN", help="1 or 0; the samples are then treated and control"
    )
    group.add_argument("--covariates", nargs="+", metavar="COLUMN", help="what confounds it")
    group.add_argument(
        "--categorical", nargs="+", metavar="COLUMN", help="covariates whose numbers are codes"
    )
    group.add_argument(
        "--flexible", action="store_true", help="add splines and products of the covariates"
    )
    group.add_argument("--instrument", metavar="COLUMN", help="1 or 0; compare the compliers")
    group.add_argument("--target", metavar="WHO", help="all (default) or treated")
    group.add_argument(
        "--trim", type=float, metavar="P", help="drop rows with a propensity within P of 0 or 1"
    )
