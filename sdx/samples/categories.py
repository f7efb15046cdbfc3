"""Ordered categoricals, which are tested as the codes 0, 1, 2, ... of their own order."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

Categories = tuple[str, ...]


def read_ordered(value: Any) -> tuple[Any, Categories] | None:
    """The codes and labels of a pandas ordered categorical, unless it is plain rising numbers."""
    if getattr(getattr(value, "dtype", None), "ordered", None) is not True:
        return None
    labels = value.dtype.categories.tolist()
    if all(isinstance(label, numbers.Real) for label in labels) and labels == sorted(labels):
        return None
    codes = np.asarray(getattr(value, "cat", value).codes)
    return np.where(codes < 0, np.nan, codes), tuple(map(str, labels))


def common_scale(scales: dict[str, Categories | None]) -> Categories | None:
    """The samples' one list of categories. A sample may lack some, as after a filter."""
    longest = max(scales, key=lambda name: len(scales[name] or ()))
    whole = scales[longest]
    for name, own in scales.items() if whole else ():
        if own is None or list(own) != [label for label in whole or () if label in own]:
            found = "is not one" if own is None else f"has {_chain(own)}"
            raise ValueError(
                f"Sample {longest!r} is an ordered categorical with {_chain(whole or ())}, and "
                f"{name!r} {found}. Give both the same categories in the same order."
            )
    return whole


def recoded(codes: Any, own: Categories, whole: Categories) -> Any:
    places = np.array([*map(whole.index, own), np.nan])
    return places[np.where(np.isnan(codes), -1, codes).astype(int)]


def code_of(label: Any, categories: Categories, argument: str) -> float:
    if str(label) not in categories:
        raise ValueError(
            f"{argument} must name categories of the samples ({_chain(categories)}); got {label!r}."
        )
    return float(categories.index(str(label)))


def refuse_distances(categories: Categories | None, what: str) -> None:
    if categories:
        raise ValueError(
            f"The samples are ordered categories ({_chain(categories)}), and {what} needs "
            "distances between outcomes. Test at order 1, or give each category a score first."
        )


def _chain(labels: Sequence[str]) -> str:
    return " < ".join(labels if len(labels) < 8 else [*labels[:3], "...", *labels[-3:]])
