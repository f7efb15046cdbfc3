"""Ways from a resampled process to a null distribution, one a file, each with a line here.

It imports `inference` and below.
"""

from __future__ import annotations

from typing import Any

from sdx._arguments import check_choice
from sdx.inference.method import Method, Variant
from sdx.inference.statistics import STATISTICS
from sdx.methods.adaptive import Adaptive
from sdx.methods.contact_set import ContactSet
from sdx.methods.least_favourable import LeastFavourable
from sdx.methods.numerical_delta import NumericalDelta
from sdx.methods.selective_recentring import SelectiveRecentering
from sdx.problem.problem import Problem

METHODS: dict[str, type[Method]] = {
    "lfc": LeastFavourable,
    "contact": ContactSet,
    "selective": SelectiveRecentering,
    "ndm": NumericalDelta,
    "adaptive": Adaptive,
}


def read_variant(method: Any, statistic: Any, problem: Problem) -> Variant:
    """The method and the statistic that a call names, checked against each other."""
    if not isinstance(method, Method):
        name = check_choice("method", method, METHODS, "an object such as ContactSet(c=0.5)")
        method = METHODS[name]()
    if method._combines and (statistic is not None or problem.options.integral_weight is not None):
        raise ValueError(
            f"method={method.name!r} has three statistics of its own. Leave statistic and "
            "integral_weight out."
        )
    if statistic is None:
        statistic = method._default_statistic
    check_statistic(statistic, problem)
    method._check_statistic(statistic)
    return Variant(method._resolve(problem), statistic)


def check_statistic(statistic: Any, problem: Problem) -> None:
    check_choice("statistic", statistic, STATISTICS)
    if statistic == "ks" and problem.options.integral_weight is not None:
        raise ValueError(
            "integral_weight has no effect on statistic='ks', which is a maximum. Use "
            "curve_weight, or statistic='l1' or 'l2'."
        )
    if statistic != "ks" and problem.grid_size < 2:
        raise ValueError(f"statistic={statistic!r} is an integral, so the grid needs 2 points.")
