"""The `sdx` command, which may import anything.

Each command is a module with `add_command` that loads NumPy only to run.
"""

from __future__ import annotations

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

import sdx
from sdx.cli.flags import in_flags
from sdx.cli.messages import tell

COMMANDS = ("testing", "portfolio", "study", "backends", "stata")

_EXAMPLES = """examples:
  sdx test returns.csv steady volatile --order 2
  sdx compare wages.dta wage --by region --plot relations.png
  sdx test --help"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # Abbreviations would break as soon as a later flag shared their prefix.
        options.setdefault("formatter_class", argparse.RawDescriptionHelpFormatter)
        super().__init__(allow_abbrev=False, **options)
        # Before Python 3.14, argparse takes -1e-3 and -inf for flags.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")

    def error(self, message: str) -> NoReturn:
        tell(f"error: {message} (see `{self.prog} --help`)")
        self.exit(2)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="sdx", description="Stochastic dominance tests.", epilog=_EXAMPLES)
    parser.add_argument("--version", action="version", version=f"sdx {sdx.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        import_module(f"sdx.cli.{name}").add_command(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 whatever a test decides, and 2 after a user's mistake."""
    parser = build_parser()
    arguments, rest = parser.parse_known_args(argv)
    if rest and hasattr(arguments, "columns") and not any(word.startswith("--") for word in rest):
        arguments.columns += rest  # argparse stops collecting them at the first flag.
    elif rest:
        parser.error(f"unrecognised arguments: {' '.join(rest)}")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # A study file spells options as the library does.
    worded = in_flags if hasattr(arguments, "columns") else str
    from sdx._arguments import USER_MISTAKES, SdxWarning
    from sdx.backend.selector import BackendUnavailable

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", SdxWarning)
            warnings.showwarning = lambda message, *_, **__: tell(
                f"warning: {worded(str(message))}"
            )
            status = arguments.run(arguments) or 0
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (*USER_MISTAKES, BackendUnavailable) as error:
        tell(f"error: {worded(str(error))}")
        return 2
    except KeyboardInterrupt:
        tell("interrupted")
        return 130
