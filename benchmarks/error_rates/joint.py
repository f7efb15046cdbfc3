"""Samples that share their draws: groups of one survey, and treatment groups."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import hadamard

import sdx
from benchmarks.error_rates.section import FALSE, Section, orders

_CLUSTERS, _ROWS = 60, 20
_CLUSTER = np.repeat(np.arange(_CLUSTERS), _ROWS)


def _two_domains(share: float, shift: float = 0.0) -> Any:
    """One column of the whole survey, and whether each row is in the first group."""
    first = np.random.default_rng(0).uniform(size=_CLUSTER.size) < share

    def design(random: Any, shape: tuple[int, int]) -> Any:
        effects = random.normal((shape[0], _CLUSTERS))[:, _CLUSTER]
        logs = 0.3**0.5 * effects + 0.7**0.5 * random.normal(shape) + shift * ~first
        return np.exp(0.6 * logs), np.broadcast_to(1.0 * first, shape)

    return design


def _on_domains(values: Any, first: Any, rng: Any, design: str, **options: Any) -> Any:
    weights = np.random.default_rng(1).lognormal(0, 0.5, _CLUSTER.size)
    frame = pd.DataFrame({"y": 0.0, "first": first[0], "w": weights, "psu": _CLUSTER})
    columns: dict[str, Any] = {"clusters": "psu", "strata": "stratum"}
    if design == "replicates":
        signs = hadamard(32)[:, 1 + _CLUSTER // 2] * np.where(_CLUSTER % 2, 1, -1)
        frame = frame.join(pd.DataFrame(((1 + signs) * weights).T).add_prefix("brr"))
        columns = {"replicate_weights": "brr*"}
    found = sdx.groups(frame.assign(stratum=_CLUSTER // 2), "y", "first", weights="w", **columns)
    x, y = (replace(found[key], values=values[:, found[key].values.index]) for key in (1, 0))
    if design == "apart":
        x, y = (
            sdx.Sample(own.values, own.weights, own.clusters, own.strata, single_cluster="centred")
            for own in (x, y)
        )
    return sdx.dominance_test(x, y, rng=rng, **options)


def _by(design: str) -> dict[str, Any]:
    return {"test": partial(_on_domains, design=design)}


domains = Section(
    "Groups of one survey",
    "30 strata of 2 clusters of 20 lognormal values, an intra-cluster correlation of 0.3, "
    "lognormal weights and 100 grid points. Both groups occur throughout. As two surveys is what "
    "separate `Sample`s give.",
    {
        "equal halves": _two_domains(0.5),
        "equal, x a quarter of the rows": _two_domains(0.25),
        f"{FALSE}y higher by 0.15 sd": _two_domains(0.5, 0.15),
    },
    columns={
        "`groups`": _by("clusters"),
        "selective": _by("clusters") | {"method": "selective"},
        "adaptive": _by("clusters") | {"method": "adaptive"},
        "32 balanced replicates": _by("replicates"),
        "as two surveys": _by("apart"),
    },
    parts=orders(1, 2),
    shared={"n": _CLUSTER.size, "grid": 100},
)


def _programme(complies: bool, skewed: bool, effect: float = 0.0) -> Any:
    """The outcome, the treatment, the offer and two covariates."""

    def design(random: Any, shape: tuple[int, int]) -> Any:
        age, kind, coin = (
            2 * random.uniform(shape) - 1,
            random.uniform(shape),
            random.uniform(shape),
        )
        urban = 1.0 * (random.uniform(shape) < 0.4)
        if complies:
            offer = took = coin < 1 / (1 + np.exp(0.7 - 1.2 * age - 0.6 * urban))
            outcome = 0.8 * age + 0.4 * urban
        else:
            offer = coin < 0.5
            took, outcome = (kind < 0.15) | (offer & (kind < 0.75)), 1 - 2 * kind
        outcome = outcome + random.normal(shape) + effect * took
        return np.exp(0.6 * outcome) if skewed else outcome, 1.0 * took, 1.0 * offer, age, urban

    return design


def _on_programme(*columns: Any, rng: Any, how: str, test: Any = None, **options: Any) -> Any:
    """H0: the untreated dominate the treated."""
    pvalues, seeds = [], np.random.default_rng(rng)
    for y, took, offer, *covariates in zip(*columns, strict=True):
        if how == "naive":
            treated, control = y[took == 1], y[took == 0]
        elif np.array_equal(took, offer):
            matrix = np.column_stack(covariates)
            treated, control = sdx.treatment_groups(y, took, covariates=matrix, target=how)
        else:
            treated, control = sdx.treatment_groups(y, took, instrument=offer)
        seed = int(seeds.integers(2**32))
        pvalues.append((test or sdx.dominance_test)(control, treated, rng=seed, **options).pvalue)
    return np.array(pvalues)


def _as(how: str, test: Any = None, **settings: Any) -> dict[str, Any]:
    return {"test": partial(_on_programme, how=how, test=test)} | settings


_UNGUARDED = {"resampler": "multiplier"}
treatments = Section(
    "Treatment groups",
    "n = 1,000, 99 resamples and 50 grid points; H0 is that the untreated dominate. Under "
    "confounding, two covariates raise both the outcome and the chance of treatment. Under non-"
    "compliance, an offer at random moves 60% of rows, and those who are always treated do better"
    " anyway. The published methods and the effect on the treated take `resampler='multiplier'`, "
    "which has no guard and so rejects no less than the default.",
    {
        "confounded": _programme(True, False),
        "confounded, skewed": _programme(True, True),
        "non-compliance": _programme(False, False),
        "non-compliance, skewed": _programme(False, True),
        f"{FALSE}confounded, effect 0.2": _programme(True, False, 0.2),
    },
    columns={
        "default": _as("all"),
        "adaptive": _as("all", method="adaptive"),
        **{m: _as("all", method=m, **_UNGUARDED) for m in ("lfc", "selective", "contact", "ndm")},
        "on the treated": _as(
            "treated", skip=lambda cell: "confounded" not in cell["design"], **_UNGUARDED
        ),
        "band": _as("all", sdx.difference_band),
        "raw groups": _as("naive"),
    },
    parts=orders(1, 2),
    shared={"n": 1000, "grid": 50, "n_resamples": 99, "at_most": 7},
)

SECTIONS = [domains, treatments]
