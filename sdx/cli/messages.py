"""Notes, warnings and errors: one line each on standard error."""

from __future__ import annotations

import sys


def printable(message: str) -> str:
    return "".join(c if c.isprintable() else " " for c in " ".join(message.split()))


def tell(message: str) -> None:
    print(f"sdx: {printable(message)}", file=sys.stderr)
