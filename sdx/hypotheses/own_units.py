"""From a computation's arrays back to the outcomes as the user holds them."""

from __future__ import annotations

import math
from typing import Any

from sdx.problem.problem import Problem

_ALONG_THE_GRID = (
    *("curves", "difference", "contact_set", "_rejected", "lower", "upper"),
    *("standard_error", "t_ratios"),
)
_OUTCOMES = ("location", "means", "mean_difference")
_SORTED_OUTCOMES = ("grid", "tested_range", "shown_range", "quantiles")


def in_own_units(problem: Problem, outcome: dict[str, Any], xp: Any) -> dict[str, Any]:
    """Where lower is better, the curves become those of the upper tail. Categories have no mean."""

    def restored(key: str, array: Any) -> Any:
        if problem.categories and key in ("means", "mean_difference"):
            return array * math.nan
        if array is None or not problem.options.lower_is_better:
            return array
        if key in (*_ALONG_THE_GRID, *_SORTED_OUTCOMES, "levels"):
            array = xp.flip(array, axis=-1)
        if key in (*_OUTCOMES, *_SORTED_OUTCOMES):
            return 0.0 - array
        return 1.0 - array if key == "levels" else array

    if not (problem.categories or problem.options.lower_is_better):
        return outcome
    with problem.backend.activate():
        return {key: restored(key, array) for key, array in outcome.items()}
