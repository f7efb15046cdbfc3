"""Several groups of data sets in one computation, each with the draws that it would get alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, ClassVar

from sdx.backend.base import Array
from sdx.backend.streams import Draw


@dataclass(frozen=True)
class JoinedStreams:
    """A `Stream` made of the `BlockStream`s of consecutive groups."""

    parts: Sequence[Any]

    shuffles: ClassVar[float] = 0

    def integers(self, label: int, high: int, width: int) -> Draw:
        return self._joined([part.integers(label, high, width) for part in self.parts])

    def bootstrap_counts(self, label: int, size: int) -> Draw | None:
        return self._joined([part.bootstrap_counts(label, size) for part in self.parts])

    def subsets(self, label: int, size: int, count: int) -> Draw:
        return self._joined([part.subsets(label, size, count) for part in self.parts])

    def hypergeometric(self, label: int, counts: Array, size: int, count: int) -> Draw | None:
        return self._joined(
            [part.hypergeometric(label, own, size, count) for part, own in self._dealt(counts)]
        )

    def normal(self, label: int, width: int) -> Draw:
        return self._joined([part.normal(label, width) for part in self.parts])

    def uniform(self, label: int, width: int) -> Draw:
        return self._joined([part.uniform(label, width) for part in self.parts])

    def multinomial(self, label: int, counts: Array, trials: int) -> Draw:
        return self._joined(
            [part.multinomial(label, own, trials) for part, own in self._dealt(counts)]
        )

    def multinomial_pays(self, trials: int, cells: int) -> bool:
        return self.parts[0].multinomial_pays(trials, cells)

    def _dealt(self, counts: Array) -> list[tuple[Any, Array]]:
        stops = accumulate(part.datasets for part in self.parts)
        return [
            (part, counts[stop - part.datasets : stop, ...])
            for part, stop in zip(self.parts, stops, strict=True)
        ]

    def _joined(self, draws: list[Any]) -> Any:
        if draws[0] is None:
            return None
        xp = self.parts[0].backend.xp
        return lambda chunk: xp.concat([draw(chunk) for draw in draws], axis=1)
