"""Resampling schemes, one a file, and what they share. It imports `problem` and below.

A new scheme is a file and a line in `RESAMPLERS`.
"""

from __future__ import annotations

from sdx._arguments import check_choice
from sdx.backend.config import keeps_first_rules
from sdx.problem.problem import Problem
from sdx.resampling.block_permutation import BlockPermutation
from sdx.resampling.bootstrap import Bootstrap
from sdx.resampling.circular_bootstrap import BlockBootstrap
from sdx.resampling.multiplier import Multiplier
from sdx.resampling.permutation import Permutation
from sdx.resampling.pooled_bootstrap import Pooled
from sdx.resampling.relabelling import Relabelling
from sdx.resampling.scheme import Resampler, Resampling
from sdx.resampling.stationary_bootstrap import StationaryBootstrap
from sdx.resampling.subsampling import Subsampling

RESAMPLERS: dict[str, type[Resampler]] = {
    "bootstrap": Bootstrap,
    "permutation": Permutation,
    "pooled": Pooled,
    "multiplier": Multiplier,
    "block_permutation": BlockPermutation,
    "subsampling": Subsampling,
    "stationary": StationaryBootstrap,
    "block": BlockBootstrap,
}

_SMALL, _LARGE, _UNEQUAL = 50, 5000, 1.25
_REFUSALS = {
    "clusters": "has clusters or strata, and {} would ignore them. Use 'bootstrap' or 'multiplier'",
    "survey": "has a survey design, and {} would ignore it. Use 'bootstrap' or 'multiplier'",
    "residuals": "is Residuals, and {} would ignore that their model was estimated. Use "
    "'bootstrap', or for time series 'stationary', 'block' or 'subsampling'",
}


def read_resampling(
    problem: Problem, *, may_relabel: bool = False, must_relabel: bool = False
) -> Resampling:
    """The scheme that the options name, checked against the samples and with defaults filled."""
    resampler, n_resamples = problem.options.resampler, problem.options.n_resamples
    if not isinstance(resampler, Resampler):
        choices = ("auto", *RESAMPLERS)
        name = check_choice("resampler", resampler, choices, "an object such as Subsampling(40)")
        if name == "auto":
            permutes = must_relabel or (
                may_relabel and suits_permutation(problem) and not keeps_first_rules()
            )
            name = "permutation" if permutes else "bootstrap"
        resampler = RESAMPLERS[name]()
    if must_relabel and not isinstance(resampler, Relabelling):
        raise ValueError(
            f"method='adaptive' rejects too often with resampler={resampler.name!r}. Leave "
            "resampler out, or for time series use resampler='block_permutation'."
        )
    if isinstance(resampler, Relabelling) and not may_relabel:
        raise ValueError(
            f"resampler={resampler.name!r} serves only the tests of H0: one sample dominates "
            "another. Use 'bootstrap' here, or for time series 'stationary'."
        )
    for sample, kind, clustered in zip(
        problem.names, problem.kinds, problem.clustered, strict=True
    ):
        for refused in {kind, "clusters" if clustered else kind}.intersection(resampler._refuses):
            reason = _REFUSALS[refused].format(f"resampler={resampler.name!r}")
            raise ValueError(f"Sample {sample!r} {reason}.")
    scheme = resampler._resolve(problem)
    if isinstance(scheme, Relabelling) and (count := scheme._count(problem)) <= n_resamples:
        return Resampling(scheme, problem.paired, count - 1, exhaustive=True)
    return Resampling(scheme, problem.paired, scheme._total(problem, n_resamples))


def suits_permutation(problem: Problem) -> bool:
    """Where the bootstrap's error is large and permutation can serve. Only shapes decide."""
    if problem.paired or any(problem.clustered) or "residuals" in problem.kinds:
        return False
    smallest, largest = min(problem.sizes), max(problem.sizes)
    return smallest < _SMALL or (smallest < _LARGE and largest > _UNEQUAL * smallest)
