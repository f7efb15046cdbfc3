"""The adaptive test: its power, its ranges, and the data that it refuses."""

from __future__ import annotations

from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.stats import norm

import sdx
from benchmarks.error_rates import laws
from benchmarks.error_rates.goldman_kaplan import goldman_kaplan
from benchmarks.error_rates.laws import changed, independent, lognormal, normal, uniform
from benchmarks.error_rates.section import FALSE, Section, orders, sizes, varying
from benchmarks.error_rates.two_samples import CASES
from sdx import designs
from sdx.methods import t_ratios


def lowered(share: float) -> Any:
    """N(0, 1) with that lowest share moved down by 2, against N(0, 1)."""
    cut = norm.ppf(share)
    return independent(changed(normal(), lambda z: z - 2 * (z < cut)), normal())


def wider(random: Any, shape: Any) -> Any:
    return designs.scale_shift(1 + 4 / shape[1] ** 0.5)(random, shape)


def without_gain(x: Any, y: Any, rng: Any, **options: Any) -> Any:
    def none(backend: Any, first: Any, second: Any) -> Any:
        return np.ones_like(first.estimate)

    with patch.object(t_ratios, "_tail_gain", none):
        return sdx.dominance_test(x, y, method="adaptive", rng=rng, **options)


_ALTERNATIVES = [
    ("lower tail", 200, 1),
    ("case 2", 50, 1),
    ("case 3", 50, 1),
    ("case 5", 300, 1),
    ("wider", 300, 1),
    ("shifted", 300, 1),
    ("case 2", 50, 2),
    ("wider", 50, 2),
    ("case 4", 300, 2),
    ("case 5", 300, 2),
]
power = Section(
    "Power of the adaptive test",
    "Against N(0, 1), the lower tail is N(0, 1) with its lowest 5% moved down by 2, wider has the "
    "standard deviation 1 + 4/√n, and shifted is lower by 2.8/√n. No gain is the adaptive test "
    "without its tail gain. Goldman and Kaplan's test is for order 1.",
    CASES
    | {
        "equal": designs.location_shift(0),
        "lower tail": lowered(0.05),
        "wider": wider,
        "shifted": designs.location_shift(2.8 / 300**0.5),
    },
    rows={
        f"{FALSE * (design != 'equal')}{design}, n = {n}, order {order}": (
            {"design": design, "n": n, "order": order}
        )
        for design, n, order in [*_ALTERNATIVES, ("equal", 200, 1)]
    },
    columns={"adaptive": {"method": "adaptive", "rival": ("no gain", 3)}}
    | varying("method", "lfc", "selective", "ndm")
    | {
        "Goldman-Kaplan": {"test": goldman_kaplan, "skip": lambda row: row["order"] > 1},
        "no gain": {"test": without_gain, "skip": lambda row: row["order"] > 1},
    },
)


def strays(x: Any, y: Any, rng: Any, holds: tuple[float, float], **options: Any) -> Any:
    """0 where a range reaches into the outcomes at which H0 `holds`, so that it counts."""
    found = sdx.dominance_test(x, y, method="adaptive", rng=rng, **options).ranges
    return np.array(
        [float(not any(high > holds[0] and low < holds[1] for low, high in own)) for own in found]
    )


_ABOVE = changed(uniform, lambda u: u + 2 * np.maximum(u - 0.7, 0))
ranges = Section(
    "Ranges",
    "H0 is false on a part of the outcomes. How often do the adaptive test's `.ranges` reach into "
    "the rest? The changes are to x, except that y is the one stretched.",
    {
        "lowest 5% moved down": lowered(0.05),
        "lowest 30% moved down": lowered(0.3),
        "twice as spread": designs.scale_shift(2),
        "stretched": independent(uniform, _ABOVE),
    },
    rows={
        "normal, lowest 5% moved down by 2": {
            "design": "lowest 5% moved down",
            "holds": (norm.ppf(0.05), np.inf),
        },
        "normal, lowest 30% moved down by 2": {
            "design": "lowest 30% moved down",
            "holds": (norm.ppf(0.3), np.inf),
        },
        "normal, twice as spread": {"design": "twice as spread", "holds": (0, np.inf)},
        "uniform, top 30% stretched": {"design": "stretched", "holds": (-np.inf, 0.7)},
        "uniform, top 30% stretched, order 2": {
            "design": "stretched",
            "holds": (-np.inf, 0.7),
            "order": 2,
        },
    },
    columns=sizes((30, 300), (300, 30), (200, 200)),
    shared={"test": strays},
)

_CLUSTERS = [(10, 10), (10, 60), (30, 30), (60, 60)]
_SURVEYS = {f"{a} + {b} clusters": (a, b) for a, b in _CLUSTERS}
other_designs = Section(
    "The adaptive test on other designs",
    "The samples are LN(0, 1), in the clusters of the section surveys or as the errors of a linear "
    "model. The adaptive test permutes the clusters, and takes residuals on guarded bootstrap "
    "draws. 99 resamples and 50 grid points.",
    {label: laws.survey(counts, sd=1) for label, counts in _SURVEYS.items()}
    | {"residuals": laws.regression("linear", lognormal(), lognormal())},
    rows={label: {"n": (10 * a, 10 * b)} for label, (a, b) in _SURVEYS.items()}
    | {
        f"residuals, {label}": row | {"design": "residuals"}
        for label, row in sizes((30, 30), (30, 300), (300, 300)).items()
    },
    columns=varying("method", "adaptive", "selective"),
    parts=orders(1, 2),
    shared={"grid": 50, "n_resamples": 99},
)

SECTIONS = [power, ranges, other_designs]
