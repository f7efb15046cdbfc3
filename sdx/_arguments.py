"""Checks for single arguments, and the one warning class."""

from __future__ import annotations

import difflib
import functools
import inspect
import math
import numbers
import os
import sys
import warnings
from collections.abc import Callable, Collection
from contextlib import nullcontext
from types import FrameType
from typing import Any, ParamSpec, TypeVar

import numpy as np

USER_MISTAKES = (ValueError, TypeError, OSError, ImportError, MemoryError)
"""What a command reports in one line, without a traceback."""

_OTHER_NAMES = {
    "rng": ("seed", "random_state", "key"),
    "n_resamples": ("nboot", "n_boot", "B", "reps", "n_permutations", "resamples"),
    "order": ("s", "orders"),
    "orders": ("s", "order"),
    "grid": ("ngrid",),
    "resampler": ("resampling",),
    "alpha": ("level",),
    "clusters": ("cluster", "psu"),
}
"""What other libraries call our keywords."""

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")
_INTEGERS, _FLAGS, _NUMBERS = (int, np.integer), (bool, np.bool_), (float, int, numbers.Real)
_PACKAGE = os.path.dirname(__file__) + os.sep


class SdxWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it or it ran elsewhere than asked."""


def warn(message: str) -> None:
    """Issue an `SdxWarning` that points at the caller's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SdxWarning, stacklevel=level)


def suggests_keywords(function: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """Wrap a public function, to answer an unknown keyword with the one that was meant.

    On macOS it also silences NumPy's floating-point warnings, which Apple's Accelerate raises in
    correct matrix products (https://github.com/numpy/numpy/issues/28687).
    """
    known = dict.fromkeys(inspect.signature(function).parameters).keys()

    @functools.wraps(function)
    def checked(*positional: Arguments.args, **keywords: Arguments.kwargs) -> Outcome:
        for wrong in sorted(keywords.keys() - known):
            meant = [name for name in known if wrong in _OTHER_NAMES.get(name, ())]
            meant += difflib.get_close_matches(wrong, known, n=1, cutoff=0.7)
            cure = f"Use {meant[0]}=." if meant else f"It takes {', '.join(known)}."
            if not meant and wrong in ("weights", "clusters", "strata", "frequencies"):
                cure = f"Pass sdx.Sample(values, {wrong}=...) as the sample."
            raise TypeError(
                f"{function.__name__}() got an unexpected keyword argument {wrong!r}. {cure}"
            )
        with np.errstate(all="ignore") if sys.platform == "darwin" else nullcontext():
            return function(*positional, **keywords)

    checked.__kwdefaults__ = function.__kwdefaults__  # type: ignore[attr-defined]
    return checked


def is_integer(value: object) -> bool:
    return isinstance(value, _INTEGERS) and not isinstance(value, bool)


def check_choice(argument: str, value: object, choices: Collection[str], also: str = "") -> str:
    """Return `value` if it is one of `choices`; otherwise suggest the nearest."""
    if isinstance(value, str) and value in choices:
        return value
    allowed = ", ".join(map(repr, choices)) + (f", or {also}" if also else "")
    if not isinstance(value, str):
        raise TypeError(f"{argument} must be one of {allowed}; got {value!r}.")
    nearest = difflib.get_close_matches(value.strip().lower(), choices, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise ValueError(f"Unknown {argument} {value!r}.{hint} Choose from {allowed}.")


def check_integer(argument: str, value: Any, low: int = 1, high: int | None = None) -> int:
    if is_integer(value) and low <= value and (high is None or value <= high):
        return int(value)
    span = f"of at least {low}" if high is None else f"from {low} to {high:,}"
    if is_integer(value):
        raise ValueError(f"{argument} must be an integer {span}; got {value}.")
    error = ValueError if isinstance(value, float) else TypeError
    raise error(f"{argument} must be an integer {span}; got {value!r}.")


def check_number(argument: str, value: object) -> float:
    if not isinstance(value, _NUMBERS) or isinstance(value, bool):
        raise TypeError(f"{argument} must be a number; got {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{argument} must be a finite number; got {value!r}.")
    return float(value)


def check_positive(argument: str, value: object, *, or_zero: bool = False) -> float:
    number = check_number(argument, value)
    if number < 0 or (number == 0 and not or_zero):
        raise ValueError(f"{argument} must be positive{' or 0' * or_zero}; got {value!r}.")
    return number


def check_alpha(value: object) -> float:
    alpha = check_number("alpha", value)
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1, such as 0.05 for 5%; got {value!r}.")
    return alpha


def check_flag(argument: str, value: object) -> bool:
    if not isinstance(value, _FLAGS):
        raise TypeError(f"{argument} must be True or False; got {value!r}.")
    return bool(value)
