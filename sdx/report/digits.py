"""Numbers with the digits that the data support."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sdx.backend.libraries import to_host
from sdx.curves import wording_of
from sdx.files.cells.durations import NANOSECONDS


def place_of(value: float, digit: int = 1) -> int:
    """How many decimals reach the `digit`-th significant digit of `value`."""
    return digit - 1 - math.floor(math.log10(abs(value)))


def down_to(value: float, decimals: int) -> str:
    """`value` rounded to `decimals`, which may be negative."""
    if not math.isfinite(value):
        return str(value)
    value = round(value, decimals) + 0.0  # Adding zero drops the sign of -0.
    if abs(value) < (1e12 if decimals < -6 else 1e15) and (abs(value) >= 1e-4 or decimals <= 4):
        return f"{value:,.{max(decimals, 0)}f}"
    return f"{value:.{max(decimals - place_of(value), 0)}e}" if value else "0"


def trimmed(text: str) -> str:
    """A number without the zeros that end its decimals."""
    head, e, exponent = text.partition("e")
    return (head.rstrip("0").rstrip(".") if "." in head else head) + e + exponent


def number(value: Any, digits: int = 3) -> str:
    """Format `value` to `digits` significant digits, without trailing zeros."""
    value = float(to_host(value))
    if not value or not math.isfinite(value):
        return f"{value + 0.0:g}"
    return trimmed(down_to(value, place_of(value, digits)))


def apart(first: Any, second: Any) -> tuple[str, str]:
    """Two numbers, with more digits if it takes more to tell them apart."""
    for digits in range(3, 13):
        if number(first, digits) != number(second, digits):
            return number(first, digits), number(second, digits)
    return number(first), number(second)


def shares(first: float, second: float, size: int) -> tuple[str, str, str]:
    """Two shares of about `size` rows in per cent, and their gap in points."""
    gap = 100 * abs(first - second)
    decimals = max(int(size > 2500), min(place_of(gap), 12) if gap else 0)
    if gap < 3 and size > 100:
        decimals = max(decimals, 1)
    high, low = (round(100 * share, decimals) + 0.0 for share in (first, second))
    return f"{high:.{decimals}f}%", f"{low:.{decimals}f}%", f"{abs(high - low):.{decimals}f}"


def shown_unit(result: Any) -> tuple[float, str]:
    """Return the size of the unit in which outcomes are shown, and its suffix such as " ms".

    Seconds give way to the unit that suits the grid's median. Plain numbers get (1, "").
    """
    if result.unit != "s" or wording_of(result):
        return 1.0, f" {result.unit}" * bool(result.unit)
    middle = abs(_middle_and_spread(result)[0]) or float(np.abs(to_host(result.grid)).max())
    sizes = {unit: nanoseconds / 1e9 for unit, nanoseconds in NANOSECONDS.items()}
    # 90 s reads better than 1.5 min.
    fitting = [unit for unit, size in sizes.items() if middle >= size * (5 if size > 1 else 1)]
    unit = fitting[-1] if fitting else "s"
    return sizes[unit], f" {unit}"


def _middle_and_spread(result: Any, size: float = 1.0) -> tuple[float, float]:
    low, middle, high = np.quantile(to_host(result.grid).astype(float) / size, [0.25, 0.5, 0.75])
    return float(middle), float(high - low)


def outcome(result: Any, value: Any) -> str:
    """A point on the result's grid: a category's label, or a number that tells it from the rest."""
    value = float(to_host(value))
    if result.categories:
        return f'"{result.categories[min(max(round(value), 0), len(result.categories) - 1)]}"'
    if (wording := wording_of(result)) and result.curve != "fgt":
        return f"{number(100 * value, 5)}%" if wording.of_shares else number(value, 3)
    size, suffix = shown_unit(result)
    value = float(f"{value / size:.15g}") if suffix else value
    middle, spread = _middle_and_spread(result, size)
    # A round value, such as a rating or a price, may have ties and must not move.
    if not (spread and math.isfinite(value)) or float(f"{value:.6g}") == value:
        return number(value, 10) + suffix
    scale = min(abs(value), max(spread, abs(value - middle)))
    return trimmed(down_to(value, place_of(scale, 3))) + suffix


def means(result: Any, values: Any) -> list[str]:
    """Format means down to about the second digit of their standard error."""
    size, suffix = shown_unit(result)
    values = [float(value) / size for value in to_host(values)]
    error = _middle_and_spread(result, size)[1] / math.sqrt(min(result.sizes))
    if wording_of(result):  # Its grid says nothing of the values' spread.
        return [number(value, 4) + suffix for value in values]
    if not (error and math.isfinite(error)):
        return [number(value, 6) + suffix for value in values]
    return [down_to(value, place_of(error, 2)) + suffix for value in values]
