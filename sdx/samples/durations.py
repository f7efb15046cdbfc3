"""Durations as samples. They are tested as seconds, and results carry the name of their unit."""

from __future__ import annotations

import datetime
import numbers
from typing import Any

import numpy as np

from sdx.files.cells.durations import NANOSECONDS, parse_duration
from sdx.samples.values import is_missing

# The key in a pandas Series' `attrs` under which plain numbers are given a unit of time.
_UNIT_ATTRIBUTE = "sdx.unit"


def with_unit(values: Any, unit: str | None) -> Any:
    """Mark numbers as being in `unit`, a key of `NANOSECONDS`. Timedeltas would round them."""
    if unit is None:
        return values
    import pandas

    series = pandas.Series(np.asarray(values))
    series.attrs[_UNIT_ATTRIBUTE] = unit
    return series


def read_durations(value: Any, label: str) -> tuple[Any, str] | None:
    """Return durations as float64 with NaN for missing ones, and their unit; else None.

    They may be the timedeltas of Python, NumPy, pandas or Polars, or texts such as "1.2ms".
    """
    if hasattr(value, "iloc") and (unit := value.attrs.get(_UNIT_ATTRIBUTE)):
        return value, unit
    if not _holds_durations(value):
        return None
    if isinstance(value, list | tuple):
        # As objects, so that NumPy neither gives a plain number a unit nor takes one away.
        is_nested = isinstance(value[0], np.ndarray)
        value = np.stack(value) if is_nested else np.array(value, dtype=object)
    array = np.ma.asarray(value.to_numpy() if hasattr(value, "to_numpy") else value)
    if array.dtype.kind == "m":
        return np.where(np.ma.getmaskarray(array), np.nan, _numpy_seconds(array.data, label)), "s"
    items = array.ravel().tolist()
    seconds: list[Any] = [np.nan if is_missing(item) else _seconds(item, label) for item in items]
    if None in seconds:
        other = items[seconds.index(None)]
        raise TypeError(f"{label} holds durations, but also {other!r}. Give every value a unit.")
    return np.reshape(seconds, array.shape), "s"


def _holds_durations(value: Any) -> bool:
    """Whether a sequence has a type for durations, or its first item that is not missing is one."""
    dtype = getattr(value, "dtype", None)
    kind = getattr(dtype, "kind", type(dtype).__name__)  # Polars' types have no kind.
    if not (isinstance(value, list | tuple) or (kind in ("O", "U", "String") and np.ndim(value))):
        return kind in ("m", "Duration")
    for item in value:
        if isinstance(item, list | tuple) or getattr(item, "ndim", 0) > 0:
            return _holds_durations(item)
        if hasattr(item, "dtype") and not isinstance(item, np.generic):
            return False  # A scalar on a device.
        if not is_missing(item):
            return _seconds(item, "A sample") is not None
    return False


def _numpy_seconds(timedeltas: Any, label: str) -> Any:
    if np.datetime_data(timedeltas.dtype)[0] in ("Y", "M", "generic"):
        raise TypeError(f"{label} is in {timedeltas.dtype}, which has no fixed length. Use days.")
    return timedeltas / np.timedelta64(1, "s")


def _seconds(item: Any, label: str) -> float | None:
    """The seconds in one timedelta or text, or None if it is no duration."""
    if isinstance(item, str):
        return parse_duration(item)
    if type(item).__name__ == "DurationScalar":  # Of PyArrow.
        item = item.as_py()
    if hasattr(item, "to_timedelta64"):  # pandas' total_seconds() drops nanoseconds.
        item = item.to_timedelta64()
    if isinstance(item, np.timedelta64):
        return float(_numpy_seconds(item, label))
    return item.total_seconds() if isinstance(item, datetime.timedelta) else None


def check_one_unit(by_sample: dict[str, str | None]) -> None:
    """Raise if some samples are durations and others are not."""
    (first, unit), *others = sorted(by_sample.items(), key=lambda entry: entry[1] is None)
    for name, other in others:
        if other != unit:
            raise TypeError(
                f"Sample {first!r} holds durations, and {name!r} plain numbers, whose unit is not "
                "known. Convert those, for example with pandas.to_timedelta(values, unit='ms')."
            )


def in_sample_unit(quantity: Any, unit: str | None, argument: str) -> float:
    """Convert a timedelta, a text such as "5ms" or a plain number to the samples' `unit`.

    A plain number is in that unit already. `unit` is None for samples that are no durations, and
    `argument` names the quantity in errors.

    Examples
    --------
    >>> in_sample_unit("5ms", "s", "tolerance"), in_sample_unit("5ms", "ns", "tolerance")
    (0.005, 5000000.0)
    """
    seconds = _seconds(quantity, argument)
    if seconds is None:
        if isinstance(quantity, numbers.Real) and not isinstance(quantity, bool):
            return float(quantity)
        kinds = "a number, a timedelta or a text such as '5ms'" if unit else "a number"
        raise TypeError(f"{argument} must be {kinds}; got {quantity!r}.")
    if unit is None:
        raise TypeError(
            f"{argument} is the duration {quantity!r}, but the samples are plain numbers. Give a "
            "number in their unit."
        )
    return _from_seconds(seconds, unit)


def _from_seconds(seconds: float, unit: str) -> float:
    # The product's last digit is noise, which would move a bound off a value that equals it.
    return seconds if unit == "s" else float(f"{seconds * 1e9 / NANOSECONDS[unit]:.15g}")


def grid_and_support(grid: Any, support: Any, unit: str | None) -> dict[str, Any]:
    """Return these two options with any durations in them converted to the samples' `unit`."""

    def converted(item: Any, argument: str) -> Any:
        is_duration = _seconds(item, argument) is not None
        return in_sample_unit(item, unit, argument) if is_duration else item

    if not isinstance(grid, str) and (durations := read_durations(grid, "grid")):
        if unit is None:
            raise TypeError(
                "grid holds durations, but the samples are plain numbers. Give numbers."
            )
        grid = np.vectorize(_from_seconds, otypes=[float])(durations[0], unit)
    if isinstance(support, list | tuple) or _holds_durations(support):
        support = tuple(converted(end, "support") for end in support)
    return {"grid": grid, "support": support}
