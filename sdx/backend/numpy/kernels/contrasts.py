"""Two samples' curves side by side. On a small grid, one call costs less than NumPy's many."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdx.backend.base import Array
from sdx.backend.numpy.kernels.binning import Own
from sdx.backend.numpy.kernels.jit import FLAG, FLOAT, kernel, reads, writes

_FLOATS, _OUT = reads("float64", 2), writes("float64", 2)
_EPS = float(np.finfo(float).eps)


class Differences(NamedTuple):
    """As the attributes of `Contrast` with these names."""

    unweighted: Array
    difference: Array
    lowest: Array
    """What `lowest_tie` takes the statistic of."""
    automatic_scale: Array


def differences(
    first: Own,
    second: Own,
    first_rows: Array,
    second_rows: Array,
    points: Array,
    rate: float,
    tie: float,
    are_steps: bool,
) -> Differences:
    """Without a curve weight. `tie` is the relative distance within which two statistics tie."""
    assert first.estimate.shape == second.estimate.shape == points.shape
    out, scale = np.empty((3, *points.shape)), np.empty((len(points), 1))
    curves = first.estimate, second.estimate, first.kernel_variance, second.kernel_variance
    arrays = map(np.ascontiguousarray, (first_rows, second_rows, points))
    _differences(*curves, *arrays, rate, tie, are_steps, out, scale)
    return Differences(out[0], out[1], out[2], scale)


def description(
    curves: list[Array],
    ordered: list[Array],
    difference: Array,
    unit: Array,
    grid: Array,
    means: list[Array],
) -> dict[str, Array]:
    """`description._in_the_datas_units`, for data that are not centred."""
    assert curves[0].shape == curves[1].shape == difference.shape == grid.shape
    datasets, points = grid.shape
    both, gap = np.empty((datasets, 2, points)), np.empty((datasets, points))
    pairs, numbers = np.empty((datasets, 2)), np.empty((2, datasets))
    arrays = map(np.ascontiguousarray, (*curves, *ordered, difference, unit, grid, *means))
    _describe(*arrays, both, gap, pairs, numbers)
    return {
        "curves": both,
        "difference": gap,
        "location": numbers[0],
        "means": pairs,
        "mean_difference": numbers[1],
    }


@kernel(*[_FLOATS] * 7, *[FLOAT] * 2, FLAG, writes("float64", 3), _OUT)
def _differences(
    first: Array,
    second: Array,
    first_variance: Array,
    second_variance: Array,
    first_rows: Array,
    second_rows: Array,
    points: Array,
    rate: float,
    tie: float,
    are_steps: bool,
    out: Array,
    scale: Array,
) -> None:
    share = second_rows.shape[1] / (first_rows.shape[1] + second_rows.shape[1])
    for row in range(len(points)):
        largest, within, spread = max(first_rows[row, -1], second_rows[row, -1]), 0.0, 0.0
        for k in range(0 if are_steps else points.shape[1]):
            if points[row, k] <= largest:
                within = max(within, first[row, k] + second[row, k])
            variance = share * first_variance[row, k] + (1 - share) * second_variance[row, k]
            spread = np.maximum(spread, variance)
        scale[row, 0] = 1.0 if are_steps else 2 * np.sqrt(spread)
        for k in range(points.shape[1]):
            gap, magnitude = first[row, k] - second[row, k], first[row, k] + second[row, k]
            difference = gap if abs(gap) > 2 * _EPS * magnitude else 0.0
            slack = tie * (rate + 2 if are_steps else rate * magnitude + within)
            out[0, row, k], out[1, row, k] = gap, difference
            out[2, row, k] = rate * difference - slack


@kernel(*[_FLOATS] * 7, *[reads("float64", 1)] * 2, writes("float64", 3), *[_OUT] * 3)
def _describe(
    first: Array,
    second: Array,
    first_rows: Array,
    second_rows: Array,
    difference: Array,
    unit: Array,
    grid: Array,
    first_mean: Array,
    second_mean: Array,
    both: Array,
    gap: Array,
    means: Array,
    numbers: Array,
) -> None:
    for row in range(len(grid)):
        largest, own = 0, unit[row, 0]
        for k in range(grid.shape[1]):
            both[row, 0, k], both[row, 1, k] = first[row, k] * own, second[row, k] * own
            gap[row, k] = (first[row, k] - second[row, k]) * own
            largest = k if difference[row, k] > difference[row, largest] else largest
        for side in range(2):
            rows, mean = (second_rows, second_mean[row]) if side else (first_rows, first_mean[row])
            means[row, side] = mean if abs(mean) > _EPS * (rows[row, -1] - rows[row, 0]) else 0.0
        numbers[0, row], numbers[1, row] = grid[row, largest], means[row, 0] - means[row, 1]
