"""Samples that are rare in one tail, so that their few rows there have heavy weights."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import expit

import sdx
from benchmarks.error_rates.verdict import Random, VerdictSection

Draw = Callable[[np.random.Generator], Any]


def selected(size: int, slope: float, is_skewed: bool = False) -> Draw:
    """Schooling raises the wage and the chance of a treatment, which itself does nothing."""

    def draw(rng: np.random.Generator) -> Any:
        school = rng.uniform(8, 18, size)
        took, wage = slope * (school - 13) > rng.logistic(size=size), rng.normal(2 * school, 5)
        outcome = np.exp(wage / 8) if is_skewed else wage
        return sdx.treatment_groups(outcome, took, covariates=school)[::-1]

    return draw


def informative_surveys(rng: np.random.Generator) -> list[sdx.Sample]:
    """Both stand for N(0, 1). The first favours low values, and the second high ones."""
    samples = []
    for slope in (-0.5, 1):
        values = rng.normal(size=10_000)
        chances = expit(slope * rng.normal(values, 0.5)) + 0.02
        rows = rng.choice(len(values), 500, p=chances / chances.sum())
        samples.append(sdx.Sample(values[rows], 1 / chances[rows]))
    return samples


def errors(draw: Draw, random: Random, n_resamples: int) -> dict[str, Any]:
    x, y = draw(random.generator)
    options = {"n_resamples": n_resamples, "rng": int(random.integers(2**32, ()))}
    return {"any false claim": [sdx.verdict(x, y, **options).shown_better.any()]} | {
        f"adaptive, order {order}": [
            sdx.dominance_test(x, y, order=order, method="adaptive", **options).reject
        ]
        for order in (1, 2)
    }


tails = VerdictSection(
    "Heavy weights in a tail",
    "False claims of the verdict, and rejections by the adaptive test, between equal populations. "
    "Under selection, schooling from 8 to 18 years raises the outcome, and the log odds of a "
    "treatment by the slope shown; H0 is that the untreated dominate. The two surveys favour "
    "opposite tails of N(0, 1), and have the weights that undo it. 99 resamples.",
    {
        "selection, slope 0.35, n = 500": selected(500, 0.35),
        "selection, slope 0.35, n = 3,000": selected(3000, 0.35),
        "selection, slope 0.55, n = 1,000": selected(1000, 0.55),
        "selection, slope 0.35, skewed, n = 1,000": selected(1000, 0.35, is_skewed=True),
        "surveys, 500 + 500": informative_surveys,
    },
    columns={"any false claim": {}, "adaptive, order 1": {}, "adaptive, order 2": {}},
    shared={"n": None, "test": errors, "n_resamples": 99},
    replications=1000,
)

SECTIONS = [tails]
