"""The standard error of the difference between two curves, point by point."""

from __future__ import annotations

from typing import Any

from sdx.backend import Array, Backend, Chunk
from sdx.backend.job import power_of_two_below
from sdx.curves.contrast import Contrast
from sdx.curves.difference_variance import difference_variance
from sdx.problem.problem import Problem
from sdx.resampling.scheme import Plan, Resampling

_CHUNK_BYTES = 2**24


def has_variance_formula(problem: Problem, resampling: Resampling) -> bool:
    """The formula knows pairs and survey designs, but not serial dependence or fitted models."""
    return not resampling.scheme._keeps_rows and "residuals" not in problem.kinds


def refuse_pooling(resampling: Resampling, what: str) -> None:
    if resampling.scheme.name == "pooled":
        raise ValueError(
            f"resampler='pooled' draws as though the two distributions were equal, which {what} "
            "does not assume. Use resampler='bootstrap'."
        )


def relative_rounding(backend: Backend) -> float:
    """How far, as a share of its size, a sum over a whole sample may be off."""
    return 2**-21 if backend.single_precision else 2**-40


def rounding_of(contrast: Contrast) -> Array:
    """The size up to which a difference, or its standard error, may be rounding alone."""
    magnitude = contrast.first.estimate + contrast.second.estimate
    return relative_rounding(contrast.backend) * magnitude


def standard_error(contrast: Contrast, resampling: Resampling, plan: Plan | None) -> Array:
    """In working units: from the resamples of `plan`, or without one by the formula."""
    if plan is None:
        variance = difference_variance(contrast.first, contrast.second, resampling.paired)
    else:
        variance = _resampled_variance(contrast, plan, resampling.total)
    return contrast.backend.xp.sqrt(variance)


def imbalance(contrast: Contrast) -> Array:
    """The pooled-variance standard error over the usual one, if larger; 1 for equal sizes.

    In a tail, a small sample that happens to look good also happens to have a small variance.
    """
    xp, first, second = contrast.backend.xp, contrast.first, contrast.second
    share = first.size / (first.size + second.size)
    own = (1 - share) * first.kernel_variance + share * second.kernel_variance
    shared = share * first.kernel_variance + (1 - share) * second.kernel_variance
    return xp.sqrt(xp.where((shared > own) & (own > 0), shared / xp.where(own > 0, own, 1.0), 1.0))


def _resampled_variance(contrast: Contrast, plan: Plan, total: int) -> Array:
    """A running mean of squared errors, so that no resamples x grid array is stored."""
    backend, xp = contrast.backend, contrast.backend.xp
    cost = 8 * plan.values([contrast.first, contrast.second]) * contrast.first.work.job.datasets
    # The budget has no say in the chunks' size, or it would change how the sum rounds.
    size = power_of_two_below(min(_CHUNK_BYTES // cost, total))

    def add(number: Any, squares: Array) -> Array:
        first, second = plan.errors(plan.deviations(Chunk(number * size, size, total)))
        counts = (backend.arange(size) + number * size < total)[:, None, None]
        return squares + xp.sum(xp.where(counts, (first - second) ** 2, 0.0), axis=0)

    return backend.iterate(add, xp.zeros_like(contrast.difference), -(-total // size)) / total
