"""The one pipeline: the null distribution of H0, "first dominates second", for ordered pairs.

`dominance_test` and `lorenz_test` have one pair. `compare` and `maximality_test` have all.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations, islice, permutations
from typing import Any

import numpy as np

from sdx.backend import Array, Context
from sdx.curves import curve_of
from sdx.curves.cdf import Curve, CurveEstimate
from sdx.curves.contrast import Contrast, Pairs
from sdx.inference.method import NullDistribution, PendingTest, Variant
from sdx.problem.data import PreparedData
from sdx.problem.problem import Problem
from sdx.process import resample
from sdx.process.reductions import ResampledProcess, TRatios
from sdx.resampling import PERMUTATIONS, read_resampling
from sdx.resampling.permutation import PermutationScheme
from sdx.resampling.scheme import Resampling

FIRST_PAIR = np.array([[0, 1]])


def ordered_pairs(count: int) -> Any:
    """Return the two samples' numbers in each pair, shape (pairs, 2): a matrix row by row."""
    return np.array(list(permutations(range(count), 2)))


@dataclass(frozen=True)
class PairTests:
    """Which curve is tested, on which draws, and by which methods."""

    curve: Curve
    order: int
    resampling: Resampling
    variants: tuple[Variant, ...]
    end_orders: tuple[int, ...] = ()
    """The orders whose values at the pooled maximum go with the curve, on the same draws."""
    detailed: bool = False
    """Whether each null keeps its `details`, which hold on to large arrays."""

    def estimates(self, context: Context, data: PreparedData) -> list[CurveEstimate]:
        return self.resampling.estimates(context, data, self.curve, self.order)

    def run(
        self, context: Context, data: PreparedData, samples: Sequence[CurveEstimate], table: Any
    ) -> tuple[list[NullDistribution], ResampledProcess]:
        """Return each variant's null for the pairs in `table`, and one of their processes."""
        curves = [(samples, self.curve._weighted(data, self.order))]
        for order in self.end_orders:
            top = data.at_pooled_maximum(context.backend)
            curves.append((self.resampling.estimates(context, top, self.curve, order), top))
        # One permutation serves both directions of its pair.
        permutes = isinstance(self.resampling.scheme, PermutationScheme)
        drawn = list(combinations(range(len(samples)), 2)) if permutes else table
        wanted, first = dict.fromkeys(map(tuple, table.tolist())), []

        def nulls_of(process: ResampledProcess, number: int) -> dict[Any, list[NullDistribution]]:
            if number == 0:  # A process holds its samples' pool, so only the first is kept.
                first.append(process)
            if not permutes:
                return {number: self._nulls(process, [1])[0]}
            signs = {drawn[number][::sign]: sign for sign in (1, -1)}
            signs = {pair: sign for pair, sign in signs.items() if pair in wanted}
            return dict(zip(signs, self._nulls(process, list(signs.values())), strict=True))

        parts = map_processes(context, self.resampling, curves, drawn, nulls_of)
        found = {key: nulls for part in parts for key, nulls in part.items()}
        by_variant = zip(*(found[key] for key in (wanted if permutes else found)), strict=True)
        return [_joined(context, nulls) for nulls in by_variant], first[0]

    def _nulls(self, process: ResampledProcess, signs: list[int]) -> list[list[NullDistribution]]:
        """Return for each sign each variant's null, from one pass over the resamples."""
        tests = [
            v.method._ask(process, sign, v.statistic, self.detailed)
            for sign in signs
            for v in self.variants
        ]
        if self._exchanges_sizes(process.contrasts[0]):
            tests = [_with_sizes_exchanged(process.contrasts[0], test) for test in tests]
        values = iter(process.reduce([asked for test in tests for asked in test.reductions]))
        nulls = iter([test.finish(list(islice(values, len(test.reductions)))) for test in tests])
        if not self.detailed:
            nulls = (NullDistribution(*null[:-1]) for null in nulls)
        return [list(islice(nulls, len(self.variants))) for _ in signs]

    def _exchanges_sizes(self, contrast: Contrast) -> bool:
        if not self.curve._exchanges_sizes or self.resampling.pools or self.resampling.paired:
            return False
        is_weighted = any(sample.source.weights is not None for sample in contrast.samples)
        return is_weighted or len({sample.size for sample in contrast.samples}) > 1


def map_processes(
    context: Context,
    resampling: Resampling,
    curves: Sequence[tuple[Sequence[CurveEstimate], PreparedData]],
    table: Any,
    function: Callable[[ResampledProcess, int], Any],
    first_label: int = 0,
) -> list[Any]:
    """Return `function(process, its number)` for processes that cover the pairs in `table`.

    Each has a contrast for each of `curves`. A permutation takes one pair, so that a third sample
    can't disturb its test, and paired samples all swap the same rows. Other schemes take as many
    pairs as the budget holds, and draw the resamples again for the rest.
    """
    if isinstance(resampling.scheme, PermutationScheme):

        def of_pair(part: Context, number: int) -> Any:
            (k, m), label = table[number], 0 if resampling.paired else first_label + number
            contrasts = [Contrast(samples[k], samples[m], data) for samples, data in curves]
            return function(resample(part, resampling, contrasts, label), number)

        return context.map_tasks(of_pair, range(len(table)))
    pairs = [Pairs(samples, data, np.asarray(table)) for samples, data in curves]
    groups = pairs[0].groups(context.job.memory // len(pairs))
    part = context.one_of(len(groups))
    return [
        function(resample(part, resampling, [each.contrast(group) for each in pairs]), number)
        for number, group in enumerate(groups)
    ]


def pair_tests(
    problem: Problem,
    resampling: Resampling,
    variants: Sequence[Variant],
) -> PairTests:
    """Return the tests of `variants` at the problem's order, with their end conditions."""
    ends = max(
        (variant.method._end_orders(problem, problem.order) for variant in variants), key=len
    )
    return PairTests(curve_of(problem), problem.order, resampling, tuple(variants), ends)


def read_pairwise_resampling(
    problem: Problem, variant: Variant, many_sizes: bool = False
) -> Resampling:
    """Return the scheme for testing every pair of several samples."""
    studentizes = variant.method._studentizes
    resampling = read_resampling(
        problem, PERMUTATIONS, studentizes=studentizes, many_sizes=many_sizes
    )
    if resampling.pools and len(problem.names) > 2:
        raise ValueError(
            "resampler='pooled' needs exactly two samples: a pool of more would mix other "
            "samples into each pair's test. Use resampler='bootstrap'."
        )
    return resampling


def _with_sizes_exchanged(contrast: Contrast, test: PendingTest) -> PendingTest:
    """Take, quantile by quantile, the more cautious of the null and that at exchanged sizes.

    With the sizes exchanged, the larger sample says how much the smaller one could vary.
    """
    xp, count = contrast.backend.xp, len(test.reductions)
    if any(isinstance(asked, TRatios) for asked in test.reductions):
        return test  # Their variance is guarded at each point.

    def finish(values: list[Array]) -> NullDistribution:
        null, other = test.finish(values[:count]), test.finish(values[count:])
        larger = xp.maximum(xp.sort(null.resampled, axis=0), xp.sort(other.resampled, axis=0))
        if contrast.rows is not None:  # A step-down needs each resample's rank to stay.
            ranks = xp.argsort(xp.argsort(null.resampled, axis=0), axis=0)
            larger = xp.take_along_axis(larger, ranks, axis=0)
        return null._replace(resampled=larger)

    exchanged: list[Any] = [asked._replace(exchanged=True) for asked in test.reductions]  # type: ignore[call-arg]
    return PendingTest(test.reductions + exchanged, finish)


def _joined(context: Context, parts: Sequence[NullDistribution]) -> NullDistribution:
    if len(parts) == 1:
        return parts[0]
    names = ("statistic", "statistic_less_tolerance", "resampled", "width", "distances")
    arrays = {name: [getattr(part, name) for part in parts] for name in names}
    joined = {
        k: context.xp.concat(some, axis=-1) for k, some in arrays.items() if some[0] is not None
    }
    return parts[0]._replace(**joined)
