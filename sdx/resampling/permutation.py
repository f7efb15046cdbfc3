"""The studentised permutation of rows, weighted rows and pairs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from sdx.backend import Array
from sdx.curves.variance import squared_influence
from sdx.estimators.grid import Axis
from sdx.estimators.independent import SampleCurves
from sdx.process.compiled.permutation import TiledPairs, TiledRows, TiledWeightedRows
from sdx.resampling.permutation_samplers import EqualSplit, Sums, swapped, weighted_split
from sdx.resampling.relabelling import Deal, Dealer, Deck, Relabelling


@dataclass(frozen=True)
class Permutation(Relabelling):
    name = "permutation"
    _refuses = ("clusters", "residuals")

    def _dealer(
        self, deck: Deck, first: SampleCurves, second: SampleCurves, paired: bool
    ) -> Dealer:
        if paired:
            return _pairs(deck, first, second)
        # Only the smaller group is drawn: the other is the pool less that one.
        sign = 1 if first.size <= second.size else -1
        small, large = (first, second)[::sign]
        return self._unpaired(deck, small, large, sign)

    def _unpaired(self, deck: Deck, small: SampleCurves, large: SampleCurves, sign: int) -> Dealer:
        rows = _rows if small.weights is None and large.weights is None else _weighted_rows
        return rows(deck, small, large, sign)


def pool_curves(small: SampleCurves, large: SampleCurves) -> tuple[Array, Array]:
    """The kernel's mean and variance in the pool."""
    share = small.size / (small.size + large.size)
    gap = small.estimate - large.estimate
    within = share * small.kernel_variance + (1 - share) * large.kernel_variance
    return large.estimate + share * gap, within + share * (1 - share) * gap * gap


def deal_of(split: EqualSplit, axis: Axis, moments: list[Array]) -> Deal:
    """From the drawn group's moments in each cell."""
    sums = axis.carry_all(moments)
    return split(sums[axis.order - 1], sums[-1] if axis.order > 1 else None)


def _rows(deck: Deck, small: SampleCurves, large: SampleCurves, sign: int) -> Dealer:
    axis, size, order = small.axis, small.size + large.size, small.axis.order
    mean, variance = pool_curves(small, large)
    split = EqualSplit(axis.backend, mean, variance, small.size, large.size, sign)
    from_moments = partial(deal_of, split, axis)
    if order == 1 and not deck.exhaustive:
        cells = small.moments[0] + large.moments[0]
        if counts := deck.work.stream.hypergeometric(deck.label, cells, size, small.size):
            given = small.moments[0][None, ...]
            return Dealer(counts, lambda drawn: from_moments([drawn]), given, mean)
    pool = small.binned.joined(large.binned)
    draw, given = deck.subsets(size, small.size)
    tiled = partial(TiledRows, deck, draw, axis, pool, split)
    return Dealer(
        draw, lambda rows: from_moments(pool.drawn_moments(rows, 2 * order - 1)), given, mean, tiled
    )


def _weighted_rows(deck: Deck, small: SampleCurves, large: SampleCurves, sign: int) -> Dealer:
    axis, backend, xp = small.axis, deck.work.backend, deck.work.xp
    own = [xp.ones_like(s.values) if s.weights is None else s.weights for s in (small, large)]
    weights, pool = xp.concat(own, axis=-1), small.binned.joined(large.binned)

    def sums(rows: Array) -> Sums:
        (w,) = backend.gather([weights], rows)
        ww = w * w
        curve = axis.carry(pool.drawn_moments(rows, axis.order, w))
        powers = axis.carry_all(pool.drawn_moments(rows, 2 * axis.order - 1, ww))
        totals = (xp.sum(term, axis=-1, keepdims=True) for term in (w, ww))
        return Sums(*totals, curve, powers[axis.order - 1], powers[-1])  # type: ignore[call-arg]

    size = small.size + large.size
    whole = sums(xp.broadcast_to(backend.arange(size), weights.shape))
    mean, variance = pool_curves(small, large)
    draw, given = deck.subsets(size, small.size)

    def deal(rows: Array) -> Deal:
        return weighted_split(backend, whole, variance, sums(rows), sign)

    parts = (pool, small.size, weights, whole, variance, sign)
    return Dealer(draw, deal, given, mean, partial(TiledWeightedRows, deck, draw, axis, *parts))


def _pairs(deck: Deck, first: SampleCurves, second: SampleCurves) -> Dealer:
    xp, centre = deck.work.xp, (first.estimate + second.estimate) / 2
    squares = squared_influence([first, second], [1.0, -1.0], [centre, centre], lambda rows: rows)

    curves = [first.for_weights(), second.for_weights()]

    def signed(signs: Array, sample: SampleCurves, place: int) -> Array:
        if sample.weights is None:
            return curves[place](signs)
        # The two weights of a row may differ, and then the centre doesn't cancel.
        weights = signs * sample.weights
        return curves[place](weights) - centre * xp.mean(weights, axis=-1, keepdims=True)

    def deal(signs: Array) -> Deal:
        return swapped(signed(signs, first, 0) - signed(signs, second, 1), squares, first.size)

    draw, given = deck.signs(first.size)
    tiled = partial(TiledPairs, deck, draw, first, second, centre, squares)
    return Dealer(draw, deal, given, centre, tiled)
