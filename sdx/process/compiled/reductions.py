"""Reductions in the form that the compiled loops take."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sdx.backend import Array, Chunk
from sdx.backend.numpy.tiles import PackedReductions
from sdx.process.reductions import POWERS, Reduction, TRatios

_NOTHING = np.empty((0, 0, 0))


def is_compiled(reduction: Reduction | TRatios) -> bool:
    """Whether the loops know this reduction of the process."""
    return isinstance(reduction, Reduction) and not (
        callable(reduction.kind) or reduction.exchanged
    )


def packed(reductions: Sequence[Any]) -> PackedReductions:
    """Return the reductions' powers, shifts and weights, each as one array."""
    powers = np.array([POWERS.get(reduction.kind, 0) for reduction in reductions], np.int64)
    shifts, weights = [r.shift for r in reductions], [r.weight for r in reductions]
    return PackedReductions(powers, _stacked(shifts), _stacked(weights))


def _stacked(arrays: list[Array]) -> Array:
    shapes = [array.shape for array in arrays if array is not None]
    if not shapes:
        return _NOTHING
    return np.array([np.zeros(shapes[0]) if a is None else a for a in arrays], order="C")


class CompiledTRatios:
    """`reduce_t_ratios` for tiles. `fixed` is the variance, if no permutation changes it."""

    def __init__(self, loops: Any, ratios: TRatios, fixed: Array) -> None:
        self._reduce, self._length = loops.ratios.peaks_and_excess, ratios.block_length
        zeros, ones = np.zeros_like(ratios.floor), np.ones_like(ratios.floor)
        scale = ratios.sign / (ones if fixed is None else np.sqrt(fixed + ratios.floor))
        optional = zip(
            (ratios.shift, ratios.gain, ratios.weight), (zeros, ones, zeros), strict=True
        )
        parts = [scale, ratios.floor, *(default if a is None else a for a, default in optional)]
        self._per_point = np.ascontiguousarray(np.stack(parts, axis=-1))

    def __call__(self, difference: Array, variance: Array, chunk: Chunk) -> Array:
        return self._reduce(difference, variance, self._per_point, self._length, chunk)
