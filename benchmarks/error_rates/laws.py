"""Designs for `sdx.simulate`, built from the laws of single samples."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.signal import lfilter

import sdx

Law = Callable[[Any, Any], Any]


def independent(*laws: Law) -> Callable[..., Any]:
    return lambda random, shape: tuple(law(random, shape) for law in laws)


def equal(law: Law) -> Callable[..., Any]:
    return independent(law, law)


def normal(mean: float = 0.0, sd: float = 1.0) -> Law:
    return lambda random, shape: mean + sd * random.normal(shape)


def lognormal(mean: float = 0.0, sd: float = 1.0, sign: int = 1) -> Law:
    return lambda random, shape: sign * np.exp(mean + sd * random.normal(shape))


def uniform(random: Any, shape: Any) -> Any:
    return random.uniform(shape)


def changed(law: Law, change: Callable[[Any], Any]) -> Law:
    return lambda random, shape: change(law(random, shape))


def mostly_zero(random: Any, shape: Any) -> Any:
    return (random.uniform(shape) > 0.7) * np.exp(random.normal(shape))


def weighted(random: Any, shape: Any) -> sdx.Sample:
    return sdx.Sample(np.exp(random.normal(shape)), np.exp(0.5 * random.normal(shape)))


def rich_oversampled(random: Any, shape: Any) -> sdx.Sample:
    """LN(0.5, 1), with the weights that make it LN(0, 1)."""
    logs = 0.5 + random.normal(shape)
    return sdx.Sample(np.exp(logs), np.exp(-0.5 * logs))


@cache
def _ilocos_incomes() -> Any:
    import pandas as pd

    from tests.shared_data import data_file

    return pd.read_csv(data_file("ilocos.csv"))["AP.income"].to_numpy()


def ilocos(random: Any, shape: Any) -> Any:
    incomes = _ilocos_incomes()
    return incomes[random.integers(len(incomes), shape)]


def ilocos_split(random: Any, shape: Any) -> tuple[Any, Any]:
    """The two ends of a shuffle, so that sizes which sum to 632 share no household."""
    incomes = _ilocos_incomes()
    shuffled = incomes[np.argsort(random.uniform((shape[0], len(incomes))))]
    return shuffled, shuffled[:, ::-1]


def autoregressive(rho: float, correlation: float) -> Callable[..., Any]:
    """Two AR(1) series whose shocks have that correlation, after a run-in."""

    def design(random: Any, shape: Any) -> tuple[Any, Any]:
        first, second = random.normal((2, shape[1] + 300, shape[0]))
        shocks = first, correlation * first + (1 - correlation**2) ** 0.5 * second
        x, y = lfilter([(1 - rho**2) ** 0.5], [1, -rho], shocks, axis=1)
        return x[300:].T, y[300:].T

    return design


def survey(clusters: tuple[int, int] = (60, 60), sd: float = 0.6, shift: float = 0.0) -> Any:
    """Clusters of 10 lognormal values, correlated 0.3 in logs, with lognormal weights."""

    def sample(random: Any, replications: int, count: int, mean: float) -> sdx.Sample:
        labels, shape = np.repeat(np.arange(count), 10), (replications, 10 * count)
        effects = random.normal((replications, count))[:, labels]
        values = np.exp(sd * (mean + 0.3**0.5 * effects + 0.7**0.5 * random.normal(shape)))
        return sdx.Sample(values, np.exp(0.5 * random.normal(shape)), labels)

    return lambda random, shape: tuple(
        sample(random, shape[0], count, mean)
        for count, mean in zip(clusters, (0.0, shift), strict=True)
    )


def regression(model: str, first: Law, second: Law) -> Callable[..., Any]:
    """Two regressors, slopes that differ between the samples, and errors of those laws."""

    def sample(random: Any, shape: Any, slope: float, errors: Law) -> sdx.Residuals:
        z = random.normal((*shape, 2))
        one, other = z[..., 0], z[..., 1]
        mean = {
            "linear": slope * one - other,
            "partially_linear": slope * one + np.sin(2 * other),
            "single_index": 3 * np.tanh((slope * one - other) / 2),
        }[model]
        return sdx.Residuals(mean + errors(random, shape), z, model)

    return lambda random, shape: (
        sample(random, shape, 1.0, first),
        sample(random, shape, 2.0, second),
    )
