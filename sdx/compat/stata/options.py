"""The command's options: from the text that Stata's `syntax` leaves in locals, to values."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from sdx._arguments import check_alpha, check_choice, check_integer, check_positive
from sdx.backend.config import BACKEND_NAMES
from sdx.compat._base import RESAMPLINGS
from sdx.problem.grid_rules import MAX_POINTS
from sdx.problem.options import MAX_ORDER, MAX_RESAMPLES

TUNING = {"LFC": (), "contact": ("c",), "SR": ("a", "eta"), "NDM": ("epsilon",)}
"""The approaches, and the options that tune each."""
FORMS = {"LFC": "KS", "contact": "L2", "SR": "KS", "NDM": "L1"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)


def _text(label: str, text: str) -> str:
    return text


def _choice(choices: Collection[str], label: str, text: str) -> str:
    spelt = {choice.lower(): choice for choice in choices}
    return check_choice(label, spelt.get(text.lower(), text), choices)


def _number(label: str, text: str) -> float:
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{label} must be a number; got {text!r}.")
    return float(text)


def _integer(label: str, text: str, low: int = 1, high: int | None = None) -> int:
    number = _number(label, text)
    return check_integer(label, int(number) if number.is_integer() else number, low, high)


def _positive(label: str, text: str, or_zero: bool = False) -> float:
    return check_positive(label, _number(label, text), or_zero=or_zero)


def _grid(label: str, text: str) -> int | str:
    if text.lower() in ("auto", "exact"):
        return text.lower()
    return _integer(label, text, 2, MAX_POINTS)


OPTIONS: dict[str, Callable[[str, str], Any]] = {
    "by": _text,
    "switch": _text,
    "resampling": partial(_choice, (*RESAMPLINGS, "permutation")),
    "approach": partial(_choice, TUNING),
    "functional": partial(_choice, ("KS", "L1", "L2")),
    "ngrid": _grid,
    "s": partial(_integer, high=MAX_ORDER),
    "b1": _integer,
    "b2": _integer,
    "nboot": partial(_integer, high=MAX_RESAMPLES),
    "c": _positive,
    "a": partial(_positive, or_zero=True),
    "eta": partial(_positive, or_zero=True),
    "epsilon": _positive,
    "alpha": lambda label, text: check_alpha(_number(label, text)),
    "seed": partial(_integer, low=0, high=2**32 - 1),
    "backend": partial(_choice, BACKEND_NAMES),
    "legacy": _text,
    "cluster": _text,
    "strata": _text,
    "singleunit": partial(_choice, ("certainty", "centered")),
}
_DEFAULTS = {"resampling": "bootstrap", "approach": "LFC", "s": 1, "alpha": 0.05}


def read_options(local: Callable[[str], str], note: Callable[[str], None]) -> dict[str, Any]:
    """The options that were given and apply, and the defaults that `legacy` doesn't change."""
    typed = {name: local(name).strip() for name in OPTIONS}
    options = _DEFAULTS | {
        name: OPTIONS[name](f"{name}()", text) for name, text in typed.items() if text
    }
    for name, reason in _inapplicable(options).items():
        if options.pop(name, None) is not None:
            note(f"{name}() is ignored {reason}.")
    if options["resampling"] != "subsampling":
        if "seed" not in options:
            options["seed"] = int(local("drawn"))
    elif ("b1" in options) != ("b2" in options):
        raise ValueError("Give both b1() and b2(), or neither.")
    elif "legacy" in options and "b1" not in options:
        raise ValueError("With legacy, subsampling needs b1() and b2().")
    if "legacy" in options and options["resampling"] == "permutation":
        raise ValueError("PySDTest has no permutation test. Leave out legacy.")
    if "legacy" in options and isinstance(options.setdefault("ngrid", 100), str):
        raise ValueError("With legacy, ngrid() must be a number.")
    options.setdefault("functional", FORMS[str(options["approach"])])
    return options


def _inapplicable(options: dict[str, Any]) -> dict[str, str]:
    """Return, for each option that the others make pointless, the reason in words."""
    reasons = {
        name: f"without approach({approach})"
        for approach, names in TUNING.items()
        for name in names
        if approach != options["approach"]
    }
    if options["resampling"] == "subsampling":
        reasons |= dict.fromkeys(("nboot", "seed"), "with subsampling, which takes every window")
    else:
        reasons |= dict.fromkeys(("b1", "b2"), "without resampling(subsampling)")
    if "strata" not in options:
        reasons["singleunit"] = "without strata()"
    if "legacy" in options:
        reasons["backend"] = "with legacy, which runs on NumPy"
        if options["approach"] != "NDM":
            reasons["functional"] = "with legacy, except by approach(NDM)"
    return reasons
