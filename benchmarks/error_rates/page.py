"""docs/error-rates.md and its picture, from the measured rates."""

from __future__ import annotations

import re
import textwrap
from pathlib import Path

from benchmarks.error_rates.picture import draw
from benchmarks.error_rates.section import Cell, Rates, Section
from benchmarks.measure import markdown_table

DOCS = Path(__file__).parents[2] / "docs"
PAGE = DOCS / "error-rates.md"
LEAD = Path(__file__).with_name("lead.md")


def write_page(sections: list[Section], rates: Rates) -> None:
    PAGE.write_text(page_text(sections, rates), encoding="utf-8")
    draw(rates).savefig(DOCS / "images" / "error-rates.png", dpi=110)


def page_text(sections: list[Section], rates: Rates) -> str:
    return "\n".join([LEAD.read_text(encoding="utf-8"), *(_section(s, rates) for s in sections)])


def _section(section: Section, rates: Rates) -> str:
    entries: dict[str, dict[str, list[str]]] = {}
    for cell in section.cells():
        row = entries.setdefault(cell.place.row, {column: [] for column in section.columns})
        row[cell.place.column].append(_figure(cell, rates))
    rows = [[label, *map(" / ".join, row.values())] for label, row in entries.items()]
    text = section.text
    if section.replications != Section.replications:
        text += f" {section.replications:,} replications."
    if len(section.parts) > 1:
        text += f" Each cell: {' / '.join(section.parts)}."
    # A line that began with a plus sign would be a list.
    text = re.sub(r" ([+=/]) ", "\0\\1\0", text)
    text = textwrap.fill(text, 100, break_on_hyphens=False).replace("\0", " ")
    return f"## {section.title}\n\n{text}\n\n{markdown_table(['Design', *section.columns], rows)}\n"


def _figure(cell: Cell, rates: Rates) -> str:
    if cell.place not in rates:
        return "not run"
    figure = f"{rates[cell.place]:,.{int(rates[cell.place] <= 100)}f}"  # Above 100 it is a size.
    return f"**{figure}**" if cell.fails(rates) else figure
