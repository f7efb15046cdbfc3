"""The sampling variance of the difference between two curves."""

from __future__ import annotations

from sdx.backend import Array
from sdx.curves.variance import linearised_variance, squared_influence
from sdx.estimators.independent import SampleCurves
from sdx.estimators.replicates import ReplicateCurves
from sdx.estimators.survey import share_a_design


def difference_variance(first: SampleCurves, second: SampleCurves, paired: bool) -> Array:
    """It ignores serial dependence and the models of residuals."""
    if not (paired or share_a_design(first, second)):
        return first.variance + second.variance
    if isinstance(first, ReplicateCurves) and isinstance(second, ReplicateCurves):
        return first.work.xp.sum((first.replicates - second.replicates) ** 2, axis=1)
    if paired:
        return linearised_variance([first, second], [1.0, -1.0])
    return squared_influence([first, second], [1.0, -1.0], [first.estimate, second.estimate], None)
