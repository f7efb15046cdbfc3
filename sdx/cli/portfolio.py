"""`sdx portfolio`: the portfolio of a file's columns that dominates another column."""

from __future__ import annotations

import argparse
import re
from typing import Any

import sdx
from sdx.cli import flags, output
from sdx.cli.data_flags import add_reading_flags, add_returns_flag, options_from
from sdx.cli.output import PreprocessingLog

_EXAMPLES = """examples:
  sdx portfolio returns.csv --benchmark market --holdout 0.3 --plot curves.png
  sdx portfolio returns.csv steady volatile --benchmark market --objective margin
  sdx portfolio prices.csv --benchmark index --returns simple
  sdx portfolio stocks.xlsx --benchmark index --bounds -0.1 0.2 --limit none 0.3 oil gas"""
_IN_FLAGS = {
    "pass nan_policy='omit'": "add --omit-missing",
    "holdout=0.3": "--holdout 0.3",
    "convert prices first": "add --returns simple",
}


def add_command(commands: Any) -> None:
    summary = "find the portfolio that dominates a benchmark at second order"
    parser = commands.add_parser(
        "portfolio",
        help=summary,
        description=f"{summary.capitalize()}.\nRows are periods, oldest first, and hold returns.",
        usage="sdx portfolio FILE [ASSET ...] --benchmark COLUMN [options]",
        epilog=_EXAMPLES,
    )
    parser.add_argument("file", metavar="FILE", help="a table of returns or prices; - is stdin")
    parser.add_argument(
        "columns", metavar="ASSET", nargs="*", help="columns (default: all others, except dates)"
    )
    group = parser.add_argument_group("the portfolio")
    group.add_argument(
        "--benchmark", metavar="COLUMN", help="the returns to beat (default: the column benchmark)"
    )
    group.add_argument(
        "--objective",
        metavar="NAME",
        default="mean",
        help="what to maximise: mean (default), or margin, the return that could be given up in "
        "every period while still dominating",
    )
    group.add_argument(
        "--bounds",
        nargs=2,
        default=("0", "1"),
        metavar=("LOW", "HIGH"),
        help="bounds on every weight (default: 0 1); below 0 is a short sale; none leaves an "
        "end open",
    )
    group.add_argument(
        "--asset-bounds",
        nargs=3,
        action="append",
        default=[],
        metavar=("LOW", "HIGH", "ASSET"),
        help="other bounds for one asset; may be repeated",
    )
    group.add_argument(
        "--limit",
        nargs="+",
        action="append",
        default=[],
        metavar=("LOW HIGH ASSET", "ASSET"),
        help="bounds on the total weight of some assets, such as a sector; may be repeated",
    )
    group.add_argument(
        "--holdout",
        type=_share_or_count,
        metavar="SIZE",
        help="keep the last periods out of the fit and test on them; a share or a count",
    )
    group.add_argument(
        "--omit-missing", action="store_true", help="leave out periods with a missing return"
    )
    add_returns_flag(group)
    flags.add_test_flags(parser, ("alpha",))
    add_reading_flags(parser)
    output.add_output_flags(parser)
    parser.set_defaults(run=_run, reword=_in_flags)


def _run(arguments: argparse.Namespace) -> None:
    """Read the returns, find the portfolio and print it."""
    from sdx.cli.assets import read_returns
    from sdx.files.reading import read_table

    keywords = flags.keywords_from(arguments)
    if keywords and arguments.holdout is None:
        raise ValueError("--alpha is the level of the hold-out test. Add --holdout SIZE.")
    figure = output.prepare_figure(arguments, [arguments.file])
    table, log = read_table(arguments.file, options_from(arguments)), PreprocessingLog()
    returns = read_returns(table, arguments, log)
    benchmark, *assets = returns.columns
    bounds = dict.fromkeys(assets, _ends("--bounds", arguments.bounds))
    for *ends, name in arguments.asset_bounds:
        bounds[table.resolve(name)] = _ends("--asset-bounds", ends)
    if any(len(limit) < 3 for limit in arguments.limit):
        raise ValueError("--limit needs LOW, HIGH and assets, as in --limit none 0.3 oil gas.")
    limits = [(limit[2:], _ends("--limit", limit[:2])) for limit in arguments.limit]
    constraints = [([table.resolve(name) for name in names], *ends) for names, ends in limits]
    result = sdx.dominating_portfolio(
        returns,
        benchmark,
        objective=arguments.objective,
        bounds=bounds,
        constraints=constraints,
        holdout=arguments.holdout,
        nan_policy="omit" if arguments.omit_missing else "raise",
        **keywords,
    )
    output.print_result(result, log, arguments, figure)


def _in_flags(message: str) -> str:
    return flags.in_flags(re.sub("|".join(_IN_FLAGS), lambda found: _IN_FLAGS[found[0]], message))


def _share_or_count(text: str) -> float:
    """Parse --holdout: digits alone are a count of periods."""
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no share such as 0.3, or count") from None


def _ends(flag: str, texts: list[str]) -> tuple[float | None, ...]:
    """Parse a flag's LOW and HIGH. "none" leaves an end open."""
    try:
        return tuple(None if text.lower() == "none" else float(text) for text in texts)
    except ValueError:
        raise ValueError(
            f"{flag} starts with LOW and HIGH, each a share such as 0.2, or none; got "
            f"{' '.join(texts)}."
        ) from None
