"""The verdict: which sample is better, and where, with one error rate for all that it claims."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, permutations
from types import SimpleNamespace
from typing import Any

import numpy as np

from sdx._arguments import check_choice, check_flag, suggests_keywords
from sdx.backend import Array, Context
from sdx.backend.libraries import is_traced, to_host
from sdx.backend.memory import check_fits
from sdx.backend.trees import map_arrays
from sdx.curves import curve_of, prepare_curve, read_curve, refuse_other_curves
from sdx.curves.cdf import Curve
from sdx.hypotheses.comparison import read_orders
from sdx.hypotheses.result import make_result
from sdx.hypotheses.sequential import dependence_cautions, no_resampling, prepare_look
from sdx.hypotheses.verdict_cautions import verdict_cautions
from sdx.hypotheses.verdict_result import Verdict
from sdx.inference.coarsening import in_groups
from sdx.inference.description import describe_indices
from sdx.inference.empirical import (
    EmpiricalDistribution,
    distributions_of,
    dominates,
    tail_dense_points,
)
from sdx.inference.intervals import Intervals, Precision
from sdx.methods.claims import Claims, Question, resampled_claims
from sdx.methods.sequential_claims import SequentialPrecision, sequential_claims
from sdx.problem.data import PreparedData
from sdx.problem.options import Options
from sdx.problem.preparation import prepare
from sdx.problem.problem import Problem
from sdx.resampling import PERMUTATIONS, read_resampling
from sdx.resampling.scheme import Resampling
from sdx.samples.categories import refuse_distances
from sdx.samples.caution import warn_of
from sdx.samples.durations import in_sample_unit
from sdx.samples.histograms import are_ordinal
from sdx.samples.models import Transformed
from sdx.samples.naming import name_pair, name_samples
from sdx.samples.residuals import Residuals

_ORDERS = (1, 2)
_GRID_POINTS, _POINTS_FOR_THE_BOUND = 256, 2048
_SEQUENTIAL_POINTS = 64
"""E-values share their weight among the points, so more would only shrink the ranges."""
_QUANTILES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


@suggests_keywords
def verdict(
    samples: Any,
    y: Any = None,
    *,
    curve: Any = "cdf",
    orders: Any = _ORDERS,
    lower_is_better: bool = False,
    paired: bool = False,
    series: bool = False,
    sequential: bool = False,
    baseline: Any = None,
    tolerance: Any = None,
    shares: tuple[float, float] = (0.05, 0.95),
    support: Any = None,
    n_resamples: int = 999,
    alpha: float = 0.05,
    nan_policy: str = "raise",
    rng: Any = None,
    backend: str | None = None,
) -> Verdict:
    """Say which of two or more samples is better, and where. It claims only what the data show.

    The chance that anything it calls shown is false is at most `alpha`, over both directions, all
    outcomes, all orders and all pairs. It chooses the resampling that suits the samples' design.

    Parameters
    ----------
    samples, y
        A mapping, data frame, pandas groupby or sequence of samples; or two samples, as in
        ``verdict(x, y)``. `groups` makes them from a long frame.
    curve : str or a curve object
        As in `dominance_test`. Curves other than the CDF have their own orders, axis and default
        range, and take neither `tolerance` nor `sequential`.
    orders : int or sequence of int
        Order 1 compares the shares at or below each outcome, and order 2 the average shortfalls
        below it, which matter to the risk-averse. Ordered categories get order 1 alone.
    lower_is_better : bool
        For losses, costs and run times.
    paired : bool
        Whether the samples' rows belong together, as two models' scores on the same tasks do.
    series : bool
        Whether the rows are in time order, and may depend on their neighbours.
    sequential : bool
        Whether the verdict is repeated on all the data so far as more arrive. Its guarantee, its
        intervals, its bound and its tolerance then hold at all looks at once. It needs independent
        rows and takes orders 1 and 2; `n_resamples` and `rng` have no effect on it.
    baseline : name, optional
        Compare the others with this sample only, which leaves more power for each.
    tolerance : number, duration or text such as "2%", optional
        By how much a sample may be worse than another and still pass. See
        `Verdict.within_tolerance`.
    shares : (float, float)
        To pass, a sample must be within the tolerance at every quantile between these two.
    support, n_resamples, alpha, nan_policy, rng, backend
        As in `dominance_test`.

    Returns
    -------
    Verdict

    Examples
    --------
    >>> import numpy as np, sdx
    >>> a, b = np.random.default_rng(0).normal(size=(2, 500))
    >>> result = sdx.verdict({"calm": a, "wild": 3 * b}, rng=1)
    >>> result.relation("calm", "wild"), result.relation("calm", "wild", order=2)
    ('crossing', 'ahead')
    >>> sdx.verdict(a + 0.5, b, rng=1).ranking
    ('x', 'y')
    """
    named = _name(samples, y)
    curve = read_curve(curve)
    if orders is _ORDERS:
        orders = 1 if are_ordinal(named) else curve._orders[:2]
    orders = read_orders(orders)
    series, shares = check_flag("series", series), _read_shares(shares)
    # The grid is placed below, so the cheapest will do here.
    options = Options.among(locals(), order=orders[-1], resampler=_resampler(named, series), grid=2)
    sequential = check_flag("sequential", sequential)
    on_curve = None
    if curve.name != "cdf":
        on_curve = _prepare_other_curve(curve, named, options, sequential, tolerance)
        options = replace(options, support=None)  # It is on the curve's axis.
    problem = (
        _prepare_look(named, options, series, shares) if sequential else prepare(named, options)
    ).without_gradient()
    if problem.batch_shape or problem.traced or is_traced(problem.seed.value):
        raise ValueError(
            "verdict takes one data set of flat samples, outside jax.jit. For batches and "
            "compiled code, use dominance_test."
        )
    if baseline is not None:
        baseline = check_choice("baseline", str(baseline), problem.names)
    allowance = None if tolerance is None else _Allowance.read(tolerance, problem)
    pairs = _pairs(problem.names, baseline)
    both_ways = (*pairs, *((b, a) for a, b in pairs))
    (oriented,) = distributions = distributions_of(problem)
    points = _SEQUENTIAL_POINTS if sequential else _GRID_POINTS
    problem = on_tail_dense_grid(problem, distributions, points)
    resampling = no_resampling(problem) if sequential else verdict_resampling(problem, series)
    check_fits(
        16 * len(orders) * len(both_ways) * resampling.total,
        f"{len(pairs):,} pair(s) with {resampling.total:,} resamples",
        "Lower n_resamples, or name a baseline.",
    )

    asked, drawn = (
        (on_curve, verdict_resampling(on_curve, series)) if on_curve else (problem, resampling)
    )
    questions = [Question(asked, both_ways, orders, curve_of(asked))]
    questions += [allowance.question(problem, both_ways, points)] if allowance else []
    if sequential:
        claims, *beyond_tolerance = sequential_claims(questions)
        precision: Precision = SequentialPrecision(problem, oriented)
        cautions = [*problem.cautions, *dependence_cautions(problem)]
    else:
        claims, *beyond_tolerance = resampled_claims(questions, drawn)
        precision = Precision(problem, resampling, oriented)
        cautions = verdict_cautions(asked, drawn, claims.pvalue[0, np.array(orders) > 1])
    as_given = _as_given(problem, oriented)
    intervals = Intervals(as_given, oriented, precision)

    fields = _interval_fields(intervals, pairs)
    if on_curve:
        fields |= _curve_fields(on_curve, as_given, both_ways, claims)
    else:
        fields |= _claim_fields(problem, oriented, both_ways, orders, claims)
        fields["violation_bounds"] = _violation_bounds(intervals, both_ways)
    if allowance:
        fails = beyond_tolerance[0].somewhere[0, 0]
        # Narrower shares at an early look would stop a canary on less than was asked.
        usable = shares if sequential else intervals.usable_shares(shares)
        fields |= allowance.fields(intervals, both_ways, fails, usable)
    warn_of(cautions)
    outcome = {"grid": to_host(asked.data.reported_points)[0], "curves": claims.curves[0]}
    fields |= {"orders": orders, "series": series, "baseline": baseline}
    fields["cautions"] = tuple(map(str, cautions))
    fields |= {"sequential": True, "seed": None} if sequential else {}
    return make_result(Verdict, asked, drawn, outcome, None, _automatic=False, **fields)


def _prepare_other_curve(
    curve: Curve, named: dict[str, Any], options: Options, sequential: bool, tolerance: Any
) -> Problem:
    """Return the samples on the curve's axis. Their means and quantiles need no such axis."""
    if sequential:
        refuse_other_curves(curve)
    if tolerance is not None:
        raise ValueError(
            f"A tolerance is checked at the quantiles, and not on the {curve.label}. Leave curve "
            "out to have it checked."
        )
    is_blocked = options.resampler == "block_permutation" and not curve._can_be_permuted
    options = replace(
        options, grid="auto", resampler="stationary" if is_blocked else options.resampler
    )
    return prepare_curve(curve, named, options, pointwise=True)


def _name(samples: Any, y: Any) -> dict[str, Any]:
    if y is not None:
        if isinstance(y, str):
            raise TypeError(
                f"The second sample is the text {y!r}. To split a frame's column by groups, pass "
                "sdx.groups(frame, value, by). To name the baseline, write baseline=."
            )
        return name_pair(samples, y)
    return name_samples(samples, at_least=2)


def _prepare_look(
    named: dict[str, Any], options: Options, series: bool, shares: tuple[float, float]
) -> Problem:
    if series:
        raise ValueError(
            "sequential=True needs independent rows, so it can't go with series=True. For a "
            "series, fix its length in advance and look once."
        )
    if shares[0] == 0 or shares[1] == 1:
        raise ValueError(
            "With sequential=True, shares must lie strictly between 0 and 1, since no number of "
            f"rows bounds the very ends; got {shares!r}."
        )
    return prepare_look(named, replace(options, grid="auto"))


def _read_shares(shares: Any) -> tuple[float, float]:
    try:
        low, high = map(float, shares)
    except (TypeError, ValueError):
        raise TypeError(
            f"shares must be two numbers, such as (0.05, 0.95); got {shares!r}."
        ) from None
    if not 0 <= low <= high <= 1:
        raise ValueError(f"shares must rise from 0 to 1, as (0.05, 0.95) do; got {shares!r}.")
    return low, high


def _resampler(named: dict[str, Any], series: bool) -> str:
    """Residuals can't be permuted, since their model must be fitted again on each draw."""
    if not series:
        return "auto"
    is_fitted = any(isinstance(sample, Residuals) for sample in named.values())
    return "stationary" if is_fitted else "block_permutation"


def verdict_resampling(problem: Problem, series: bool) -> Resampling:
    """Return permutation where it can serve, and otherwise the design's own draws."""
    for name, design in zip(problem.names, problem.designs, strict=True):
        if series and design:
            raise ValueError(
                f"series=True takes plain values in time order, but {name!r} has weights, counts "
                "or a survey design. Leave those out, or name each period as a cluster instead."
            )
    return in_groups(problem, read_resampling(problem, PERMUTATIONS, studentizes=True))


def _pairs(names: Sequence[str], baseline: str | None) -> tuple[tuple[int, int], ...]:
    if baseline is None:
        return tuple(combinations(range(len(names)), 2))
    base = names.index(baseline)
    return tuple((k, base) for k in range(len(names)) if k != base)


def _origin(problem: Problem) -> float:
    """What was taken off the values before they were cast to float32."""
    return 0.0 if problem.data.origin is None else float(to_host(problem.data.origin)[0, 0])


def _support(problem: Problem) -> tuple[float, float] | None:
    """The range of the claims, on the scale of the problem's values."""
    support = problem.rule.support
    return support and (support[0] - _origin(problem), support[1] - _origin(problem))


def on_tail_dense_grid(
    problem: Problem,
    distributions: Sequence[Sequence[EmpiricalDistribution]],
    count: int = _GRID_POINTS,
) -> Problem:
    """Return the problem on the verdict's grid. A data set with fewer points repeats its last."""
    grids = [tail_dense_points(some, count, _support(problem)) for some in distributions]
    size, backend = max(map(len, grids)), problem.backend
    points = np.stack([np.r_[grid, np.full(size - len(grid), grid[-1])] for grid in grids])
    with backend.activate():
        return replace(problem, data=problem.data.on_points(backend, backend.from_host(points)))


def _as_given(
    problem: Problem, oriented: Sequence[EmpiricalDistribution]
) -> Sequence[EmpiricalDistribution]:
    if origin := _origin(problem):
        oriented = [EmpiricalDistribution(s.values + origin, s.masses, s.size) for s in oriented]
    return [s.negated() for s in oriented] if problem.options.lower_is_better else oriented


def _as_matrix(count: int, pairs: Sequence[tuple[int, int]], per_pair: Any, fill: Any) -> Any:
    """Spread the first axis of `per_pair` over (samples, samples)."""
    per_pair = np.asarray(per_pair)
    matrix = np.full((count, count, *per_pair.shape[1:]), fill)
    matrix[tuple(np.transpose(pairs))] = per_pair
    return matrix


def _claim_fields(
    problem: Problem,
    oriented: Sequence[EmpiricalDistribution],
    pairs: Sequence[tuple[int, int]],
    orders: tuple[int, ...],
    claims: Claims,
) -> dict[str, Any]:
    """Return the result's fields on what is shown, and on how the samples stand in themselves."""
    count, points = len(oriented), to_host(problem.data.points)[0].astype(float)
    somewhere, at_points = _claim_matrices(count, pairs, claims)
    below = np.array([[s.cdf(points, side) for s in oriented] for side in ("left", "right")])
    efficient = [
        _efficient(oriented, curves, order, _support(problem))
        for order, curves in zip(orders, claims.curves[0], strict=True)
    ]
    # The chance that a sample's value beats one from the pool, with ties as halves.
    pooled = below.mean(axis=(0, 1))
    between = (below[1, :, :-1] + below[0, :, 1:]).mean(axis=0) / 2
    wins = (below[1] - below[0]) @ pooled + (below[0, :, 1:] - below[1, :, :-1]) @ between
    wins += (1 - below[1, :, -1]) * (1 + pooled[-1]) / 2 + below[0, :, 0] * pooled[0] / 2
    if problem.options.lower_is_better:
        at_points, below = at_points[..., ::-1], 1 - below[::-1, :, ::-1]
    return {
        "shown_better": somewhere,
        "ranking": tuple(problem.names[k] for k in _ranking(somewhere, wins, problem.names)),
        "_shown_at": at_points,
        "_shares_below": below,
        "_efficient": np.array(efficient),
    }


def _claim_matrices(count: int, pairs: Sequence[tuple[int, int]], claims: Claims) -> list[Any]:
    """Return what is shown somewhere, and at each point: (orders, samples, samples, ...)."""
    return [
        np.stack([_as_matrix(count, pairs, level, False) for level in found[0]])
        for found in (claims.somewhere, claims.at_points)
    ]


def _curve_fields(
    problem: Problem,
    samples: Sequence[EmpiricalDistribution],
    pairs: Sequence[tuple[int, int]],
    claims: Claims,
) -> dict[str, Any]:
    """Do as `_claim_fields`, for another curve than the CDF. It is judged at its grid alone."""
    count, curve, points = len(samples), problem.curve, to_host(problem.data.reported_points)[0]
    somewhere, at_points = _claim_matrices(count, pairs, claims)
    settings = SimpleNamespace(
        lower_is_better=problem.options.lower_is_better, tuning=curve._tuning()
    )
    wording = curve._wording(settings, 1)
    if curve.name == "fgt":
        below = np.array([[s.cdf(points, side) for s in samples] for side in ("left", "right")])
    else:
        along = points if wording.of_shares else (points - points[0]) / (np.ptp(points) or 1.0)
        below = np.broadcast_to(along, (2, count, len(points)))
    better = claims.curves[0] * (1 if wording.higher_is_better else -1)
    leads = better[:, :, None] - better[:, None, :]
    rounding = 64 * np.finfo(better.dtype).eps * np.abs(better).max(axis=1)[:, None, None]
    is_better = leads > rounding
    wins = is_better[0].mean(axis=(1, 2)) - is_better[0].mean(axis=(0, 2))
    leads_somewhere = is_better.any(axis=-1)
    return (map_arrays(to_host, problem.run(_Indices(curve))) if wording.index_name else {}) | {
        "shown_better": somewhere,
        "violation_bounds": np.full((count, count), np.nan),
        "ranking": tuple(problem.names[k] for k in _ranking(somewhere, wins, problem.names)),
        "_shown_at": at_points,
        "_shares_below": below,
        "_efficient": ~(leads_somewhere & ~leads_somewhere.swapaxes(1, 2)).any(axis=1),
    }


@dataclass(frozen=True)
class _Indices:
    curve: Curve

    def __call__(self, context: Context, data: PreparedData) -> dict[str, Array]:
        return describe_indices(self.curve._estimates(context, data, 1, False, False))


def _efficient(
    samples: Sequence[EmpiricalDistribution], curves: Any, order: int, support: Any
) -> list[bool]:
    """Return which samples no other dominates. The grid rules out most pairs cheaply."""
    rounding, found = 64 * np.finfo(curves.dtype).eps, [True] * len(samples)
    for a, b in permutations(range(len(samples)), 2):
        if found[b] and (curves[a] - curves[b] <= rounding * np.abs(curves[b]).max()).all():
            found[b] = not dominates(samples[a], samples[b], order, support)
    return found


def _ranking(somewhere: Any, wins: Any, names: Sequence[str]) -> list[int]:
    """Sort by `wins`, but put none before a sample that is shown to be ahead of it.

    For each pair, the lowest order at which one is ahead counts.
    """
    ahead = np.zeros(somewhere.shape[1:], bool)
    for better in somewhere:
        ahead |= better & ~better.T & ~ahead.T
    left, ranking = sorted(range(len(wins)), key=lambda k: (-round(wins[k], 9), names[k])), []
    while left:
        ranking.append(next((k for k in left if not ahead[left, k].any()), left[0]))
        left.remove(ranking[-1])
    return ranking


def _violation_bounds(intervals: Intervals, pairs: Sequence[tuple[int, int]]) -> Any:
    samples = intervals.oriented
    points = tail_dense_points(samples, _POINTS_FOR_THE_BOUND, _support(intervals.problem))
    return _as_matrix(len(samples), pairs, intervals.violation_bounds(pairs, points), np.nan)


def _interval_fields(intervals: Intervals, pairs: Sequence[tuple[int, int]]) -> dict[str, Any]:
    """Return estimates that end in the axes (mean and quantiles, 3)."""
    problem, count = intervals.problem, len(intervals.samples)

    def joined(mean: Any, quantiles: Any) -> Any:
        return np.vstack([mean, np.transpose(quantiles)])

    each = [joined(intervals.mean(k), intervals.quantiles(k, _QUANTILES)) for k in range(count)]
    differences = [
        list(
            map(
                joined,
                intervals.mean_difference(*p),
                intervals.quantile_differences(*p, _QUANTILES),
            )
        )
        for p in pairs
    ]
    return {
        "_pairs": tuple(pairs),
        "_quantile_shares": tuple(_QUANTILES.tolist()),
        "_has_means": not problem.categories and "residuals" not in problem.kinds,
        "_summaries": np.array(each),
        "_differences": np.array(differences),
    }


@dataclass(frozen=True)
class _Allowance:
    """Moves values towards the better by `size`, or if `is_relative` by that share of each.

    With lower values better, a is within 2% of b if a / 1.02 is no higher than b. Otherwise it is
    if a / 0.98 is no lower. Negative values move by the same share of b's size.
    """

    size: float
    is_relative: bool
    lower_is_better: bool

    @classmethod
    def read(cls, tolerance: Any, problem: Problem) -> _Allowance:
        refuse_distances(problem.categories, "a tolerance")
        is_relative = isinstance(tolerance, str) and tolerance.rstrip().endswith("%")
        try:
            size = float(tolerance.rstrip()[:-1]) / 100 if is_relative else None
            size = in_sample_unit(tolerance, problem.unit, "tolerance") if size is None else size
        except ValueError:
            raise ValueError(
                f"tolerance must be a share such as '2%'; got {tolerance!r}."
            ) from None
        if not 0 <= size < (1 if is_relative else math.inf):
            raise ValueError(
                "tolerance must be finite and not negative, and as a share below 100%; got "
                f"{tolerance!r}."
            )
        return cls(size, is_relative, problem.options.lower_is_better)

    def oriented(self, xp: Any, values: Array, origin: Any = 0.0) -> Array:
        """Apply it to values of which higher is better, and from which `origin` was taken off."""
        if not self.is_relative:
            return values + self.size
        whole, size = values + origin, self.size
        return xp.where(whole > 0, whole / (1 - size), whole / (1 + size)) - origin

    def __call__(self, values: Any) -> Any:
        return -self.oriented(np, -values) if self.lower_is_better else self.oriented(np, values)

    def question(
        self, problem: Problem, pairs: Sequence[tuple[int, int]], points: int = _GRID_POINTS
    ) -> Question:
        """Ask for each (a, b) whether b is still better than a with its allowance."""
        xp, count, origin = problem.backend.xp, len(problem.names), _origin(problem)
        with problem.backend.activate():
            moved = tuple(
                sample._replace(
                    values=self.oriented(xp, sample.values, origin),
                    ordered=self.oriented(xp, sample.ordered, origin),
                )
                for sample in problem.data.samples
            )
        traits = tuple(
            t._replace(model=t.model and Transformed(t.model, _Allowance.oriented, (self,)))
            for t in problem.traits
        )
        # Marked copies sort after the samples, which so keep their draws.
        doubled = replace(
            problem,
            data=problem.data._replace(samples=problem.data.samples + moved),
            names=problem.names + tuple(f"\U0010ffff{name}" for name in problem.names),
            sizes=problem.sizes * 2,
            designs=problem.designs * 2,
            traits=problem.traits + traits,
        )
        doubled = on_tail_dense_grid(doubled, distributions_of(doubled), points)
        return Question(doubled, tuple((b, count + a) for a, b in pairs), (1,))

    def fields(
        self, intervals: Intervals, pairs: Sequence[tuple[int, int]], fails: Any, shares: Any
    ) -> dict[str, Any]:
        """Return the result's fields on the tolerance. Several pairs share the chance of a pass."""
        tail = intervals.alpha / (len(pairs) // 2)
        passes = [
            bool(not failed and shares and intervals.is_no_worse(a, b, shares, self, tail))
            for (a, b), failed in zip(pairs, fails, strict=True)
        ]
        answers = np.array(passes, int) - fails
        return {
            "tolerance": self.size,
            "tolerance_is_relative": self.is_relative,
            "shares": shares,
            "_within": _as_matrix(len(intervals.samples), pairs, answers, 0),
        }
