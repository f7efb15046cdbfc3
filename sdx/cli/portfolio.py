"""`sdx portfolio`: the portfolio of a file's columns that dominates another column."""

from __future__ import annotations

import argparse
import re
from typing import Any

import sdx
from sdx.cli import flags, output
from sdx.cli.account import Account
from sdx.cli.messages import tell
from sdx.cli.reading_flags import add_reading_flags, options_from

_EXAMPLES = """examples:
  sdx portfolio returns.csv --benchmark market --holdout 0.3 --plot curves.png
  sdx portfolio returns.csv steady volatile --benchmark market --objective margin
  sdx portfolio stocks.xlsx --benchmark index --bounds -0.1 0.2 --limit none 0.3 oil gas"""
_SHORTEST_COUNTER = 12  # Fewer returns than this may rise throughout by chance.
_IN_FLAGS = {"pass nan_policy='omit'": "add --omit-missing", "holdout=0.3": "--holdout 0.3"}


def add_command(commands: Any) -> None:
    summary = "find the portfolio that dominates a benchmark at second order"
    parser = commands.add_parser(
        "portfolio",
        help=summary,
        description=f"{summary.capitalize()}.\nRows are periods, oldest first, and hold returns.",
        usage="sdx portfolio FILE [ASSET ...] --benchmark COLUMN [options]",
        epilog=_EXAMPLES,
    )
    parser.add_argument("file", metavar="FILE", help="a table of returns; - is stdin")
    parser.add_argument(
        "columns", metavar="ASSET", nargs="*", help="columns (default: all others, except dates)"
    )
    group = parser.add_argument_group("the portfolio")
    group.add_argument(
        "--benchmark", metavar="COLUMN", help="the returns to beat (default: the column benchmark)"
    )
    group.add_argument(
        "--objective", metavar="NAME", default="mean", help="maximise mean (default) or margin"
    )
    group.add_argument(
        "--bounds",
        nargs=2,
        default=("0", "1"),
        metavar=("LOW", "HIGH"),
        help="on every weight (default: 0 1); below 0 is a short sale; none leaves an end open",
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
        help="on the total weight of some assets, such as a sector; may be repeated",
    )
    group.add_argument(
        "--holdout",
        type=_share_or_count,
        metavar="SIZE",
        help="test on this share or number of the last periods, and fit on the others",
    )
    group.add_argument(
        "--omit-missing", action="store_true", help="leave out periods with a missing return"
    )
    flags.add_test_flags(parser, ("alpha",))
    add_reading_flags(parser)
    output.add_output_flags(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    keywords = flags.keywords_from(arguments)
    if keywords and arguments.holdout is None:
        raise ValueError("--alpha is the level of the hold-out test. Add --holdout SIZE.")
    figure = output.prepare_figure(arguments, [arguments.file])
    returns, benchmark, resolve = _read(arguments)
    bounds = dict.fromkeys(returns.columns.drop(benchmark), _ends("--bounds", arguments.bounds))
    for *ends, name in arguments.asset_bounds:
        bounds[resolve(name)] = _ends("--asset-bounds", ends)
    if any(len(limit) < 3 for limit in arguments.limit):
        raise ValueError("--limit needs LOW, HIGH and assets, as in --limit none 0.3 oil gas.")
    limits = [(limit[2:], _ends("--limit", limit[:2])) for limit in arguments.limit]
    constraints = [([resolve(name) for name in names], *ends) for names, ends in limits]
    try:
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
        output.deliver(result, Account(), arguments, figure)
    except ValueError as error:
        raise ValueError(
            re.sub("|".join(_IN_FLAGS), lambda found: _IN_FLAGS[found[0]], str(error))
        ) from error


def _read(arguments: argparse.Namespace) -> tuple[Any, str, Any]:
    """A frame of the assets and the benchmark, the latter's name, and the table's `resolve`."""
    import pandas as pd

    from sdx.files.reading import read_table

    table = read_table(arguments.file, options_from(arguments))
    try:
        benchmark = table.resolve(arguments.benchmark or "benchmark")
    except ValueError as error:
        if arguments.benchmark:
            raise
        raise ValueError(f"Name the returns to beat with --benchmark COLUMN: {error}") from None
    named = [table.resolve(name) for name in arguments.columns]
    if benchmark in named:
        raise ValueError(f"{benchmark!r} is the benchmark. Take it out of the assets.")
    columns, dates = {benchmark: table.numbers(benchmark)}, None
    for name in named or [name for name in table.columns if name != benchmark]:
        try:
            columns[name] = table.numbers(name)
        except ValueError:
            labels = pd.Series(table.labels(name), dtype=object).dropna()
            # One bad cell among numbers is an error, and must not cost an asset.
            if named or labels.str.fullmatch(r"[-+(\u2212]?\d*[.,]?\d+(?:[eE].*|\s*[%)])?").any():
                raise
            tell(f"note: {name!r} holds no numbers, so it is no asset.")
            if len(labels) == len(table) and labels.str.match(r"\d{4}-\d\d").all():
                dates = pd.to_datetime(labels, errors="coerce", format="ISO8601", utc=True)
            continue
        if not named and _counts_periods(columns[name]):
            tell(f"note: {name!r} counts like a date or a row number, so it is no asset.")
            dates = pd.to_timedelta(columns.pop(name).argsort().argsort(), unit="s")
    for note in table.notes:
        tell(f"note: {note}")
    if len(columns) < 2:
        raise ValueError(f"{arguments.file} has no column of returns besides the benchmark.")
    return (
        pd.DataFrame(columns).set_axis(dates if dates is not None else range(len(table))),
        benchmark,
        table.resolve,
    )


def _counts_periods(values: Any) -> bool:
    """Whether a column only rises or only falls, over a range that no return has."""
    steps = values[1:] - values[:-1]
    if len(values) < _SHORTEST_COUNTER or not ((steps >= 0).all() or (steps <= 0).all()):
        return False
    return bool(abs(steps.sum()) >= 1)


def _share_or_count(text: str) -> float:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no share such as 0.3, or count") from None


def _ends(flag: str, texts: list[str]) -> tuple[float | None, ...]:
    try:
        return tuple(None if text.lower() == "none" else float(text) for text in texts)
    except ValueError:
        raise ValueError(
            f"{flag} starts with LOW and HIGH, each a share such as 0.2, or none; got "
            f"{' '.join(texts)}."
        ) from None
