"""Draws for rows with frequencies. They have the law of the same draws on the expanded rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from sdx.backend import Array, Context
from sdx.estimators.frequencies import CountedCurves
from sdx.estimators.independent import SampleCurves
from sdx.problem.problem import Problem
from sdx.resampling.permutation import Permutation, deal_of, pool_curves
from sdx.resampling.permutation_samplers import EqualSplit
from sdx.resampling.pooled_bootstrap import Pooled
from sdx.resampling.relabelling import Deal, Dealer, Deck
from sdx.resampling.scheme import Plan, Resampler, Source, plan_from


def counted_resamples(
    work: Context, label: int, sample: CountedCurves, draws: int, *, by_row: bool = False
) -> Source:
    """A multinomial over the rows, or at order 1 over the grid's cells."""
    backend = work.backend
    if sample.axis.order == 1 and not by_row and not backend.single_precision:
        (cells,), from_moments = sample.moments, sample.for_moments(draws)
        draw = work.stream.multinomial(label, backend.as_index(cells), draws)
        return draw, lambda drawn: from_moments([backend.as_float(drawn)]), cells.shape[-1]
    by_rows, counts = sample.for_weights(), sample.counts

    def deviation(drawn: Array) -> Array:
        if draws == sample.size:
            return by_rows(backend.as_float(drawn - counts))
        return by_rows(backend.as_float(drawn) * (sample.size / draws) - sample.weights)

    return work.stream.multinomial(label, counts, draws), deviation, counts.shape[-1]


def counted_multipliers(work: Context, label: int, sample: CountedCurves) -> Source:
    """The sum of a row's c normal multipliers is one with the variance c."""
    xp, by_rows, roots = work.xp, sample.for_weights(), work.xp.sqrt(sample.weights)

    def deviation(normals: Array) -> Array:
        sums = normals * roots
        return by_rows(sums - sample.weights * (xp.sum(sums, axis=-1, keepdims=True) / sample.size))

    return work.stream.normal(label, roots.shape[-1]), deviation, roots.shape[-1]


def _counts(sample: SampleCurves) -> Array:
    if isinstance(sample, CountedCurves):
        return sample.counts
    return sample.work.xp.ones_like(sample.values, dtype=sample.work.backend.index_dtype)


@dataclass(frozen=True)
class CountedPooled(Pooled):
    def _plan(self, work: Context, samples: Sequence[SampleCurves], paired: bool) -> Plan:
        values = work.xp.concat([sample.values for sample in samples], axis=-1)
        counts = work.xp.concat([_counts(sample) for sample in samples], axis=-1)
        total = sum(sample.size for sample in samples)
        pool = CountedCurves(
            work, samples[0].axis, values, work.backend.sort(values), counts, total
        )
        sources = [counted_resamples(work, k, pool, s.size) for k, s in enumerate(samples)]
        return replace(plan_from(sources, paired=False), centre=pool.estimate)


@dataclass(frozen=True)
class CountedPermutation(Permutation):
    def _resolve(self, problem: Problem) -> Resampler:
        if problem.paired or "survey" in problem.kinds:
            raise ValueError(
                "Large frequencies can't be permuted in pairs, or against a sample with weights. "
                "Use resampler='bootstrap', with a method other than 'adaptive'."
            )
        return self

    def _unpaired(self, deck: Deck, small: SampleCurves, large: SampleCurves, sign: int) -> Dealer:
        backend, xp = deck.work.backend, deck.work.xp
        axis, size = small.axis, small.size + large.size
        mean, variance = pool_curves(small, large)
        split = EqualSplit(backend, mean, variance, small.size, large.size, sign)
        pool, own, rest = small.binned.joined(large.binned), _counts(small), _counts(large)
        counts, powers = xp.concat([own, rest], axis=-1), 2 * axis.order - 1
        deal = partial(deal_of, split, axis)
        if draw := deck.work.stream.hypergeometric(deck.label, counts, size, small.size):
            given = xp.concat([own, xp.zeros_like(rest)], axis=-1)[None, ...]
            return Dealer(
                draw, lambda d: deal(pool.moments(powers, backend.as_float(d))), given, mean
            )
        ends = xp.cumulative_sum(counts, axis=-1)

        def from_places(places: Array) -> Deal:
            return deal(pool.drawn_moments(backend.searchsorted(ends, places, "right"), powers))

        draw, given = deck.subsets(size, small.size)
        return Dealer(draw, from_places, given, mean)
