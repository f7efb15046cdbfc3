"""A section of rates.csv: a table of rejection rates, and how each is measured."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import sdx

FALSE = "*false*: "
"""Begins the label of a row that shows power, and so has no upper bound."""

Settings = dict[str, Any]


class Place(NamedTuple):
    section: str
    row: str
    column: str
    part: str


Rates = dict[Place, float]
"""In per cent."""


@dataclass(frozen=True)
class Cell:
    """One rate. The fields from `n` to `rival` may be set by a section, row, column or part."""

    place: Place
    design: str
    options: Settings
    """All other settings: the keywords of `test`."""
    n: Any
    test: Callable[..., Any] | None = None
    """A test as `sdx.simulate` takes it; by default `dominance_test`."""
    looks: int | None = None
    at_most: float = 6.5
    at_least: float = 0.0
    rival: tuple[str, float] | None = None
    """Another column, and how many points this cell may lie below it."""

    def fails(self, rates: Rates) -> bool:
        rate = rates[self.place]
        if self.rival:
            column, points = self.rival
            if rate < rates.get(self.place._replace(column=column), 0.0) - points:
                return True
        return rate < self.at_least if self.place.row.startswith(FALSE) else rate > self.at_most


@dataclass(frozen=True)
class Section:
    """A cell's settings are `shared`, updated by those of its row, its column and its part.

    The setting "skip" is a function of the others, and says where to leave a cell empty.
    """

    title: str
    text: str
    designs: dict[str, Callable[..., Any]]
    columns: dict[str, Settings]
    shared: Settings = field(default_factory=dict)
    rows: dict[str, Settings] | None = None
    """Each names its "design", unless its label does. By default, a row for each design."""
    parts: dict[str, Settings] = field(default_factory=lambda: {"": {}})
    """A third axis of the table."""
    replications: int = 2000
    seed: int = 2026

    @property
    def name(self) -> str:
        """As on the command line, and in rates.csv."""
        return self.title.lower().replace(" ", "-")

    def cells(self) -> Iterator[Cell]:
        rows = self.rows or {name: {} for name in self.designs}
        for row, column, part in product(rows, self.columns, self.parts):
            options = {"design": row, "n_resamples": 199} | self.shared
            options |= rows[row] | self.columns[column] | self.parts[part]
            if not (skip := options.pop("skip", None)) or not skip(options):
                own = {key: options.pop(key) for key in Cell.__annotations__ if key in options}
                yield Cell(Place(self.name, row, column, part), options=options, **own)

    def measure(self, cells: list[Cell], executor: Executor | None = None) -> Iterator[Rates]:
        """A study for each design and size, whose data depend on nothing else but the seed."""
        studies: dict[tuple[str, Any, Any], list[Cell]] = {}
        for cell in cells:
            studies.setdefault((cell.design, cell.n, cell.looks), []).append(cell)
        for (design, n, looks), own in studies.items():
            study = sdx.simulate(
                {design: self.designs[design]},
                {
                    str(k): partial(cell.test, **cell.options) if cell.test else cell.options
                    for k, cell in enumerate(own)
                },
                n=[n],
                looks=looks,
                replications=self.replications,
                rng=self.seed,
                backend="numpy",
                executor=executor,
            )
            rates = study.table.set_index("test").rate
            yield {cell.place: round(100 * rates[str(k)], 2) for k, cell in enumerate(own)}


def varying(key: str, *values: Any, label: str = "{}") -> dict[str, Settings]:
    """Rows, columns or parts that differ in one setting."""
    return {label.format(value): {key: value} for value in values}


def orders(*values: int) -> dict[str, Settings]:
    return varying("order", *values, label="order {}")


def sizes(*values: tuple[int, ...]) -> dict[str, Settings]:
    return {" + ".join(f"{size:,}" for size in n): {"n": n} for n in values}


def crossed(first: dict[str, Settings], second: dict[str, Settings]) -> dict[str, Settings]:
    return {f"{a}, {b}": first[a] | second[b] for a, b in product(first, second)}
