"""What the designs of `sdx.designs` have in common."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sdx.backend import Array
from sdx.study.identity import describe
from sdx.study.random import Random, Shape

Pair = tuple[Array, Array]


@dataclass(frozen=True, repr=False)
class ReadyMade:
    """A design of `sdx.designs`. Its repr and checkpoints identify it by name and parameters."""

    name: str
    parameters: tuple[tuple[str, Any], ...]
    draw: Callable[..., Pair]

    def __call__(self, random: Random, shape: Shape) -> Pair:
        return self.draw(random, shape, **dict(self.parameters))

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(f'{key}={value!r}' for key, value in self.parameters)})"

    def _identity(self) -> list[Any]:
        return [self.name, describe(dict(self.parameters))]
