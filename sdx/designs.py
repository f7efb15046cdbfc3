"""Ready-made designs for `sdx.simulate`. Each gives (x, y) for H0: x dominates y."""

from sdx.study.designs import (
    ar1,
    barrett_donald,
    correlated_pairs,
    garch,
    incomes,
    location_shift,
    partial_contact,
    scale_shift,
    ties,
)
from sdx.study.pilot import from_data

__all__ = [
    "ar1",
    "barrett_donald",
    "correlated_pairs",
    "from_data",
    "garch",
    "incomes",
    "location_shift",
    "partial_contact",
    "scale_shift",
    "ties",
]
