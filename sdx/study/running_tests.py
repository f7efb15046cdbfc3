"""A study's tests, and their outcomes on a batch of samples."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sdx._arguments import check_choice
from sdx.backend import Array
from sdx.hypotheses.dominance import dominance_test
from sdx.inference.pvalues import check_resamples
from sdx.inference.two_samples import run_variants
from sdx.methods import read_variant
from sdx.methods.adaptive import Adaptive
from sdx.problem.options import Options
from sdx.problem.preparation import prepare
from sdx.problem.problem import Problem
from sdx.resampling import read_resampling
from sdx.resampling.permutation import Permutation
from sdx.resampling.subsampling import Subsampling
from sdx.samples.naming import name_pair
from sdx.study.identity import describe

SET_BY_THE_STUDY = ("alpha", "rng", "backend")
DEFAULTS = {
    name: default
    for name, default in (dominance_test.__kwdefaults__ or {}).items()
    if name not in SET_BY_THE_STUDY
}


class StudyFailure(ValueError):
    """A design or a test went wrong. The message names it."""


@contextmanager
def blamed_on(culprit: str) -> Iterator[None]:
    try:
        yield
    except StudyFailure:
        raise
    except Exception as error:
        raise StudyFailure(f"{culprit} failed. {type(error).__name__}: {error}") from error


def read_options(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that differ from `dominance_test`'s defaults."""
    for key in options:
        if key in SET_BY_THE_STUDY:
            raise ValueError(f"Test {name!r} sets {key}, which is set for the whole study.")
        check_choice(f"keyword of test {name!r}:", key, DEFAULTS)
    return {
        k: v for k, v in options.items() if type(v) is not type(DEFAULTS[k]) or v != DEFAULTS[k]
    }


@dataclass(frozen=True)
class Family:
    """Tests of `dominance_test` that differ in method or statistic only, and so share draws."""

    options: dict[str, Any]
    warp_speed: bool
    variants: dict[str, tuple[Any, Any]]

    def prepare(self, samples: tuple[Any, ...], rng: Any, backend: str, alpha: float) -> Problem:
        if len(samples) != 2:
            raise ValueError(
                f"dominance_test compares two samples, and the design returns {len(samples)}. "
                "Give the test as a function."
            )
        return prepare(
            name_pair(*samples), Options(**self.options, rng=rng, backend=backend, alpha=alpha)
        )

    def outcomes(self, problem: Problem, where: str) -> dict[str, Array]:
        """P-values (1, replications); at warp speed, the statistic over one resampled copy."""
        variants = []
        for name, (method, statistic) in self.variants.items():
            with blamed_on(f"Test {name!r} {where}"):
                variants.append(read_variant(method, statistic, problem))
        resampling = read_resampling(
            problem, may_relabel=True, must_relabel=any(v.method._combines for v in variants)
        )
        if not self.warp_speed:
            check_resamples(problem, resampling, len(variants))
        results = run_variants(problem, resampling, variants, self.warp_speed, not self.warp_speed)
        return {
            name: problem.backend.xp.stack(
                [r["statistic"], r["null_distribution"][:, 0]] if self.warp_speed else [r["pvalue"]]
            )
            for name, r in zip(self.variants, results, strict=True)
        }


def families_of(tests: Mapping[str, Mapping[str, Any]], warp_speed: bool) -> tuple[Family, ...]:
    families: dict[str, Family] = {}
    for name, given in tests.items():
        options = {**DEFAULTS, **given}
        variant = options.pop("method"), options.pop("statistic")
        resampler = options["resampler"]
        # A sample's windows move with its own statistic, so pooling them would understate power.
        # The adaptive test's statistic is made of its own resamples' ranks.
        adapts = getattr(variant[0], "name", variant[0]) == Adaptive.name
        if adapts and resampler == "auto":
            options["resampler"] = Permutation.name
        warped = (
            warp_speed and not adapts and getattr(resampler, "name", resampler) != Subsampling.name
        )
        options |= {"n_resamples": 1} if warped else {}
        # Only the very same function is sure to be the same weight.
        key = repr([id(v) if callable(v) else describe(v) for v in (*options.values(), warped)])
        families.setdefault(key, Family(options, warped, {})).variants[name] = variant
    return tuple(families.values())
