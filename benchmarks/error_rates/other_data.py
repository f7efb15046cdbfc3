"""Series, surveys and residuals."""

from __future__ import annotations

from functools import partial
from typing import Any

import sdx
from benchmarks.error_rates import laws
from benchmarks.error_rates.laws import autoregressive, normal
from benchmarks.error_rates.section import FALSE, Section, orders, sizes, varying
from sdx import designs

_SERIES = {
    "GARCH": (lambda correlation: designs.garch(rho=correlation), 1000),
    "AR(1), 0.9": (partial(autoregressive, 0.9), 500),
    "AR(1), 0.5": (partial(autoregressive, 0.5), 500),
}
_PAIRINGS = {"": False, ", paired": True}
_HIGHER = f"{FALSE}AR(1), 0.5, y higher by 0.3 sd"
time_series = Section(
    "Time series",
    "Two series of one law: GARCH(1, 1) with the coefficients 0.1 and 0.88 and n = 1,000, or AR(1) "
    "with n = 500. The shocks of paired series are correlated 0.6. The adaptive test is on block "
    "permutation. 100 grid points.",
    {
        name + pairing: design(0.6 * paired)
        for name, (design, _) in _SERIES.items()
        for pairing, paired in _PAIRINGS.items()
    }
    | {_HIGHER: designs.ar1(0.5, 0.3)},
    rows={
        name + pairing: {"n": n, "paired": paired}
        for name, (_, n) in _SERIES.items()
        for pairing, paired in _PAIRINGS.items()
    }
    | {_HIGHER: {"n": 500}},
    columns={
        "block permutation": {"resampler": "block_permutation"},
        "adaptive": {"resampler": "block_permutation", "method": "adaptive"},
        "stationary": {"resampler": "stationary", "skip": lambda row: "AR(1)" in row["design"]},
    },
    parts=orders(1, 2),
    shared={"grid": 100, "at_most": 9},
)

other_resamplers = Section(
    "Other resamplers for series",
    "The unpaired AR(1) series with the coefficient 0.5, at order 1 unless stated.",
    {"equal": designs.ar1(0.5), f"{FALSE}y higher by 0.3 sd": designs.ar1(0.5, 0.3)},
    columns=varying("resampler", "bootstrap", "subsampling", "stationary", "block")
    | {f"{name}, order 2": {"resampler": name, "order": 2} for name in ("stationary", "block")},
    shared={"n": 500, "grid": 100},
    replications=4000,
)

subsampling = Section(
    "Subsampling",
    "Order 1, n = 200, 100 grid points and the default window length. The methods other than lfc "
    "centre the windows.",
    {"equal normals": designs.location_shift(0), "partial contact": designs.partial_contact()},
    columns=varying("method", "lfc", "contact", "selective", "ndm")
    | {
        f"lfc, {rule.replace('_', ' ')}": {"resampler": sdx.Subsampling(rule)}
        for rule in ("min_volatility", "mean", "median")
    },
    shared={"n": 200, "grid": 100, "resampler": "subsampling"},
)


def ignoring_clusters(x: sdx.Sample, y: sdx.Sample, rng: Any, **options: Any) -> Any:
    x, y = (sdx.Sample(sample.values, sample.weights) for sample in (x, y))
    return sdx.dominance_test(x, y, rng=rng, **options)


surveys = Section(
    "Surveys",
    "60 clusters of 10 lognormal values, an intra-cluster correlation of 0.3, lognormal weights "
    "and 100 grid points. The shift only rescales y, so the Lorenz test's H0 holds in both rows.",
    {"equal": laws.survey(), f"{FALSE}y higher by 0.4 sd": laws.survey(shift=0.4)},
    columns=varying("resampler", "bootstrap", "multiplier")
    | {f"{m}, order 2": {"method": m, "order": 2} for m in ("contact", "selective", "ndm")}
    | {"Lorenz": {"test": sdx.lorenz_test}, "clusters ignored": {"test": ignoring_clusters}},
    shared={"n": 600, "grid": 100},
)

residuals = Section(
    "Residuals",
    "Two regressors, normal errors, and slopes that differ between the samples. n = 300, 99 "
    "resamples and 100 grid points.",
    {
        label.format(model): laws.regression(model, normal(sd=sd), normal())
        for label, sd in [("{}", 1), (FALSE + "{}, x twice as spread", 2)]
        for model in ("linear", "partially_linear", "single_index")
    },
    columns=orders(1, 2),
    shared={"n": 300, "n_resamples": 99, "grid": 100},
    replications=1000,
)

skewed_residuals = Section(
    "Skewed residuals",
    "A linear model with two regressors and LN(0, 1) errors, at order 1, with 99 resamples and 50 "
    "grid points.",
    {"residuals": laws.regression("linear", laws.lognormal(), laws.lognormal())},
    rows=sizes((30, 300), (300, 30), (300, 300)),
    columns=varying("method", "lfc", "selective", "contact", "ndm", "adaptive"),
    shared={"design": "residuals", "n_resamples": 99, "grid": 50},
)

SECTIONS = [time_series, other_resamplers, subsampling, surveys, residuals, skewed_residuals]
