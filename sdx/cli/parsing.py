"""From the words of a command line to its arguments."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

import sdx
from sdx.cli.messages import tell

COMMANDS = ("testing", "portfolio", "study", "power", "backends", "stata")

_EXAMPLES = """examples:
  sdx test returns.csv steady volatile --order 2
  sdx compare wages.dta wage --by region --plot relations.png
  sdx test --help"""


class _Store(argparse.Action):
    """Keeps the last value, as argparse does, but says so."""

    def __call__(
        self, parser: Any, namespace: argparse.Namespace, values: Any, flag: str | None = None
    ) -> None:
        given = vars(namespace).setdefault("_given", {})
        if flag and given.get(self.dest, values) != values:
            old, new = (
                " ".join(map(str, own)) if isinstance(own, list) else own
                for own in (given[self.dest], values)
            )
            cure = f" To use all, list them after one {flag}." * (self.nargs == "+")
            tell(f"warning: {flag} is given twice; {new} counts, and {old} does not.{cure}")
        given[self.dest] = values
        setattr(namespace, self.dest, values)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # Abbreviations would break as soon as a later flag shared their prefix.
        options.setdefault("formatter_class", argparse.RawDescriptionHelpFormatter)
        super().__init__(allow_abbrev=False, **options)
        # Before Python 3.14, argparse takes -1e-3 and -inf for flags.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")
        self.register("action", None, _Store)

    def error(self, message: str) -> NoReturn:
        tell(f"error: {message} (see `{self.prog} --help`)")
        self.exit(2)


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="sdx", description="Stochastic dominance tests.", epilog=_EXAMPLES)
    parser.add_argument("--version", action="version", version=f"sdx {sdx.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        import_module(f"sdx.cli.{name}").add_command(commands)
    return parser


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = make_parser()
    arguments, rest = parser.parse_known_args(argv)
    if rest and hasattr(arguments, "columns") and not any(word.startswith("--") for word in rest):
        arguments.columns += rest  # argparse stops collecting them at the first flag.
    elif rest:
        parser.error(f"unrecognised arguments: {' '.join(rest)}")
    return arguments
