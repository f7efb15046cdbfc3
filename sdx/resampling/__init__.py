"""The schemes: how to draw, given a design. It imports `curves` and below.

A new scheme is a subclass of `Resampler` in one file, and a line in `RESAMPLERS`.
"""

from __future__ import annotations

from dataclasses import replace

from sdx._arguments import check_choice
from sdx.backend.config import is_corrected
from sdx.problem.problem import Problem
from sdx.resampling.automatic import automatic_scheme, obstacle_to_permuting
from sdx.resampling.block_bootstrap import BlockBootstrap, StationaryBootstrap
from sdx.resampling.block_permutation import BlockPermutation, CentredBlockPermutation
from sdx.resampling.bootstrap import Bootstrap, Multiplier, Pooled, Replicates
from sdx.resampling.permutation import Permutation, PermutationScheme
from sdx.resampling.scheme import Resampler, Resampling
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
PERMUTATIONS = ("permutation", "block_permutation")

_REFUSALS = {
    "survey": "has a survey design, and {} would ignore it. Use resampler='bootstrap'",
    "residuals": "is Residuals, and {} would ignore that their model was estimated. Use "
    "'bootstrap', or for time series 'stationary', 'block' or 'subsampling'",
}


def read_resampling(
    problem: Problem,
    permutations: tuple[str, ...] = (),
    *,
    studentizes: bool = False,
    many_sizes: bool = False,
) -> Resampling:
    """Return the scheme that the options name, checked against the samples and resolved.

    The computation says which `permutations` it takes, whether its method `studentizes`, and
    whether it can use a rule over `many_sizes` of subsamples.
    """
    resampler, n_resamples = problem.options.resampler, problem.options.n_resamples
    permutations = _permutations_of_curve(problem, permutations)
    is_automatic, may_permute = resampler == "auto", "permutation" in permutations
    if not isinstance(resampler, Resampler):
        choices = ("auto", *RESAMPLERS)
        name = check_choice("resampler", resampler, choices, "an object such as Subsampling(40)")
        name = automatic_scheme(problem, may_permute, studentizes) if is_automatic else name
        resampler = RESAMPLERS[name]()
    permutes = isinstance(resampler, PermutationScheme)
    if permutes and resampler.name not in permutations:
        is_fitted = "residuals" in problem.kinds
        series = "block_permutation" if permutations and not is_fitted else "stationary"
        raise ValueError(
            f"resampler={resampler.name!r} serves only the tests of H0: one sample dominates "
            f"another. Use 'bootstrap' here, or for time series {series!r}."
        )
    _check_designs(resampler, problem)
    if studentizes and not (permutes or is_automatic):
        _check_t_ratios(resampler, problem, may_permute)
    if resampler._follows_designs and all(d and d.replicates for d in problem.designs):
        resampler = Replicates()
    scheme = resampler._resolve(problem)
    if isinstance(scheme, BlockPermutation) and not may_permute:
        scheme = CentredBlockPermutation(scheme.blocks)
    if isinstance(scheme, Subsampling) and not many_sizes:
        scheme._refuse_rule()
    resampling = Resampling(scheme, problem.paired, n_resamples, permutations=permutations)
    if isinstance(scheme, PermutationScheme):
        count = scheme._count(problem)
        return (
            replace(resampling, total=count - 1, exhaustive=True)
            if count <= n_resamples
            else resampling
        )
    guarded = is_automatic and may_permute and not problem.paired and {*problem.kinds} != {"plain"}
    guarded = guarded and is_corrected("pooled_variance_guard")
    if studentizes and problem.curve and not (problem.curve._can_be_permuted or problem.paired):
        guarded = problem.curve._is_smooth(problem.order)  # For the statistic that is no t-ratio.
    total = scheme._total(problem, n_resamples)
    return replace(resampling, total=total, guarded=guarded, by_row=studentizes)


def _permutations_of_curve(problem: Problem, permutations: tuple[str, ...]) -> tuple[str, ...]:
    """Return those of the `permutations` that the curve allows, or refuse the chosen scheme."""
    curve, resampler = problem.curve, problem.options.resampler
    if curve is None or curve._can_be_permuted:
        return permutations
    name, cure = getattr(resampler, "name", resampler), "Leave resampler out"
    # A band permutes centred blocks, which needs only that the error is a sum over them.
    kept = (
        permutations
        if curve._is_smooth(problem.order) and "permutation" not in permutations
        else ()
    )
    if name in PERMUTATIONS and name not in kept:
        cause = "is no mean over rows that could be dealt out again"
        cure += ", or for time series use resampler='stationary'"
    elif name == "pooled" and not curve._can_be_pooled:
        cause = "can be equal where the distributions are not, which pooling assumes"
    else:
        return kept
    raise ValueError(f"resampler={name!r} can't serve the {curve.label}: it {cause}. {cure}.")


def refuse_pooling(resampling: Resampling, what: str) -> None:
    if resampling.pools:
        raise ValueError(
            f"resampler='pooled' draws as though the two distributions were equal, which {what} "
            "does not assume. Use resampler='bootstrap'."
        )


def _check_designs(resampler: Resampler, problem: Problem) -> None:
    chosen, designs = f"resampler={resampler.name!r}", list(filter(None, problem.designs))
    for name, kind, reason in zip(
        problem.names, problem.kinds, problem.dependence_reasons, strict=True
    ):
        if reason and {"clusters", "survey"}.intersection(resampler._refuses):
            raise ValueError(
                f"Sample {name!r} {reason}, and {chosen} would ignore that. Use "
                "resampler='bootstrap'."
            )
        if kind in resampler._refuses:
            raise ValueError(f"Sample {name!r} {_REFUSALS[kind].format(chosen)}.")
    if resampler._keeps_rows and any(design.frequencies for design in designs):
        raise ValueError(
            f"Rows with frequencies have no order in time, which {chosen} relies on. Leave "
            "resampler out."
        )
    is_joint = any(d.shared is not None or d.replicates or d.treatment for d in designs)
    if (is_joint or problem.is_counted) and not resampler._follows_designs:
        raise ValueError(
            f"{chosen} can't draw groups of one survey, replicate weights or frequencies. Leave "
            "resampler out."
        )
    if resampler.name == "permutation" and (obstacle := obstacle_to_permuting(problem)):
        raise ValueError(f"{obstacle}, so the rows can't be permuted. Leave resampler out.")


def _check_t_ratios(resampler: Resampler, problem: Problem, may_permute: bool) -> None:
    """Other draws serve t-ratios only where permutation can't, and windows never do."""
    cannot_permute = not may_permute or obstacle_to_permuting(problem)
    if resampler._is_random and resampler.name != "pooled" and cannot_permute:
        return
    better = "block_permutation" if may_permute else "stationary"
    series = f", or for time series use resampler={better!r}"
    raise ValueError(
        f"method='adaptive' can reject too often with resampler={resampler.name!r}. Leave "
        f"resampler out{series * ({*problem.kinds} == {'plain'})}."
    )
