"""Bands and tests of the curves beyond the integrated CDF."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from scipy.stats import norm

import sdx
from benchmarks.error_rates.laws import independent, normal, survey
from benchmarks.error_rates.section import Section, crossed, sizes, varying
from benchmarks.error_rates.warned import unless_warned
from sdx import designs


@cache
def population(name: str) -> Any:
    """Return a population's values, and what ranks them for a concentration curve."""
    import pandas as pd

    from tests.shared_data import data_file

    draws = np.random.default_rng(0)
    if name == "incomes":
        rows = pd.read_csv(data_file("ilocos.csv")).query("`AP.income` > 0")
        return rows["AP.income"].to_numpy(float), rows["income"].to_numpy(float)
    if "wealth" in name:
        rows = pd.read_csv(data_file("401k.csv"))
        rows = rows if name == "wealth" else rows[rows["marr"] == name.startswith("married")]
        return rows["nettfa"].to_numpy(float), rows["inc"].to_numpy(float)
    rank, noise = draws.normal(size=(2, 20_000))
    latent = 0.6 * rank + 0.8 * noise
    if name == "70% zeros":
        return (draws.random(20_000) > 0.7) * np.exp(latent), rank
    return np.digitize(latent, [-1.3, -0.7, 0, 0.8]) + 1.0, rank


def drawn_from(*names: str) -> Any:
    def sample(random: Any, shape: Any, name: str) -> sdx.Sample:
        values, ranks = population(name)
        rows = random.integers(len(values), shape)
        return sdx.Sample(values[rows], ranked_by=ranks[rows])

    return lambda random, shape: tuple(sample(random, shape, name) for name in names)


def clustered(random: Any, shape: Any) -> Any:
    """The survey of `laws`, ranked by its outcome with noise."""
    return tuple(
        sdx.Sample(
            s.values,
            s.weights,
            s.clusters,
            ranked_by=s.values * np.exp(0.5 * random.normal(s.values.shape)),
        )
        for s in survey((30, 30))(random, shape)
    )


def _curve(name: str, line: float) -> Any:
    special = {"TIP": sdx.PovertyGaps(line), "power": sdx.ExpectedUtility(shortfall_utility(line))}
    return (
        sdx.CertaintyEquivalent(name)
        if name in ("relative", "absolute")
        else special.get(name, name)
    )


def shortfall_utility(line: float) -> Any:
    return lambda values, aversion: values + aversion * (values - line) * (values < line)


def _options(names: tuple[str, ...], curve: str) -> dict[str, Any]:
    """The poverty line is the 30th percentile of the first population's positive values."""
    values = population(names[0])[0] if names else np.array([0.73])
    line = float(np.quantile(values[values > 0], 0.3))
    return {"curve": _curve(curve, line)} | ({"support": (0, 3)} if curve == "power" else {})


def _truth(name: str, grid: Any, curve: Any, order: int) -> Any:
    """The population's own curve, which the tests check against naive versions."""
    values, ranks = population(name)
    points = np.unique(grid)
    if len(points) > 2000:  # Each data set has risk aversions of its own.
        points = np.unique(np.quantile(points, np.linspace(0, 1, 2000), method="nearest"))
    curve = "quantile" if curve == "growth" else curve
    table = sdx.estimate(sdx.Sample(values, ranked_by=ranks), points, curve=curve, order=order)
    return np.interp(grid, points, table["estimate"])


def _with_totals(samples: Any, curve: str) -> Any:
    """Whether each data set has the positive means that a share of the total needs."""
    has = [sample.values.mean(axis=-1) > 1e-9 for sample in samples]
    return np.all(has, axis=0) | (curve not in ("lorenz", "concentration"))


def _rows(sample: sdx.Sample, kept: Any) -> sdx.Sample:
    return (
        sample if kept.all() else sdx.Sample(sample.values[kept], ranked_by=sample.ranked_by[kept])
    )


def band_misses(
    x: Any, y: Any, rng: Any, names: Any, curve: str, order: int = 1, **more: Any
) -> Any:
    """0 where the band misses the truth, so that a miss counts as a rejection."""
    options, kept = _options(names, curve), _with_totals((x, y), curve)
    band = sdx.difference_band(
        _rows(x, kept), _rows(y, kept), order=order, rng=rng, **options, **more
    )
    truth, slack = 0.0, 0.0
    if len(set(names)) > 1:
        first, second = (_truth(name, band.grid, options["curve"], order) for name in names)
        truth = first / second - 1 if curve == "growth" else first - second
        slack = 1e-9 * np.abs(truth)
    holds = np.ones(len(kept))
    holds[kept] = ((band.lower <= truth + slack) & (truth - slack <= band.upper)).all(axis=-1)
    return holds


def silent_misses(x: Any, y: Any, rng: Any, **options: Any) -> Any:
    """`band_misses`, but 1 where a warning tells of the debts."""

    def alone(first: Any, second: Any, rng: int) -> float:
        batches = (sdx.Sample(sample.values[None]) for sample in (first, second))
        return float(band_misses(*batches, rng, **options)[0])

    return unless_warned(x, y, rng=rng, run=alone, of="largest debt")


def rejects(x: Any, y: Any, rng: Any, names: Any, curve: str, **more: Any) -> Any:
    kept, options = _with_totals((x, y), curve), _options(names, curve)
    pvalues = np.ones(len(kept))
    pvalues[kept] = sdx.dominance_test(
        _rows(x, kept), _rows(y, kept), rng=rng, **options, **more
    ).pvalue
    return pvalues


def _is_refused(cell: dict[str, Any]) -> bool:
    """Relative risk aversion needs positive values, and growth a range of positive quantiles."""
    has_zeros = any("wealth" in name or "zeros" in name for name in cell["names"])
    is_small = min(cell["n"]) < 100
    return has_zeros and (cell["curve"] == "relative" or (cell["curve"] == "growth" and is_small))


_CURVES = {
    "poverty gap": {"curve": "fgt", "order": 2},
    "quantile": {"curve": "quantile"},
    "shortfall": {"curve": "quantile", "order": 2},
    "growth": {"curve": "growth"},
    "Lorenz": {"curve": "lorenz"},
    "generalised": {"curve": "generalized_lorenz"},
    "TIP": {"curve": "TIP"},
    "concentration": {"curve": "concentration"},
    "relative": {"curve": "relative"},
    "absolute": {"curve": "absolute"},
    "own utility": {"curve": "power"},
}
_ONE_POPULATION = ("incomes", "wealth", "70% zeros", "ratings")
_WEALTH = "married and single wealth"
_PAIRS = {name: (name, name) for name in _ONE_POPULATION} | {
    _WEALTH: ("married wealth", "single wealth"),
}
_DESIGNS = {label: drawn_from(*names) for label, names in _PAIRS.items()} | {"survey": clustered}
_POPULATIONS = {label: {"design": label, "names": names} for label, names in _PAIRS.items()}
_SURVEY = {"survey, 30 + 30 clusters": {"design": "survey", "names": (), "n": (300, 300)}}
_SIZES = sizes((30, 300), (300, 30), (200, 200))
_TWO_SIZES = sizes((30, 300), (200, 200))

bands = Section(
    "Bands of other curves",
    "How often the 95% band of `difference_band` misses the true difference somewhere in its "
    "default range, with 99 resamples. Incomes are those of Ilocos and wealth is that of the "
    "401(k) households, each as a population. The survey has clusters of 10 and lognormal weights. "
    "Relative and absolute are certainty equivalents. Missing cells are refused, for values of 0 "
    "or less. A band has two sides, so within one population 300 + 30 is the same as 30 + 300.",
    _DESIGNS,
    rows=crossed({name: _POPULATIONS[name] for name in _ONE_POPULATION}, _TWO_SIZES) | _SURVEY,
    columns=_CURVES,
    shared={"test": band_misses, "n_resamples": 99, "skip": _is_refused},
)

unseen_debts = Section(
    "Bands where debts go unseen",
    "As bands-of-other-curves, for two populations of which one has a few huge debts that most "
    "samples miss. No range keeps a sum of the lowest values clear of those, so the poverty gap "
    "and TIP warn of them. The silent columns count the misses without that warning.",
    _DESIGNS,
    rows=crossed({_WEALTH: _POPULATIONS[_WEALTH]}, _TWO_SIZES),
    columns={"quantile": _CURVES["quantile"]}
    | {k: _CURVES[k] for k in ("shortfall", "absolute", "poverty gap", "TIP")}
    | {f"{k}, silent": _CURVES[k] | {"test": silent_misses} for k in ("poverty gap", "TIP")},
    shared={"test": band_misses, "n_resamples": 99},
    replications=1000,
)

tests = Section(
    "Tests of other curves",
    "How often `dominance_test` rejects between samples of one population, with 99 resamples: by "
    "default, and by the adaptive test, on which the verdict rests.",
    _DESIGNS,
    rows=crossed({"incomes": _POPULATIONS["incomes"]}, _SIZES)
    | crossed({"ratings": _POPULATIONS["ratings"]}, sizes((200, 200))),
    columns={k: _CURVES[k] for k in ("quantile", "shortfall", "Lorenz", "TIP", "relative")},
    parts=varying("method", "lfc", "adaptive"),
    shared={"test": rejects, "n_resamples": 99},
    replications=1000,
)

series = Section(
    "Other curves of series",
    "How often the 95% band misses, for two AR(1) series of 500 with the coefficient 0.5, and 99 "
    "resamples. Quantiles take the stationary bootstrap, and the others block permutation.",
    {"AR(1), 0.5": designs.ar1(0.5)},
    columns={
        "quantile": {"curve": "quantile", "resampler": "stationary"},
        "shortfall": _CURVES["shortfall"],
        "absolute": {"curve": sdx.CertaintyEquivalent("absolute")},
    },
    shared={"test": sdx.difference_band, "resampler": "block_permutation", "n": 500}
    | {"n_resamples": 99},
    replications=1000,
)


def second_order_bound_misses(x: Any, y: Any, rng: Any, **options: Any) -> Any:
    """0 where the bound is below the true ratio of N(0.5, 4) against N(0, 1)."""
    t = np.linspace(-20, 20, 400_001)
    gap = norm.cdf(t, 0.5, 2) - norm.cdf(t)
    truth = gap[(gap > 0) & (gap.cumsum() > 0)].sum() / np.abs(gap).sum()
    return (sdx.almost_dominance(x, y, order=2, rng=rng, **options).area_upper >= truth) * 1.0


almost = Section(
    "Almost dominance at second order",
    "How often the 95% upper bound lies below the true ratio, with 99 resamples.",
    {"N(0.5, 4) against N(0, 1)": independent(normal(0.5, 2), normal())},
    columns=sizes((200, 200)),
    shared={"test": second_order_bound_misses, "n_resamples": 99},
    replications=1000,
)

SECTIONS = [bands, unseen_debts, tests, series, almost]
