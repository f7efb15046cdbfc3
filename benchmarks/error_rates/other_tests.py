"""The tests beyond `dominance_test`."""

from __future__ import annotations

from typing import Any

import numpy as np

import sdx
from benchmarks.error_rates.laws import changed, independent, lognormal, normal
from benchmarks.error_rates.section import FALSE, Section, orders, sizes, varying
from sdx import designs


def any_true_null(samples: Any, rng: int, order: int, far: bool = False, **options: Any) -> Any:
    """The least adjusted p-value of a true H0. If `far`, nothing dominates the last sample."""
    true = ~np.eye(len(samples), dtype=bool)
    true[:, -1] &= not far
    draws = np.random.default_rng(rng)
    results = (
        sdx.compare(list(one), orders=order, rng=draws, **options)
        for one in zip(*samples, strict=True)
    )
    return np.array([result.adjusted_pvalue[0][true].min() for result in results])


_SKEWED, _FAR = lognormal(), changed(lognormal(), lambda values: 20 + 5 * values)
ranking = Section(
    "Several samples",
    "How often `compare` rejects any true dominance among LN(0, 1) samples, with 99 resamples. The "
    "far sample is 20 + 5 LN(0, 1).",
    {
        "three": independent(*[_SKEWED] * 3),
        "four": independent(*[_SKEWED] * 4),
        "two and one far": independent(_SKEWED, _SKEWED, _FAR),
    },
    rows={
        label: row | {"design": design}
        for design, n in [("three", (30, 60, 300)), ("four", (15,) * 4)]
        for label, row in sizes(n).items()
    }
    | {"30 + 300, and 60 far": {"design": "two and one far", "n": (30, 300, 60), "far": True}},
    columns=orders(1, 2, 3) | {"adaptive, order 2": {"method": "adaptive", "order": 2}},
    shared={"test": any_true_null, "n_resamples": 99},
)

_NO_PAIR_DOMINATES = f"{FALSE}N(0, 1), N(0.5, 2.25), N(1, 4)"
_PROSPECTS = {
    "three N(0, 1)": independent(normal(), normal(), normal()),
    "two N(0, 1) and N(0, 9)": independent(normal(), normal(), normal(sd=3)),
    "U(0, 1), and stretched threefold above 0.7": designs.partial_contact(),
    _NO_PAIR_DOMINATES: independent(normal(), normal(0.5, 1.5), normal(1, 2)),
}
maximality = Section(
    "Maximality",
    "`maximality_test`, whose H0 is that some sample dominates another, with n = 500. The false "
    "row is Lee and Whang's three prospects, with n = 1,000.",
    _PROSPECTS,
    rows={label: {"n": 1000 if label == _NO_PAIR_DOMINATES else 500} for label in _PROSPECTS},
    columns={
        "default": {},
        "adaptive": {"method": "adaptive", "at_least": 40},
        "subsampling": {"resampler": "subsampling", "grid": 100},
    },
    shared={"test": sdx.maximality_test},
)

nondominance = Section(
    "Non-dominance",
    "`nondominance_test`, whose H0 is that x does not dominate y, with n = 500 and 999 resamples. "
    "CDFs that touch make H0 true at order 1 only.",
    {
        "equal normals": designs.location_shift(0),
        "CDFs touch at the median": independent(
            changed(normal(), lambda z: z + 0.6 * np.abs(z)), normal()
        ),
        f"{FALSE}x higher by 0.5 sd": designs.location_shift(-0.5),
    },
    columns={
        "order 1": {"order": 1},
        "order 2": {"order": 2, "skip": lambda row: "touch" in row["design"]},
    },
    shared={"test": sdx.nondominance_test, "n": 500, "n_resamples": 999},
)

lorenz = Section(
    "Lorenz curves",
    "`lorenz_test` on lognormal samples with the log-sds shown, and n = 300. In the false row x "
    "has the higher mean, so its generalised curve is lower only for the poor, and only slightly.",
    {
        f"{FALSE * (a > b)}{a} and {b}": independent(lognormal(sd=a), lognormal(sd=b))
        for a, b in [(0.6, 0.6), (1, 1), (0.75, 0.6)]
    },
    columns={"ordinary": {}, "generalised": {"generalized": True}},
    parts=varying("statistic", "ks", "l1"),
    shared={"test": sdx.lorenz_test, "n": 300},
)

bands = Section(
    "Bands",
    "How often the 95% band of `difference_band` misses the true difference somewhere, with "
    "n = 200 and 999 resamples.",
    {"equal normals": designs.location_shift(0), "equal dollar incomes": designs.incomes()},
    columns=orders(1, 2),
    shared={"test": sdx.difference_band, "n": 200, "n_resamples": 999},
)


def bound_misses(x: Any, y: Any, rng: Any, ratio: str, **options: Any) -> Any:
    """0 where the bound is below the truth, so that a miss counts as a rejection."""
    result = sdx.almost_dominance(x, y, rng=rng, **options)
    # The quantile functions of N(0.5, 4) and N(0, 1) differ by 0.5 + z at the level of z.
    z = np.linspace(-9, 9, 200_001)
    mass = np.exp(-z * z / 2) * np.abs(0.5 + z) ** (1 if ratio == "area" else 2)
    truth = mass[z < -0.5].sum() / mass.sum()
    return (getattr(result, f"{ratio}_upper") >= truth).astype(float)


almost = Section(
    "Almost dominance",
    "How often the 95% upper bounds of `almost_dominance` lie below the true ratios, with n = 300.",
    {"N(0.5, 4) against N(0, 1)": independent(normal(0.5, 2), normal())},
    columns=varying("ratio", "area", "quantile", label="{} ratio"),
    shared={"test": bound_misses, "n": 300},
)

SECTIONS = [ranking, maximality, nondominance, lorenz, bands, almost]
