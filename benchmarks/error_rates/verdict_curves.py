"""The verdict on other curves than the CDF, against true curves from their definitions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

import sdx
from benchmarks.error_rates.curves import population, shortfall_utility
from benchmarks.error_rates.verdict import Random, Scenario, VerdictSection, interval_misses, normal

_CURVES = {
    "poverty rate and gap": lambda line: {"curve": "fgt"},
    "quantile and shortfall": lambda line: {"curve": "quantile"},
    "growth": lambda line: {"curve": "growth"},
    "Lorenz": lambda line: {"curve": "lorenz"},
    "generalised Lorenz": lambda line: {"curve": "generalized_lorenz"},
    "TIP": lambda line: {"curve": sdx.PovertyGaps(line)},
    "concentration": lambda line: {"curve": "concentration"},
    "relative risk aversion": lambda line: {"curve": sdx.CertaintyEquivalent("relative")},
    "absolute risk aversion": lambda line: {"curve": sdx.CertaintyEquivalent("absolute")},
    "own utility": lambda line: {
        "curve": sdx.ExpectedUtility(shortfall_utility(line)),
        "support": (0, 3),
    },
}


def true_curve(curve: str, order: int, values: Any, ranks: Any, line: float, at: Any) -> Any:
    """A population's curve, signed so that higher is better. `values` are sorted."""

    def lowest(terms: Any) -> Any:
        """The sum of the first share `at` of the terms, over the number of all."""
        return np.interp(
            at * len(terms), np.arange(len(terms) + 1), np.r_[0, terms.cumsum()]
        ) / len(terms)

    mean = values.mean()
    match curve, order:
        case "poverty rate and gap", _:
            shares = np.searchsorted(values, at, "right")
            poor = shares if order == 1 else shares - np.r_[0, values.cumsum()][shares] / at
            return -poor / len(values)
        case "quantile and shortfall" | "growth", 1:
            return values[np.ceil(at * len(values) - 1e-9).astype(int) - 1]
        case "quantile and shortfall", 2:
            return lowest(values) / at
        case "Lorenz", _:
            return lowest(values) / mean
        case "generalised Lorenz", _:
            return lowest(values)
        case "TIP", _:
            return -lowest(np.maximum(line - values, 0))
        case "concentration", _:
            return lowest(values[ranks.argsort()]) / mean
        case "relative risk aversion", _:
            powers = np.where(np.isclose(at, 1), 1e-7, 1 - at)
            return (values ** powers[:, None]).mean(axis=1) ** (1 / powers)
        case "absolute risk aversion", _:
            aversions = np.where(at == 0, np.nan, at)
            utilities = np.exp(-aversions[:, None] * (values - mean)).mean(axis=1)
            return np.where(at == 0, mean, mean - np.log(utilities) / aversions)
        case _:
            return shortfall_utility(line)(values, at[:, None]).mean(axis=1)


@dataclass(frozen=True)
class OnCurve:
    """Samples of two finite populations, with lognormal weights if `weight_sd` is set."""

    curve: str
    names: tuple[str, str]
    sizes: tuple[int, int]
    weight_sd: float = 0.0

    @cached_property
    def line(self) -> float:
        """The poverty line is the 30th percentile of the first population's positive values."""
        values = _population(self.names[0])[0]
        return float(np.quantile(values[values > 0], 0.3))

    @cached_property
    def truth(self) -> Scenario:
        return Scenario(lambda: [_population(name)[0] for name in self.names], self.draw)

    def draw(self, random: Random, count: int = 1) -> list[sdx.Sample]:
        samples = []
        for name, size in zip(self.names, self.sizes, strict=True):
            values, ranks = _population(name)
            rows = random.integers(len(values), size)
            weights = np.exp(self.weight_sd * random.normal(size)) if self.weight_sd else None
            ranked_by = ranks[rows] if self.curve == "concentration" else None
            samples.append(sdx.Sample(values[rows], weights, ranked_by=ranked_by))
        return samples

    def lead(self, order: int, at: Any) -> Any:
        """By how much x is truly better than y. What is only rounding counts as 0."""
        x, y = (
            true_curve(self.curve, order, *_population(name), self.line, at) for name in self.names
        )
        return np.where(np.isclose(x, y, rtol=1e-9, atol=1e-12), 0, x - y)


@cache
def _population(name: str) -> tuple[Any, Any]:
    """Sorted values, and what ranks them for a concentration curve."""
    if name in _LOGNORMAL:
        z = normal(2000)
        return _LOGNORMAL[name](z), z + np.random.default_rng(0).normal(size=len(z))
    values, ranks = population(name)
    order = values.argsort()
    return values[order], ranks[order]


def _of_mean_one(sd: float) -> Any:
    return lambda z: np.exp(sd * z) / np.exp(sd * z).mean()


_LOGNORMAL = {
    "narrow": _of_mean_one(0.5),
    "wide": _of_mean_one(1),
    "plain": lambda z: np.exp(0.7 * z),
    "richer above": lambda z: np.exp(0.7 * z + 0.3 * np.maximum(z, 0)),
}


def one_verdict(case: OnCurve, random: Random, n_resamples: int) -> dict[str, Any]:
    """A claim of "somewhere" is false unless it holds at a point of the verdict's own grid."""
    seed = int(random.integers(2**32, ()))
    options = _CURVES[case.curve](case.line)
    result = sdx.verdict(*case.draw(random), n_resamples=n_resamples, rng=seed, **options)
    is_false = False
    for level, order in enumerate(result.orders):
        lead = case.lead(order, result.grid)
        for (a, b), is_true in (((0, 1), lead > 0), ((1, 0), lead < 0)):
            is_false |= result.shown_better[level, a, b] and not is_true.any()
            is_false |= (result._shown_at[level, a, b] & ~is_true).any()
    misses = np.concatenate([m.ravel() for m in interval_misses(result, case.truth).values()])
    return {
        "any false claim": np.array([is_false]),
        "without a warning": np.array([is_false and not result.cautions]),
        "worst interval": misses[None],
    }


_NEED_POSITIVE_VALUES = ("growth", "relative risk aversion")
_SEE_DEBTS = ("poverty rate and gap", "quantile and shortfall", "TIP", "absolute risk aversion")
_DESIGNS = {
    "incomes, 30 + 300": (_CURVES, ("incomes",) * 2, (30, 300)),
    "ratings, 20 + 20": (_CURVES, ("ratings",) * 2, (20, 20)),
    "70% zeros, 100 + 300": (
        [curve for curve in _CURVES if curve not in _NEED_POSITIVE_VALUES],
        ("70% zeros",) * 2,
        (100, 300),
    ),
    "weighted incomes, 150 + 150": (_CURVES, ("incomes",) * 2, (150, 150), 1.0),
    "equal below the median, 300 + 50": (_CURVES, ("plain", "richer above"), (300, 50)),
    "equal means, 50 + 300": (_CURVES, ("narrow", "wide"), (50, 300)),
    "married and single wealth, 200 + 200": (
        _SEE_DEBTS,
        ("married wealth", "single wealth"),
        (200, 200),
    ),
}

other_curves = VerdictSection(
    "The verdict on other curves",
    "How often anything that `verdict(curve=...)` calls shown is false, how often that happens "
    "without a warning, and how often the worst of the intervals in `estimates` misses. Incomes "
    "(Ilocos), ratings and 70% zeros are one population for both samples; weights are LN(0, 1). "
    "The curves touch where lognormals are equal below the median, and where those of the log-sds "
    "0.5 and 1 have equal means. Married and single wealth (`401k.csv`) have a few huge debts. "
    "99 resamples.",
    {
        f"{curve}, {label}": OnCurve(curve, *settings)
        for label, (curves, *settings) in _DESIGNS.items()
        for curve in curves
    },
    columns={"any false claim": {}, "without a warning": {}, "worst interval": {}},
    shared={"n": None, "test": one_verdict, "n_resamples": 99},
    replications=1000,
)

SECTIONS = [other_curves]
