"""Prints a result with what was done to its data, and saves its picture."""

from __future__ import annotations

import argparse
import json
import os
import sys
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from sdx.cli.messages import printable
from sdx.cli.status import STATUS
from sdx.files.writing import check_writable, replacing


@dataclass
class PreprocessingLog:
    """What a command did to the data before the test: lines for the report, facts for --json."""

    lines: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)

    def add(self, key: str, fact: Any, *lines: str) -> None:
        self.facts[key] = fact
        self.lines += map(printable, lines)


def add_output_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    form = group.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print the result as strict JSON")
    form.add_argument("--sentence", action="store_true", help="print one sentence for a paper")
    group.add_argument("--plot", metavar="FILE", help="save a picture, such as curves.png")
    group.add_argument(
        "--plot-kind", metavar="KIND", help="the picture to save; a wrong name lists the choices"
    )


def check_destination(flag: str, path: str, inputs: Sequence[str]) -> None:
    """Refuse, before any work is done, a place that can't or mustn't be written."""
    if os.path.isdir(path) or not os.path.isdir(os.path.dirname(path) or "."):
        raise ValueError(f"{flag} {path} is not a file in a folder that exists.")
    for source in inputs if os.path.exists(path) else ():
        with suppress(OSError):
            read = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
            if os.path.samestat(read, os.stat(path)):
                raise ValueError(f"{flag} {path} would overwrite an input. Choose another name.")
    try:
        check_writable(path)
    except OSError as error:
        raise ValueError(f"{flag} {path} can't be written: {error.strerror}.") from None


def prepare_figure(arguments: argparse.Namespace, inputs: Sequence[str]) -> Any:
    """Check --plot before any work is done, and return an empty figure for it, or None."""
    if arguments.plot is None:
        if arguments.plot_kind is not None:
            raise ValueError("--plot-kind needs --plot FILE.")
        return None
    check_destination("--plot", arguments.plot, inputs)
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError("--plot needs Matplotlib. Install it: pip install matplotlib") from error
    figure = Figure(figsize=(7, 4.4), layout="constrained", gid="sdx")
    suffix = os.path.splitext(arguments.plot)[1].lower()
    if suffix[1:] not in figure.canvas.get_supported_filetypes():
        raise ValueError(f"--plot {arguments.plot} must end in a format such as .png or .pdf.")
    return figure


def save_figure(figure: Any, path: str) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=os.path.splitext(path)[1][1:].lower(), dpi=150)


def print_result(
    result: Any, log: PreprocessingLog, arguments: argparse.Namespace, figure: Any
) -> None:
    """Print the report, the JSON or the sentence, and then save the picture."""
    STATUS.begin(None)
    # The result comes first, so that a picture that can't be saved doesn't lose it. Nor may a pipe
    # that was closed early, as by `head`, lose the picture.
    try:
        _print_text(result, log, arguments)
    finally:
        if figure is not None:
            STATUS.begin("drawing")
            result.plot(arguments.plot_kind, ax=figure.add_subplot())
            save_figure(figure, arguments.plot)


def _print_text(result: Any, log: PreprocessingLog, arguments: argparse.Namespace) -> None:
    if arguments.json:
        added = {"input": log.facts} if log.facts else {}
        print(json.dumps(result.to_dict() | added, allow_nan=False))
    elif arguments.sentence:
        print(result.sentence())
    else:
        print(result)
        for number, line in enumerate(log.lines):
            print("\n" * (number == 0) + textwrap.fill(line, 88, break_on_hyphens=False))
