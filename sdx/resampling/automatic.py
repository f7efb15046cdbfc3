"""What resampler="auto" stands for. Sizes, designs and weights decide, never the outcomes' gaps."""

from __future__ import annotations

import numpy as np

from sdx.backend.config import is_corrected
from sdx.problem.problem import Problem

_SMALL, _LARGE, _UNEQUAL = 50, 5000, 1.25
_MANY = 1000
_FEW_CLUSTERS = 20
_UNEVEN_CLUSTERS, _UNEVEN_WEIGHTS = 0.6, 0.45
"""The Kish size's share of the number of units, below which these count as very uneven."""
_MOST_CLUSTER_CELLS = 2**22


def automatic_scheme(problem: Problem, may_permute: bool, studentizes: bool) -> str:
    """Return permutation where it can serve and the bootstrap's error is large."""
    if may_permute and not obstacle_to_permuting(problem):
        if studentizes:
            if not (has_unlike_weights(problem) and is_corrected("unlike_weights_bootstrapped")):
                return "permutation"
        elif (correction := reason_to_permute(problem)) and is_corrected(correction):
            return "permutation"
    is_fitted = any(design and design.treatment for design in problem.designs)
    is_costly = problem.curve and problem.curve._has_dense_kernel and min(problem.sizes) >= _MANY
    return "multiplier" if is_fitted or is_costly else "bootstrap"


def obstacle_to_permuting(problem: Problem) -> str | None:
    """Return what keeps the rows, or whole clusters, from being permuted."""
    clusters = sum(problem.assigned_clusters)
    if clusters and clusters * problem.grid_size <= _MOST_CLUSTER_CELLS:
        return None
    for name, kind, reason in zip(
        problem.names, problem.kinds, problem.dependence_reasons, strict=True
    ):
        if reason or kind == "residuals":
            return f"Sample {name!r} {reason or 'comes from a fitted model'}"
    if problem.is_counted and (problem.paired or "survey" in problem.kinds):
        return "Large frequencies are in pairs, or beside a sample with weights"
    return None


def reason_to_permute(problem: Problem) -> str | None:
    """Return the correction that made permutation the default for these samples, if one did."""
    if problem.paired:
        return None
    if counts := problem.assigned_clusters:
        is_balanced = min(counts) >= _FEW_CLUSTERS and max(counts) <= _UNEQUAL * min(counts)
        is_even = is_balanced and not _is_uneven(problem, counts, _UNEVEN_CLUSTERS)
        return None if is_even else "clusters_permuted"
    smallest, largest = min(problem.sizes), max(problem.sizes)
    if smallest < _SMALL or largest > _UNEQUAL * smallest:
        return "small_samples_permuted" if smallest < _LARGE else "large_samples_permuted"
    is_uneven = "survey" in problem.kinds and _is_uneven(problem, problem.sizes, _UNEVEN_WEIGHTS)
    return "uneven_weights_permuted" if is_uneven else None


def _is_uneven(problem: Problem, counts: tuple[int, ...], share: float) -> bool:
    """Weights that JAX hides count as uneven, since permutation is the safe side."""
    kish_sizes = problem.kish_sizes or (0,) * len(counts)
    return any(kish < share * count for kish, count in zip(kish_sizes, counts, strict=True))


def has_unlike_weights(problem: Problem) -> bool:
    """Whether the samples' weights differ so clearly that their rows are not exchangeable.

    They may differ in how uneven they are, or in how they go with the outcome.
    """
    if problem.paired or problem.assigned_clusters or "survey" not in problem.kinds:
        return False
    if problem.kish_sizes is None:
        return "plain" in problem.kinds
    effects = np.log(np.divide(problem.sizes, problem.kish_sizes))
    if (is_unlike := bool(effects.max() > 0.2 + 2 * effects.min())) or problem.traced:
        return is_unlike
    # The weighted mean of the ranks, less 1/2, has this standard error if weights are unrelated.
    errors = np.sqrt(np.expm1(effects).clip(0) / (12 * np.array(problem.sizes)))
    tilts = []
    for sample in problem.data.samples:
        with problem.backend.activate():
            weights = problem.first_datasets(sample.weights(problem.backend))
        ranks = problem.first_datasets(sample.values).argsort().argsort() + 0.5
        tilts.append(np.median((weights * ranks).mean(axis=-1)) / ranks.shape[-1])
    return bool(np.ptp(tilts) > max(0.02, 3 * np.sqrt(2) * errors.max()))
