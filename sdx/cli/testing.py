"""The commands that run a test on a user's file."""

from __future__ import annotations

import argparse
import textwrap
from dataclasses import dataclass
from typing import Any

import sdx
from sdx.cli import flags, output, sources
from sdx.cli.data_flags import add_treatment_flags
from sdx.cli.messages import tell
from sdx.cli.status import STATUS


@dataclass(frozen=True)
class Command:
    """A command that reads samples and calls the sdx function named `function` on them."""

    function: str
    summary: str
    keywords: tuple[str, ...]
    examples: tuple[str, ...]
    two_samples: bool = True

    def __call__(self, arguments: argparse.Namespace) -> int | None:
        self.run(arguments)
        return None

    def run(self, arguments: argparse.Namespace) -> Any:
        """Read the samples, print the result, and return it."""
        from sdx.cli.diagnostics import advise, reading_warnings
        from sdx.cli.outcomes import read_outcomes
        from sdx.cli.preprocessing import preprocess
        from sdx.cli.samples import build_samples, is_treatment, treatment_samples, with_ranking

        keywords, is_treated = flags.keywords_from(arguments), is_treatment(arguments)
        STATUS.begin("reading")
        read = read_outcomes(self._sources(arguments), arguments)
        figure = output.prepare_figure(arguments, [source.path for source in read])
        STATUS.begin("checking the data")
        found, log = preprocess(read, arguments)
        samples = (
            treatment_samples(found, arguments, log)
            if is_treated
            else build_samples(found, arguments)
        )
        if getattr(arguments, "ranked_by", None):
            samples = with_ranking(samples, found, arguments)
        if "support" in keywords and (scale := found[0].scale) and scale.is_factor:
            keywords["support"] = [scale.labels.get(end, end) for end in keywords["support"]]
        warnings = reading_warnings(read, arguments)
        for note in dict.fromkeys(note for source in found for note in source.table.notes):
            tell(f"note: {note}")
        for warning in warnings:
            tell(f"warning: {warning}")
        if against := getattr(arguments, "against", None):
            samples = [*samples, against]
        positional = samples if self.two_samples else [samples]
        STATUS.begin("computing")
        result = getattr(sdx, self.function)(*positional, nan_policy="omit", **keywords)
        for note in (
            () if is_treated or self.function == "estimate" else advise(found, arguments, result)
        ):
            tell(f"note: {note}")
        STATUS.begin(None)
        self.show(result, log, arguments, figure)
        return result

    def show(self, result: Any, log: Any, arguments: argparse.Namespace, figure: Any) -> None:
        output.print_result(result, log, arguments, figure)

    def _sources(self, arguments: argparse.Namespace) -> list[sources.Source]:
        if not getattr(arguments, "against", None):
            return sources.find_sources(arguments, self.two_samples)
        if len(found := sources.find_sources(arguments, False)) != 1:
            raise ValueError(
                f"--against takes one sample, and there are {len(found)}. Leave it out."
            )
        return found


_RANGE = ("grid", "support")
_COMMANDS = {
    "test": Command(
        "dominance_test",
        "test whether the first sample dominates; a small p-value says that it does not",
        (*flags.CURVE, "against", "order", "method", "statistic", *flags.RESAMPLING, *_RANGE),
        (
            "returns.csv steady volatile --order 2",
            "cars.dta price --by foreign --plot curves.png",
            "old.xlsx income new.xlsx income --weights weight --json",
            "btc.csv sp500.csv Close --on Date --returns log --paired",
            "histogram.csv score --frequencies before after",
            "trial.csv earnings --treated trained --covariates age region",
            "funds.csv alpha beta --paired --resampler stationary --controls market",
        ),
    ),
    "compare": Command(
        "compare",
        "test every pair of samples for dominance, in both directions",
        (*flags.CURVE, "orders", "method", "statistic", *flags.RESAMPLING, *_RANGE),
        ("returns.csv steady volatile lagging", "wages.dta wage --by region --plot matrix.png"),
        two_samples=False,
    ),
    "maximality": Command(
        "maximality_test",
        "test whether any sample dominates another; a small p-value says that none does",
        ("order", "method", "statistic", *flags.RESAMPLING, *_RANGE),
        ("returns.csv steady volatile lagging --order 2",),
        two_samples=False,
    ),
    "scan": Command(
        "subsample_scan",
        "show how a subsampling p-value depends on the window length",
        ("order", "sizes", "method", "statistic", *_RANGE),
        ("returns.csv steady volatile --order 2 --plot scan.png",),
    ),
    "nondominance": Command(
        "nondominance_test",
        "test for dominance over a range; a small p-value says that the first sample does "
        "dominate there",
        ("order", *flags.RESAMPLING, *_RANGE),
        ("wages.dta wage --by union --support 5 40",),
    ),
    "band": Command(
        "difference_band",
        "show where the samples' curves differ, with a simultaneous confidence band",
        (*flags.CURVE, "against", "order", *flags.RESAMPLING, *_RANGE),
        (
            "returns.csv steady volatile --plot band.png",
            "survey.csv income --by year --curve growth --weights weight --plot growth.png",
            "budgets.csv tax --ranked-by income --against lorenz",
        ),
    ),
    "lorenz": Command(
        "lorenz_test",
        "test whether the first sample is at least as equal as the second; a small p-value says "
        "that it is not",
        ("generalized", "statistic", *flags.RESAMPLING, *_RANGE),
        ("survey.csv income --by area --weights weight --cluster village",),
    ),
    "almost": Command(
        "almost_dominance",
        "measure how far the first sample is from dominating the second",
        ("order", *flags.RESAMPLING, "support"),
        ("scores.csv new_model old_model",),
    ),
}


def add_command(commands: Any) -> None:
    for name, command in _COMMANDS.items():
        add_parser(commands, name, command)


def add_parser(commands: Any, name: str, command: Command) -> Any:
    """Add the command with the flags for its keywords, its files and its output."""
    examples = "".join(f"\n  sdx {name} {example}" for example in command.examples)
    parser = commands.add_parser(
        name,
        help=command.summary,
        description=textwrap.fill(f"{command.summary[0].upper()}{command.summary[1:]}.", 80),
        usage=f"sdx {name} FILE COLUMN [COLUMN ...] [options]",
        epilog=f"examples:{examples}",
    )
    direction = () if name == "lorenz" else ("lower_is_better",)
    always = [key for key in flags.ALWAYS if (name, key) != ("estimate", "paired")]
    flags.add_test_flags(parser, (*command.keywords, *direction, *always))
    sources.add_source_flags(parser, command.two_samples)
    if name in ("verdict", "test", "compare", "band", "nondominance", "estimate"):
        add_treatment_flags(parser)
    if name != "estimate":  # Its table is no result with a sentence and pictures.
        output.add_output_flags(parser)
    parser.set_defaults(run=command)
    return parser
