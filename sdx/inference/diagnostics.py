"""Warning of choices that were measured to reject over 7.5% of true nulls on data like these."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sdx._arguments import warn
from sdx.backend.config import current_settings
from sdx.backend.libraries import is_traced, to_host
from sdx.problem.problem import Problem
from sdx.resampling import suits_permutation

_FEWEST_FOR_A_CONTACT_SET = 50
_FEWEST_TO_SEE_A_TAIL = 100
_HARMFUL_TILT = 0.2
_DATASETS_LOOKED_AT = 16


def voice_doubts(problem: Problem, result: Any, pvalues: Any) -> None:
    """One warning for all that speaks against `result`. `pvalues` are those above order 1."""
    doubts = list(problem.doubts)
    if not current_settings().withheld:
        doubts += _doubts(problem, result, pvalues)
    if doubts:
        warn(" ".join(doubts))


def _doubts(problem: Problem, result: Any, pvalues: Any) -> Iterator[str]:
    size, name = min(zip(problem.sizes, problem.names, strict=True))
    visible = not (problem.traced or is_traced(result.pvalue))
    if result.method == "contact" and (
        size < _FEWEST_FOR_A_CONTACT_SET or (visible and problem.order > 1 and _is_tilted(problem))
    ):
        yield (
            f"The contact set is too narrow with the {size:,} values of {name!r}, and rejects up "
            "to 23% of true nulls at the 5% level. Use method='selective'."
        )
    if not visible:
        return
    recentres = result.resampler in ("bootstrap", "multiplier")
    if recentres and _is_tilted(problem):
        yield (
            f"The data are skewed and {name!r} has only {size:,} values, where the "
            f"{result.resampler} rejects up to 23% of true nulls at the 5% level. Use "
            "resampler='permutation'."
        )
    elif pvalues is not None and size < _FEWEST_TO_SEE_A_TAIL and not problem.batch_shape:
        pvalues = to_host(pvalues)
        floor = max(result.alpha / 50, 1.001 / (result.n_resamples + 1))
        if ((floor < pvalues) & (pvalues <= result.alpha)).any() and _has_long_tail(problem):
            yield (
                f"The data are skewed, and the {size} values of {name!r} may miss a long tail that "
                "would change this rejection: up to 18% of true nulls are then rejected at the 5% "
                "level. Test at order=1, or ask for a smaller alpha."
            )


def _samples(problem: Problem) -> list[Any]:
    rows = min(problem.datasets, _DATASETS_LOOKED_AT)
    with problem.backend.activate():
        return [to_host(p.ordered[:rows, :]).astype(float) for p in problem.layout.prospects]


def _skewness(values: Any) -> Any:
    centred = values - values.mean(axis=-1, keepdims=True)
    centred /= np.maximum(np.abs(centred).max(axis=-1, keepdims=True), np.finfo(float).tiny)
    squares = centred * centred
    return (squares * centred).mean(axis=-1) / np.maximum(squares.mean(axis=-1), 1e-30) ** 1.5


def _is_tilted(problem: Problem) -> bool:
    return suits_permutation(problem) and _tilt(problem) > _HARMFUL_TILT


def _tilt(problem: Problem) -> float:
    """The skewness of the difference between the curves where it varies most, if they are equal.

    The bootstrap's error grows with it, and it vanishes at equal sizes.
    """
    pool = np.concatenate(_samples(problem), axis=-1)
    if problem.order == 1:
        middle = np.median(pool, axis=-1, keepdims=True)
        shares = np.stack([(pool < middle).mean(axis=-1), (pool <= middle).mean(axis=-1)])
        variance = (shares * (1 - shares)).max(axis=0)
        skewness = np.sqrt(1 - 4 * variance) / np.sqrt(np.where(variance > 0, variance, np.inf))
    else:
        skewness = np.abs(_skewness(pool))
    small, large = 1 / min(problem.sizes), 1 / max(problem.sizes)
    return float(np.median(skewness)) * (small**2 - large**2) / (small + large) ** 1.5


def _has_long_tail(problem: Problem) -> bool:
    """Any sample's skew counts, since one that missed its tail no longer shows it.

    From 50 values on, the bound is over four standard errors of a normal sample's skewness.
    """
    return any(
        abs(_skewness(own)[0]) > (1.0 if own.size < 50 else max(11 / math.sqrt(own.size), 0.75))
        for own in _samples(problem)
    )
