"""Ordered categoricals, which are tested as the codes 0, 1, 2, ... of their own order."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

Categories = tuple[str, ...]
# The last category of histograms that count the values above their last edge.
OPEN_BUCKET = "+Inf"


def read_ordered(value: Any) -> tuple[Any, Categories] | None:
    """Return the codes (NaN if missing) and labels of a pandas ordered categorical.

    Return None for anything else, and for categories that are rising numbers.
    """
    if getattr(getattr(value, "dtype", None), "ordered", None) is not True:
        return None
    labels = value.dtype.categories.tolist()
    if all(isinstance(label, numbers.Real) for label in labels) and labels == sorted(labels):
        return None
    codes = np.asarray(getattr(value, "cat", value).codes)
    return np.where(codes < 0, np.nan, codes), tuple(map(str, labels))


def common_categories(by_sample: dict[str, Categories | None]) -> Categories | None:
    """Return the samples' common categories, of which a sample may lack some; None for numbers."""
    longest = max(by_sample, key=lambda name: len(by_sample[name] or ()))
    whole = by_sample[longest]
    for name, present in by_sample.items() if whole else ():
        if present is None or list(present) != [label for label in whole or () if label in present]:
            found = "is not one" if present is None else f"has {_ordering(present)}"
            raise ValueError(
                f"Sample {longest!r} is an ordered categorical with {_ordering(whole or ())}, and "
                f"{name!r} {found}. Give both the same categories in the same order."
            )
    return whole


def recoded(codes: Any, present: Categories, whole: Categories) -> Any:
    """Turn codes of the categories `present` into codes of `whole`, keeping NaN."""
    places = np.array([*map(whole.index, present), np.nan])
    return places[np.where(np.isnan(codes), -1, codes).astype(int)]


def code_of(label: Any, categories: Categories, argument: str) -> float:
    """Return the code of the category `label`, which was given as `argument`."""
    if str(label) not in categories:
        raise ValueError(
            f"{argument} must name categories of the samples ({_ordering(categories)}); "
            f"got {label!r}."
        )
    return float(categories.index(str(label)))


def refuse_distances(categories: Categories | None, what: str) -> None:
    """Raise if the samples are categories, since `what` needs distances between outcomes."""
    if categories and categories[-1] == OPEN_BUCKET:
        raise ValueError(
            f"A histogram has values in its open last bucket, and {what} needs to know how large "
            "they are. Test at order 1, or give that bucket a finite edge."
        )
    if categories:
        raise ValueError(
            f"The samples are ordered categories ({_ordering(categories)}), and {what} needs "
            "distances between outcomes. Test at order 1, or give each category a score first."
        )


def _ordering(labels: Sequence[str]) -> str:
    return " < ".join(labels if len(labels) < 8 else [*labels[:3], "...", *labels[-3:]])
