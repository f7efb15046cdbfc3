"""The keywords that the public functions share, checked once."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from sdx._arguments import check_alpha, check_choice, check_flag, check_integer, is_integer
from sdx.backend import Array, Backend
from sdx.backend.selector import move
from sdx.problem.grid_rules import MAX_POINTS, GridRule
from sdx.problem.tail_weight import TailWeight
from sdx.samples.categories import Categories, code_of, refuse_distances
from sdx.samples.values import holds, read_numbers, read_observations

MAX_ORDER = 20
MAX_RESAMPLES = 10_000_000


@dataclass(frozen=True)
class Options:
    """The shared keywords. Those that depend on the samples are checked where they are used."""

    order: int = 1
    lower_is_better: bool = False
    paired: bool = False
    resampler: Any = "bootstrap"
    n_resamples: int = 999
    grid: Any = "auto"
    support: Any = None
    curve_weight: Any = None
    integral_weight: Any = None
    alpha: float = 0.05
    nan_policy: str = "raise"
    rng: Any = 0
    backend: str | None = None

    def __post_init__(self) -> None:
        vars(self).update(
            alpha=check_alpha(self.alpha),
            order=check_integer("order", self.order, high=MAX_ORDER),
            lower_is_better=check_flag("lower_is_better", self.lower_is_better),
            paired=check_flag("paired", self.paired),
            n_resamples=check_integer("n_resamples", self.n_resamples, high=MAX_RESAMPLES),
        )

    @classmethod
    def among(cls, arguments: Mapping[str, Any], **others: Any) -> Options:
        """From a public function's `locals()`, so that its signature alone lists its keywords."""
        return cls(**{key: arguments[key] for key in arguments.keys() & _NAMES} | others)

    @property
    def grid_weights(self) -> dict[str, Any]:
        return {"curve_weight": self.curve_weight, "integral_weight": self.integral_weight}


_NAMES = {option.name for option in fields(Options)}


def read_grid(grid: Any, support: Any) -> tuple[GridRule, Array]:
    """The rule that `grid` and `support` name, and the points if they are given."""
    ends = _read_support(support)
    if isinstance(grid, str):
        kind = check_choice("grid", grid, ("auto", "exact"), "a number or an array of points")
        return GridRule(kind, support=ends), None
    if is_integer(grid) or isinstance(grid, numbers.Real) or grid is None:
        return GridRule("even", check_integer("grid", grid, 2, MAX_POINTS), ends), None
    points = read_observations(grid, "grid")
    if points.shape[-1] == 0 or holds(lambda xp: xp.isfinite(points), points) is False:
        raise ValueError("grid must hold at least one point, and only finite numbers.")
    return GridRule("given", points.shape[-1], ends), points


def _read_support(support: Any) -> tuple[float, float] | None:
    if support is None:
        return None
    try:
        low, high = support
        if isinstance(low, str) or isinstance(high, str):
            raise TypeError
        low = -math.inf if low is None else float(low)
        high = math.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise TypeError(
            f"support must be two fixed numbers (low, high), with None for an open end; got "
            f"{support!r}."
        ) from None
    if not low < high:
        raise ValueError(f"support must be (low, high) with low < high; got {support!r}.")
    return low, high


def in_codes(options: Options, categories: Categories) -> Options:
    """Return the options with the labels of ordered categories turned into their codes."""
    if options.order > 1:
        refuse_distances(categories, f"order {options.order}")
    grid, support = options.grid, options.support
    if is_integer(grid):
        grid = "auto"  # Evenly spaced points would fall between categories.
    elif np.ndim(grid):
        grid = [code_of(label, categories, "grid") for label in grid]
    if np.ndim(support):
        support = [None if end is None else code_of(end, categories, "support") for end in support]
        if len(support) == 2 and None not in support and support[0] >= support[1]:
            raise ValueError(
                f"support must name a lower category and then a higher; got {options.support!r}."
            )
    return replace(options, grid=grid, support=support)


def evaluate_weight(argument: str, weight: Any, backend: Backend, grid: Array, order: int) -> Array:
    """Return q(t) or w(t), given as a function or an array, at the points of `grid`."""
    if isinstance(weight, TailWeight):
        weight = weight(grid, order)
    elif callable(weight):
        weight = weight(backend.xp.asarray(grid, copy=True))
    values = move(read_numbers(weight, argument), backend)
    try:
        values = backend.xp.broadcast_to(values, grid.shape)
    except ValueError:
        raise ValueError(
            f"{argument} must give one value for each grid point, that is the shape "
            f"{tuple(grid.shape)}; got {tuple(values.shape)}."
        ) from None
    if holds(lambda xp: is_usable_weight(xp, values), values) is False:
        raise ValueError(f"{argument} must be finite, never negative, and positive at some point.")
    return values


def is_usable_weight(xp: Any, values: Array) -> Array:
    return xp.all(xp.isfinite(values) & (values >= 0), axis=-1) & xp.any(values > 0, axis=-1)


def describe_weight(weight: Any) -> str | None:
    if weight is None:
        return None
    if isinstance(weight, TailWeight):
        return repr(weight)
    return "function" if callable(weight) else "array"
