"""Columns and tables of other libraries, as those of NumPy and pandas."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sdx._arguments import check_choice


def _library(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def as_familiar(value: Any) -> Any:
    """PyTorch's and PyArrow's containers, and Polars' ordered one; anything else as it is."""
    library = _library(value)
    if library == "torch" and hasattr(value, "detach"):
        tensor = value.detach().cpu()
        return (tensor.double() if tensor.is_floating_point() else tensor).numpy()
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
    """Those columns of a pandas, Polars or PyArrow table, as pandas Series."""
    import pandas

    known = column_names(frame)
    for name in names:
        if name not in known:
            check_choice("column", str(name), [str(key) for key in known if str(key) != str(name)])
        if known.count(name) > 1:
            raise ValueError(f"Several columns are named {name!r}. Rename them.")

    def series(name: Any) -> Any:
        column = as_familiar(frame[name])
        if not isinstance(column, pandas.Series):
            column = pandas.Series(column.to_numpy())
        return column if column.name == name else column.rename(name)

    return {name: series(name) for name in names}


def column_names(frame: Any) -> list[Any]:
    if _library(frame) == "polars" and hasattr(frame, "collect"):
        raise TypeError("frame is a Polars LazyFrame. Pass frame.collect().")
    if not is_table(frame):
        raise TypeError(
            f"frame must be a pandas, Polars or PyArrow table; got a {type(frame).__name__}."
        )
    return list(frame.column_names if _library(frame) == "pyarrow" else frame.columns)


def listed_names(names: Any) -> list[Any]:
    """One column's name, several or none, as a list."""
    if hasattr(names, "dtype") and np.ndim(names) and not type(names).__name__.endswith("Index"):
        raise TypeError("Pass the names of columns here, not their values. Add those to the frame.")
    is_several = isinstance(names, list | tuple) or np.ndim(names)
    return [] if names is None else list(names) if is_several else [names]
