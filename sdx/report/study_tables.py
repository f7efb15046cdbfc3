"""A study's table for a paper, in Markdown and LaTeX."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import groupby
from string import ascii_uppercase
from typing import Any

from sdx.report.study_layout import Labels, Layout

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


def as_markdown(layout: Layout, digits: int, note: str) -> str:
    stub = list(layout.rows) or [""] * bool(layout.panels)
    heads = [
        _title(layout.columns, own, _markdown, {}) for own in layout.combinations(layout.columns)
    ]
    rule = ["---" if _is_left(layout, k) else "---:" for k in range(len(stub) + len(heads))]
    lines = [[*stub, *(head or "rate" for head in heads)], rule]
    for panel, title in _panels(layout, _markdown, {}):
        lines += [[f"**{title}**", *[""] * (len(rule) - 1)]] * bool(title)
        indent = [""] * (len(stub) - len(layout.rows))
        lines += [[*indent, *map(_markdown, row)] for row in layout.body(panel, digits)]
    text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return f"{text}\n*Note:* {_markdown(note)}\n" if note else text


def as_latex(layout: Layout, digits: int, note: str, booktabs: bool) -> str:
    top, middle, bottom = (
        (r"\toprule", r"\midrule", r"\bottomrule") if booktabs else [r"\hline"] * 3
    )
    width = len(layout.rows) + len(layout.combinations(layout.columns))
    rates = "c" if layout.is_pivoted else "r"
    alignment = "".join(
        "l" if _is_left(layout, k) else "r" if k < len(layout.rows) else rates for k in range(width)
    )
    lines = [rf"\begin{{tabular}}{{{alignment}}}", top, *_latex_header(layout, booktabs)]
    for panel, title in _panels(layout, _latex, _SYMBOLS):
        lines.append(middle)
        lines += [_row([rf"\multicolumn{{{width}}}{{l}}{{\textit{{{title}}}}}"])] * bool(title)
        body = layout.body(panel, digits)
        is_grouped = booktabs and len(layout.rows) > 1 and not all(row[0] for row in body)
        for place, row in enumerate(body):
            lines += [r"\addlinespace"] * bool(is_grouped and place and row[0])
            lines.append(_row(list(map(_latex, row))))
    lines += [bottom, r"\end{tabular}"]
    if note:
        # The table is measured first, so that the note wraps at its width without a package.
        lines = [r"{\sbox0{%", *lines[:-1], r"\end{tabular}}%", r"\parbox{\wd0}{\usebox0\par"]
        lines.append(rf"\smallskip\footnotesize\raggedright\textit{{Note:}} {_latex(note)}\par}}}}")
    return "\n".join([*lines, ""])


def _latex_header(layout: Layout, booktabs: bool) -> list[str]:
    """A line for each factor across. The upper ones span their columns, over a short rule."""
    lines, stub = [], len(layout.rows)
    across = layout.combinations(layout.columns)
    for depth in range(1, len(layout.columns)):
        cells, rules, first = [""] * stub, "", stub + 1
        for labels, group in groupby(own[:depth] for own in across):
            span = len(list(group))
            title = _title(layout.columns[depth - 1 : depth], labels[-1:], _latex, _SYMBOLS)
            cells.append(rf"\multicolumn{{{span}}}{{c}}{{{title}}}")
            rules += (
                r"\cmidrule(lr)" if booktabs else r"\cline"
            ) + f"{{{first}-{first + span - 1}}}"
            first += span
        lines += [_row(cells), rules]
    names = [
        _SYMBOLS.get(factor, factor) if layout.is_pivoted else factor for factor in layout.rows
    ]
    heads = [_title(layout.columns[-1:], own[-1:], _latex, _SYMBOLS) or "rate" for own in across]
    return [*lines, _row([*names, *heads])]


def _panels(
    layout: Layout, escape: Callable[[str], str], symbols: dict[str, str]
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
    """A name speaks for itself, and a number needs its factor."""
    return ", ".join(
        f"{symbols.get(factor, factor)} = {label}" if factor in _SYMBOLS else escape(label)
        for factor, label in zip(factors, labels, strict=True)
    )


def _is_left(layout: Layout, column: int) -> bool:
    return column < len(layout.rows) and layout.rows[column] not in _SYMBOLS


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|$&~]", r"\\\g<0>", " ".join(text.split()))


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in " ".join(text.split()))
