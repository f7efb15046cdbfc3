"""P-values adjusted for a family of hypotheses that were resampled together.

This is Westfall and Young's step-down on the smallest p-value, which never exceeds Holm's rule.
Resampled p-values are coarse: each hypothesis has a draw with the smallest possible one, so a
large family could never reject. Equal p-values are therefore told apart by how far the statistic
lies out in its null distribution, for draws and observed statistics alike.

Windows overlap, so their smallest p-values are far too small, and Holm's rule itself then fails in
a large family. There the distance alone is used, which is Romano and Wolf's step-down.
"""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np

from sdx.backend.numpy.backend import numpy_backend

_MOST_THAT_WINDOWS_RESOLVE = 6
_VALUES_IN_A_BLOCK = 2**15


def extremeness(statistics: Any, tolerance: Any, nulls: Any, nearness: Any, is_random: bool) -> Any:
    """Return scores (hypotheses, 1 + resamples) of `statistics` and `nulls`; smaller is rarer.

    Values within `tolerance` are ties. `nearness`, an angle, tells equal ranks apart. A
    hypothesis with several statistics takes the smallest of their scores.
    """
    itself, total = int(is_random), nulls.shape[-1]
    scores, host = nearness / 4, numpy_backend()
    if is_random or len(statistics) <= _MOST_THAT_WINDOWS_RESOLVE:
        for some in _in_blocks(nulls):
            values = np.column_stack([statistics[some], nulls[some]])
            # With random draws the observed statistic counts as one of them.
            below = host.searchsorted(
                host.sort(values[:, 1 - itself :]), values - tolerance[some, None], "left"
            )
            scores[some] += total + itself - below
    return scores


def _in_blocks(rows: Any) -> list[slice]:
    """Few enough rows at a time for the cache."""
    step = max(_VALUES_IN_A_BLOCK // rows.shape[-1], 1)
    return [slice(first, first + step) for first in range(0, len(rows), step)]


def unadjusted(scores: Any, is_random: bool) -> Any:
    """Return each hypothesis's p-value on its own, from its `extremeness`."""
    exceedances = (scores[:, 1:] <= scores[:, :1]).sum(axis=-1)
    return (exceedances + is_random) / (scores.shape[-1] - 1 + is_random)


def step_down(scores: Any, is_random: bool) -> Any:
    """Return adjusted p-values: each score against the smallest draws of those no rarer."""
    itself, total = int(is_random), scores.shape[-1] - 1
    order = np.argsort(scores[:, 0], kind="stable")
    smallest_of_the_rest, exceedances = np.full(total, np.inf), np.empty(len(order), int)
    for place, row in reversed(list(enumerate(order))):
        np.minimum(smallest_of_the_rest, scores[row, 1:], out=smallest_of_the_rest)
        exceedances[place] = np.count_nonzero(smallest_of_the_rest <= scores[row, 0])
    adjusted = np.empty(len(order))
    adjusted[order] = (np.maximum.accumulate(exceedances) + itself) / (total + itself)
    return adjusted


def adjusted_matrices(
    outcome: dict[str, Any], ends: list[dict[str, Any]], count: int, is_random: bool
) -> dict[str, Any]:
    """Return one order's arrays, as matrices and with adjusted p-values."""
    apart = ~np.eye(count, dtype=bool)

    def matrix(per_pair: Any) -> Any:
        cells = np.full((count, count), np.nan)
        cells[apart] = per_pair
        return cells

    def scored(part: dict[str, Any]) -> Any:
        statistics, tolerance, nulls = (
            np.asarray(part[k], float) for k in ("statistic", "tolerance", "null")
        )
        # Where a sample clearly dominates, that direction's null hardly varies; the reverse does.
        spreads = matrix(nulls.std(axis=-1))
        spreads = np.maximum(spreads, spreads.T)[apart]
        ahead = np.column_stack([statistics, nulls])
        ahead -= nulls.mean(axis=-1, keepdims=True)
        if "distances" in part:  # A statistic that is made of ranks can't say how far out it lies.
            ahead, spreads = part["distances"].astype(float), np.ones_like(spreads)
        nearness = np.arctan2(np.negative(ahead, out=ahead), spreads[:, None], out=ahead)
        return extremeness(statistics, tolerance, nulls, nearness, is_random)

    def raw(part: dict[str, Any]) -> Any:
        # Counted again, since a p-value in float32 may lie just above the level that it equals.
        exceedances = (part["null"] >= part["statistic"][:, None]).sum(axis=-1)
        return (exceedances + is_random) / (part["null"].shape[-1] + is_random)

    scores = reduce(np.minimum, map(scored, [outcome, *ends]))
    pvalues = unadjusted(scores, is_random) if ends else raw(outcome)
    adjusted = step_down(scores, is_random)
    return {
        "statistic": matrix(outcome["statistic"].astype(float) * outcome["unit"]),
        "pvalue": matrix(pvalues),
        "adjusted_pvalue": matrix(
            np.maximum(adjusted, pvalues) if "distances" in outcome else adjusted
        ),
        "end_pvalue": matrix(reduce(np.fmin, map(raw, ends), np.nan)),
        "location": matrix(outcome["location"]),
        "lower_orders_agree": outcome["lower_orders_agree"],
        "curves": outcome["curves"],
    }
