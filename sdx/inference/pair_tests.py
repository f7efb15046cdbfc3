"""The one pipeline: the null distribution of H0, "first dominates second", for ordered pairs.

`dominance_test` and `lorenz_test` have one pair. `compare` and `maximality_test` have all.
"""

from __future__ import annotations

from collections.abc import Sequence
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
        if isinstance(self.resampling.scheme, PermutationScheme):
            parts = self._pair_by_pair(context, curves, table)
        else:
            parts = self._many_at_once(context, curves, table)
        nulls = zip(*(nulls for nulls, _ in parts), strict=True)
        return [_joined(context, some) for some in nulls], parts[0][1]

    def _pair_by_pair(self, context: Context, curves: list[Any], table: Any) -> list[Any]:
        """Permute within each pair, so that a third sample can't disturb a pair's test.

        One permutation serves both directions. Paired samples all swap the same rows.
        """
        wanted = set(map(tuple, table.tolist()))

        def both_ways(part: Context, task: tuple[int, tuple[int, int]]) -> dict[Any, Any]:
            label, (k, m) = task
            contrasts = [Contrast(samples[k], samples[m], data) for samples, data in curves]
            process = resample(
                part, self.resampling, contrasts, label * (not self.resampling.paired)
            )
            signs = {pair: sign for pair, sign in (((k, m), 1), ((m, k), -1)) if pair in wanted}
            nulls = self._nulls(process, list(signs.values()))
            # A process holds its samples' pool, so only the first is kept.
            return {
                pair: (null, None if label else process)
                for pair, null in zip(signs, nulls, strict=True)
            }

        tasks = list(enumerate(combinations(range(len(curves[0][0])), 2)))
        found = {
            pair: v for done in context.map_tasks(both_ways, tasks) for pair, v in done.items()
        }
        return [(found[k, m][0], (found.get((0, 1)) or found[1, 0])[1]) for k, m in table.tolist()]

    def _many_at_once(self, context: Context, curves: list[Any], table: Any) -> list[Any]:
        """Take as many pairs as the budget holds, and draw the resamples again for the rest."""
        pairs = [Pairs(samples, data, table) for samples, data in curves]
        groups = pairs[0].groups(context.job.memory)
        parts: list[Any] = []
        part = context.one_of(len(groups))
        for group in groups:
            process = resample(part, self.resampling, [each.contrast(group) for each in pairs])
            parts.append((self._nulls(process, [1])[0], None if parts else process))
        return parts

    def _nulls(self, process: ResampledProcess, signs: list[int]) -> list[list[NullDistribution]]:
        """Return for each sign each variant's null, from one pass over the resamples."""
        tests = [v.method._ask(process, sign, v.statistic) for sign in signs for v in self.variants]
        if self._exchanges_sizes(process.contrasts[0]):
            tests = [_with_sizes_exchanged(process.contrasts[0], test) for test in tests]
        values = iter(process.reduce([asked for test in tests for asked in test.reductions]))
        nulls = iter([test.finish(list(islice(values, len(test.reductions)))) for test in tests])
        # Only a lone pair's details are shown, and they hold on to large arrays.
        if len(process.contrasts[0].samples) > 2 or len(signs) > 1:
            nulls = (NullDistribution(*null[:-1]) for null in nulls)
        return [list(islice(nulls, len(self.variants))) for _ in signs]

    def _exchanges_sizes(self, contrast: Contrast) -> bool:
        if not self.curve._exchanges_sizes or self.resampling.pools or self.resampling.paired:
            return False
        is_weighted = any(sample.source.weights is not None for sample in contrast.samples)
        return is_weighted or len({sample.size for sample in contrast.samples}) > 1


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
