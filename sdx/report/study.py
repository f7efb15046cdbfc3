"""A study's table as text, HTML and CSV, and the note that goes under it."""

from __future__ import annotations

import csv
import io
import re
from typing import TYPE_CHECKING, Any

from sdx.report import words
from sdx.report.document import Report, Table
from sdx.report.study_layout import Layout, lay_out, size_text

if TYPE_CHECKING:
    from sdx.study.result import Null, Study


def describe(study: Study) -> Report:
    table = study.table
    layout = lay_out(table)
    header, rows = [*layout.rows, *layout.levels["test"]], layout.body((), 3)
    notes = "A rate is a size where the design's H0 holds, and a power where it does not. "
    notes += _precision(study, table)
    seed = "" if study.seed is None else f", seed {study.seed}"
    title = f"Rejection rates in {study.replications:,} replications ({study.backend}{seed})"
    return Report(title, [Table(rows, header), notes])


def note_on(study: Study, table: Any, layout: Layout, null: Null | None) -> str:
    """All that a reader of the table alone needs, the factors that it doesn't show included."""
    hidden = layout.constants
    phrases = {"test": " of {}", "design": " on the design {}", "n": " at n = {}"}
    text = "Rejection rates" if null is None else "Size-adjusted rejection rates"
    text += "".join(phrase.format(hidden[f]) for f, phrase in phrases.items() if f in hidden)
    if "alpha" in hidden:
        text += f" at the {words.level(float(hidden['alpha']))} level"
    return f"{text} in {study.replications:,} replications. {_precision(study, table)}"


def _precision(study: Study, table: Any) -> str:
    text = f"Standard errors are at most {table['se'].max():.3f}."
    if study._warped:
        in_full = ", ".join(dict.fromkeys(t for t in table["test"] if t not in study._warped))
        text += " These are warp-speed estimates" + (f", except for {in_full}." if in_full else ".")
    return text


def as_csv(table: Any) -> str:
    def inert(name: str) -> str:
        """A spreadsheet would run a name such as "=A1" as a formula."""
        is_number = re.fullmatch(r"[+-][\d.]+(e[+-]?\d+)?", name)
        return "'" + name if name.lstrip().startswith(tuple("=+-@")) and not is_number else name

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table.columns)
    for design, n, test, *numbers in table.itertuples(index=False):
        writer.writerow([inert(design), size_text(n), inert(test), *numbers])
    return text.getvalue()
