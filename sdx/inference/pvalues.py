"""From a statistic and its resampled copies to a p-value, a critical value and a decision."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from sdx._arguments import warn
from sdx.backend import Array, Backend
from sdx.backend.level import TracedLevel
from sdx.backend.memory import check_fits
from sdx.inference.method import NullDistribution
from sdx.problem.problem import Problem
from sdx.resampling.scheme import Resampling
from sdx.samples.values import holds


class Decision(NamedTuple):
    statistic: Array
    pvalue: Array
    critical_value: Array
    reject: Array
    null_distribution: Array

    def scaled(self, unit: Array) -> Decision:
        """Return the same decision with every statistic multiplied by `unit` (data sets,)."""
        statistic, pvalue, critical, reject, null = self
        critical = critical * (unit if critical.ndim == 1 else unit[:, None])
        null = None if null is None else null * unit[:, None]
        return Decision(statistic * unit, pvalue, critical, reject, null)


def most_exceedances(total: int, is_random: bool, alpha: float | TracedLevel) -> Any:
    """Return how many of `total` resampled statistics may reach the observed one in a rejection."""
    itself = int(is_random)
    if isinstance(alpha, TracedLevel):
        return alpha.count_within(np.arange(itself, total + itself + 1) / (total + itself)) - 1
    most = (
        math.floor(alpha * (total + itself)) - itself + 1
    )  # The product may have been rounded down.
    while (most + itself) / (total + itself) > alpha:
        most -= 1
    return most


def critical_value(backend: Backend, null: Array, most: Any) -> Array:
    """Return what only `most` of `null` lie above, on its last axis; infinite if `most` is -1."""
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
    backend: Backend, distribution: NullDistribution, is_random: bool, alpha: float
) -> Decision:
    """Judge a statistic by its resampled copies. Random draws count the data as one of them."""
    statistic, statistic_less_tolerance, resampled = distribution[:3]
    xp, most = backend.xp, most_exceedances(resampled.shape[0], is_random, alpha)
    null, observed = xp.matrix_transpose(resampled), statistic[:, None]
    pvalue, reaches, exceedances, failed = count_exceedances(
        backend, statistic_less_tolerance, null, is_random
    )
    # Ties become exact, so that users who count or compare for themselves get the same answer.
    null = xp.where(reaches, xp.maximum(null, observed), null)
    critical = xp.where(failed, math.nan, critical_value(backend, null, most))
    return Decision(statistic, pvalue, critical, ~failed & (exceedances <= most), null)


class Exceedances(NamedTuple):
    pvalue: Array
    which: Array
    number: Array
    failed: Array


def count_exceedances(
    backend: Backend, statistic_less_tolerance: Array, null: Array, is_random: bool
) -> Exceedances:
    """Count those of `null` (data sets, resamples) that reach the statistic."""
    xp, total, itself = backend.xp, null.shape[-1], int(is_random)
    reaches = null >= statistic_less_tolerance[:, None]
    number = xp.sum(backend.as_index(reaches), axis=-1)
    # From a table, because a compiler may turn a division into a product that rounds otherwise.
    shares = backend.from_host(np.arange(itself, total + itself + 1) / (total + itself))
    # A resample without a statistic, as from a user's model that failed, must not count as small.
    failed = xp.any(xp.isnan(null), axis=-1)
    return Exceedances(xp.where(failed, math.nan, xp.take(shares, number)), reaches, number, failed)
