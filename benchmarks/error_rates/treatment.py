"""Placebo treatments among real households, assigned by a known propensity score."""

from __future__ import annotations

import warnings
from functools import cache
from typing import Any

import numpy as np

import sdx
from benchmarks.error_rates.section import Section
from benchmarks.error_rates.warned import one_by_one, warned


@cache
def _households() -> Any:
    import pandas as pd

    from tests.shared_data import data_file

    return pd.read_csv(data_file("401k.csv"))


def _curved(income: Any, age: Any) -> Any:
    """The log odds of being offered a 401(k) plan, fitted with squares."""
    return -4.654 + 0.05637 * income - 0.000286 * income**2 + 0.1256 * age - 0.001447 * age**2


def _mild(income: Any, age: Any) -> Any:
    return 0.015 * (income - 39) + 0.01 * (age - 41) - 0.45


def _strong(income: Any, age: Any) -> Any:
    return 0.04 * (income - 39) + 0.05 * (age - 41) - 0.5


def _placebo(log_odds: Any) -> Any:
    """Wealth, a treatment that does nothing, income and age."""

    def design(random: Any, shape: tuple[int, int]) -> Any:
        table = _households()
        rows = random.integers(len(table), shape)
        wealth, income, age = (table[c].to_numpy(float)[rows] for c in ("nettfa", "inc", "age"))
        treated = random.uniform(shape) < 1 / (1 + np.exp(-log_odds(income, age)))
        return wealth, treated * 1.0, income, age

    return design


def _test(
    y: Any, took: Any, *covariates: Any, switch: bool, order: int | None, **options: Any
) -> Any:
    """Without an order, only the groups are made, for their warnings."""
    flexible = options.pop("flexible", False)
    groups = sdx.treatment_groups(
        y, took, covariates=np.column_stack(covariates), flexible=flexible
    )
    if order is None:
        return 1.0
    return sdx.dominance_test(*groups[:: -1 if switch else 1], order=order, **options)


def _silent_test(*columns: Any, **options: Any) -> Any:
    """The p-value 1 at the first warning, which saves most of the tests."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", sdx.SdxWarning)
        try:
            return _test(*columns, **options)
        except sdx.SdxWarning:
            return 1.0


def _warned_of(words: str) -> dict[str, Any]:
    return {"test": warned, "of": words, "order": None}


_DESIGNS = {"curved": _curved, "straight, mild": _mild, "straight, strong": _strong}
_ROWS = {"curved": {"switch": False}, "straight, strong": {"switch": True}}
_SHARED = {"n": 2000, "n_resamples": 99, "grid": 50, "run": _test}
_PLACEBOS = {name: _placebo(log_odds) for name, log_odds in _DESIGNS.items()}

placebo_treatments = Section(
    "Placebo treatments",
    "2,000 households from `401k.csv`, their wealth, and a treatment that does nothing. Its log "
    "odds are curved in income and age, as those of a 401(k) offer are, or straight. H0 is the "
    "direction that fails most: that the treated dominate where they are curved, and else the "
    "reverse. Order 2, 99 resamples and 50 grid points.",
    _PLACEBOS,
    rows=_ROWS,
    columns={
        "rejected": {},
        "rejected without a warning": {"run": _silent_test},
        "`flexible=True`": {"flexible": True, "skip": lambda cell: cell["design"] != "curved"},
    },
    shared=_SHARED | {"test": one_by_one, "order": 2, "at_most": 7.5},
)

treatment_warnings = Section(
    "Warnings on placebo treatments",
    "The share of the data sets of placebo-treatments that get each warning.",
    _PLACEBOS,
    rows={
        "curved": {"at_most": 100},
        "straight, mild": {"at_most": 5},
        "straight, strong": {"at_most": 100},
    },
    columns={
        "the logit is too straight": _warned_of("too straight"),
        "poor overlap or strong selection": _warned_of("Pass trim"),
    },
    shared=_SHARED | {"switch": False},
)

SECTIONS = [placebo_treatments, treatment_warnings]
