"""Two independent samples: where the p-value holds, and where it doesn't."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.stats import norm

import sdx
from benchmarks.error_rates import laws
from benchmarks.error_rates.laws import changed, equal, independent, lognormal, normal, uniform
from benchmarks.error_rates.section import FALSE, Section, crossed, orders, sizes, varying
from sdx import designs

EQUAL = {
    "normal": equal(normal()),
    "LN(0, 1)": equal(lognormal()),
    "-LN(0, 1)": equal(lognormal(sign=-1)),
    "Pareto": equal(changed(uniform, lambda u: u ** (-1 / 2.5))),
    "70% zeros": equal(laws.mostly_zero),
    "rare 0/1": equal(changed(uniform, lambda u: 1.0 * (u < 0.05))),
    "ratings": designs.ties(),
    "weighted": equal(laws.weighted),
    "Ilocos": equal(laws.ilocos),
}
METHODS = varying("method", "lfc", "selective", "adaptive")
_QUANTILES = np.exp(norm.ppf(np.linspace(0.001, 0.999, 49)))

equal_distributions = Section(
    "Equal distributions",
    "Permutation, which is the default at these sizes, with 99 resamples; 39 at the largest sizes. "
    "Pareto has the index 2.5, the zeros are mixed with LN(0, 1), and 5% of the 0/1 values are 1. "
    "Ratings have five points. Weighted is LN(0, 1) with LN(0, 0.5) weights, on a grid of 49 "
    "quantiles. Ilocos draws from the incomes of 632 Philippine households.",
    EQUAL,
    rows=crossed(
        varying("design", *EQUAL) | {"weighted": {"design": "weighted", "grid": _QUANTILES}},
        orders(1, 2, 3),
    ),
    columns=sizes((10, 10), (30, 300), (300, 30), (100, 1000))
    | {"1,000 + 10,000": {"n": (1000, 10_000), "n_resamples": 39}},
    parts=METHODS,
    shared={"n_resamples": 99, "resampler": "permutation"},
)

_TOUCHING = {
    "equal up to the 70% quantile": designs.partial_contact(),
    "equal from the 30% quantile": independent(
        uniform, changed(uniform, lambda u: u - 2 * np.maximum(0.3 - u, 0))
    ),
}
_SAFER = "N(0, 1) against N(0, 9)"
touching_curves = Section(
    "Curves that touch",
    "H0 just holds. In two designs both samples are uniform, but one is stretched threefold "
    "beyond that quantile. The normals have equal means.",
    _TOUCHING | {_SAFER: designs.scale_shift(1 / 3)},
    rows=crossed(varying("design", *_TOUCHING), orders(1, 2))
    | {f"{_SAFER}, order 2": {"design": _SAFER, "order": 2, "at_most": 7.5}},
    columns=sizes((10, 10), (30, 300), (300, 30), (100, 100)),
    parts=METHODS,
)


def _case(design: str, n: tuple[int, int], order: int) -> dict[str, Any]:
    return crossed({design: {"design": design, "order": order}}, crossed(sizes(n), orders(order)))


_LOSSES, _WEIGHTS = "losses with equal means", "unlike weights"
unsolved = Section(
    "Where no resampler holds",
    "Permutation is exact only if the rows of both samples have one law. The losses are "
    "-LN(-0.125, 0.5) against -LN(-0.5, 1). With unlike weights both samples stand for LN(0, 1), "
    "but only the larger oversamples the rich. Order 2.",
    {
        _LOSSES: independent(lognormal(-0.125, 0.5, -1), lognormal(-0.5, 1, -1)),
        _WEIGHTS: independent(laws.weighted, laws.rich_oversampled),
    },
    rows=crossed(
        varying("design", _LOSSES), sizes((10, 10), (30, 30), (60, 60), (300, 30), (1000, 100))
    )
    | crossed(varying("design", _WEIGHTS), sizes((30, 300), (100, 1000))),
    columns=varying("resampler", "permutation", "bootstrap") | varying("method", "adaptive"),
    shared={"order": 2},
)

risky_options = Section(
    "Options that warn",
    "Equal distributions. The bootstrap and the contact set fail on a small skewed sample beside a "
    "large one, and the contact set on any small sample. The split deals out the 632 Ilocos "
    "incomes at random.",
    EQUAL | {"Ilocos split": laws.ilocos_split},
    rows=_case("normal", (10, 10), 1)
    | _case("normal", (10, 10), 2)
    | _case("LN(0, 1)", (10, 10), 2)
    | _case("LN(0, 1)", (30, 300), 2)
    | _case("LN(0, 1)", (100, 1000), 2)
    | _case("-LN(0, 1)", (300, 30), 3)
    | _case("70% zeros", (30, 300), 2)
    | _case("rare 0/1", (30, 300), 1)
    | _case("weighted", (30, 300), 2)
    | _case("Ilocos split", (65, 567), 2),
    columns={"default": {}}
    | varying("resampler", "bootstrap")
    | varying("method", "contact", label="{} set"),
)


def _shifted(n: tuple[int, int]) -> Any:
    return designs.location_shift(2 * (1 / n[0] + 1 / n[1]) ** 0.5)


_SHIFTED = sizes((10, 10), (30, 30), (30, 300), (300, 30), (100, 1000))
cost_of_permuting = Section(
    "Power of permutation",
    "Normal samples, with y higher by two standard errors.",
    {FALSE + label: _shifted(row["n"]) for label, row in _SHIFTED.items()},
    rows={FALSE + label: row for label, row in _SHIFTED.items()},
    columns={
        "permutation": {"resampler": "permutation", "rival": ("bootstrap", 5)},
        "bootstrap": {"resampler": "bootstrap"},
        "adaptive": {"method": "adaptive"},
    },
    parts=orders(1, 2),
)

CASES = {f"case {case}": designs.barrett_donald(case) for case in range(1, 6)}
_PUBLISHED = CASES | {
    "partial contact": designs.partial_contact(),
    "partial contact, y higher": designs.partial_contact(shift=0.05),
    "ties": designs.ties(),
    "dollar incomes": designs.incomes(),
}
_TRUE_FROM = {"case 1": 1, "case 3": 2, "partial contact": 1, "ties": 1, "dollar incomes": 1}


def closed_form(x: Any, y: Any, **_: Any) -> Any:
    return np.exp(-2 * sdx.dominance_statistic(x, y, grid="exact") ** 2)


published_methods = Section(
    "The published methods",
    "Cases 1 to 5 are Barrett and Donald's; all designs are in `sdx.designs`. The sizes are "
    "equal, so the default resampler is the bootstrap.",
    _PUBLISHED,
    rows={
        FALSE * (row["order"] < _TRUE_FROM.get(row["design"], np.inf)) + label: row
        for label, row in crossed(varying("design", *_PUBLISHED), orders(1, 2, 3)).items()
    },
    columns=varying("method", "lfc", "contact", "selective", "ndm"),
    parts=varying("n", 50, 500, label="n = {}"),
    replications=5000,
    seed=2003,
)

asymptotic = Section(
    "The closed form",
    "At order 1, p = exp(-2T²) is the asymptotic p-value of the exact supremum. The data are "
    "those of the-published-methods.",
    CASES,
    rows={"case 1": {}} | {FALSE + case: {"design": case} for case in list(CASES)[1:]},
    columns=varying("n", 50, 500, label="n = {}"),
    shared={"test": closed_form},
    replications=5000,
    seed=2003,
)

SECTIONS = [
    equal_distributions,
    touching_curves,
    unsolved,
    risky_options,
    cost_of_permuting,
    published_methods,
    asymptotic,
]
