"""Arrange a study's factors into a table for a paper, and write it in Markdown or LaTeX."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby, product
from string import ascii_uppercase
from typing import Any

from sdx._arguments import check_choice

FACTORS = ("design", "n", "alpha", "test")
Labels = tuple[str, ...]
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these would be read as part of the \\ before them.
    "[": "{[}",
    "*": "{*}",
} | {special: "\\" + special for special in "&%$#_{}"}
_SYMBOLS = {"n": "$n$", "alpha": r"$\alpha$"}


def size_text(n: Any) -> str:
    return " vs ".join(map(str, n)) if isinstance(n, tuple) else str(n)


@dataclass(frozen=True)
class TableLayout:
    """Which factors run down a table, across it and over its panels, with every cell's rate."""

    rows: Labels
    columns: Labels
    panels: Labels
    levels: dict[str, list[str]]
    rates: dict[Labels, float]
    is_pivoted: bool

    def combinations(self, factors: Labels) -> list[Labels]:
        return list(product(*(self.levels[factor] for factor in factors)))

    @property
    def constants(self) -> dict[str, str]:
        """The factors that have one level and are not shown."""
        shown = self.rows + self.columns + self.panels
        return {factor: self.levels[factor][0] for factor in FACTORS if factor not in shown}

    def body(self, panel: Labels, digits: int) -> list[list[str]]:
        """Labels and rates. In a pivoted table, labels that repeat those above are blank."""
        lines, above = [], None
        for row in self.combinations(self.rows):
            labels = [
                "" if self.is_pivoted and above and above[: k + 1] == row[: k + 1] else label
                for k, label in enumerate(row)
            ]
            rates = (self._rate(panel + row + column) for column in self.combinations(self.columns))
            lines.append([*labels, *(f"{rate:.{digits}f}" for rate in rates)])
            above = row
        return lines

    def _rate(self, labels: Labels) -> float:
        factors = self.panels + self.rows + self.columns
        place = self.constants | dict(zip(factors, labels, strict=True))
        return self.rates[tuple(place[factor] for factor in FACTORS)]


def table_layout(
    table: Any, rows: Any = None, columns: Any = None, panels: Any = None
) -> TableLayout:
    """Arrange a study's `table`. Factors that vary and are not named get a place by default."""
    rates: dict[Labels, float] = {
        (row.design, size_text(row.n), str(row.alpha), row.test): row.rate
        for row in table.itertuples(index=False)
    }
    levels = {f: list(dict.fromkeys(key[k] for key in rates)) for k, f in enumerate(FACTORS)}
    if rows is None and columns is None and panels is None:
        return TableLayout(FACTORS[:3], FACTORS[3:], (), levels, rates, is_pivoted=False)
    down, across, over = read_factors(rows, columns, panels)
    if columns is None and "test" not in down + over:
        across = ("test",)
    # What is left goes down, or else across, or else into panels.
    left = tuple(f for f in FACTORS if f not in down + across + over and len(levels[f]) > 1)
    if rows is None:
        down = left
    elif columns is None:
        across = left + across
    else:
        over += left
    return TableLayout(down, across, over, levels, rates, is_pivoted=True)


def read_factors(rows: Any, columns: Any, panels: Any) -> tuple[Labels, Labels, Labels]:
    """Return the factors named for rows, columns and panels, each at most once."""

    def read(argument: str, given: Any) -> Labels:
        names = () if given is None else given if isinstance(given, list | tuple) else [given]
        return tuple(check_choice(f"factor in {argument}:", name, FACTORS) for name in names)

    places = read("rows", rows), read("columns", columns), read("panels", panels)
    placed = [factor for place in places for factor in place]
    if twice := [factor for factor in FACTORS if placed.count(factor) > 1]:
        raise ValueError(f"{twice[0]!r} is placed twice. Name it once in rows, columns or panels.")
    return places


def as_markdown(layout: TableLayout, digits: int, note: str) -> str:
    stub = list(layout.rows) or [""] * bool(layout.panels)
    heads = [
        _title(layout.columns, column, markdown_text, {})
        for column in layout.combinations(layout.columns)
    ]
    rule = ["---" if _is_left(layout, k) else "---:" for k in range(len(stub) + len(heads))]
    lines = [[*stub, *(head or "rate" for head in heads)], rule]
    for panel, title in _panels(layout, markdown_text, {}):
        lines += [[f"**{title}**", *[""] * (len(rule) - 1)]] * bool(title)
        indent = [""] * (len(stub) - len(layout.rows))
        lines += [[*indent, *map(markdown_text, row)] for row in layout.body(panel, digits)]
    text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return f"{text}\n*Note:* {markdown_text(note)}\n" if note else text


def as_latex(layout: TableLayout, digits: int, note: str, booktabs: bool) -> str:
    top, middle, bottom = (
        (r"\toprule", r"\midrule", r"\bottomrule") if booktabs else [r"\hline"] * 3
    )
    width = len(layout.rows) + len(layout.combinations(layout.columns))
    rates = "c" if layout.is_pivoted else "r"
    alignment = "".join(
        "l" if _is_left(layout, k) else "r" if k < len(layout.rows) else rates for k in range(width)
    )
    lines = [rf"\begin{{tabular}}{{{alignment}}}", top, *_latex_header(layout, booktabs)]
    for panel, title in _panels(layout, latex_text, _SYMBOLS):
        lines.append(middle)
        lines += [_row([rf"\multicolumn{{{width}}}{{l}}{{\textit{{{title}}}}}"])] * bool(title)
        body = layout.body(panel, digits)
        is_grouped = booktabs and len(layout.rows) > 1 and not all(row[0] for row in body)
        for place, row in enumerate(body):
            lines += [r"\addlinespace"] * bool(is_grouped and place and row[0])
            lines.append(_row(list(map(latex_text, row))))
    lines += [bottom, r"\end{tabular}"]
    if note:
        # The table is measured first, so that the note wraps at its width without a package.
        lines = [r"{\sbox0{%", *lines[:-1], r"\end{tabular}}%", r"\parbox{\wd0}{\usebox0\par"]
        lines.append(
            rf"\smallskip\footnotesize\raggedright\textit{{Note:}} {latex_text(note)}\par}}}}"
        )
    return "\n".join([*lines, ""])


def _latex_header(layout: TableLayout, booktabs: bool) -> list[str]:
    """A line for each factor across. The upper ones span their columns, over a short rule."""
    lines, stub = [], len(layout.rows)
    across = layout.combinations(layout.columns)
    for depth in range(1, len(layout.columns)):
        cells, rules, first = [""] * stub, "", stub + 1
        for labels, group in groupby(column[:depth] for column in across):
            span = len(list(group))
            title = _title(layout.columns[depth - 1 : depth], labels[-1:], latex_text, _SYMBOLS)
            cells.append(rf"\multicolumn{{{span}}}{{c}}{{{title}}}")
            rules += (
                r"\cmidrule(lr)" if booktabs else r"\cline"
            ) + f"{{{first}-{first + span - 1}}}"
            first += span
        lines += [_row(cells), rules]
    names = [
        _SYMBOLS.get(factor, factor) if layout.is_pivoted else factor for factor in layout.rows
    ]
    heads = [
        _title(layout.columns[-1:], column[-1:], latex_text, _SYMBOLS) or "rate"
        for column in across
    ]
    return [*lines, _row([*names, *heads])]


def _panels(
    layout: TableLayout, escape: Callable[[str], str], symbols: dict[str, str]
) -> list[tuple[Labels, str]]:
    panels = layout.combinations(layout.panels)
    marks: Any = ascii_uppercase if len(panels) <= 26 else range(1, len(panels) + 1)
    return [
        (panel, f"Panel {mark}: {_title(layout.panels, panel, escape, symbols)}" if panel else "")
        for panel, mark in zip(panels, marks, strict=False)
    ]


def _title(
    factors: Labels, labels: Labels, escape: Callable[[str], str], symbols: dict[str, str]
) -> str:
    """Join `labels` into a heading. Sizes and levels get their factor in front, as in "n = 50"."""
    return ", ".join(
        f"{symbols.get(factor, factor)} = {label}" if factor in _SYMBOLS else escape(label)
        for factor, label in zip(factors, labels, strict=True)
    )


def _is_left(layout: TableLayout, column: int) -> bool:
    return column < len(layout.rows) and layout.rows[column] not in _SYMBOLS


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|$&~]", r"\\\g<0>", " ".join(text.split()))


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in " ".join(text.split()))
