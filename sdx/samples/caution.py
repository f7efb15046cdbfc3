"""A reason to doubt a result, in parts, so that no caller needs to read its text."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, NamedTuple

from sdx._arguments import warn

Kind = Literal[
    "few rows",
    "few resamples",
    "range",
    "skew",
    "contact set",
    "weights",
    "end conditions",
    "repeated rows",
    "serial correlation",
    "persistence",
]


class Caution(NamedTuple):
    """Each part but `kind` is whole sentences, or empty."""

    kind: Kind
    cause: str
    cure: str = ""
    """What the user of any function can do."""
    other_test: str = ""
    """Advice that names another resampler or method, of which not every function has a choice."""

    def __str__(self) -> str:
        return " ".join(filter(None, (self.cause, self.cure, self.other_test)))


def warn_of(cautions: Iterable[Caution]) -> None:
    """Give one warning for all the `cautions`, if there are any."""
    if text := " ".join(map(str, cautions)):
        warn(text)
