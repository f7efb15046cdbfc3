"""Placebo designs on real data, and the other designs on which the bootstrap was found to fail."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import sdx
from benchmarks.error_rates import laws
from benchmarks.error_rates.laws import Law, equal, independent
from benchmarks.error_rates.section import FALSE, Section, orders, varying
from benchmarks.error_rates.warned import unless_warned, warned
from sdx import designs


@cache
def table(name: str) -> pd.DataFrame:
    from tests.shared_data import data_file

    return pd.read_csv(data_file(name))


def wealth(random: Any, shape: Any) -> Any:
    """Net financial assets of the households in 401k.csv, as a population."""
    values = table("401k.csv").nettfa.to_numpy()
    return values[random.integers(len(values), shape)]


def buyers(share: float, spread: float = 1.0) -> Law:
    """Revenue: lognormal for that share of users, and otherwise 0."""
    return lambda random, shape: (
        (random.uniform(shape) < share) * np.exp(spread * random.normal(shape))
    )


def with_weights(law: Law, spread: float) -> Law:
    return lambda random, shape: sdx.Sample(
        law(random, shape), np.exp(spread * random.normal(shape))
    )


def top_fifth_oversampled(random: Any, shape: Any) -> sdx.Sample:
    """Wealth, with the top fifth of incomes five times as likely, and weights that undo it."""
    frame = table("401k.csv")
    chances = np.where(frame.inc > frame.inc.quantile(0.8), 5.0, 1.0)
    rows = np.searchsorted(chances.cumsum() / chances.sum(), random.uniform(shape), "right")
    rows = np.minimum(rows, len(frame) - 1)
    return sdx.Sample(frame.nettfa.to_numpy()[rows], 1 / chances[rows])


def clustered_wealth(random: Any, replications: int, cluster: Any) -> Any:
    """Wealth, whose ranks are correlated about 0.2 within a cluster."""
    from scipy.special import ndtr

    values = np.sort(table("401k.csv").nettfa.to_numpy())
    effects = random.normal((replications, cluster.max() + 1))[:, cluster]
    scores = 0.2**0.5 * effects + 0.8**0.5 * random.normal((replications, len(cluster)))
    return values[np.minimum((ndtr(scores) * len(values)).astype(int), len(values) - 1)]


def villages(counts: tuple[int, int], spread: float) -> Any:
    """Villages of lognormal size with a median of 8, assigned whole. Each batch has new sizes."""

    def sample(random: Any, replications: int, count: int) -> sdx.Sample:
        sizes = np.ceil(np.exp(2 + spread * random.normal((count,)))).clip(1, 400).astype(int)
        cluster = np.repeat(np.arange(count), sizes)
        return sdx.Sample(clustered_wealth(random, replications, cluster), clusters=cluster)

    return lambda random, shape: tuple(sample(random, shape[0], count) for count in counts)


def subgroup(share: float, clusters: int = 100, rows: int = 3000, gain: float = 0.0) -> Any:
    """A random part of one clustered survey, and the rest, which has `gain` more."""
    cluster, inside = (
        np.arange(rows) * clusters // rows,
        np.random.default_rng(0).random(rows) < share,
    )
    frame = pd.DataFrame({"y": 0.0, "inside": inside, "psu": cluster})
    groups = sdx.groups(frame, "y", "inside", clusters="psu")

    def design(random: Any, shape: Any) -> Any:
        values = clustered_wealth(random, shape[0], cluster) + gain * ~inside
        return tuple(replace(groups[k], values=values[:, inside == k]) for k in (True, False))

    return design


def as_series(function: Any, *samples: Any, rng: int, **options: Any) -> Any:
    return function(*samples, rng=rng, resampler="block_permutation", **options)


def _windows(series: Any, starts: Any, length: int) -> Any:
    return series[(starts + np.arange(length)) % len(series)]


def dax_windows(random: Any, shape: Any) -> Any:
    """Two windows of the DAX's daily returns at random starts, with the series as a circle."""
    series = table("dax.csv").benchmark.to_numpy()
    return tuple(
        _windows(series, random.integers(len(series), (shape[0], 1)), shape[1]) for _ in "xy"
    )


def dax_pair(random: Any, shape: Any) -> Any:
    """One window of two DAX stocks, the second with its ranks mapped onto the first's values."""
    first, second = (table("dax.csv")[name].to_numpy() for name in ("x1", "x2"))
    second, starts = (
        np.sort(first)[second.argsort().argsort()],
        random.integers(len(first), (shape[0], 1)),
    )
    return _windows(first, starts, shape[1]), _windows(second, starts, shape[1])


_DEFAULT = {"default": {}, "adaptive": {"method": "adaptive"}}
_BEFORE = {"bootstrap": {"resampler": "bootstrap", "at_most": 100}}

rare_outcomes = Section(
    "Rare outcomes",
    "Revenue is lognormal for buyers and otherwise 0; conversions are 0 or 1. 5,000 against 50,000 "
    "rows, with 99 resamples.",
    {"2% buyers": equal(buyers(0.02)), "0.2% conversions": equal(buyers(0.002, 0))},
    rows={
        "2% buyers, order 2": {"design": "2% buyers", "order": 2},
        "0.2% conversions, order 1": {"design": "0.2% conversions"},
    },
    columns={"default": {}},
    shared={"n": (5000, 50_000), "n_resamples": 99},
)

_RICHER = f"{FALSE}that 5%, the rest richer by 10"
clusters = Section(
    "Clusters of real wealth",
    "Net financial assets of US households (`401k.csv`), correlated within clusters. Villages have "
    "lognormal sizes and are assigned whole. Subgroups are a random part of one survey of 3,000 "
    "rows, against the rest. 99 resamples.",
    {
        "20 + 20 villages, log-sd 1.5": villages((20, 20), 1.5),
        "20 + 100 villages, log-sd 1": villages((20, 100), 1),
        "40 + 40 villages of equal size": villages((40, 40), 0),
        "5% of 100 clusters": subgroup(0.05),
        "30% of 20 clusters": subgroup(0.3, 20),
        _RICHER: subgroup(0.05, gain=10),
    },
    columns=_DEFAULT | _BEFORE,
    parts=orders(1, 2),
    shared={"n": 1000, "n_resamples": 99},
)

weights = Section(
    "Weights on real wealth",
    "Wealth (`401k.csv`). Weights are lognormal with the log-sd shown and unrelated to wealth, or "
    "undo a fivefold oversampling of the top fifth of incomes. Where the two samples' weights are "
    "unlike, the default warns of a rejection above order 1.",
    {
        "2 in both": equal(with_weights(wealth, 2)),
        "1 in both": equal(with_weights(wealth, 1)),
        "1.5 in x": independent(with_weights(wealth, 1.5), wealth),
        "1.5 in y": independent(wealth, with_weights(wealth, 1.5)),
        "y oversampled": independent(wealth, top_fifth_oversampled),
        "x oversampled": independent(top_fifth_oversampled, wealth),
    },
    rows={
        f"{design}, {n[0]} + {n[1]}": {"design": design, "n": n}
        for design, n in [
            ("2 in both", (200, 200)),
            ("1 in both", (200, 200)),
            ("1.5 in x", (300, 300)),
            ("1.5 in y", (300, 300)),
            ("y oversampled", (100, 500)),
            ("x oversampled", (500, 100)),
        ]
    },
    columns={"default": {}, "adaptive": {"method": "adaptive", "at_most": 7.5}} | _BEFORE,
    parts=orders(1, 2),
    shared={"n_resamples": 99},
)


def bound_below_a_half(x: Any, y: Any, rng: int, ratio: str, **options: Any) -> Any:
    return 1.0 * (getattr(sdx.almost_dominance(x, y, rng=rng, **options), f"{ratio}_upper") >= 0.5)


almost = Section(
    "Almost dominance of one population",
    "How often `almost_dominance` gives a bound below 0.5 for two samples of the same incomes "
    "(`ilocos.csv`) or wealth.",
    {"incomes": equal(laws.ilocos), "wealth": equal(wealth)},
    rows={
        f"{design}, {n[0]} + {n[1]}": {"design": design, "n": n}
        for design, n in [("incomes", (300, 30)), ("incomes", (200, 200)), ("wealth", (300, 30))]
    },
    columns={"default": {}} | _BEFORE,
    parts=varying("ratio", "area", "quantile", label="{} ratio"),
    shared={"test": bound_below_a_half, "n_resamples": 99},
)

_QUIET = {"independent normals": designs.location_shift(0), "AR(1), 0.5": designs.ar1(0.5)}
_QUIET |= {"independent, t with 4 df": equal(lambda random, shape: random.standard_t(4, shape))}
_ADAPTIVE = partial(as_series, sdx.dominance_test, method="adaptive")


def _silent(function: Any, **options: Any) -> dict[str, Any]:
    return {
        "test": partial(unless_warned, run=partial(as_series, function, **options), of="period")
    }


real_series = Section(
    "Real series",
    "Daily returns (`dax.csv`) are wrapped into a circle, and a sample is a window at a random "
    "start. All tests use block permutation. Volatility stays high or low for longer than a block, "
    "so one window can't speak for the long run, and sdx warns of it. The columns count rejections "
    "without that warning, but for 'adaptive, all', which counts all, and the share warned. 99 "
    "resamples and 50 grid points.",
    {"DAX": dax_windows, "two stocks": dax_pair, "GARCH": designs.garch()} | _QUIET,
    rows={
        "two windows of the DAX, 250 days": {"design": "DAX", "n": 250},
        "two stocks, paired, 250 days": {"design": "two stocks", "n": 250, "paired": True},
        "two stocks, paired, 1,000 days": {"design": "two stocks", "n": 1000, "paired": True},
        "GARCH, n = 250": {"design": "GARCH", "n": 250},
    }
    | {f"{name}, n = 500": {"design": name, "n": 500} for name in _QUIET},
    columns={
        "lfc": _silent(sdx.dominance_test),
        "adaptive": _silent(sdx.dominance_test, method="adaptive"),
        "band": _silent(sdx.difference_band),
        "non-dominance, order 2": _silent(sdx.nondominance_test, order=2),
        "adaptive, all": {"test": _ADAPTIVE, "at_most": 100},
        "warned": {"test": partial(warned, run=_ADAPTIVE, of="period"), "at_most": 100},
    },
    shared={"n_resamples": 99, "grid": 50, "at_most": 9},
)

SECTIONS = [rare_outcomes, clusters, weights, almost, real_series]
