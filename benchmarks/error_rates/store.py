"""The measured rates, in a file that is kept with the code."""

from __future__ import annotations

import csv
from pathlib import Path

from benchmarks.error_rates.section import Place, Rates

FILE = Path(__file__).with_name("rates.csv")


def load() -> Rates:
    with FILE.open(encoding="utf-8", newline="") as file:
        return {Place(*place): float(rate) for *place, rate in list(csv.reader(file))[1:]}


def save(rates: Rates) -> None:
    """By way of a second file, so that an interruption loses nothing."""
    draft = FILE.with_suffix(".new")
    with draft.open("w", encoding="utf-8", newline="") as file:
        lines = [[*Place._fields, "per cent"], *([*p, f"{r:g}"] for p, r in sorted(rates.items()))]
        csv.writer(file, lineterminator="\n").writerows(lines)
    draft.replace(FILE)
