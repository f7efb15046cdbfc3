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
        def row(cells: Sequence[str], tag: str) -> str:
            inner = (f'<{tag} style="text-align:left">{_html(cell)}</{tag}>' for cell in cells)
            return f"<tr>{''.join(inner)}</tr>"

        head = row(self.header, "th") if self.header else ""
        return f"<table>{head}{''.join(row(cells, 'td') for cells in self.rows)}</table>"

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
            '<div class="sdx tex2jax_ignore mathjax_ignore">'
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
