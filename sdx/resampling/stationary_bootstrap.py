"""The stationary bootstrap."""

from __future__ import annotations

from dataclasses import dataclass

from sdx._arguments import check_number
from sdx.backend import Array, Context, Draw
from sdx.resampling.block_bootstrap import WrappedBlocks
from sdx.resampling.scheme import chained


@dataclass(frozen=True)
class StationaryBootstrap(WrappedBlocks):
    """Politis and Romano's bootstrap for time series, with blocks of random length.

    Parameters
    ----------
    length : float, optional
        The blocks' mean length. By default each series gets Politis and White's; paired series
        share the longest.
    """

    name = "stationary"
    _variance_factor = 2.0

    def __post_init__(self) -> None:
        if self.length is not None:
            object.__setattr__(self, "length", check_number("length", self.length))
            if self.length < 1:
                raise ValueError(f"length must be at least 1; got {self.length:g}.")

    def _block_numbers(self, work: Context, label: int, size: int, length: Array) -> Draw:
        backend = work.backend
        chance = work.xp.where(backend.arange(size) > 0, 1 / length, 0.0)

        def numbers(shares: Array) -> Array:
            return backend.as_index(backend.cumsum(backend.as_index(shares < chance)))

        return chained(work.stream.uniform(label, size), numbers)
