"""The `sdx` command. Each command is a module with `add_command` that loads NumPy only to run.

This file imports next to nothing, so that Ctrl-C is caught from the start.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from sdx.cli.messages import tell

if TYPE_CHECKING:
    import argparse
    from collections.abc import Sequence


def build_parser() -> argparse.ArgumentParser:
    from sdx.cli.running import make_parser

    return make_parser()


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 whatever a test decides, and 2 after a user's mistake."""
    try:
        from sdx.cli.running import run

        return run(argv)
    except KeyboardInterrupt:
        tell("interrupted")
        return 130
