"""Bounds on single weights, and linear constraints on several."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdx.portfolio.history import Floats, first_names, floats

_ROUNDING = 1e-11
_BOUNDS = (
    "bounds must be (low, high), a list with one such pair for each asset, or a mapping from "
    "names to pairs"
)


@dataclass(frozen=True)
class Limits:
    """``low <= weights <= high`` and ``floors <= rows @ weights <= caps``."""

    low: Floats
    high: Floats
    rows: Floats
    floors: Floats
    caps: Floats

    def allow(self, weights: Floats, tolerance: float = 0.0) -> bool:
        """Whether `weights` meet every bound and constraint, within `tolerance`."""
        sums, slack = self.rows @ weights, tolerance * np.abs(self.rows).max(axis=1)
        within = (self.low - tolerance <= weights) & (weights <= self.high + tolerance)
        return bool(
            within.all() and np.all((self.floors - slack <= sums) & (sums <= self.caps + slack))
        )


def read_limits(bounds: Any, constraints: Any, assets: tuple[str, ...]) -> Limits:
    """Read the arguments `bounds` and `constraints` of `dominating_portfolio`."""
    low, high = _read_bounds(bounds, assets)
    _check_bounds(low, high, assets)
    if constraints is None:
        constraints = []
    elif _is_scipy(constraints):
        constraints = [constraints]
    elif not isinstance(constraints, list | tuple):
        raise TypeError(f"constraints must be a list of (assets, low, high); got {constraints!r}.")
    read = [
        row
        for number, constraint in enumerate(constraints, 1)
        for row in _read_constraint(constraint, f"Constraint {number}", assets)
    ]
    rows, floors, caps = (np.array([row[k] for row in read], dtype=float) for k in range(3))
    return Limits(low, high, rows.reshape(-1, len(assets)), floors, caps)


def _is_scipy(constraint: Any) -> bool:
    return all(hasattr(constraint, field) for field in ("A", "lb", "ub"))


def _is_named(value: Any) -> bool:
    return isinstance(value, Mapping) or (hasattr(value, "iloc") and value.ndim == 1)


def _length(value: Any) -> int | None:
    is_sequence = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
    return len(value) if is_sequence else None


def _place(name: Any, label: str, assets: tuple[str, ...]) -> int:
    if str(name) not in assets:
        raise ValueError(
            f"{label} names {str(name)!r}, which is no asset. The assets are "
            f"{first_names([repr(asset) for asset in assets])}."
        )
    return assets.index(str(name))


def _number(value: Any, label: str, if_none: float = math.nan) -> float:
    number = floats(if_none if value is None else value, label)
    if number.ndim or np.isnan(number):
        hint = "" if math.isnan(if_none) else ", or None for an open end"
        raise ValueError(f"{label} must be a number{hint}; got {value!r}.")
    return float(number)


def _pair(pair: Any, label: str) -> tuple[float, float]:
    if _length(pair) != 2:
        raise ValueError(f"{label} must be (low, high); got {pair!r}.")
    low, high = pair
    return _number(low, f"{label}: low", -math.inf), _number(high, f"{label}: high", math.inf)


def _read_bounds(bounds: Any, assets: tuple[str, ...]) -> tuple[Floats, Floats]:
    """Return the lower and upper bounds, each (assets,), from any of their accepted forms."""
    if hasattr(bounds, "iloc") and bounds.ndim == 2:
        bounds = dict(zip(bounds.index, bounds.to_numpy(), strict=True))
    if _is_named(bounds):
        pairs = [(0.0, 1.0)] * len(assets)
        for name, pair in bounds.items():
            pairs[_place(name, "bounds", assets)] = _pair(pair, f"bounds of {str(name)!r}")
    elif _length(bounds) is None:
        raise TypeError(f"{_BOUNDS}; got {bounds!r}. (None, None) sets no bounds.")
    elif _lists_pairs(bounds, len(assets)):
        pairs = [_pair(p, f"bounds of {name!r}") for name, p in zip(assets, bounds, strict=True)]
    elif len(bounds) == 2:
        return _end(bounds[0], assets, -math.inf, 0.0), _end(bounds[1], assets, math.inf, 1.0)
    else:
        raise ValueError(f"{_BOUNDS}; got {len(bounds)} entries for {len(assets)} assets.")
    low, high = np.array(pairs).T
    return low, high


def _lists_pairs(bounds: Any, count: int) -> bool:
    """Whether `bounds` is a (low, high) for each asset, rather than (lows, highs)."""
    if len(bounds) != count or any(_length(entry) != 2 or _is_named(entry) for entry in bounds):
        return False
    if count == 2 and not all(isinstance(entry, tuple) for entry in bounds):
        raise ValueError(
            "With two assets, bounds could be (lows, highs) or a pair for each asset. Write a "
            "tuple for each asset, as in [(0, 0.6), (0.1, 1)]."
        )
    return True


def _end(end: Any, assets: tuple[str, ...], if_none: float, default: float) -> Floats:
    """The lower or the upper bounds: one for all assets, one for each, or some by name."""
    values = np.full(len(assets), default)
    if _is_named(end):
        for name, value in end.items():
            values[_place(name, "bounds", assets)] = _number(value, "A bound", if_none)
    elif _length(end) is None:
        values[:] = _number(end, "A bound", if_none)
    elif len(end) == len(assets):
        values[:] = [_number(value, "A bound", if_none) for value in end]
    else:
        raise ValueError(f"bounds has an end of {len(end)} values for {len(assets)} assets.")
    return values


def _is_empty(low: float, high: float) -> bool:
    return low > high or low == math.inf or high == -math.inf


def _check_bounds(low: Floats, high: Floats, assets: tuple[str, ...]) -> None:
    """Refuse bounds that allow an asset no weight, or no weights that sum to 1."""
    for name, least, most in zip(assets, low, high, strict=True):
        if _is_empty(least, most):
            raise ValueError(
                f"The bounds of {name!r}, from {least:g} to {most:g}, allow no weight. Give the "
                "lower one first."
            )
    for end, total, beyond, cure in (
        ("lower", low.sum(), low.sum() - 1, "Lower them; they are shares, so 5% is 0.05."),
        ("upper", high.sum(), 1 - high.sum(), "Raise them, or add assets."),
    ):
        if beyond > _ROUNDING:
            raise ValueError(
                f"The weights can't sum to 1: the {end} bounds of the {len(assets):,} asset(s) sum "
                f"to {total:.12g}. {cure}"
            )


def _read_constraint(
    constraint: Any, label: str, assets: tuple[str, ...]
) -> list[tuple[Floats, float, float]]:
    """Return (coefficients, low, high) for a triple, or for each row of SciPy's constraint."""
    if _is_scipy(constraint):
        matrix = constraint.A.toarray() if hasattr(constraint.A, "toarray") else constraint.A
        triples = zip(np.asarray(matrix), constraint.lb, constraint.ub, strict=True)
        return [row for triple in triples for row in _read_constraint(triple, label, assets)]
    if not isinstance(constraint, list | tuple) or len(constraint) != 3:
        raise TypeError(
            "constraints must be a list of (assets, low, high), such as "
            f"[(['oil', 'gas'], None, 0.3)]; it holds {constraint!r}."
        )
    low, high = _pair(constraint[1:], label)
    if _is_empty(low, high):
        raise ValueError(f"{label}, from {low:g} to {high:g}, allows nothing. Give low first.")
    row = _coefficients(constraint[0], label, assets)
    if not np.isfinite(row).all() or not row.any():
        raise ValueError(f"{label} needs finite coefficients, of which at least one is not 0.")
    return [(row, low, high)]


def _coefficients(terms: Any, label: str, assets: tuple[str, ...]) -> Floats:
    """Return a row (assets,) from names, a mapping from names to numbers, or numbers."""
    terms = [terms] if isinstance(terms, str) else terms
    is_listed = _length(terms) is not None or isinstance(terms, set | frozenset)
    row = np.zeros(len(assets))
    if is_listed and all(isinstance(term, str) for term in terms):
        row[[_place(name, label, assets) for name in terms]] = 1
    elif _is_named(terms):
        for name, value in terms.items():
            row[_place(name, label, assets)] = _number(value, f"{label}: a coefficient")
    elif (row := floats(terms, label)).shape != (len(assets),):
        raise ValueError(
            f"{label} must list assets by name, map names to coefficients, or give a coefficient "
            f"for each of the {len(assets):,} assets; got numbers of the shape {row.shape}."
        )
    return row
