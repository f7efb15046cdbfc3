"""From a statistic and its resampled copies to a p-value, a critical value and a decision."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from sdx._arguments import warn
from sdx.backend import Array, Backend
from sdx.backend.level import TracedLevel
from sdx.backend.memory import check_fits
from sdx.problem.problem import Problem
from sdx.resampling.scheme import Resampling
from sdx.samples.values import holds


class Verdict(NamedTuple):
    statistic: Array
    pvalue: Array
    critical_value: Array
    reject: Array
    null_distribution: Array

    def scaled(self, unit: Array) -> Verdict:
        """The same verdict with every statistic multiplied by `unit` (data sets,)."""
        statistic, pvalue, critical, reject, null = self
        with np.errstate(invalid="ignore"):  # A unit that overflows gets a warning of our own.
            return Verdict(statistic * unit, pvalue, critical * unit, reject, null * unit[:, None])


def most_exceedances(total: int, is_random: bool, alpha: float | TracedLevel) -> Any:
    """How many of `total` resampled statistics may reach the observed one in a rejection."""
    own = int(is_random)
    if isinstance(alpha, TracedLevel):
        return alpha.count_within(np.arange(own, total + own + 1) / (total + own)) - 1
    most = math.floor(alpha * (total + own)) - own + 1  # The product may have been rounded down.
    while (most + own) / (total + own) > alpha:
        most -= 1
    return most


def critical_value(backend: Backend, null: Array, most: Any) -> Array:
    """What only `most` of `null` lie above, along its last axis; infinite if `most` is -1."""
    xp, last = backend.xp, null.shape[-1] - 1
    if not isinstance(most, int):
        return xp.where(most < 0, math.inf, backend.sort(null)[..., last - most])
    if most < 0:
        return xp.full_like(null[..., 0], math.inf)
    if isinstance(null, np.ndarray):  # The standard has no selection, which is faster than a sort.
        (selected := null.copy()).partition(last - most)
        return selected[..., last - most]
    return backend.sort(null)[..., last - most]


def check_resamples(problem: Problem, resampling: Resampling, per_dataset: int = 1) -> None:
    """Warn of too few resamples to reject, and refuse more null distributions than can fit."""
    total, alpha, held = resampling.total, problem.options.alpha, problem.datasets * per_dataset
    check_fits(
        6 * held * total,
        f"{held:,} null distribution(s) of {total:,} resamples",
        "Lower n_resamples, or pass fewer data sets at a time.",
    )
    if most_exceedances(total, resampling.is_random, alpha) >= 0:
        return
    cause, cure = f"n_resamples={total}", f"Use at least {math.ceil(1 / alpha) - 1}."
    if resampling.exhaustive:
        more = "blocks" if resampling.scheme._keeps_rows else "rows"
        cause, cure = f"only {total + 1} ways to relabel the data", f"It needs more {more}."
    warn(
        f"With {cause} the p-value is never below {1 / (total + 1):.3g}, so the test can't reject "
        f"at alpha={alpha:g}. {cure}"
    )


def check_refits(problem: Problem, pvalue: Array) -> None:
    refits = "residuals" in problem.kinds and not problem.traced
    if refits and holds(lambda xp: xp.isfinite(pvalue), pvalue) is False:
        raise ValueError(
            "A model gave residuals that are not finite on some resample. Make it return a fit "
            "for every resample, for example with a least-squares solver that allows a singular "
            "design."
        )


def decide(
    backend: Backend,
    statistic: Array,
    lowest_tie: Array,
    resampled: Array,
    is_random: bool,
    alpha: float,
) -> Verdict:
    """Judge `statistic` (data sets,) against `resampled` (resamples, data sets)."""
    xp, most = backend.xp, most_exceedances(resampled.shape[0], is_random, alpha)
    null, observed = xp.matrix_transpose(resampled), statistic[:, None]
    pvalue, reaches, exceedances, failed = count_exceedances(backend, lowest_tie, null, is_random)
    # Ties become exact, so that users who count or compare for themselves get the same answer.
    null = xp.where(reaches, xp.maximum(null, observed), null)
    critical = xp.where(failed, math.nan, critical_value(backend, null, most))
    return Verdict(statistic, pvalue, critical, ~failed & (exceedances <= most), null)


class Exceedances(NamedTuple):
    pvalue: Array
    which: Array
    number: Array
    failed: Array


def count_exceedances(
    backend: Backend, lowest_tie: Array, null: Array, is_random: bool
) -> Exceedances:
    """Those of `null` (data sets, resamples) that reach the statistic."""
    xp, total, own = backend.xp, null.shape[-1], int(is_random)
    reaches = null >= lowest_tie[:, None]
    number = xp.sum(backend.as_index(reaches), axis=-1)
    # From a table, because a compiler may turn a division into a product that rounds otherwise.
    shares = backend.from_host(np.arange(own, total + own + 1) / (total + own))
    # A resample without a statistic, as from a user's model that failed, must not count as small.
    failed = xp.any(xp.isnan(null), axis=-1)
    return Exceedances(xp.where(failed, math.nan, xp.take(shares, number)), reaches, number, failed)
