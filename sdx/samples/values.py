"""Read numbers from the lists, arrays, columns and tables of any library."""

from __future__ import annotations

import numbers
import sys
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from array_api_compat import array_namespace

from sdx._arguments import check_choice
from sdx.backend import Array
from sdx.backend.libraries import is_tensor, is_traced
from sdx.backend.selector import backend_of, library_of
from sdx.backend.tensors import read_tensor

_KINDS = {"c": "complex numbers", "M": "dates", "m": "durations", "S": "text", "U": "text"}


def holds(condition: Callable[[Any], Array], array: Array) -> bool | None:
    """Whether `condition(xp)` is true in every entry; None inside a JAX trace."""
    if isinstance(array, (np.ndarray, np.generic)):
        return bool(np.logical_and.reduce(condition(np), None))
    backend = backend_of(array)
    with backend.activate():
        return backend.everywhere(condition(array_namespace(array)))


def refuse_traced(given: Any, what: str) -> None:
    """Raise for a JAX tracer, in an argument that is read on the host."""
    if is_traced(given):
        raise TypeError(f"{what} must be known when JAX traces. Pass them as a NumPy array.")


def read_numbers(value: Any, label: str) -> Array:
    """Return a device array as it is, and anything else as NumPy float64 with NaN for missing."""
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value
    value = as_numpy_or_pandas(value)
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
    except (RuntimeError, TypeError) as error:
        if isinstance(value, list | tuple) and any(map(is_tensor, value)):
            raise TypeError(f"{label} is a list of tensors. Join them with torch.stack.") from error
        raise
    if array.dtype.kind in "fiub":
        return array.astype(np.float64, copy=False)
    if array.dtype.kind == "O" and array.ndim:
        return np.array([_number(item, label) for item in array.flat]).reshape(array.shape)
    found = _KINDS.get(array.dtype.kind, f"a {type(value).__name__}")
    raise TypeError(f"{label} must be a list, Series or array of real numbers; got {found}.")


def is_missing(item: Any) -> bool:
    return item is None or item is getattr(sys.modules.get("pandas"), "NA", None) or item != item


def _number(item: Any, label: str) -> float:
    """Convert one item of an object array to a float, or to NaN if it is missing."""
    if isinstance(item, numbers.Real | Decimal | np.bool_):
        return float(item)
    if np.ndim(item) == 0 and is_missing(item):
        return np.nan
    raise TypeError(
        f"{label} must hold real numbers; got {item!r}. Convert it first, for example with "
        "pandas.to_numeric; or, for ranked labels, with pandas.Categorical(..., ordered=True)."
    )


def read_observations(value: Any, label: str) -> Array:
    """Read numbers of shape (..., n). A single column (n, 1) is taken as one sample."""
    if is_table(value) and len(value.columns) != 1:
        raise TypeError(
            f"{label} is a table with {len(value.columns)} columns. Pass one of its columns."
        )
    array = read_numbers(value, label)
    if array.ndim == 0:
        raise ValueError(f"{label} is a single number. Pass a sequence of at least 2 values.")
    return array[:, 0] if array.ndim == 2 and array.shape[1] == 1 else array


def _library(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def as_numpy_or_pandas(value: Any) -> Any:
    """Convert a PyArrow container, a Polars Enum, or a tensor in a call that is not on PyTorch."""
    if is_tensor(value):
        return read_tensor(value)
    library = _library(value)
    if library == "pyarrow" and hasattr(value, "to_pandas"):
        return value.to_pandas()
    if library == "polars" and type(getattr(value, "dtype", None)).__name__ == "Enum":
        import pandas

        codes = value.to_physical().cast(int).fill_null(-1).to_numpy()
        order = value.dtype.categories.to_list()
        return pandas.Series(pandas.Categorical.from_codes(codes, order, True), name=value.name)
    return value


def is_table(value: Any) -> bool:
    return hasattr(value, "columns")


def pandas_columns(frame: Any, names: Sequence[Any]) -> dict[Any, Any]:
    """Return the columns `names` of a pandas, Polars or PyArrow table as pandas Series."""
    import pandas

    known = column_names(frame)
    for name in names:
        if name not in known:
            check_choice("column", str(name), [str(key) for key in known if str(key) != str(name)])
        if known.count(name) > 1:
            raise ValueError(f"Several columns are named {name!r}. Rename them.")

    def series(name: Any) -> Any:
        column = as_numpy_or_pandas(frame[name])
        if not isinstance(column, pandas.Series):
            column = pandas.Series(column.to_numpy())
        return column if column.name == name else column.rename(name)

    return {name: series(name) for name in names}


def column_names(frame: Any) -> list[Any]:
    """Return the names of the columns of a pandas, Polars or PyArrow table."""
    if _library(frame) == "polars" and hasattr(frame, "collect"):
        raise TypeError("frame is a Polars LazyFrame. Pass frame.collect().")
    if not is_table(frame):
        raise TypeError(
            f"frame must be a pandas, Polars or PyArrow table; got a {type(frame).__name__}."
        )
    return list(frame.column_names if _library(frame) == "pyarrow" else frame.columns)


def listed_names(names: Any) -> list[Any]:
    """Return one column's name, several or None as a list."""
    if hasattr(names, "dtype") and np.ndim(names) and not type(names).__name__.endswith("Index"):
        raise TypeError("Pass the names of columns here, not their values. Add those to the frame.")
    is_several = isinstance(names, list | tuple) or np.ndim(names)
    return [] if names is None else list(names) if is_several else [names]
