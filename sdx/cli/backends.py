"""`sdx backends`: what can run here, and whether it gives NumPy's answers."""

from __future__ import annotations

import argparse
from typing import Any

_EXAMPLES = """examples:
  sdx backends
  sdx backends --check"""


def add_command(commands: Any) -> None:
    summary = "list the backends and their devices"
    parser = commands.add_parser(
        "backends", help=summary, description=f"{summary.capitalize()}.", epilog=_EXAMPLES
    )
    parser.add_argument(
        "--check",
        action="store_true",
        help="run every method on each usable backend against NumPy; exit 1 on a difference",
    )
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    """List the backends. With --check, return 1 if any differs from NumPy."""
    from sdx.backend.config import BACKEND_NAMES
    from sdx.backend.selector import BackendUnavailable, describe_backend
    from sdx.cli.verification import verify

    usable = []
    for name in (name for name in BACKEND_NAMES if name != "auto"):
        try:
            print(f"{name:6} {describe_backend(name)}", flush=True)
            usable.append(name)
        except BackendUnavailable as error:
            print(f"{name:6} unusable. {error}", flush=True)
    if not arguments.check:
        return 0
    failures = 0
    for name in usable:
        print(f"\n{name}")
        for what, fault in verify(name):
            print(f"  {what:58} {f'FAILED: {fault}' if fault else 'ok'}", flush=True)
            failures += bool(fault)
    print(f"\n{failures} check(s) failed." if failures else "\nAll checks passed.")
    return int(failures > 0)
