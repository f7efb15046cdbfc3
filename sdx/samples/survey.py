"""One survey's design, and the groups of its rows that share each draw of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sdx.samples.design import Design
from sdx.samples.sample import Sample


@dataclass(frozen=True, eq=False)
class Survey:
    """It covers every row, also those that are in no group."""

    design: Design
    numbered: dict[str, Any]
    """The arrays of `number_clusters`; none with replicate weights."""
    source: Any = field(default=None, repr=False)
    """The table, by which groups from separate calls know that they belong together."""

    def is_same(self, other: Survey) -> bool:
        if self is other or self.source is None or self.source is not other.source:
            return self is other
        return self.design == other.design and all(
            np.array_equal(own, other.numbered[key]) for key, own in self.numbered.items()
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Domain(Sample):
    """A group of a survey's rows."""

    survey: Survey = field(repr=False)
    by_row: dict[str, Any] = field(repr=False)
    """What the draws need of each row, such as the number of its cluster."""
    with_zero_weights: Domain | None = field(default=None, repr=False)
    """The same group in a design that numbers the rows of weight 0 too, if there are any."""
