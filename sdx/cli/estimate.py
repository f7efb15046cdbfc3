"""The command `sdx estimate`, which prints a curve's values with standard errors, by group."""

from __future__ import annotations

import argparse
import json
import math
from typing import Any

from sdx.cli.flags import CURVE
from sdx.cli.messages import printable
from sdx.cli.testing import Command, add_parser

_FIGURES = ("estimate", "standard_error", "lower", "upper")


class _EstimateCommand(Command):
    def show(self, result: Any, log: Any, arguments: argparse.Namespace, figure: Any) -> None:
        from sdx.files.writing import without_formula, write_csv
        from sdx.hypotheses.result import FORMAT_VERSION, plain
        from sdx.report.document import TextTable

        indices = result.attrs.get("indices", {})
        if arguments.json:
            found = {"format_version": FORMAT_VERSION, "table": result.to_dict("records")}
            found |= {"indices": indices or None} | ({"input": log.facts} if log.facts else {})
            print(json.dumps(plain(found), allow_nan=False))
            return
        if arguments.csv:
            names = result["sample"].map(without_formula)
            print(write_csv(result.assign(sample=names), None), end="")
            return
        level = f"{100 * (1 - (arguments.alpha or 0.05)):g}%"
        header = ["estimate", "standard error", f"{level} lower", "upper"]
        rows = [
            [
                row["sample"],
                at if isinstance(at := row["at"], str) else f"{at:.10g}",
                *_rounded(row),
            ]
            for row in result.to_dict("records")
        ]
        print(TextTable(rows, ["sample", "at", *header]).as_text())
        if indices:
            index = "Gini index" if arguments.curve == "lorenz" else "concentration index"
            rows = [[name, *_rounded(row)] for name, row in indices.items()]
            print(f"\n{TextTable(rows, [index, *header]).as_text()}")
        for number, line in enumerate(log.lines):
            print("\n" * (number == 0) + printable(line))


def _rounded(row: dict[str, float]) -> list[str]:
    """Format a row's figures down to the third digit of its standard error."""
    from sdx.report import digits

    error = row["standard_error"]
    if not 1e-12 * abs(row["estimate"]) < error < math.inf:
        return [digits.number(round(row[key], 12), 6) for key in _FIGURES]
    return [digits.down_to(row[key], digits.place_of(error, 3)) for key in _FIGURES]


class _ListCurves(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        from sdx.curves import CURVES
        from sdx.report.document import TextTable

        print(TextTable([(name, curve.help) for name, curve in CURVES.items()]).as_text())
        parser.exit()


_ESTIMATE = _EstimateCommand(
    "estimate",
    "estimate poverty rates, quantiles and other curves by group, with standard errors",
    ("at", *CURVE, "order", "resampler", "block_length", "n_resamples", "seed"),
    (
        "survey.csv income --by region --curve fgt --at 10000 --weights weight --cluster village",
        "runs.csv ms --curve quantile --at 0.5 0.9 0.99",
        "survey.csv income --curve lorenz --at 0.2 0.4 0.8 --csv",
    ),
    two_samples=False,
)


def add_command(commands: Any) -> None:
    parser = add_parser(commands, "estimate", _ESTIMATE)
    group = parser.add_argument_group("output")
    form = group.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print the table as strict JSON")
    form.add_argument("--csv", action="store_true", help="print the table as CSV, with all digits")
    group.add_argument("--curves", action=_ListCurves, nargs=0, help="list the curves, and stop")
    parser.set_defaults(plot=None, plot_kind=None, paired=None)
