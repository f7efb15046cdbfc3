"""Values that differ by rounding alone, such as 0.1 in float32 and in float64, made equal again.

A test at order 1 sees only ranks, so it would take a tie that rounding has split for a real gap.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sdx.backend.config import is_corrected
from sdx.backend.libraries import has_gradient, is_traced, to_host
from sdx.backend.selector import backend_of, move
from sdx.samples.observed import Observed

_ARITHMETIC_ERROR = 2.0**-44
"""Of a value's size: some 250 roundings of float64, as in 100.1 - 100."""
_ISOLATION = 1024
"""The next different value must lie this many times further off than the rounding reaches."""
_VALUES_PROBED = 1024
_ROWS_OF_A_TIE, _SHARE_OF_ROWS = 8, 0.1


def with_ties_restored(samples: list[Observed]) -> tuple[list[Observed], int]:
    """Return the samples with such values made equal, and how many rows were moved.

    Chance puts a few of many continuous values this close. So nothing moves unless one tie holds
    several rows, or the ties together hold a good share of all.
    """
    arrays = [sample.values for sample in samples]
    if len(samples) < 2 or any(sample.model for sample in samples) or not _may_have_ties(arrays):
        return samples, 0
    arrays = [to_host(array).astype(np.float64, copy=False) for array in arrays]
    # Whole numbers are never joined, and this check costs a tenth of the sort below.
    if all((array == np.rint(array)).all() for array in arrays):
        return samples, 0
    values, rows = np.unique(np.concatenate(arrays, axis=None), return_counts=True)
    if not (joined := _differ_by_rounding(values)).any():
        return samples, 0
    tie = np.concatenate([[0], np.cumsum(~joined)])
    sizes, held = np.bincount(tie), np.bincount(tie, rows)
    is_split = (sizes > 1) & _is_narrow(values, np.cumsum(sizes) - sizes)
    is_counted = any("counts" in sample.labels for sample in samples)
    least = 2 if is_counted or held[is_split].sum() >= _SHARE_OF_ROWS * rows.sum() else None
    is_split &= held >= (least or _ROWS_OF_A_TIE)
    if not is_split.any() or not is_corrected("rounding_as_ties"):
        return samples, 0
    best = np.lexsort((-rows, _distance_from_a_short_decimal(values), tie))
    restored = np.where(is_split[tie], values[best[np.cumsum(sizes) - sizes]][tie], values)
    moved = [restored[np.searchsorted(values, array)] for array in arrays]
    return [
        replace(sample, values=_with_gradient_of(sample.values, array))
        for sample, array in zip(samples, moved, strict=True)
    ], int(rows[restored != values].sum())


def _with_gradient_of(given: Any, moved: Any) -> Any:
    """Return the NumPy values `moved`, as a tensor if they must pass a gradient on to `given`."""
    if not has_gradient(given):
        return moved
    backend = backend_of(given)
    return move(moved, backend) + (given - backend.without_gradient(given))


def _may_have_ties(arrays: list[Any]) -> bool:
    """Look at a few rows, so that continuous data are spared a sort.

    A batch on a device is looked at only if its types differ, since that waits for the device.
    """
    on_device = any(array.ndim > 1 and not isinstance(array, np.ndarray) for array in arrays)
    if any(map(is_traced, arrays)) or (on_device and len({str(a.dtype) for a in arrays}) == 1):
        return False
    some = []
    for array in arrays:
        count = max(_VALUES_PROBED // math.prod(array.shape[:-1]), 2)
        some.append(to_host(array[..., :: max(array.shape[-1] // count, 1)]))
    probe = np.sort(np.concatenate(some, axis=None).astype(np.float64, copy=False))
    return bool(_differ_by_rounding(probe, or_equal=True).any())


def _differ_by_rounding(values: Any, or_equal: bool = False) -> Any:
    """For each two neighbours of the sorted `values`, whether they may be one number."""
    low, high, size = values[:-1], values[1:], np.abs(values)
    typical = _typical_size(values)
    with np.errstate(over="ignore"):
        gaps = high - low
        if not (gaps <= 2.0**-23 * size[1:] + _ARITHMETIC_ERROR * typical).any():
            return np.zeros(len(gaps), bool)
        single = values.astype(np.float32)
    # A float32 that needs more than 12 of its 24 bits was rounded to fit them.
    was_rounded = (single == values) & (single.view(np.uint32) % 2**12 != 0)
    is_whole = values == np.rint(values)
    was_rounded &= ~is_whole
    by_cast = (single[:-1] == single[1:]) & (was_rounded[:-1] | was_rounded[1:])
    by_arithmetic = gaps <= _ARITHMETIC_ERROR * np.maximum(size[1:], typical)
    return by_cast | (by_arithmetic & ~(is_whole[:-1] & is_whole[1:])) | (or_equal & (gaps == 0))


def _typical_size(values: Any) -> float:
    """Return the size by which rounding near 0 is judged, as in 0.1 + 0.2 - 0.3."""
    return max(abs(values[len(values) // 4]), abs(values[-1 - len(values) // 4]))


def _is_narrow(values: Any, starts: Any) -> Any:
    """Whether each run of `values` is as narrow as rounding, and far from the runs beside it."""
    ends = np.append(starts[1:], len(values)) - 1
    lows, highs = values[starts], values[ends]
    gaps = np.concatenate([[np.inf], lows[1:] - highs[:-1], [np.inf]])
    # A chain of close values can be wide. One made by a cast has few members.
    reach = 2 * _ARITHMETIC_ERROR * np.maximum(np.abs(highs), _typical_size(values))
    is_short = (highs - lows <= reach) | (ends - starts < _ROWS_OF_A_TIE)
    return is_short & (_ISOLATION * (highs - lows) < np.minimum(gaps[:-1], gaps[1:]))


def _distance_from_a_short_decimal(values: Any) -> Any:
    """So that a tie keeps 0.3, which the user may name in `support`, and not 0.30000001."""
    largest = np.abs(values).max()
    scale = 10.0 ** (9 - np.floor(np.log10(np.maximum(np.abs(values), 1e-4 * largest))))
    return np.abs(values - np.rint(values * scale) / scale)
