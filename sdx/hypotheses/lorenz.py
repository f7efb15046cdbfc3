"""The test of H0: the Lorenz curve of x lies nowhere below that of y."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from sdx._arguments import check_alpha, check_flag
from sdx.backend import Array, Chunk, Workspace
from sdx.backend.trees import pytree, static_field
from sdx.curves.axis import Axis, power
from sdx.curves.lorenz_curve import LorenzCurve, has_positive_mean
from sdx.curves.quantiles import each_alone, pooled
from sdx.curves.sample_curves import SampleCurves
from sdx.hypotheses.result import Result, settings_of
from sdx.inference.contrast import convergence_rate
from sdx.inference.pvalues import check_refits, check_resamples, decide
from sdx.inference.standard_errors import refuse_pooling, relative_rounding
from sdx.inference.statistics import STATISTICS
from sdx.methods import check_statistic
from sdx.problem.layout import Layout
from sdx.problem.population_shares import on_levels
from sdx.problem.preparation import Problem, prepare
from sdx.resampling import read_resampling
from sdx.resampling.scheme import Resampling
from sdx.samples.naming import name_pair
from sdx.samples.values import holds


@pytree
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LorenzResult(Result):
    """The outcome of `lorenz_test`. Print it for the verdict in words.

    Attributes
    ----------
    statistic, pvalue, critical_value, reject, null_distribution
        As in `DominanceResult`, like the settings.
    grid, curves
        Shares of the population, poorest first, and both Lorenz curves there (2, grid).
    difference
        The curve of `y` minus that of `x`, so that values above 0 violate H0.
    location
        The share at which the (weighted) difference is largest.
    means
        The samples' means.
    generalized, statistic_name
        Which curves were compared, and how.
    """

    _report_module = "lorenz"

    generalized: bool = static_field()
    statistic_name: str = static_field()
    statistic: Array
    pvalue: Array
    critical_value: Array
    reject: Array
    location: Array
    means: Array
    grid: Array
    curves: Array
    difference: Array
    null_distribution: Array


def lorenz_test(
    x: Any,
    y: Any,
    *,
    generalized: bool = False,
    statistic: str | None = None,
    resampler: Any = "bootstrap",
    paired: bool = False,
    n_resamples: int = 999,
    grid: Any = "auto",
    support: Any = None,
    curve_weight: Any = None,
    integral_weight: Any = None,
    alpha: float = 0.05,
    nan_policy: str = "raise",
    rng: Any = None,
    backend: str | None = None,
) -> LorenzResult:
    """Test H0: the Lorenz curve of `x` lies nowhere below that of `y`.

    H0 says that `x` is at least as equal as `y`, and a small p-value is evidence that it is
    **not**.

    Parameters
    ----------
    x, y : array, list, Series or Sample
        Their means must be positive.
    generalized : bool
        Compare the curves times their means, which ranks welfare and not inequality alone. Any
        mean, `Residuals` and ``resampler="pooled"`` are then allowed.
    statistic : {"ks", "l1", "l2"}, optional
        The largest violation (the default), its area, or its squared area.
    grid, support, curve_weight, integral_weight
        As in `dominance_test`, but in shares of the population from 0 to 1.
    resampler, paired, n_resamples, alpha, nan_policy, rng, backend
        As in `dominance_test`.

    Returns
    -------
    LorenzResult

    References
    ----------
    Barrett, G. F., Donald, S. G. and Bhattacharya, D. (2014). Consistent nonparametric tests for
    Lorenz dominance.

    Examples
    --------
    >>> import numpy as np, sdx
    >>> rng = np.random.default_rng(0)
    >>> even, uneven = rng.lognormal(0, 0.4, 300), rng.lognormal(0, 0.8, 300)
    >>> bool(sdx.lorenz_test(even, uneven, rng=1).reject)
    False
    >>> bool(sdx.lorenz_test(uneven, even, rng=1).reject)
    True
    """
    alpha, generalized = check_alpha(alpha), check_flag("generalized", generalized)
    statistic = "ks" if statistic is None else statistic
    named = name_pair(x, y)
    reading: dict[str, Any] = {"paired": paired, "grid": 2, "nan_policy": nan_policy}
    problem = prepare(named, rng=rng, backend=backend, **reading)
    resampling = read_resampling(resampler, n_resamples, problem)
    if not generalized:
        refuse_pooling(resampling, "a test of ordinary Lorenz curves")
        if problem.layout.origin is not None:
            host = prepare(named, backend="numpy", for_inference=False, **reading)
            problem = _uncentred(problem, host)
        _check_means(problem)
    problem = on_levels(
        problem.without_gradient(),
        grid,
        support,
        curve_weight=curve_weight,
        integral_weight=integral_weight,
    )
    check_statistic(statistic, problem)
    check_resamples(resampling, alpha, problem.datasets)
    outcome = problem.run(_Test(generalized, statistic, resampling, alpha))
    if "residuals" in problem.kinds and not problem.traced:
        check_refits(outcome["pvalue"])
    return LorenzResult(
        generalized=generalized,
        statistic_name=statistic,
        **settings_of(problem, resampling, alpha),
        **outcome,
    )


def _uncentred(problem: Problem, host: Problem) -> Problem:
    """Undo the centring for float32: a common origin would blur the sample with smaller units."""
    move, prospects = problem.backend.from_host, []
    with problem.backend.activate():
        for own, exact in zip(problem.layout.prospects, host.layout.prospects, strict=True):
            prospects.append(own._replace(values=move(exact.values), ordered=move(exact.ordered)))
    return replace(problem, layout=problem.layout._replace(prospects=tuple(prospects), origin=None))


def _fails(condition: Array) -> bool:
    return holds(lambda _: condition, condition) is False


def _check_means(problem: Problem) -> None:
    for name, one in zip(problem.names, problem.layout.prospects, strict=True):
        if one.fit is not None:
            raise ValueError(
                f"Sample {name!r} is Residuals, which are not shares of a total and so have no "
                "ordinary Lorenz curve. Use generalized=True."
            )
        with problem.backend.activate():
            positive = has_positive_mean(problem.backend, one)
        if _fails(positive):
            raise ValueError(
                f"Sample {name!r} has a mean that is not positive, and a Lorenz curve divides by "
                "it. Use generalized=True, which doesn't."
            )


def _size_exchange(samples: list[SampleCurves]) -> Array:
    """The factor that gives the first sample's errors the second's size; None if that is 1.

    A small sample that misses the top incomes looks both more equal and more precise than it is.
    With the sizes exchanged, the larger sample says how much the smaller one could vary.
    """
    first, second = samples
    if first.size == second.size and first.weights is None and second.weights is None:
        return None
    return first.work.xp.sqrt(first.effective_size / second.effective_size)


@dataclass(frozen=True)
class _Test:
    generalized: bool
    statistic: str
    resampling: Resampling
    alpha: float

    def __call__(self, work: Workspace, layout: Layout) -> dict[str, Any]:
        backend, xp, resampling = work.backend, work.xp, self.resampling
        # A common shift cancels in the difference, and taking it off first keeps the digits.
        ordered = layout.prospects[0].ordered
        pivot = ordered[:, ordered.shape[-1] // 2, None] if self.generalized else None
        first, second = curves = [LorenzCurve(work, alone, pivot) for alone in each_alone(layout)]
        pool = pooled(work, layout) if resampling.scheme.name == "pooled" else None
        samples = [resampling.curves(work, c.at_quantiles(pool or c.alone), 2)[0] for c in curves]
        plan = resampling.plan(work, samples)

        axis = Axis(backend, layout.points, xp.ones_like(layout.unit), 2)
        functional = STATISTICS[self.statistic](axis, layout.integral_weight)
        weight = convergence_rate(samples[0].size, samples[1].size)
        weight = weight if layout.curve_weight is None else weight * layout.curve_weight

        exchange = None if pool or resampling.paired else _size_exchange(samples)

        def resampled(chunk: Chunk) -> list[Array]:
            errors = plan.errors(plan.deviations(chunk))
            own, other = first.error(errors[0]), second.error(errors[1])
            processes = [other - own]
            if exchange is not None:
                processes.append(other / exchange - own * exchange)
            # XLA's maximum skips NaN, which a failed fit or an unchecked mean leaves everywhere.
            return [functional(weight * process) + 0 * process[..., -1] for process in processes]

        nulls = work.map_resamples(
            resampled, resampling.total, plan.values(samples) + 6 * axis.size
        )
        # Quantile by quantile, the more cautious of the two.
        null = xp.maximum(*(xp.sort(n, axis=0) for n in nulls)) if len(nulls) > 1 else nulls[0]

        size = xp.max(xp.abs(first.estimate) + xp.abs(second.estimate), axis=-1, keepdims=True)
        rounding, difference = relative_rounding(backend) * size, second.estimate - first.estimate
        difference = xp.where(xp.abs(difference) <= rounding, 0.0, difference)
        verdict = decide(
            backend,
            functional(weight * difference) + 0 * difference[:, -1],
            functional(weight * (difference - rounding)),
            null,
            resampling.is_random,
            self.alpha,
        )
        unit, origin = axis.unit, 0.0 if layout.origin is None else layout.origin
        shown = [curve.estimate for curve in curves]
        if pivot is not None:
            unit = layout.unit
            shown = [own * unit + (pivot + origin) * layout.points for own in shown]
        largest = backend.as_index(xp.argmax(weight * difference, axis=-1, keepdims=True))
        return verdict.scaled(power(unit[:, 0], functional.degree))._asdict() | {
            "location": backend.gather([layout.points], largest)[0][:, 0],
            "means": xp.stack([s.average(s.values) for s in samples], axis=-1) + origin,
            "grid": layout.points,
            "curves": xp.stack(shown, axis=1),
            "difference": difference * unit,
            "_estimated": plan.tuning,
        }
