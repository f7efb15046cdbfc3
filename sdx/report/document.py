"""A report's content, and its text and HTML forms."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from itertools import zip_longest
from typing import Any

WIDTH = 88
_NARROWEST = 36
_FIGURE = re.compile(r"|-|[<>]? ?[+-]?\d[\d,.]*(e[+-]?\d+)?%?")
# The styles are inline, since not every viewer has any. They set no colours, to suit any theme.
_TABLE = "margin:0.6em 0 1em;width:fit-content;max-width:100%;overflow-x:auto"
_CELL = "padding:0.25em 0.8em;vertical-align:top"


@dataclass(frozen=True)
class TextTable:
    """Rows of text. Without a header, the first column labels the rows."""

    rows: Sequence[Sequence[str]]
    header: Sequence[str] | None = None

    @classmethod
    def of_columns(cls, columns: dict[str, list[str]]) -> TextTable:
        return cls(list(zip(*columns.values(), strict=True)), list(columns))

    def as_text(self) -> str:
        """Return aligned columns. The widest ones wrap if that makes the table fit."""
        lines = [[_one_line(cell) for cell in row] for row in self._lines()]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        rooms = range(max(widths), _NARROWEST - 1, -1)
        fitting = (r for r in rooms if sum(min(width, r) + 2 for width in widths) <= WIDTH)
        room = next(fitting, max(widths))
        lines = [
            list(parts)
            for line in lines
            for parts in zip_longest(*(_wrapped(cell, room) for cell in line), fillvalue="")
        ]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def as_html(self) -> str:
        """Return a table in which columns of numbers are aligned to the right."""
        sides = [
            "right" if self.header and all(map(_FIGURE.fullmatch, column)) else "left"
            for column in zip(*self.rows, strict=True)
        ] or ["left"] * len(self.header or ())

        def row(cells: Sequence[str], tag: str) -> str:
            inner = (
                f'<{tag} style="text-align:{side};{_CELL}">{_html(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )
            return f"<tr>{''.join(inner)}</tr>"

        head = f"<thead>{row(self.header, 'th')}</thead>" if self.header else ""
        body = "".join(row(cells, "td") for cells in self.rows)
        return f'<div style="{_TABLE}"><table>{head}<tbody>{body}</tbody></table></div>'

    def _lines(self) -> list[Sequence[str]]:
        return [self.header, *self.rows] if self.header else list(self.rows)


@dataclass(frozen=True)
class Report:
    """The answer, as a title, over paragraphs and tables. Empty paragraphs are left out."""

    title: str
    parts: Sequence[str | TextTable]

    def as_text(self) -> str:
        parts = [
            part.as_text() if isinstance(part, TextTable) else fill(part)
            for part in (self.title, *self.parts)
            if part
        ]
        return "\n\n".join(parts)

    def as_html(self) -> str:
        parts = [
            p.as_html() if isinstance(p, TextTable) else f"<p>{_html(p)}</p>"
            for p in self.parts
            if p
        ]
        # These classes keep MathJax from reading the text between two dollar signs as maths.
        return (
            '<div class="sdx tex2jax_ignore mathjax_ignore" style="max-width:60em">'
            f"<p><strong>{_html(self.title)}</strong></p>{''.join(parts)}</div>"
        )


def _wrapped(cell: str, room: int) -> list[str]:
    return [cell] if len(cell) <= room else fill(cell, room, subsequent_indent="  ").split("\n")


def _one_line(text: str) -> str:
    """Replace control characters, so that a name can't move the cursor or break a table."""
    return "".join(c if c.isprintable() else " " for c in text)


def fill(text: str, width: int = WIDTH, **options: Any) -> str:
    """Wrap `text` to `width`. A p-value stays on one line, so that it can be searched for."""
    glued = re.sub(r"\b([pn]) ([=<>]) (?=\d)", "\\1\0\\2\0", _one_line(text))
    options = {"break_long_words": False, "break_on_hyphens": False} | options
    return textwrap.fill(glued, width, **options).replace("\0", " ")


def _html(text: str) -> str:
    return escape(text).replace("$", "<span>$</span>")
