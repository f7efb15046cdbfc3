"""The verdict from 10,000 rows a side, where it draws counts of cells or random groups."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import sdx
from benchmarks.error_rates.verdict import (
    KINDS,
    Random,
    Scenario,
    VerdictSection,
    independent,
    normal,
    one_verdict,
    pareto,
    twice,
    zeros,
)


def _lognormal() -> Any:
    return np.exp(2 * normal(10**6))


def _losses() -> Any:
    return -_lognormal()


def _rare_buyers() -> Any:
    return zeros(0.999, 1000)


def _richer_above_the_median() -> list[Any]:
    return [_lognormal(), np.maximum(_lognormal(), 1.2 * _lognormal() - 0.2)]


def _losses_of_one_mean() -> list[Any]:
    return [-values / values.mean() for values in (np.exp(normal(10**6)), _lognormal())]


def _climbing(values: Callable[[], Any], size: int) -> Scenario:
    """Pairs in which 99.9% climb by 0.1% of the ranks, and the others start again at the bottom."""

    def draw(random: Random, count: int) -> list[Any]:
        ordered = scenario.populations[0]
        ranks = random.integers(len(ordered), (count, size))
        return [ordered[ranks], ordered[(ranks + len(ordered) // 1000) % len(ordered)]]

    scenario = Scenario(twice(values), draw, {"paired": True})
    return scenario


def _weighted(scenario: Scenario) -> Scenario:
    def draw(random: Random, count: int) -> list[Any]:
        return [sdx.Sample(v, np.exp(random.normal(v.shape))) for v in scenario.draw(random, count)]

    return replace(scenario, draw=draw)


large = VerdictSection(
    "The verdict on large samples",
    "Where the verdict draws cells or groups: how often it makes any false claim, and how often "
    "its violation bound and the worst interval of each kind miss. The populations are equal, but "
    "for those that are equal below the median, and the losses -LN(m, 1) and -LN(m, 2) of one "
    "mean. The zeros are mixed with LN(0, 1), and Pareto has two tails of index 1.5. Weights are "
    "LN(0, 1). 99 resamples.",
    {
        "99.9% zeros, 10,000 + 10,000": independent(twice(_rare_buyers), 10_000, 10_000),
        "99.9% zeros, 10,000 + 500,000": independent(twice(_rare_buyers), 10_000, 500_000),
        "99.9% zeros, 200,000 + 200,000": independent(twice(_rare_buyers), 200_000, 200_000),
        "Pareto, 10,000 + 200,000": independent(twice(pareto), 10_000, 200_000),
        "LN(0, 2), 10,000 + 10,000": independent(twice(_lognormal), 10_000, 10_000),
        "LN(0, 2), 10,000 + 200,000": independent(twice(_lognormal), 10_000, 200_000),
        "-LN(0, 2), 10,000 + 200,000": independent(twice(_losses), 10_000, 200_000),
        "LN(0, 2), equal below the median, 50,000 + 10,000": independent(
            _richer_above_the_median, 50_000, 10_000
        ),
        "-LN of one mean, 50,000 + 10,000": independent(_losses_of_one_mean, 50_000, 10_000),
        "99.9% zeros, 10,000 pairs": independent(twice(_rare_buyers), 10_000, 10_000, paired=True),
        "Pareto, 10,000 pairs": independent(twice(pareto), 10_000, 10_000, paired=True),
        "LN(0, 2), 10,000 pairs that mostly climb": _climbing(_lognormal, 10_000),
        "99.9% zeros, weighted, 10,000 + 50,000": _weighted(
            independent(twice(_rare_buyers), 10_000, 50_000)
        ),
        "LN(0, 2), weighted, 10,000 + 30,000": _weighted(
            independent(twice(_lognormal), 10_000, 30_000)
        ),
    },
    columns={kind: {} for kind in ("any false claim", *KINDS)},
    shared={"n": None, "test": one_verdict, "n_resamples": 99},
    replications=1000,
)

SECTIONS = [large]
