"""The decision under any scheme, including rules that weigh many subsample sizes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdx.backend import Array, Backend
from sdx.backend.level import TracedLevel
from sdx.curves.cdf import CurveEstimate
from sdx.inference.method import NullDistribution
from sdx.inference.pvalues import Decision, decide, most_exceedances
from sdx.resampling.many_window_sizes import window_counts
from sdx.resampling.scheme import Resampling
from sdx.resampling.subsampling import Subsampling

_NEIGHBOURS = 2


def judge(
    resampling: Resampling, samples: Sequence[CurveEstimate], null: NullDistribution, alpha: float
) -> tuple[Decision, dict[str, Array]]:
    """Return the decision, and the subsample size if a rule chose one."""
    backend, scheme = samples[0].grid.backend, resampling.scheme
    if not (isinstance(scheme, Subsampling) and scheme._rule):
        decision = decide(backend, null, resampling.is_random, alpha)
        if resampling.exhaustive:  # The data are one of the permutations.
            every = backend.xp.concat(
                [null.statistic[:, None], decision.null_distribution], axis=-1
            )
            decision = decision._replace(null_distribution=every)
        return decision, {}
    counts = window_counts([sample.source for sample in samples], scheme._candidates)
    each = _decide_each(backend, *null[:3], counts, alpha)
    if scheme._rule == "each":
        return Decision(null.statistic, *each[:3], None), {}
    decision, chosen = _apply_rule(backend, scheme._rule, null, each, alpha)
    if chosen is None:
        return decision, {}
    sizes = backend.from_host(np.array(scheme._candidates))
    return decision, {"subsample_size": backend.xp.take(sizes, chosen, axis=0)}


class SizeDecisions(NamedTuple):
    """Arrays of the shape (data sets, sizes)."""

    pvalue: Array
    critical_value: Array
    reject: Array
    quantiles: Array
    """Each size's null distribution at common levels, on a last axis, from the largest down."""


def _decide_each(
    backend: Backend,
    statistic: Array,
    statistic_less_tolerance: Array,
    resampled: Array,
    counts: Sequence[int],
    alpha: float,
) -> SizeDecisions:
    """Do as `decide` does, for all sizes at once. Row s of `resampled` has `counts[s]` windows."""
    xp, totals, most = backend.xp, np.array(counts)[:, None], max(counts)
    null = xp.permute_dims(resampled, (2, 0, 1))
    is_valid = ~xp.any(xp.isnan(null), axis=-1)
    null = xp.where(backend.from_host(np.arange(most) < totals), null, -math.inf)
    reaches = null >= statistic_less_tolerance[:, None, None]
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
    quantiles = xp.where(is_valid[..., None], quantiles, math.nan)
    pvalue = backend.gather([shares], exceedances[..., None])[0][..., 0]
    return SizeDecisions(
        xp.where(is_valid, pvalue, math.nan),
        quantiles[..., level],
        is_valid & (exceedances <= allowed),
        quantiles,
    )


def _allowed(backend: Backend, totals: Array, alpha: float | TracedLevel) -> Array:
    """Return `most_exceedances` for each number of windows in `totals` (sizes, 1)."""
    if isinstance(alpha, TracedLevel):
        return alpha.count_within(np.arange(totals.max() + 1) / totals) - 1
    return backend.from_host([most_exceedances(int(n), False, alpha) for n in totals[:, 0]])


def _apply_rule(
    backend: Backend, rule: str, distribution: NullDistribution, each: SizeDecisions, alpha: float
) -> tuple[Decision, Array]:
    """Return one decision from all sizes, and for "min_volatility" each data set's chosen size.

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
        chosen = _least_volatile(backend, each.critical_value)
        is_chosen = backend.arange(count) == chosen[:, None]
        null = xp.sum(xp.where(is_chosen[..., None], each.quantiles, 0.0), axis=1)
    # A model that failed at any size spoils the decision.
    failure = 0.0 * xp.sum(each.pvalue, axis=-1)
    combined = distribution._replace(resampled=xp.matrix_transpose(null) + failure)
    decision = decide(backend, combined, False, alpha)
    if chosen is not None:
        pvalue = xp.sum(xp.where(is_chosen, each.pvalue, 0.0), axis=-1)
        decision = decision._replace(pvalue=pvalue + failure)
    return decision, chosen


def _least_volatile(backend: Backend, critical: Array) -> Array:
    """Return the size around which `critical` (data sets, sizes) varies least, as its position."""
    xp, count = backend.xp, critical.shape[-1]
    reach = min(_NEIGHBOURS, (count - 1) // 2)
    around = [critical[:, k : count - 2 * reach + k] for k in range(2 * reach + 1)]
    return backend.as_index(xp.argmin(xp.std(xp.stack(around), axis=0), axis=-1)) + reach
