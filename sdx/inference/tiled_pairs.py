"""The null distributions of all ordered pairs, by compiled kernels."""

from __future__ import annotations

import numpy as np

from sdx.backend import Array, Chunk
from sdx.backend.numpy.tiles import Readings, weighed
from sdx.inference.method import Calibration
from sdx.inference.pairs import Group, Pairs
from sdx.process.compiled.bootstrap import TiledBootstrap

_PAIRS_A_GROUP = 32


def every_null(pairs: Pairs, tiled: TiledBootstrap, places: Array, total: int) -> Array:
    """`Pairs.resampled` for every pair and resample; None if the kernels don't know the statistic.

    `places` says where `tiled` has each sample. Pairs are calibrated once, as many as the budget
    holds at a time, and the same resamples are drawn again for the rest.
    """
    # A pair's shifts and weights are held twice while they are joined.
    sample = _calibrated(pairs, pairs.every[:1]).readings
    if sample is None:
        return None
    held = sample.shifts.nbytes + sample.weights.nbytes
    most = max(pairs.work.job.memory // (6 * held), 1) if held else pairs.count
    nulls = np.empty((pairs.count, pairs.datasets, total)).transpose(2, 0, 1)  # As it is judged.
    for first in range(0, pairs.count, most):
        some = slice(first, first + most)
        _fill(nulls[:, some], pairs, pairs.every[some], tiled, places)
    return nulls


def _calibrated(pairs: Pairs, numbers: Array) -> Calibration:
    group = Group(pairs, numbers)
    return pairs.variant.method._calibrate(group, group.functional)


def _fill(nulls: Array, pairs: Pairs, numbers: Array, tiled: TiledBootstrap, places: Array) -> None:
    groups = [slice(k, k + _PAIRS_A_GROUP) for k in range(0, len(numbers), _PAIRS_A_GROUP)]
    calibrations = [_calibrated(pairs, numbers[some]) for some in groups]
    each = [calibration.readings for calibration in calibrations if calibration.readings]
    shifts, weights = (np.concatenate([own[k] for own in each], axis=1) for k in (1, 2))
    readings = Readings(each[0].degrees, shifts, weights)
    flat, read = numbers.ravel(), tiled.kernels.readings.read_pairs
    members = np.stack([places[side[flat]] for side in pairs.members], axis=-1)
    rates = pairs.rates[flat]

    def values(chunk: Chunk) -> list[Array]:
        curves = weighed(tiled.stacked(chunk), pairs.layout.curve_weight)
        found = read(curves, members, rates, readings, chunk)
        return [own.reshape(chunk.size, *numbers.shape) for own in found]

    found = tiled.map(values, len(nulls), len(pairs.samples), len(numbers) / pairs.count)
    for some, calibration in zip(groups, calibrations, strict=True):
        own = [part[:, some].reshape(len(nulls), -1) for part in found]
        nulls[:, some] = calibration.finish(*own).reshape(len(nulls), -1, pairs.datasets)
