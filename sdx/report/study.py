"""A study's table as text, HTML and CSV, and the note that goes under it."""

from __future__ import annotations

import csv
import io
import math
import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sdx.files.writing import without_formula
from sdx.report import digits, words
from sdx.report.document import Report, TextTable
from sdx.report.study_tables import TableLayout, size_text, table_layout

if TYPE_CHECKING:
    from sdx.study.result import Null, Study


def describe(study: Study) -> Report:
    table = study.table
    layout = table_layout(table)
    header, rows = [*layout.rows, *layout.levels["test"]], layout.body((), _decimals(study))
    notes = "Each rate is a size where the null hypothesis holds, and a power where it does not. "
    notes += _precision(study, table)
    seed = "" if study.seed is None else f", seed {study.seed}"
    title = f"Rejection rates in {study.replications:,} replications ({study.backend}{seed})"
    if not study.looks:
        return Report(title, [TextTable(rows, header), notes])
    stops: dict[Any, float] = {
        (row.design, size_text(row.n), str(row.alpha), row.test): row.median_stop
        for row in table.itertuples(index=False)
    }
    medians = [
        [cell.replace("nan", "-") if k >= len(layout.rows) else cell for k, cell in enumerate(row)]
        for row in replace(layout, rates=stops).body((), 0)
    ]
    caption = "The size by which half of the replications have rejected, if so many ever do:"
    return Report(title, [TextTable(rows, header), notes, caption, TextTable(medians, header)])


def _looks(study: Study) -> str:
    """Name the study's looks, in words to follow "at any of"."""
    if isinstance(study.looks, tuple):
        return f"the looks from {study.looks[0]:,} rows up to n"
    return words.counted(study.looks or 1, "evenly spaced look")


def _decimals(study: Study) -> int:
    return 2 if study.replications <= 100 else 3


def sentence(study: Study) -> str:
    table = study.table
    found = []
    for (test, alpha), rows in table.groupby(["test", "alpha"], sort=False):
        ends = dict.fromkeys(
            f"{rate:.{_decimals(study) - 2}%}" for rate in (rows["rate"].min(), rows["rate"].max())
        )
        rate = " to ".join(ends)
        found.append(f"{words.in_quotes(test)} at the {words.level(alpha)} level in {rate}")
    designs = list(dict.fromkeys(table["design"]))
    which = f"the design {words.in_quotes(designs[0])}"
    if len(designs) > 1:
        which = f"each of {len(designs):,} designs"
    sizes = words.listed([size_text(n) for n in dict.fromkeys(table["n"])])
    error = f"standard errors of at most {digits.number(100 * table['se'].max(), 2)} points"
    facts = [error] * bool(table["se"].max())
    facts += [f"at any of {_looks(study)}"] * bool(study.looks)
    if study._warped:
        facts.append("warp-speed method of Giacomini, Politis and White 2013")
    facts += [f"seed {study.seed}"] * (study.seed is not None)
    bracket = f" ({'; '.join(facts)})" * bool(facts)
    return (
        f"In {study.replications:,} replications of {which} at n = {sizes}, the null hypothesis "
        f"was rejected by {words.listed(found)} of them{bracket}."
    )


def note_on(study: Study, table: Any, layout: TableLayout, null: Null | None) -> str:
    """Return the note under a journal table, which names the factors that it doesn't show."""
    hidden = layout.constants
    phrases = {"test": " of {}", "design": " on the design {}", "n": " at n = {}"}
    text = "Rejection rates" if null is None else "Size-adjusted rejection rates"
    text += "".join(phrase.format(hidden[f]) for f, phrase in phrases.items() if f in hidden)
    if "alpha" in hidden:
        text += f" at the {words.level(float(hidden['alpha']))} level"
    return f"{text} in {study.replications:,} replications. {_precision(study, table)}"


def _precision(study: Study, table: Any) -> str:
    """State the largest standard error, and which rates are warp-speed estimates."""
    text = f"Standard errors are at most {digits.number(table['se'].max(), 2)}."
    if not table["se"].max():
        # The 95% bound on the chance of what never happened.
        bound = digits.number(1 - 0.05 ** (1 / study.replications), 2)
        text = f"Each rate is 0 or 1, and with 95% confidence within {bound} of the true one."
    if study.looks:
        text += f" A replication counts if it rejects at any of {_looks(study)}."
    if study._warped:
        in_full = ", ".join(dict.fromkeys(t for t in table["test"] if t not in study._warped))
        text += " These are warp-speed estimates" + (f", except for {in_full}." if in_full else ".")
    return text


def as_csv(table: Any) -> str:
    """Return the table as CSV in which no name can run as a formula."""

    def inert(name: str) -> str:
        is_number = re.fullmatch(r"[+-][\d.]+(e[+-]?\d+)?", name)
        return name if is_number else without_formula(name)

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table.columns)
    for design, n, test, *numbers in table.itertuples(index=False):
        numbers = ["" if math.isnan(number) else number for number in numbers]
        writer.writerow([inert(design), size_text(n), inert(test), *numbers])
    return text.getvalue()
