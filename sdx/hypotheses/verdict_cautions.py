"""What speaks against a verdict, with the cures that `verdict` has."""

from __future__ import annotations

import math
from typing import Any

from sdx.inference.diagnostics import Findings, cautions_of
from sdx.inference.pvalues import most_exceedances
from sdx.problem.problem import Problem
from sdx.resampling.scheme import Resampling
from sdx.samples.caution import Caution

_AS_A_SERIES = "If the rows are in time order, use series=True."


def verdict_cautions(
    problem: Problem, resampling: Resampling, above_first_order: Any
) -> list[Caution]:
    """Return why the guarantee may fail, or why nothing can be shown."""
    findings = Findings(
        "adaptive", above_first_order=above_first_order, has_first_order=True, subject="The verdict"
    )
    found = list(map(_without_other_tests, cautions_of(problem, resampling, findings)))
    alpha = problem.options.alpha
    # Exchanging two samples of equal size gives a draw as extreme as the data.
    if most_exceedances(resampling.total, True, alpha) < resampling.exhaustive:
        limit, cure = f"n_resamples={resampling.total}", f"Use at least {math.ceil(1 / alpha) - 1}."
        if resampling.exhaustive:
            limit = f"only {resampling.reported} ways to relabel the data"
            cure = "It needs more of them."
        cause = f"With {limit}, hardly anything can be shown at alpha={alpha:g}."
        found.append(Caution("few resamples", cause, cure))
    return found


def _without_other_tests(caution: Caution) -> Caution:
    """The verdict takes no `resampler` or `method`. For time series it has `series`."""
    is_series = caution.kind == "serial correlation" and caution.other_test
    return caution._replace(other_test=_AS_A_SERIES if is_series else "")
