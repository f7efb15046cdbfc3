"""Running a study's tests on a batch: keywords of `dominance_test`, or users' functions."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count as counting
from typing import Any

import numpy as np

from sdx._arguments import check_choice, warn
from sdx.backend import Array
from sdx.backend.libraries import to_host
from sdx.curves import prepare_curve, refuse_other_curves
from sdx.hypotheses.dominance import dominance_test
from sdx.hypotheses.sequential import prepare_look, run_look
from sdx.inference.pvalues import check_resamples
from sdx.inference.two_samples import run_variants
from sdx.methods import judges_each_point, read_variant
from sdx.methods.sequential import is_sequential
from sdx.problem.options import Options
from sdx.problem.problem import Problem
from sdx.resampling import PERMUTATIONS, read_resampling
from sdx.resampling.subsampling import Subsampling
from sdx.samples.naming import name_pair
from sdx.study.caught_warnings import capture_warnings
from sdx.study.drawing import values_of
from sdx.study.identity import describe

SET_BY_THE_STUDY = ("alpha", "rng", "backend")
DEFAULTS = {
    name: default
    for name, default in (dominance_test.__kwdefaults__ or {}).items()
    if name not in SET_BY_THE_STUDY
}

Samples = tuple[Any, ...]

_TRIAL_ROWS = 11


class StudyFailure(ValueError):
    """A design or a test went wrong. The message names it."""


@contextmanager
def failure_in(subject: str) -> Iterator[None]:
    """Turn any error in the block into a `StudyFailure` that names `subject`."""
    try:
        yield
    except StudyFailure:
        raise
    except Exception as error:
        raise StudyFailure(f"{subject} failed. {type(error).__name__}: {error}") from error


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
class VariantGroup:
    """Tests of `dominance_test` that differ in method or statistic only, and so share draws."""

    options: dict[str, Any]
    warp_speed: bool
    variants: dict[str, tuple[Any, Any]]

    def prepare(self, samples: tuple[Any, ...], rng: Any, backend: str, alpha: float) -> Problem:
        """Check a batch's two samples and build their grid, once for all the group's tests."""
        if len(samples) != 2:
            raise ValueError(
                f"dominance_test compares two samples, and the design returns {len(samples)}. "
                "Give the test as a function."
            )
        options = Options.among(self.options, rng=rng, backend=backend, alpha=alpha)
        return self._prepare(name_pair(*samples), options)

    def _prepare(self, named: Mapping[str, Any], options: Options) -> Problem:
        pointwise = any(judges_each_point(method) for method, _ in self.variants.values())
        return prepare_curve(self.options.get("curve", "cdf"), named, options, pointwise=pointwise)

    def outcomes(self, problem: Problem, where: str) -> dict[str, Array]:
        """Return each test's p-values, shape (1, replications).

        At warp speed the shape is (2, replications): the statistics, and those of one resample
        each.
        """
        variants = []
        for name, (method, statistic) in self.variants.items():
            with failure_in(f"Test {name!r} {where}"):
                variants.append(read_variant(method, statistic, problem))
        studentizes = any(variant.method._studentizes for variant in variants)
        resampling = read_resampling(
            problem, PERMUTATIONS, studentizes=studentizes, many_sizes=True
        )
        for caution in problem.cautions:
            warn(str(caution))
        if not self.warp_speed:
            check_resamples(problem, resampling, len(variants))
        results = run_variants(problem, resampling, variants, self.warp_speed, not self.warp_speed)
        return {
            name: problem.backend.xp.stack(
                [r["statistic"], r["null_distribution"][:, 0]] if self.warp_speed else [r["pvalue"]]
            )
            for name, r in zip(self.variants, results, strict=True)
        }


class SequentialGroup(VariantGroup):
    """One sequential test, which has no draws to share."""

    def _prepare(self, named: Mapping[str, Any], options: Options) -> Problem:
        ((_, statistic),) = self.variants.values()
        refuse_other_curves(self.options.get("curve", "cdf"))
        return prepare_look(named, options, statistic)

    def outcomes(self, problem: Problem, where: str) -> dict[str, Array]:
        for caution in problem.cautions:
            warn(str(caution))
        return dict.fromkeys(self.variants, run_look(problem, brief=True)["pvalue"][None, :])


def group_variants(
    tests: Mapping[str, Mapping[str, Any]], warp_speed: bool
) -> tuple[VariantGroup, ...]:
    """Group the tests whose options agree in all but method and statistic."""
    groups: dict[str, VariantGroup] = {}
    for name, given in tests.items():
        options = {**DEFAULTS, **given}
        variant = options.pop("method"), options.pop("statistic")
        if is_sequential(variant[0]):
            groups[f"sequential {name}"] = SequentialGroup(options, False, {name: variant})
            continue
        resampler = options["resampler"]
        # A sample's windows move with its own statistic, so pooling them would understate power.
        # The adaptive test's statistic is made of its own resamples' ranks.
        adapts = judges_each_point(variant[0])
        warped = (
            warp_speed and not adapts and getattr(resampler, "name", resampler) != Subsampling.name
        )
        options |= {"n_resamples": 1} if warped else {}
        apart = adapts and resampler != "permutation"  # Its draws may be of another kind.
        # Only the very same function is sure to be the same weight.
        key = repr(
            [id(v) if callable(v) else describe(v) for v in (*options.values(), warped, apart)]
        )
        groups.setdefault(key, VariantGroup(options, warped, {})).variants[name] = variant
    return tuple(groups.values())


def call_test(function: Callable[..., Any], samples: Samples, rng: Any, count: int) -> Any:
    """A function's p-values, of shape (1, replications), on the host."""
    pvalues = _call(function, samples, rng)
    _check_shape(pvalues, count)
    if invalid := int(np.sum(~((pvalues >= 0) & (pvalues <= 1)))):
        raise ValueError(f"{invalid} of its p-values are NaN or outside 0 to 1.")
    return pvalues[None, :]


def check_axis(
    name: str, function: Callable[..., Any], samples: Samples, draw: Callable[[int], Samples]
) -> None:
    """Refuse a function that returns a p-value for each column, instead of each row.

    Its output's length hides that mistake if a batch has about as many rows as columns. Then it is
    tried on `draw(rows)`, with another number of rows.
    """
    shapes = [values_of(sample).shape for sample in samples]
    count, widths = shapes[0][0], [shape[1] for shape in shapes]
    ambiguous = {width + step for width in (*widths, sum(widths)) for step in (-1, 0, 1)}
    if count not in ambiguous:
        return
    rows = next(rows for rows in counting(_TRIAL_ROWS) if rows not in ambiguous)
    try:
        with capture_warnings():
            pvalues = _call(function, draw(rows), 0)
    except Exception as error:  # The design or the test may be written for one batch size.
        warn(
            f"A batch has about as many rows as columns, and test {name!r} failed on one of {rows} "
            f"rows ({type(error).__name__}: {error}). So it is not sure that it gives a p-value "
            "a row. Check that it works along the last axis, or choose another batch_size."
        )
    else:
        _check_shape(pvalues, rows)


def _call(function: Callable[..., Any], samples: Samples, rng: Any) -> Any:
    """Call a test with the samples, and with `rng` if it takes one. Returns its p-values."""
    arguments: tuple[Any, ...] = samples
    try:
        parameters = inspect.signature(function).parameters
    except ValueError:
        outcome = function(*arguments)
    else:
        if next(iter(parameters), None) == "samples" and not _is_variadic(parameters["samples"]):
            arguments = (list(samples),)
        seeded = "rng" in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())
        outcome = function(*arguments, **({"rng": rng} if seeded else {}))
    return to_host(getattr(outcome, "pvalue", outcome))


def _check_shape(pvalues: Any, count: int) -> None:
    if pvalues.dtype.kind not in "fiu" or pvalues.shape != (count,):
        raise TypeError(
            f"It gets {count} replications at once, one a row, and must return a p-value for "
            f"each, or a result with them as .pvalue; got {pvalues.dtype} of shape "
            f"{pvalues.shape}. Observations lie on the last axis: give SciPy's tests axis=-1."
        )


def _is_variadic(parameter: inspect.Parameter) -> bool:
    return parameter.kind is parameter.VAR_POSITIONAL
