"""The circular block bootstrap."""

from __future__ import annotations

from dataclasses import dataclass

from sdx._arguments import check_integer
from sdx.backend import Array, Context, Draw
from sdx.resampling.block_bootstrap import WrappedBlocks


@dataclass(frozen=True)
class BlockBootstrap(WrappedBlocks):
    """The circular block bootstrap for time series, with blocks of one length.

    Parameters
    ----------
    length : int, optional
        By default each series gets Politis and White's, rounded up; paired series share the
        longest.
    """

    name = "block"
    _variance_factor = 4 / 3

    def __post_init__(self) -> None:
        if self.length is not None:
            object.__setattr__(self, "length", check_integer("length", self.length))

    def _usable(self, work: Context, length: Array) -> Array:
        return work.xp.ceil(super()._usable(work, length))

    def _block_numbers(self, work: Context, label: int, size: int, length: Array) -> Draw:
        numbers = work.backend.arange(size) // work.backend.as_index(length)
        return lambda _: numbers
