"""The list of commands in `sdx --help`, grouped in the order of the manual's "Which test?"."""

from __future__ import annotations

import argparse
import textwrap
from typing import Any

_GROUPS = {
    "start here": ("verdict",),
    "test one hypothesis": ("test", "nondominance", "lorenz"),
    "measure the difference": ("band", "estimate", "almost"),
    "test several samples": ("compare", "maximality"),
    "choose a portfolio": ("portfolio",),
    "plan and check a test": ("power", "study", "scan"),
    "set up": ("backends", "stata"),
}
_EXAMPLES = """examples:
  sdx verdict wages.dta wage --by region --plot verdict.png
  sdx verdict runs.csv new old --lower-is-better --tolerance 2% --check
  sdx test returns.csv steady volatile --order 2 --paired --resampler stationary

`sdx COMMAND --help` lists a command's options."""


class Commands:
    """Stands in for argparse's subparsers, which can't list their commands in groups."""

    def __init__(self, parser: argparse.ArgumentParser) -> None:
        parser.usage, parser.epilog = "sdx COMMAND [options]", _EXAMPLES
        self._parser, self._summaries = parser, dict[str, str]()
        self._subparsers = parser.add_subparsers(
            prog="sdx", metavar="COMMAND", required=True, help=argparse.SUPPRESS
        )

    def add_parser(self, name: str, *, help: str, **options: Any) -> argparse.ArgumentParser:
        self._summaries[name] = help
        return self._subparsers.add_parser(name, **options)

    def list_in_help(self) -> None:
        """Write the list into the parser's description, once all commands are added."""
        lines = [self._parser.description or ""]
        for heading, names in _GROUPS.items():
            lines += ["", f"{heading}:"]
            for name in names:
                indents: Any = {"initial_indent": f"  {name:<14}", "subsequent_indent": " " * 16}
                lines.append(textwrap.fill(self._summaries[name], 80, **indents))
        self._parser.description = "\n".join(lines)
