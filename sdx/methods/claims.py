"""The verdict's claims, "a is better than b here" and "somewhere", with one error rate for all.

Each direction of each pair at each order has the adaptive test's three statistics. All of them
come from the same draws, which also put them on one scale of rarity. Romano and Wolf's step-down
on the largest then makes the claims. Ranks, which the adaptive test combines, would be too coarse:
ten samples have 540 statistics.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from sdx.backend import Array, Context
from sdx.backend.libraries import to_host
from sdx.backend.numpy.backend import numpy_backend
from sdx.backend.trees import map_arrays
from sdx.curves.cdf import Curve
from sdx.inference.coarsening import coarsened
from sdx.inference.pair_tests import map_processes
from sdx.inference.pvalues import check_refits, critical_value, most_exceedances
from sdx.methods.adaptive import MinPCombination
from sdx.problem.data import PreparedData
from sdx.problem.problem import Problem
from sdx.process.reductions import ResampledProcess, by_block
from sdx.resampling.scheme import Resampling

_WEIGHTS, _WEIGHT_OF_HIGHER_ORDERS = np.array([1.0, 0.5, 0.15]), 0.35
"""How alpha is shared. The largest t-ratio gets most, since it alone says where."""
_LEAST_SPREAD = 0.15
"""Where H0 is clearly true, a statistic's draws hardly vary."""
_HARMLESS_SKEWNESS, _SKEWNESS_FACTOR, _RANKS = 0.2, 2.0, 4096
_MOST_BLOCKS = 1024
"""Of all pairs together. The step-down frees a block of the grid once all of it is claimed."""


class Question(NamedTuple):
    """Which claims to test on the problem's grid: for each (a, b), that a is better than b."""

    problem: Problem
    pairs: tuple[tuple[int, int], ...]
    orders: tuple[int, ...]
    curve: Curve = Curve()


class Claims(NamedTuple):
    """The answer to a `Question`. Its arrays start with the axes (data sets, orders)."""

    somewhere: Any
    """For each pair, whether a is shown to be better somewhere."""
    at_points: Any
    """For each pair and grid point, whether a is shown to be better there."""
    pvalue: Any
    """For each pair, an adjusted p-value of `somewhere`."""
    curves: Any
    """Each sample's curve on the grid, in the data's units."""


def resampled_claims(questions: Sequence[Question], resampling: Resampling) -> list[Claims]:
    """Answer `questions` about the same samples, with the chance alpha of any false claim."""
    families, first_label = [], 0
    for question in questions:
        families.append(_Family(question, resampling, first_label))
        first_label += len(question.pairs)
    most = most_exceedances(resampling.total, True, questions[0].problem.options.alpha)
    while True:
        largest = np.max([family.largest_unclaimed() for family in families], axis=0)
        critical = critical_value(numpy_backend(), largest, most)
        if not sum(family.claim(critical, largest) for family in families):
            return [family.claims() for family in families]


class _Family:
    """One question's standardised statistics on the host, and what has been claimed so far.

    Arrays start with the axes (data sets, orders, pairs).
    """

    def __init__(self, question: Question, resampling: Resampling, first_label: int) -> None:
        self.question, problem = question, question.problem
        drawn = _draw(question, resampling, first_label)
        statistics, self.curves = drawn["statistics"], drawn["curves"]
        check_refits(problem, statistics)
        statistics[..., 1, :] **= 0.5  # The mean of squared t-ratios gets a normal tail too.
        centre, spread = _tail_scale(statistics)
        rounding = 2**-12 if problem.backend.single_precision else 2**-28

        def observed(values: Any, which: slice) -> Any:
            scores = (values * (1 - rounding) - centre[..., which, 0]) / spread[..., which, 0]
            return np.where(values > rounding, scores - rounding, -np.inf)

        of_data, ratios = statistics[..., 0], drawn["ratios"]
        if problem.paired and resampling.scheme.name == "permutation":
            of_data, ratios = _allowing_for_rare_losses(question, of_data, ratios)
        self.observed = observed(of_data, slice(None)).max(axis=-1)
        self.ratios = observed(ratios, slice(1))
        # In place, since with many samples these are the largest arrays of the call.
        statistics -= centre
        statistics /= spread
        self.draws, self.peaks = statistics[..., 1:].max(axis=-2), drawn["peaks"]
        self.peaks -= centre[..., :1, :]
        self.peaks /= spread[..., :1, :]
        self.varies, self.block_length = drawn["varies"], int(drawn["block_length"].flat[0])
        self.somewhere = np.zeros(self.observed.shape, bool)
        self.at_points, self.pvalue = (
            np.zeros(self.ratios.shape, bool),
            np.ones(self.observed.shape),
        )

    def largest_unclaimed(self) -> Any:
        """Return each draw's largest statistic of what is not claimed: (data sets, resamples)."""
        blocks = by_block(np, np.any, self.varies & ~self.at_points, self.block_length)
        return np.maximum(
            self.draws.max(axis=(1, 2), where=~self.somewhere[..., None], initial=-np.inf),
            self.peaks.max(axis=(1, 2, 3), where=blocks[..., None], initial=-np.inf),
        )

    def claim(self, critical: Any, largest: Any) -> bool:
        """Claim what exceeds `critical` (data sets,), and return whether any of it is new."""
        somewhere = self.somewhere | (self.observed > critical[:, None, None])
        at_points = self.at_points | (self.ratios > critical[:, None, None, None])
        exceedances = (largest[:, None, None, :] >= self.observed[..., None]).sum(axis=-1)
        pvalue = (exceedances + 1) / (largest.shape[-1] + 1)
        self.pvalue = np.where(self.somewhere, self.pvalue, pvalue)
        # An integral is negative only if the curve is, somewhere below.
        support = self.question.problem.rule.support
        if self.question.curve == Curve() and (support is None or support[0] == -np.inf):
            somewhere = np.logical_or.accumulate(somewhere[:, ::-1], axis=1)[:, ::-1]
        is_new = (somewhere != self.somewhere).any() or (at_points != self.at_points).any()
        self.somewhere, self.at_points = somewhere, at_points
        return bool(is_new)

    def claims(self) -> Claims:
        return Claims(self.somewhere, self.at_points, self.pvalue, self.curves)


def _allowing_for_rare_losses(question: Question, statistics: Any, ratios: Any) -> tuple[Any, Any]:
    """Discount the evidence for a sample that gains a little in most pairs and loses much in few.

    Swapping takes a pair's difference as symmetric, so it would overrate data that happen to hold
    too few of those losses. The variance is raised as in a score test, by the skewness of the
    differences in rank. The t-ratios of order 1 only count pairs, and need no such help.
    """
    problem, host = question.problem, numpy_backend()
    values = [to_host(sample.values) for sample in problem.data.samples]
    step = max(problem.rows // _RANKS, 1)
    pool = np.sort(np.concatenate([some[:, ::step] for some in values], axis=-1))
    ranks = [sum(host.searchsorted(pool, v, side) for side in ("left", "right")) for v in values]
    with problem.backend.activate():
        weights = np.abs(to_host(problem.data.samples[0].weights(problem.backend))).astype(float)
    skewness = []
    for a, b in question.pairs:
        gains = ranks[a] - ranks[b]
        gains = gains - np.average(gains, axis=-1, weights=weights, keepdims=True)
        squares = gains * gains * weights
        skewness.append((squares * gains).sum(-1) / np.maximum(squares.sum(-1), 1e-9) ** 1.5)
    excess = np.maximum(-np.transpose(skewness) - _HARMLESS_SKEWNESS, 0.0)[:, None, :, None]
    counts_pairs = (np.array(question.orders) == 1)[:, None, None]

    def discounted(found: Any, is_exempt: Any) -> Any:
        return found / np.sqrt(1 + _SKEWNESS_FACTOR * np.where(is_exempt, 0, excess) * abs(found))

    is_largest_ratio = np.arange(3) == 0
    return discounted(statistics, counts_pairs & is_largest_ratio), discounted(ratios, counts_pairs)


def _tail_scale(statistics: Any) -> tuple[Any, Any]:
    """Return a centre and a spread with which each statistic is about log(weight / p) + constant.

    They fit an exponential tail to the largest tenth on the last axis. The data count as a draw,
    and the very largest is cut off, so that a clear result doesn't widen its own scale.
    """
    count = max(statistics.shape[-1] // 10, 1)
    top = np.sort(np.partition(statistics, -count - 1)[..., -count - 1 :])
    top[..., -1] = top[..., -2]
    spread = np.maximum((top[..., 1:] - top[..., :1]).mean(axis=-1, keepdims=True), _LEAST_SPREAD)
    by_order = np.where(np.arange(statistics.shape[1]), _WEIGHT_OF_HIGHER_ORDERS, 1.0)
    return top[..., :1] - spread * np.log(by_order[:, None, None, None] * _WEIGHTS[:, None]), spread


def _draw(question: Question, resampling: Resampling, first_label: int) -> dict[str, Any]:
    """Run `_Statistics`, and return its arrays on the host in the order of the question."""
    problem, names = coarsened(question.problem, resampling), question.problem.names
    # By name, so that the order in which the samples come doesn't change their draws.
    draw_order = sorted(range(len(names)), key=names.__getitem__)
    places = np.argsort(draw_order)
    wanted = [(int(places[a]), int(places[b])) for a, b in question.pairs]
    if {(b, a) for a, b in wanted} == set(wanted):
        signs, table = (1, -1), sorted(pair for pair in wanted if pair[0] < pair[1])
    else:
        signs, table = (1,), sorted((b, a) for a, b in wanted)  # type: ignore[assignment]
    ends = tuple(range(2, question.orders[-1])) if problem.reaches_the_best else ()
    statistics = _Statistics(
        question.curve,
        question.orders,
        ends,
        resampling,
        tuple(draw_order),
        tuple(table),
        signs,
        first_label,
    )
    drawn = map_arrays(to_host, problem.run(statistics))
    batch_axes = len(problem.batch_shape)
    drawn = {key: a.reshape(-1, *a.shape[batch_axes:]) for key, a in drawn.items()}
    # A positive difference, which the sign 1 looks for, says that the second is better.
    rows = {pair[::-sign]: k for k, (pair, sign) in enumerate((p, s) for p in table for s in signs)}
    picks = {key: places if key == "curves" else [rows[p] for p in wanted] for key in drawn}
    drawn = {key: drawn.pop(key)[:, :, picks[key]] for key in picks}
    floats = ("statistics", "peaks", "ratios")
    return drawn | {key: drawn[key].astype(float, copy=False) for key in floats}


@dataclass(frozen=True)
class _Statistics:
    """The adaptive statistics of each row of `table`, with each of `signs`, at all orders.

    The arrays start with the axes (data sets, orders, rows * signs). "statistics" ends in
    (3, 1 + resamples) with the data first, "peaks" in (blocks, resamples), and "ratios" and
    "varies" in the grid.
    """

    curve: Curve
    orders: tuple[int, ...]
    end_orders: tuple[int, ...]
    resampling: Resampling
    draw_order: tuple[int, ...]
    table: tuple[tuple[int, int], ...]
    signs: tuple[int, ...]
    first_label: int

    def __call__(self, context: Context, data: PreparedData) -> dict[str, Array]:
        xp, resampling = context.xp, self.resampling
        data = data.reordered(self.draw_order)
        places = [(data, order) for order in self.orders]
        places += [(data.at_pooled_maximum(context.backend), order) for order in self.end_orders]
        curves = [(resampling.estimates(context, at, self.curve, s), at) for at, s in places]
        parts = map_processes(
            context,
            resampling,
            curves,
            self.table,
            lambda process, _: self._of(process, context),
            self.first_label,
        )
        shown = [
            xp.stack([sample.reported for sample in samples], axis=1)
            for samples, _ in curves[: len(self.orders)]
        ]
        joined = {key: xp.concat([part.pop(key) for part in parts], axis=2) for key in [*parts[0]]}
        return joined | {"curves": xp.stack(shown, axis=1)}

    def _of(self, process: ResampledProcess, context: Context) -> dict[str, Array]:
        """Return the arrays of the pairs that `process` draws, from one pass over its resamples."""
        xp, count, datasets = context.xp, len(self.orders), context.job.datasets
        tests = [
            MinPCombination(process, sign, number, range(count, count + ends))
            for number, order in enumerate(self.orders)
            for ends in [sum(end < order for end in self.end_orders)]
            for sign in self.signs
        ]
        reduced = iter(process.reduce([asked for test in tests for asked in test.reductions]))
        found = [self._arrays(test, list(islice(reduced, len(test.reductions)))) for test in tests]

        def arranged(key: str) -> Array:
            stacked = xp.stack([arrays[key] for arrays in found])
            rest = stacked.shape[2:]
            stacked = xp.reshape(stacked, (count, len(self.signs), -1, datasets, *rest))
            stacked = xp.permute_dims(stacked, (3, 0, 2, 1, *range(4, stacked.ndim)))
            return xp.reshape(stacked, (datasets, count, -1, *rest))

        return {key: arranged(key) for key in found[0]}

    def _arrays(self, test: MinPCombination, values: list[Array]) -> dict[str, Array]:
        xp, ratios, peaks = test.backend.xp, test.curve, values[1][..., :-1]
        blocks = max(_MOST_BLOCKS // len(self.table), 1)
        merged = -(-peaks.shape[-1] // blocks)
        peaks = by_block(xp, xp.max, peaks, merged) if merged > 1 else peaks
        length = ratios.reduction.block_length * merged
        return {
            "statistics": xp.permute_dims(test.statistics(values), (1, 2, 0)),
            "peaks": xp.permute_dims(peaks, (1, 2, 0)),
            "ratios": ratios.ratios,
            "varies": xp.isfinite(ratios.reduction.floor),
            "block_length": xp.full_like(ratios.ratios[:, 0], length),
        }
