"""Draws of the process in the kernels' layout, and the statistics as kernels read them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdx.backend import Array, Chunk
from sdx.backend.numpy.tiles import LANES, Readings, untiled
from sdx.inference.statistics import Functional, PositiveArea, Supremum

_NOTHING = np.empty((0, 0, 0))


def readings_of(wanted: Sequence[tuple[Functional, Array]]) -> Readings | None:
    """Of functionals and their shifts. None if there is a statistic that the kernels don't know."""
    degrees, shifts = [], []
    weights: list[Array] = []
    for functional, shift in wanted:
        if type(functional) is Supremum:
            if functional.region is not None:
                shift = np.where(functional.region, 0.0 if shift is None else shift, -np.inf)
            degrees.append(0)
            weights.append(None)
        elif type(functional) is PositiveArea and functional.degree in (1, 2):
            degrees.append(functional.degree)
            weights.append(functional.weights)
        else:
            return None
        shifts.append(shift)
    return Readings(np.array(degrees, np.int64), _stacked(shifts), _stacked(weights))


def _stacked(arrays: list[Array]) -> Array:
    shapes = [array.shape for array in arrays if array is not None]
    if not shapes:
        return _NOTHING
    return np.array(
        [np.zeros(shapes[0]) if array is None else array for array in arrays], order="C"
    )


@dataclass(frozen=True)
class TiledProcess:
    """`curves` times `scale`, which is a number or has the shape (tiles, data sets, `LANES`)."""

    kernels: Any
    curves: Array
    scale: Any
    chunk: Chunk

    def __neg__(self) -> TiledProcess:
        return replace(self, scale=-self.scale)

    def read(self, readings: Readings) -> Array:
        scale = (
            self.scale if isinstance(self.scale, np.ndarray) else np.array([[[self.scale] * LANES]])
        )
        return self.kernels.readings.read(self.curves, scale, readings, self.chunk)

    def plain(self) -> Array:
        return untiled(self.curves * np.expand_dims(np.atleast_3d(self.scale), 2), self.chunk)
