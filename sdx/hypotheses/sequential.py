"""The sequential form of `dominance_test`: what it takes, what it computes, and when it warns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from sdx.backend import Context
from sdx.backend.libraries import to_host
from sdx.estimators import estimators_of
from sdx.hypotheses.result import AnyResult, make_result
from sdx.inference import serial_dependence as serial
from sdx.inference.description import describe_contrast
from sdx.inference.method import Variant
from sdx.methods.sequential import Evidence, Sequential, on_pooled_quantiles
from sdx.problem.data import PreparedData
from sdx.problem.options import Options
from sdx.problem.preparation import prepare
from sdx.problem.problem import Problem
from sdx.resampling.scheme import Resampler, Resampling
from sdx.samples.caution import Caution

_ONE_LOOK = "Fix the size in advance, and look once with a test that is not sequential."


@dataclass(frozen=True)
class NoResampler(Resampler):
    """What a result names as its resampler where nothing is drawn."""

    name = "none"
    _is_random = False


def sequential_test(
    kind: type[AnyResult], named: Mapping[str, Any], options: Options, statistic: Any
) -> AnyResult:
    """Return the result of one look at all the data so far."""
    problem = prepare_look(named, options, statistic)
    outcome = run_look(problem)
    problem = replace(problem, cautions=(*problem.cautions, *dependence_cautions(problem)))
    variant = Variant(Sequential(), "e")
    return make_result(kind, problem, no_resampling(problem), outcome, variant=variant, seed=None)


def no_resampling(problem: Problem) -> Resampling:
    return Resampling(NoResampler(), problem.paired, 0)


def prepare_look(named: Mapping[str, Any], options: Options, statistic: Any = None) -> Problem:
    """Check the options and the samples. With the automatic grid, only its ends are placed."""
    if options.order > 2:
        raise ValueError(
            "The sequential test takes orders 1 and 2, where its level was measured; got order "
            f"{options.order}. {_ONE_LOOK}"
        )
    if not (isinstance(options.resampler, str) and options.resampler == "auto"):
        raise ValueError(
            "The sequential test resamples nothing, so leave resampler out. It needs independent "
            "rows, and is not for time series."
        )
    for name, value in ({"statistic": statistic} | options.grid_weights).items():
        if value is not None:
            raise ValueError(f"The sequential test has a statistic of its own. Leave {name} out.")
    is_automatic = isinstance(options.grid, str) and options.grid == "auto"
    if not (is_automatic or np.ndim(options.grid)):
        raise ValueError(
            f"The sequential test places its own points; got grid={options.grid!r}. Leave grid "
            "out, or in Python pass the points themselves, fixed in advance."
        )
    problem = prepare(named, replace(options, grid=2) if is_automatic else options)
    for name, kind, reason in zip(
        problem.names, problem.kinds, problem.dependence_reasons, strict=True
    ):
        if reason or kind == "residuals":
            raise ValueError(
                f"Sample {name!r} {reason or 'is Residuals, whose model was estimated'}, and the "
                f"sequential test needs independent rows. {_ONE_LOOK}"
                + " Or pass one row for each cluster, such as its mean."
                * ("clusters" in str(reason))
            )
    # Small samples need no warning: no point counts until it has enough rows.
    cautions = tuple(caution for caution in problem.cautions if caution.kind != "few rows")
    return replace(problem, cautions=cautions)


def run_look(problem: Problem, brief: bool = False) -> dict[str, Any]:
    """Return a result's arrays. If `brief`, only "pvalue"."""
    look = _Look(
        problem.order, problem.paired, problem.rule.kind == "given", brief, problem.options.alpha
    )
    return problem.without_gradient().run(look)


@dataclass(frozen=True)
class _Look:
    order: int
    paired: bool
    has_points: bool
    brief: bool
    level: float
    """Not `alpha`, which JAX would trace in a form that only serves to count draws."""

    def __call__(self, context: Context, data: PreparedData) -> dict[str, Any]:
        xp = context.xp
        data = data if self.has_points else on_pooled_quantiles(context.backend, data)
        samples = estimators_of(context, data, self.order, keep_rows=self.paired)
        evidence = Evidence(samples, data, self.paired)
        evalue, by_point = evidence.evalues(1)
        pvalue = 1 / xp.maximum(evalue, 1.0)
        if self.brief:
            return {"pvalue": pvalue}
        reject = pvalue <= self.level
        return describe_contrast(evidence.contrast) | {
            "statistic": evalue,
            "pvalue": pvalue,
            "critical_value": xp.ones_like(evalue) / self.level,
            "reject": reject,
            "contact_set": None,
            "null_distribution": None,
            "_evalues": by_point,
            "_rejected": evidence.rejected_points(by_point, self.level) & reject[:, None],
        }


def dependence_cautions(problem: Problem) -> Iterator[Caution]:
    """Warn if, in the first data set, one sample's lead over another comes in runs.

    Rows are matched by their place in time, so a drift that both samples share raises nothing.
    """
    if problem.traced or any(design and design.frequencies for design in problem.designs):
        return
    count, series = min(problem.sizes), []
    for sample, size in zip(problem.data.samples, problem.sizes, strict=True):
        places = np.arange(max(count - serial.VALUES_LOOKED_AT, 0), count) * size // count
        with problem.backend.activate():
            series.append(to_host(sample.values[0, :])[places].astype(float))
    for (a, x), (b, y) in combinations(zip(problem.names, series, strict=True), 2):
        if serial.serial_correlation(np.sign(x - y)) and not (
            serial.is_in_order_of_value(x) or serial.is_in_order_of_value(y)
        ):
            yield Caution(
                "serial correlation",
                f"The lead of {a!r} or {b!r} comes in runs of rows. The sequential test needs "
                "independent rows from the same period, and can otherwise reject far too often.",
                "If a user has several rows, pass one for each user.",
            )
            return
