"""Verdicts at many subsample sizes, and the rules that make one verdict of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdx.backend import Array, Backend
from sdx.backend.level import TracedLevel
from sdx.inference.pvalues import Verdict, decide, most_exceedances

_NEIGHBOURS = 2


class SizeVerdicts(NamedTuple):
    """Arrays of the shape (data sets, sizes)."""

    pvalue: Array
    critical_value: Array
    reject: Array
    quantiles: Array
    """Each size's null distribution at common levels, on a last axis, from the largest down."""


def decide_each(
    backend: Backend,
    statistic: Array,
    lowest_tie: Array,
    resampled: Array,
    counts: Sequence[int],
    alpha: float,
) -> SizeVerdicts:
    """`decide` for all sizes at once. Row s of `resampled` has `counts[s]` windows."""
    xp, totals, most = backend.xp, np.array(counts)[:, None], max(counts)
    null = xp.permute_dims(resampled, (2, 0, 1))
    sound = ~xp.any(xp.isnan(null), axis=-1)
    null = xp.where(backend.from_host(np.arange(most) < totals), null, -math.inf)
    reaches = null >= lowest_tie[:, None, None]
    null = xp.where(reaches, xp.maximum(null, statistic[:, None, None]), null)
    exceedances = xp.sum(backend.as_index(reaches), axis=-1)
    shares = backend.from_host(np.arange(most + 1) / totals)
    # Level j is j / most, but the one that holds alpha is alpha itself: its quantile is then
    # exactly each size's own critical value.
    level, allowed = most_exceedances(most, False, alpha), _allowed(backend, totals, alpha)
    ranks = backend.from_host(np.arange(most) * totals // most)
    ranks = xp.where(backend.arange(most) == level, allowed[:, None], ranks)
    places = xp.broadcast_to(most - 1 - ranks, null.shape)
    quantiles = xp.take_along_axis(backend.sort(null), places, axis=-1)
    quantiles = xp.where(sound[..., None], quantiles, math.nan)
    pvalue = backend.gather([shares], exceedances[..., None])[0][..., 0]
    return SizeVerdicts(
        xp.where(sound, pvalue, math.nan),
        quantiles[..., level],
        sound & (exceedances <= allowed),
        quantiles,
    )


def _allowed(backend: Backend, totals: Array, alpha: float | TracedLevel) -> Array:
    """`most_exceedances` for each row of `totals`."""
    if isinstance(alpha, TracedLevel):
        return alpha.count_within(np.arange(totals.max() + 1) / totals) - 1
    return backend.from_host([most_exceedances(int(n), False, alpha) for n in totals[:, 0]])


def apply_rule(
    backend: Backend,
    rule: str,
    statistic: Array,
    lowest_tie: Array,
    each: SizeVerdicts,
    alpha: float,
) -> tuple[Verdict, Array]:
    """One verdict from all sizes, and for "min_volatility" which size each data set chose.

    The mean and the median are taken at every level. That gives a distribution whose critical
    value is the rule's, and whose p-value is the lowest level at which the rule rejects.
    """
    xp, count = backend.xp, each.pvalue.shape[-1]
    chosen = None
    if rule == "mean":
        null = xp.mean(each.quantiles, axis=1)
    elif rule == "median":
        ordered = backend.sort(xp.matrix_transpose(each.quantiles))
        null = (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2
    else:
        chosen = _steadiest(backend, each.critical_value)
        is_chosen = backend.arange(count) == chosen[:, None]
        null = xp.sum(xp.where(is_chosen[..., None], each.quantiles, 0.0), axis=1)
    # A model that failed at any size spoils the verdict.
    failure = 0.0 * xp.sum(each.pvalue, axis=-1)
    verdict = decide(
        backend, statistic, lowest_tie, xp.matrix_transpose(null) + failure, False, alpha
    )
    if chosen is not None:
        own = xp.sum(xp.where(is_chosen, each.pvalue, 0.0), axis=-1)
        verdict = verdict._replace(pvalue=own + failure)
    return verdict, chosen


def _steadiest(backend: Backend, critical: Array) -> Array:
    """The size whose critical value and its neighbours' have the least standard deviation."""
    xp, count = backend.xp, critical.shape[-1]
    reach = min(_NEIGHBOURS, (count - 1) // 2)
    around = [critical[:, k : count - 2 * reach + k] for k in range(2 * reach + 1)]
    return backend.as_index(xp.argmin(xp.std(xp.stack(around), axis=0), axis=-1)) + reach
