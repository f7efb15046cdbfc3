"""The verdict's pointwise intervals: for means, quantiles, their differences, and the violation.

They are formulas in each sample's effective size and in the correlation between two samples'
errors. `Precision` has those, so the formulas are the same for every design.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from sdx.backend import Array, Chunk, Context
from sdx.backend.libraries import to_host
from sdx.backend.numpy.backend import numpy_backend
from sdx.backend.trees import map_arrays
from sdx.estimators import estimators_of
from sdx.inference.coarsening import GroupPermutation, errors_by_group
from sdx.inference.empirical import EmpiricalDistribution
from sdx.inference.standard_errors import normal_as_student
from sdx.problem.data import PreparedData
from sdx.problem.problem import Problem
from sdx.process import plan_for
from sdx.resampling.bootstrap import Bootstrap
from sdx.resampling.permutation import Permutation
from sdx.resampling.scheme import Resampling

_DRAWS_FOR_VARIANCES = 400
_BLOCKS_OF_A_SERIES = 8
_ROWS_BEYOND_THE_SHARES = 5
_SKEW_ALLOWANCE = 4.0
"""How many times the sample's skewness a mean's interval allows for. A sample that missed the
long tail shows too little of it."""


class Interval(NamedTuple):
    estimate: Any
    lower: Any
    upper: Any


class Precision:
    """How precise each sample's CDF and mean are, and how the samples' errors go together.

    `errors` (draws, samples, grid) and `mean_errors` (draws, samples) have the estimates'
    covariances as their sums of products. Independent rows of equal weight need neither.
    """

    def __init__(
        self, problem: Problem, resampling: Resampling, samples: Sequence[EmpiricalDistribution]
    ) -> None:
        self.problem, self.points = problem, to_host(problem.data.points)[0].astype(float)
        self.cdfs = np.stack([sample.cdf(self.points) for sample in samples]).clip(0, 1)
        is_series = resampling.scheme._keeps_rows
        self.is_simple = [kind == "plain" and not is_series for kind in problem.kinds]
        self.freedom = np.array(problem.sizes) - 1.0
        if resampling.scheme.name == "block_permutation":
            self._from_blocks()
        elif problem.paired or not all(self.is_simple):
            if type(resampling.scheme) is Permutation:
                resampling = Resampling(Bootstrap(), problem.paired, 0)
            drawn = problem.run(_Errors(replace(resampling, total=_DRAWS_FOR_VARIANCES)))
            cdfs, means, self.freedom = map_arrays(lambda a: to_host(a).astype(float), drawn)
            self.errors, self.mean_errors = (a / math.sqrt(len(a)) for a in (cdfs, means))

    def _from_blocks(self) -> None:
        """Take the errors of series from how a few long blocks differ (batch means)."""
        count, errors = min(_BLOCKS_OF_A_SERIES, *self.problem.sizes), []
        for sample in self.problem.data.samples:
            blocks = np.array_split(to_host(sample.values)[0].astype(float), count)
            each = [EmpiricalDistribution(np.sort(block), None, len(block)) for block in blocks]
            errors.append([np.r_[block.cdf(self.points), block.mean] for block in each])
        centred = np.swapaxes(errors - np.mean(errors, axis=1, keepdims=True), 0, 1)
        centred /= math.sqrt(count * (count - 1))
        self.errors, self.mean_errors = centred[..., :-1], centred[..., -1]
        # Neighbouring blocks of real returns are still alike, so only half count as independent.
        self.freedom = np.full(len(errors), count / 2)

    def widening(self, tail: float) -> float:
        """Return the factor on a normal quantile by which an interval allows for repeated looks."""
        return 1.0

    def bounds_mean(self, k: int, less: int | None = None) -> bool:
        """Whether there are rows enough to bound `k`'s mean, or its difference from `less`'s."""
        return True

    def are_coupled(self, a: int, b: int) -> bool:
        first, second = (self.problem.traits[k].shared for k in (a, b))
        return self.problem.paired or (first is not None and first == second)

    def places(self, k: int, shares: Any) -> Any:
        """Return the grid points at which sample `k`'s CDF is nearest to each of `shares`."""
        return np.abs(self.cdfs[k] - np.asarray(shares)[:, None]).argmin(axis=-1)

    def sizes(self, k: int, places: Any, tail: float) -> Any:
        """Return the size of a simple sample that gives the CDF at `places` as precisely.

        It is never more than over the whole grid, since a tail's variance rests on few rows. Few
        degrees of freedom lower it, after Korn and Graubard.
        """
        size = float(self.problem.sizes[k])
        if self.is_simple[k]:
            return np.full(len(places), size)
        simple, actual = self.cdfs[k] * (1 - self.cdfs[k]), (self.errors[:, k] ** 2).sum(axis=0)
        varies = (simple > 1e-12) & (actual > 1e-6 * simple / size)
        if varies.any():
            size = min(size, simple[varies].sum() / actual[varies].sum())
        pointwise = np.where(varies, simple / np.where(varies, actual, 1.0), size)[places]
        discount = (upper_normal(tail) / _student(tail, self.freedom[k])) ** 2
        return np.maximum(np.minimum(pointwise, size) * discount, 1.0)

    def correlation(self, a: int, b: int, of_a: Any, of_b: Any) -> Any:
        """Return that of two CDFs' errors at the grid points `of_a` and `of_b`.

        As in Newcombe's paired interval, a positive one is lowered where few rows decide it.
        """
        if not self.are_coupled(a, b):
            return np.zeros(len(of_a))
        found = _correlation(self.errors[:, a, of_a], self.errors[:, b, of_b])
        first, second = self.cdfs[a, of_a], self.cdfs[b, of_b]
        rows = min(self.problem.sizes) * np.sqrt(first * (1 - first) * second * (1 - second))
        doubt = (
            1 / np.maximum(rows, 1.0) + (1 - found**2) / min(self.freedom[[a, b]].clip(1)) ** 0.5
        )
        return np.minimum(found, np.maximum(found - doubt, 0.0))


@dataclass(frozen=True)
class _Errors:
    """Draws of the errors of every sample's CDF and mean, and its degrees of freedom."""

    resampling: Resampling

    def __call__(self, context: Context, data: PreparedData) -> tuple[Array, Array, Array]:
        xp, resampling = context.xp, self.resampling
        keep_rows = resampling.paired or resampling.scheme._keeps_rows

        def errors(at: PreparedData, order: int) -> tuple[Array, Any]:
            samples = estimators_of(context, at, order, keep_rows=keep_rows)
            if isinstance(resampling.scheme, GroupPermutation):
                return errors_by_group(samples, resampling.paired, resampling.total), samples
            plan = plan_for(context, resampling, samples)

            def of_chunk(chunk: Chunk) -> Array:
                return xp.stack(plan.errors(plan.deviations(chunk)), axis=2)

            drawn = plan.map_chunks(context, samples, of_chunk, resampling.total)
            return xp.permute_dims(drawn, (1, 0, 2, 3)), samples

        # The curve of order 2 ends at the pooled maximum less the mean.
        top = data.at_pooled_maximum(context.backend)
        (cdfs, samples), (ends, _) = errors(data, 1), errors(top, 2)
        freedom = xp.concat([sample.degrees_of_freedom for sample in samples], axis=-1)
        return cdfs, -ends[..., 0] * top.unit[..., None], freedom


class Intervals:
    """Pointwise intervals of the level 1 - `alpha`, for `samples` that are as the user gave them.

    `oriented` are the same samples as `precision` knows them, where higher is better.
    """

    def __init__(
        self,
        samples: Sequence[EmpiricalDistribution],
        oriented: Sequence[EmpiricalDistribution],
        precision: Precision,
    ) -> None:
        self.samples, self.oriented, self.precision = samples, oriented, precision
        self.problem, self.alpha = precision.problem, precision.problem.options.alpha
        self.is_mirrored = self.problem.options.lower_is_better
        self._moments: dict[int, tuple[float, float]] = {}

    def violation_bounds(self, pairs: Sequence[tuple[int, int]], points: Any) -> list[float]:
        """Return for each (a, b) an upper bound of max(F_a - F_b), by Newcombe's score interval.

        The maximum lies at one point, so pointwise bounds suffice. From each of `points` to the
        next, F_a is taken at its highest and F_b at its lowest.
        """
        precision, z, support = self.precision, upper_normal(self.alpha), self.problem.rule.support
        starts = points if support and support[0] > -np.inf else np.r_[-np.inf, points]
        places = (np.searchsorted(precision.points, starts, "right") - 1).clip(0)
        tops, bottoms = [], []
        for k, sample in enumerate(self.oriented):
            sizes, bottom = precision.sizes(k, places, self.alpha), sample.cdf(starts).clip(0, 1)
            top = np.r_[sample.cdf(starts[1:], "left").clip(0, 1), bottom[-1]]
            tops.append((top, _wilson_reach(top, sizes, z)))
            bottoms.append((bottom, _wilson_reach(1 - bottom, sizes, z)))
        bounds, grid = [], np.arange(len(precision.points))
        for a, b in pairs:
            (top, up), (bottom, down) = tops[a], bottoms[b]
            reach = _combined(up, down, precision.correlation(a, b, grid, grid)[places])
            bounds.append(float(np.clip((top - bottom + reach).max(), 0, 1)))
        return bounds

    def quantiles(self, k: int, shares: Any) -> Interval:
        """Return the interval between two order statistics. Beyond the sample it is open."""
        z = upper_normal(self.alpha / 2)
        lower, upper = self._order_statistics(k, shares, np.array([-z, z]), self.alpha / 2)
        return Interval(self.samples[k].quantile(shares), lower[:, 0], upper[:, 1])

    def quantile_differences(self, a: int, b: int, shares: Any) -> tuple[Interval, Interval]:
        """Return Q_a - Q_b and Q_a / Q_b - 1. The second is NaN unless Q_b is clearly positive."""
        tail = self.alpha / 2
        (low_a, high_a), (low_b, high_b) = self._melded(a, b, shares, tail)
        first, second = (self.samples[k].quantile(shares) for k in (a, b))
        lower, upper = _lowest(low_a - high_b, tail), -_lowest(low_b - high_a, tail)
        gap = first - second
        difference = Interval(gap, np.minimum(lower, gap), np.maximum(upper, gap))
        with np.errstate(all="ignore"):
            corners = np.stack([x / y for x in (low_a, high_a) for y in (low_b, high_b)])
            least = np.where(low_b > 0, np.fmin.reduce(corners), -np.inf)
            most = np.where(low_b > 0, np.fmax.reduce(corners), np.inf)
            ratio = first / second
        ends = np.minimum(_lowest(least, tail), ratio), np.maximum(-_lowest(-most, tail), ratio)
        is_positive = self.quantiles(b, shares).lower > 0
        return difference, Interval(*np.where(is_positive, np.stack([ratio, *ends]) - 1, np.nan))

    def usable_shares(self, shares: tuple[float, float]) -> tuple[float, float] | None:
        """Narrow `shares` to keep 5 effective rows of each sample beyond each end, or give None."""
        ends = np.array(shares)
        sizes = [
            self.precision.sizes(k, self._places(k, ends), self.alpha)
            for k in range(len(self.samples))
        ]
        margin = _ROWS_BEYOND_THE_SHARES / float(np.min(sizes))
        low, high = max(shares[0], margin), min(shares[1], 1 - margin)
        return (low, high) if low <= high else None

    def is_no_worse(self, a: int, b: int, shares: Any, allowance: Any, tail: float) -> bool:
        """Whether a with its `allowance` is as good as b at all `shares`, and better at some.

        The worst of them is one quantile, so pointwise bounds suffice.
        """
        count = int(np.clip(2 * math.sqrt(min(self.problem.sizes)), 46, 400))
        levels = np.linspace(shares[0], shares[1], count)
        (low_a, high_a), (low_b, high_b) = self._melded(a, b, levels, tail)
        lead = low_b - allowance(high_a) if self.is_mirrored else allowance(low_a) - high_b
        lower = _lowest(lead, tail)
        rounding = 4 * self.problem.backend.eps * np.abs(self.samples[b].quantile(levels))
        return bool((lower >= -rounding).all() and (lower > rounding).any())

    def _places(self, k: int, shares: Any) -> Any:
        return self.precision.places(k, 1 - shares if self.is_mirrored else shares)

    def _order_statistics(self, k: int, shares: Any, normals: Any, tail: float) -> tuple[Any, Any]:
        """Return the values between which each quantile lies, of the shape (shares, normals).

        The number of rows below a true quantile is binomial. Cornish and Fisher's expansion gives
        that number for each of `normals`.
        """
        size = self.precision.sizes(k, self._places(k, shares), tail)[:, None]
        p, sample = shares[:, None], self.samples[k]
        spread, skew = np.sqrt(size * p * (1 - p)), (1 - 2 * p) / 6
        turn = spread / np.maximum(2 * np.abs(skew), 1e-9)  # Past it the expansion turns back.
        normals = np.where(skew > 0, np.maximum(normals, -turn), np.minimum(normals, turn))
        rows = np.rint(size * p + spread * normals + skew * (normals**2 - 1))
        return (
            np.where(rows < 1, -np.inf, sample.quantile(np.minimum(rows / size, 1))),
            np.where(rows + 1 > size, np.inf, sample.quantile(np.maximum(rows + 1, 0) / size)),
        )

    def _melded(self, a: int, b: int, shares: Any, tail: float) -> tuple[Any, Any]:
        """Return both samples' `_order_statistics` jointly (Fay, Proschan and Brittain, 2015)."""
        first, second = _normal_lattice(tail < 0.01)
        places = self._places(a, shares), self._places(b, shares)
        rho = self.precision.correlation(a, b, *places)[:, None]
        second = rho * first + np.sqrt(1 - rho**2) * second
        return (
            self._order_statistics(a, shares, first, tail),
            self._order_statistics(b, shares, second, tail),
        )

    def mean(self, k: int) -> Interval:
        """Return Student's interval, made longer on the side of a long tail."""
        mean = self.samples[k].mean
        if not self.precision.bounds_mean(k):
            return Interval(mean, -math.inf, math.inf)
        down, up = _skewed_reach(*self._mean_moments(k), self._student(k))
        return Interval(mean, mean - down, mean + up)

    def mean_difference(self, a: int, b: int) -> tuple[Interval, Interval]:
        """Return the difference of the means, and Fieller's interval for their ratio less 1."""
        precision, first, second = self.precision, self.mean(a), self.mean(b)
        if not precision.bounds_mean(a, b):
            unknown = Interval(first.estimate - second.estimate, -math.inf, math.inf)
            return unknown, Interval(math.nan, math.nan, math.nan)
        (of_a, _), (of_b, _), rho = self._mean_moments(a), self._mean_moments(b), 0.0
        if precision.are_coupled(a, b):
            rho = float(_correlation(*precision.mean_errors[:, [a, b]].T))
        if self.problem.paired:
            variance, lean = _moments(self._row_terms(a) - self._row_terms(b))
            if not all(precision.is_simple):
                actual = float((np.subtract(*precision.mean_errors[:, [a, b]].T) ** 2).sum())
                variance, lean = actual, lean * actual / (variance or 1.0)
            down, up = _skewed_reach(variance, lean, max(self._student(a), self._student(b)))
        else:
            down = _combined(first.estimate - first.lower, second.upper - second.estimate, rho)
            up = _combined(first.upper - first.estimate, second.estimate - second.lower, rho)
        gap = first.estimate - second.estimate
        difference = Interval(gap, gap - down, gap + up)
        if not second.lower > 0:
            return difference, Interval(math.nan, math.nan, math.nan)
        # The ratio's ends are as many standard errors out as the difference's.
        covariance = rho * math.sqrt(of_a * of_b)
        variance, ends = max(of_a + of_b - 2 * covariance, 0.0), []
        for reach, sign in ((down, -1), (up, 1)):
            square = reach**2 / variance if variance else self._student(a) ** 2
            scale = second.estimate**2 - square * of_b
            middle = first.estimate * second.estimate - square * covariance
            root = math.sqrt(max(middle**2 - scale * (first.estimate**2 - square * of_a), 0.0))
            ends.append((middle + sign * root) / scale - 1 if scale > 0 else sign * math.inf)
        return difference, Interval(gap / second.estimate, *ends)

    def _student(self, k: int) -> float:
        tail = self.alpha / 2
        return _student(tail, self.precision.freedom[k], self.precision.widening(tail))

    def _row_terms(self, k: int) -> Any:
        """Return what each row adds to the error of the mean, in the order of the rows."""
        sample, backend = self.problem.data.samples[k], self.problem.backend
        with backend.activate():
            values, weights = (to_host(a)[0] for a in (sample.values, sample.weights(backend)))
        masses = weights.astype(float) / weights.sum()
        return (values - values @ masses) * masses * (-1 if self.is_mirrored else 1)

    def _mean_moments(self, k: int) -> tuple[float, float]:
        """Return the variance of the mean, and its third cumulant over that."""
        if k not in self._moments:
            sample, precision = self.samples[k], self.precision
            centred = sample.values - sample.mean
            if precision.is_simple[k]:
                counts = None if sample.masses is None else sample.masses * sample.size
                variance, lean = _moments(centred, counts)
                variance, lean = variance / sample.size / (sample.size - 1), lean / sample.size
            else:
                masses = 1 / sample.size if sample.masses is None else sample.masses
                by_rows, lean = _moments(centred * masses)
                variance = float((precision.mean_errors[:, k] ** 2).sum())
                lean *= variance / (by_rows or 1.0)
            self._moments[k] = variance, lean
        return self._moments[k]


def _moments(terms: Any, counts: Any = None) -> tuple[float, float]:
    """Return the sum of squares of `terms`, and their sum of cubes over that."""
    squares = terms * terms if counts is None else terms * terms * counts
    total = float(squares.sum())
    return total, float(squares @ terms) / total if total else 0.0


def _skewed_reach(variance: float, lean: float, critical: float) -> tuple[float, float]:
    """Return how far a mean's interval reaches down and up.

    Towards the long tail the variance grows with the mean, as in Wilson's interval for a share.
    """
    plain, extra = critical * math.sqrt(variance), _SKEW_ALLOWANCE * critical**2 * abs(lean) / 2
    long = extra + math.hypot(plain, extra)
    return (plain, long) if lean > 0 else (long, plain)


def _wilson_reach(shares: Any, sizes: Any, z: float) -> Any:
    """Return Wilson's upper bound less `shares`, with half a continuity correction."""
    p, ratio = np.minimum(shares + 0.25 / sizes, 1.0), z * z / sizes
    upper = (p + ratio / 2 + np.sqrt(ratio * p * (1 - p) + ratio**2 / 4)) / (1 + ratio)
    return np.minimum(upper, 1.0) - shares


def _combined(first: Any, second: Any, correlation: Any) -> Any:
    """Return the reach of a difference's interval from those of its terms (Zou and Donner)."""
    return np.sqrt(np.maximum(first**2 + second**2 - 2 * correlation * first * second, 0.0))


def _correlation(first: Any, second: Any) -> Any:
    """Return the correlation of errors along the first axis; 0 where one doesn't vary."""
    scale = np.sqrt((first * first).sum(axis=0)) * np.sqrt((second * second).sum(axis=0))
    return ((first * second).sum(axis=0) / np.where(scale > 0, scale, np.inf)).clip(-1, 1)


def _lowest(values: Any, tail: float) -> Any:
    """Return the value below which the share `tail` of the last axis lies."""
    place = int(tail * values.shape[-1])
    return np.partition(values, place, axis=-1)[..., place]


def upper_normal(tail: float) -> float:
    """Return the normal quantile with the share `tail` above it. It is always positive."""
    return -NormalDist().inv_cdf(min(tail, 0.49))


def _student(tail: float, freedom: float, widening: float = 1.0) -> float:
    """Return Student's upper quantile, by Wallace's approximation."""
    return float(normal_as_student(numpy_backend(), widening * upper_normal(tail), float(freedom)))


@cache
def _normal_lattice(is_fine: bool) -> tuple[Any, Any]:
    """Return pairs of normal scores on a Fibonacci lattice, which stand in for random draws."""
    count, step = (10_946, 6765) if is_fine else (987, 610)
    scores = np.array([NormalDist().inv_cdf((k + 0.5) / count) for k in range(count)])
    return scores, scores[(np.arange(count) * step + count // 2) % count]
