"""Which of a study's factors run down a table, across it, and over its panels."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any

from sdx._arguments import check_choice

FACTORS = ("design", "n", "alpha", "test")
Labels = tuple[str, ...]


def size_text(n: Any) -> str:
    return " vs ".join(map(str, n)) if isinstance(n, tuple) else str(n)


@dataclass(frozen=True)
class Layout:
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
            rates = (self._rate(panel + row + own) for own in self.combinations(self.columns))
            lines.append([*labels, *(f"{rate:.{digits}f}" for rate in rates)])
            above = row
        return lines

    def _rate(self, labels: Labels) -> float:
        factors = self.panels + self.rows + self.columns
        place = self.constants | dict(zip(factors, labels, strict=True))
        return self.rates[tuple(place[factor] for factor in FACTORS)]


def lay_out(table: Any, rows: Any = None, columns: Any = None, panels: Any = None) -> Layout:
    rates: dict[Labels, float] = {
        (row.design, size_text(row.n), str(row.alpha), row.test): row.rate
        for row in table.itertuples(index=False)
    }
    levels = {f: list(dict.fromkeys(key[k] for key in rates)) for k, f in enumerate(FACTORS)}
    if rows is None and columns is None and panels is None:
        return Layout(FACTORS[:3], FACTORS[3:], (), levels, rates, is_pivoted=False)
    down, across, over = read_places(rows, columns, panels)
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
    return Layout(down, across, over, levels, rates, is_pivoted=True)


def read_places(rows: Any, columns: Any, panels: Any) -> tuple[Labels, Labels, Labels]:
    def read(argument: str, given: Any) -> Labels:
        names = () if given is None else given if isinstance(given, list | tuple) else [given]
        return tuple(check_choice(f"factor in {argument}:", name, FACTORS) for name in names)

    places = read("rows", rows), read("columns", columns), read("panels", panels)
    placed = [factor for place in places for factor in place]
    if twice := [factor for factor in FACTORS if placed.count(factor) > 1]:
        raise ValueError(f"{twice[0]!r} is placed twice. Name it once in rows, columns or panels.")
    return places
