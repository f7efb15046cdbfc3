"""A weight along the grid that damps the tails."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sdx._arguments import check_number, check_positive
from sdx.backend import Array
from sdx.backend.selector import backend_of
from sdx.samples.values import read_numbers


@dataclass(frozen=True)
class TailWeight:
    """Linton, Song and Whang's weight, which damps both tails of an unbounded support.

    It is 1 on ``[z1, z2]`` and ``a / (a + d ** max(order - 1, 1 + delta))`` at a distance ``d``
    outside. Pass it as ``curve_weight``.

    Parameters
    ----------
    z1, z2 : float
        The range with full weight, in the data's units.
    a : float
        Larger values make the weight fall more slowly.
    delta : float
        How much faster than ``1 / d`` it falls at orders 1 and 2.
    """

    z1: float
    z2: float
    a: float = 1.0
    delta: float = 1.0

    def __post_init__(self) -> None:
        if not check_number("z1", self.z1) < check_number("z2", self.z2):
            raise ValueError(f"TailWeight needs z1 < z2; got {self.z1} and {self.z2}.")
        check_positive("a", self.a)
        check_positive("delta", self.delta)

    def __call__(self, t: Any, order: int = 1) -> Array:
        t = read_numbers(t, "t")
        xp = backend_of(t).xp
        outside = xp.maximum(xp.maximum(float(self.z1) - t, t - float(self.z2)), 0.0)
        return float(self.a) / (float(self.a) + outside ** float(max(order - 1, 1 + self.delta)))
