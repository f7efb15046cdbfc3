"""`sdx power`: the sample size that a pilot sample calls for."""

from __future__ import annotations

import argparse
import re
import warnings
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import sdx
from sdx.cli import flags, output, sources
from sdx.cli.messages import tell
from sdx.cli.workers import add_worker_flags, open_executor

_EXAMPLES = """examples:
  sdx power pilot.csv a b --order 2
  sdx power pilot.dta income --by treated --power 0.9 --ratio 3 --plot power.png"""
_TEST = ("order", "lower_is_better", "method", "statistic", *flags.RESAMPLING, "grid", "support")
_SEARCH = {
    "power": (float, "P", "the wanted chance of a rejection (default: 0.8)"),
    "ratio": (float, "R", "the second sample's size divided by the first's (default: 1)"),
    "min_n": (int, "N", "the smallest size to try (default: 5)"),
    "max_n": (int, "N", "the largest size to try (default: 100000)"),
    "replications": (int, "R", "data sets to simulate near the answer (default: 2000)"),
}
_IF_DEPENDENT = (
    "A pilot's rows are drawn independently, so dependent rows will need more data than this finds."
)


def add_command(commands: Any) -> None:
    parser = commands.add_parser(
        "power",
        help="find how much data a test needs, from a pilot sample",
        description="Find how much data `sdx test` needs to reject that the first sample "
        "dominates\nthe second. FILE holds a pilot sample, which is treated as the population, so "
        "a\nsmall pilot gives a rough answer.",
        usage="sdx power FILE COLUMN [COLUMN ...] [options]",
        epilog=_EXAMPLES,
    )
    search = parser.add_argument_group("the search")
    for keyword, (kind, metavar, text) in _SEARCH.items():
        search.add_argument(flags.flag_of(keyword), type=kind, metavar=metavar, help=text)
    add_worker_flags(parser)
    flags.add_test_flags(parser, (*_TEST, *flags.ALWAYS))
    sources.add_source_flags(parser, two_samples=True)
    output.add_output_flags(parser)
    parser.set_defaults(run=_run, reword=_in_flags)


def _run(arguments: argparse.Namespace) -> None:
    """Read the pilot samples, search for the sample size and print it."""
    from sdx._arguments import check_choice
    from sdx.cli.diagnostics import reading_warnings
    from sdx.cli.outcomes import read_outcomes
    from sdx.cli.preprocessing import preprocess
    from sdx.cli.samples import build_samples

    keywords = flags.keywords_from(arguments)
    keywords |= {key: given for key in _SEARCH if (given := getattr(arguments, key)) is not None}
    for flag in ("cluster", "strata", "replicate_weights", "controls"):
        if getattr(arguments, flag):
            raise ValueError(
                f"sdx power draws single rows from the pilot, which would ignore "
                f"{flags.flag_of(flag)}. In Python, give sdx.required_size a design that "
                "draws such samples."
            )
    read = read_outcomes(sources.find_sources(arguments, two_samples=True), arguments)
    figure = output.prepare_figure(arguments, [source.path for source in read])
    check_choice("--plot-kind", arguments.plot_kind or "power", ("power",))
    found, log = preprocess(read, arguments)
    x, y = build_samples(found, arguments)
    pilot = sdx.designs.from_data(x, y, paired=bool(arguments.paired), nan_policy="omit")
    for warning in reading_warnings(read, arguments):
        tell(f"warning: {warning}")
    for note in dict.fromkeys(_notes(found, arguments)):
        tell(f"note: {note}")
    with open_executor(arguments, arguments.backend) as executor, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No size was found")  # The report says so.
        plan = sdx.required_size(pilot, executor=executor, progress=arguments.progress, **keywords)
    output.print_result(plan, log, arguments, figure)


def _notes(found: list[sources.Source], arguments: argparse.Namespace) -> Iterator[str]:
    """Yield the reader's notes, and those on rows that are not independent."""
    from sdx.cli.diagnostics import advise, first_values
    from sdx.inference.serial_dependence import serial_correlation

    yield from (note for source in found for note in source.table.notes)
    yield from advise(found, arguments, SimpleNamespace(paired=arguments.paired))
    for source in found:
        if finding := serial_correlation(first_values(source)):
            yield f"{source.name} shows serial correlation in its {finding}. {_IF_DEPENDENT}"
            return


def _in_flags(message: str) -> str:
    message = re.sub(r"\b(min_n|max_n|ratio)=", lambda m: f"{flags.flag_of(m[1])} ", message)
    named = r"\b(?:min_n|max_n)\b|^(?:power|ratio|replications)\b"
    return flags.in_flags(re.sub(named, lambda m: flags.flag_of(m[0]), message))
