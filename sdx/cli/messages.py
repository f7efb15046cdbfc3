"""Notes, warnings and errors: one line each on standard error."""

from __future__ import annotations

import sys

from sdx.cli.status import STATUS


def printable(message: str) -> str:
    return "".join(c if c.isprintable() else " " for c in " ".join(message.split()))


def tell(message: str) -> None:
    with STATUS.erased():
        print(f"sdx: {printable(message)}", file=sys.stderr)
