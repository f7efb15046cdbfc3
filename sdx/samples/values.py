"""Reading numbers from lists, Series and arrays of any library."""

from __future__ import annotations

import numbers
import sys
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
from array_api_compat import array_namespace

from sdx.backend import Array
from sdx.backend.selector import backend_of, library_of
from sdx.samples.frames import as_familiar, is_table

_KINDS = {"c": "complex numbers", "M": "dates", "m": "durations", "S": "text", "U": "text"}


def holds(condition: Callable[[Any], Array], array: Array) -> bool | None:
    """Whether `condition(xp)` is true everywhere; None inside a JAX trace, where nobody knows."""
    if isinstance(array, (np.ndarray, np.generic)):
        return bool(np.logical_and.reduce(condition(np), None))
    backend = backend_of(array)
    with backend.activate():
        return backend.everywhere(condition(array_namespace(array)))


def read_numbers(value: Any, label: str) -> Array:
    """A device array as it is; anything else as NumPy float64, with NaN where it is missing."""
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value
    value = as_familiar(value)
    if library_of(value) not in ("numpy", None):
        if not array_namespace(value).isdtype(value.dtype, ("real floating", "integral", "bool")):
            raise TypeError(f"{label} must hold real numbers; got the type {value.dtype}.")
        return value
    if isinstance(value, np.ma.MaskedArray):
        hidden = np.ma.getmaskarray(value)
        return np.where(hidden, np.nan, read_numbers(value.filled(0), label))
    try:
        array = np.asarray(value.to_numpy() if hasattr(value, "to_numpy") else value)
    except ValueError as error:
        raise ValueError(
            f"{label} is ragged. Pass a flat sequence of numbers, or rows of equal length."
        ) from error
    if array.dtype.kind in "fiub":
        return array.astype(np.float64, copy=False)
    if array.dtype.kind == "O" and array.ndim:
        return np.array([_number(item, label) for item in array.flat]).reshape(array.shape)
    found = _KINDS.get(array.dtype.kind, f"a {type(value).__name__}")
    raise TypeError(f"{label} must be a list, Series or array of real numbers; got {found}.")


def is_missing(item: Any) -> bool:
    return item is None or item is getattr(sys.modules.get("pandas"), "NA", None) or item != item


def _number(item: Any, label: str) -> float:
    if isinstance(item, numbers.Real | Decimal | np.bool_):
        return float(item)
    if np.ndim(item) == 0 and is_missing(item):
        return np.nan
    raise TypeError(
        f"{label} must hold real numbers; got {item!r}. Convert it first, for example with "
        "pandas.to_numeric; or, for ranked labels, with pandas.Categorical(..., ordered=True)."
    )


def read_observations(value: Any, label: str) -> Array:
    """Numbers with the observations on the last axis; a lone column counts as one sample."""
    if is_table(value) and len(value.columns) != 1:
        raise TypeError(
            f"{label} is a table with {len(value.columns)} columns. Pass one of its columns."
        )
    array = read_numbers(value, label)
    if array.ndim == 0:
        raise ValueError(f"{label} is a single number. Pass a sequence of at least 2 values.")
    return array[:, 0] if array.ndim == 2 and array.shape[1] == 1 else array
