"""The command line's own cost: answering --help."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator

from benchmarks.measure import Row, seconds


def rows() -> Iterator[Row]:
    help_command = [sys.executable, "-m", "sdx", "test", "--help"]
    (took,) = seconds(lambda: subprocess.run(help_command, capture_output=True, check=True))
    yield Row("`sdx test --help`", "seconds", took, 0.5, at_most=True)
