"""docs/error-rates.md, its picture and its list of sections, from the measured rates.

The page's text is `page.md`. There, `{span section; row; column; part}` stands for the range of
those rates; `most` for the highest, `worst` for its row, and `rate` for the only one. Sections are
joined by ` & `. The other three are regular expressions to search for, and may be left out. Rows of
power are chosen only by a pattern that starts with "false".
"""

from __future__ import annotations

import csv
import io
import re
from pathlib import Path

from benchmarks.error_rates.picture import draw
from benchmarks.error_rates.section import FALSE, Rates, Section

DOCS = Path(__file__).parents[2] / "docs"
PAGE = DOCS / "error-rates.md"
TEXT = Path(__file__).with_name("page.md")
DESCRIPTIONS = Path(__file__).with_name("sections.csv")


def write_page(sections: list[Section], rates: Rates) -> None:
    PAGE.write_text(filled(TEXT.read_text(encoding="utf-8"), rates), encoding="utf-8")
    DESCRIPTIONS.write_text(descriptions(sections), encoding="utf-8")
    draw(rates).savefig(DOCS / "images" / "error-rates.png", dpi=110)


def descriptions(sections: list[Section]) -> str:
    lines = [[section.name, section.replications, section.text] for section in sections]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([["section", "replications", "design"], *lines])
    return text.getvalue()


def filled(text: str, rates: Rates) -> str:
    return re.sub(r"\{(span|most|worst|rate) (.*?)\}", lambda m: _figure(m[1], m[2], rates), text)


def _figure(kind: str, query: str, rates: Rates) -> str:
    sections, row, column, part = [*query.split("; "), "", "", ""][:4]
    found = {
        place: rate
        for place, rate in rates.items()
        if place.section in sections.split(" & ")
        and place.row.startswith(FALSE) == row.startswith("false")
        and all(map(re.search, (row, column, part), place[1:]))
    }
    if not found or (kind == "rate" and len(found) > 1):
        raise ValueError(f"In page.md, {{{kind} {query}}} matches {len(found)} rates.")
    if kind == "worst":
        return max(sorted(found), key=found.__getitem__).row
    low, high = _number(min(found.values())), _number(max(found.values()))
    unit = "%" * (max(found.values()) <= 100)  # Above 100 it is a number of rows.
    return (f"{low}\N{EN DASH}{high}" if kind == "span" and low != high else high) + unit


def _number(rate: float) -> str:
    return f"{rate:,.{int(rate < 20 or 99 < rate < 100)}f}"
