"""Ways from a resampled process to a null distribution, one a file, each with a line here.

It imports `inference` and below.
"""

from __future__ import annotations

from typing import Any

from sdx._arguments import check_choice
from sdx.inference.method import Method, Variant
from sdx.inference.statistics import STATISTICS, UsersStatistic
from sdx.methods.adaptive import Adaptive
from sdx.methods.contact_set import ContactSet
from sdx.methods.least_favourable import LeastFavourable
from sdx.methods.numerical_delta import NumericalDelta
from sdx.methods.selective_recentring import SelectiveRecentering
from sdx.methods.sequential import Sequential
from sdx.problem.problem import Problem

METHODS: dict[str, type[Method]] = {
    "lfc": LeastFavourable,
    "contact": ContactSet,
    "selective": SelectiveRecentering,
    "ndm": NumericalDelta,
    "adaptive": Adaptive,
    "sequential": Sequential,
}


def read_variant(method: Any, statistic: Any, problem: Problem) -> Variant:
    """Return the method and the statistic that a call names, checked against each other."""
    if not isinstance(method, Method):
        name = check_choice("method", method, METHODS, "an object such as ContactSet(c=0.5)")
        method = METHODS[name]()
    statistic = method._read_statistic(statistic, problem)
    if not method._studentizes:
        statistic = read_statistic(statistic, problem)
    return Variant(method._resolve(problem), statistic)


def judges_each_point(method: Any) -> bool:
    """Whether a call's `method` divides each point by its own standard error."""
    named = METHODS.get(method) if isinstance(method, str) else method
    return getattr(named, "_studentizes", False)


def read_statistic(statistic: Any, problem: Problem) -> str | UsersStatistic:
    """Return a statistic's name, or a user's function in the form that a computation takes."""
    if not callable(statistic):
        check_choice(
            "statistic", statistic, STATISTICS, "a function of the difference and the grid"
        )
    if statistic not in ("l1", "l2") and problem.options.integral_weight is not None:
        raise ValueError(
            f"integral_weight has no effect on statistic={statistic!r}, which is no integral of "
            "sdx's. Use curve_weight, or statistic='l1' or 'l2'."
        )
    if callable(statistic):
        return UsersStatistic(statistic, problem.is_mirrored)
    if statistic != "ks" and problem.grid_size < 2:
        raise ValueError(f"statistic={statistic!r} is an integral, so the grid needs 2 points.")
    return statistic
