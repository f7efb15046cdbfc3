"""Draws of the process in the kernels' layout, and the statistics as kernels read them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sdx.backend import Array, Chunk
from sdx.backend.numpy.tiles import LANES, untiled
from sdx.inference.statistics import Functional, PositiveArea, Supremum

_NOTHING = np.empty((0, 0))


class Reading(NamedTuple):
    """A statistic of curve + `shift`. Arrays are (data sets, grid), or empty if not used."""

    degree: int
    """0 for the maximum, and otherwise the power of the positive part."""
    shift: Array
    weights: Array


def readings_of(functional: Functional, shifts: Sequence[Array]) -> list[Reading] | None:
    """None for a statistic that the kernels don't know."""
    degree, weights = 0, _NOTHING
    if type(functional) is PositiveArea and functional.degree in (1, 2):
        degree, weights = functional.degree, np.ascontiguousarray(functional.weights)
    elif type(functional) is not Supremum:
        return None
    elif functional.region is not None:
        shifts = [np.where(functional.region, 0.0 if s is None else s, -np.inf) for s in shifts]
    return [
        Reading(degree, _NOTHING if shift is None else np.ascontiguousarray(shift), weights)
        for shift in shifts
    ]


@dataclass(frozen=True)
class TiledProcess:
    """`curves` times `scale`, which is a number or has the shape (tiles, data sets, `LANES`)."""

    kernels: Any
    curves: Array
    scale: Any
    chunk: Chunk

    def __neg__(self) -> TiledProcess:
        return replace(self, scale=-self.scale)

    def read(
        self,
        readings: list[Reading] | None,
        otherwise: Callable[[Array], list[Array]] | None = None,
    ) -> list[Array]:
        """Arrays (resamples, data sets); without readings, `otherwise` of the plain process."""
        scale = self.scale if np.ndim(self.scale) else np.full((1, 1, LANES), self.scale)
        if readings is None:
            assert otherwise is not None
            return otherwise(untiled(self.curves * scale[:, :, None, :], self.chunk))
        return [self.kernels.readings.read(self.curves, scale, own, self.chunk) for own in readings]


def weighed(curves: Array, curve_weight: Array) -> Array:
    """`Contrast.weigh`, for tiles."""
    return curves if curve_weight is None else curves * curve_weight[..., None]
