"""From resampled statistics to p-values and decisions."""

from __future__ import annotations

import numpy as np

from sdx.backend.base import Array
from sdx.backend.numpy.kernels.jit import INTEGER, kernel, reads, writes


def decide(
    statistic: Array, lowest_tie: Array, resampled: Array, own: int, most: int
) -> tuple[Array, Array, Array, Array]:
    """The p-value, critical value, decision and null distribution of `pvalues.decide`."""
    total, datasets = resampled.shape
    assert statistic.shape == lowest_tie.shape == (datasets,)
    pvalue, reject = np.empty(datasets), np.empty(datasets, bool)
    null, selected = np.empty((datasets, total)), np.empty((datasets, total))
    arrays = map(np.ascontiguousarray, (statistic, lowest_tie, resampled))
    _decide(*arrays, own, most, pvalue, reject, null, selected)
    selected.partition(total - 1 - most)
    return pvalue, selected[:, total - 1 - most].copy(), reject, null


@kernel(
    *(reads("float64", 1), reads("float64", 1), reads("float64", 2), INTEGER, INTEGER),
    *(writes("float64", 1), writes("boolean", 1), writes("float64", 2), writes("float64", 2)),
)
def _decide(
    statistic: Array,
    lowest_tie: Array,
    resampled: Array,
    own: int,
    most: int,
    pvalue: Array,
    reject: Array,
    null: Array,
    selected: Array,
) -> None:
    datasets, total = null.shape
    for row in range(datasets):
        number, failed = 0, False
        for k in range(total):
            value = resampled[k, row]
            reaches = value >= lowest_tie[row]
            number, failed = number + reaches, failed | np.isnan(value)
            null[row, k] = np.maximum(value, statistic[row]) if reaches else value
        for k in range(total):
            selected[row, k] = np.nan if failed else null[row, k]
        pvalue[row] = np.nan if failed else (number + own) / (total + own)
        reject[row] = number <= most and not failed
