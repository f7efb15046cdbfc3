"""Resampling schemes, one a file, and what they share. It imports `problem` and below.

A new scheme is a file and a line in `RESAMPLERS`.
"""

from __future__ import annotations

from sdx._arguments import check_choice
from sdx.backend.config import is_corrected
from sdx.problem.problem import Problem
from sdx.resampling.block_permutation import BlockPermutation
from sdx.resampling.bootstrap import Bootstrap
from sdx.resampling.by_design import BootstrapByDesign, MultiplierByDesign, Replicates
from sdx.resampling.circular_bootstrap import BlockBootstrap
from sdx.resampling.counts import CountedPermutation, CountedPooled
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

_BY_DESIGN: dict[type[Resampler], type[Resampler]] = {
    Bootstrap: BootstrapByDesign,
    Multiplier: MultiplierByDesign,
    Permutation: CountedPermutation,
    Pooled: CountedPooled,
}
_SMALL, _LARGE, _UNEQUAL = 50, 5000, 1.25
_REFUSALS = {
    "survey": "has a survey design, and {} would ignore it. Use resampler='bootstrap'",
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
                may_relabel
                and suits_permutation(problem)
                and is_corrected("small_samples_permuted")
            )
            is_fitted = any(design and design.treatment for design in problem.designs)
            name = "permutation" if permutes else "multiplier" if is_fitted else "bootstrap"
        resampler = RESAMPLERS[name]()
    if must_relabel and not isinstance(resampler, Relabelling):
        raise ValueError(
            f"method='adaptive' can reject too often with resampler={resampler.name!r}. Leave "
            "resampler out, or for time series use resampler='block_permutation'."
        )
    if isinstance(resampler, Relabelling) and not may_relabel:
        raise ValueError(
            f"resampler={resampler.name!r} serves only the tests of H0: one sample dominates "
            "another. Use 'bootstrap' here, or for time series 'stationary'."
        )
    _check_kinds(resampler, problem)
    scheme = _for_the_designs(resampler, problem)._resolve(problem)
    if isinstance(scheme, Relabelling) and (count := scheme._count(problem)) <= n_resamples:
        return Resampling(scheme, problem.paired, count - 1, exhaustive=True)
    return Resampling(scheme, problem.paired, scheme._total(problem, n_resamples))


def _check_kinds(resampler: Resampler, problem: Problem) -> None:
    chosen = f"resampler={resampler.name!r}"
    for sample, kind, tie in zip(problem.names, problem.kinds, problem.ties, strict=True):
        if tie and {"clusters", "survey"}.intersection(resampler._refuses):
            raise ValueError(
                f"Sample {sample!r} {tie}, and {chosen} would ignore that. Use "
                "resampler='bootstrap'."
            )
        if kind in resampler._refuses:
            raise ValueError(f"Sample {sample!r} {_REFUSALS[kind].format(chosen)}.")


def _for_the_designs(resampler: Resampler, problem: Problem) -> Resampler:
    """The form of a scheme that knows shared designs, replicate weights and frequencies."""
    designs = [design for design in problem.designs if design]
    chosen = f"resampler={resampler.name!r}"
    if resampler._keeps_rows and any(design.frequencies for design in designs):
        raise ValueError(
            f"Rows with frequencies have no order in time, which {chosen} relies on. Leave "
            "resampler out."
        )
    is_joint = any(d.shared is not None or d.replicates or d.treatment for d in designs)
    if not (is_joint or problem.is_counted):
        return resampler
    if type(resampler) not in _BY_DESIGN:
        raise ValueError(
            f"{chosen} can't draw groups of one survey, replicate weights or frequencies. Leave "
            "resampler out."
        )
    if all(design and design.replicates for design in problem.designs):
        return Replicates()
    return _BY_DESIGN[type(resampler)]()


def suits_permutation(problem: Problem) -> bool:
    """Where the bootstrap's error is large and permutation can serve. Only shapes decide."""
    if problem.paired or any(problem.clustered) or "residuals" in problem.kinds:
        return False
    if problem.is_counted and "survey" in problem.kinds:
        return False
    smallest, largest = min(problem.sizes), max(problem.sizes)
    return smallest < _SMALL or (smallest < _LARGE and largest > _UNEQUAL * smallest)
