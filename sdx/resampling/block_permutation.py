"""The studentised permutation of a few long blocks, for time series."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdx._arguments import check_integer
from sdx.backend import Array, Backend
from sdx.estimators.independent import SampleCurves
from sdx.problem.problem import Problem
from sdx.resampling.permutation_samplers import Sums, swapped, weighted_split
from sdx.resampling.relabelling import Deal, Dealer, Deck, Relabelling

_BLOCKS = 6
_PAIRED_BLOCKS = 8  # Six could be swapped in only 64 ways, too few for a p-value below 0.01.


@dataclass(frozen=True)
class BlockPermutation(Relabelling):
    """Permute a few long blocks of two time series. It holds under clustered volatility too.

    Parameters
    ----------
    blocks : int, optional
        How many the shorter series is cut into; the longer gets blocks of like length. The
        default is 6, and 8 for paired series. More allow smaller p-values and add a little
        power, but respect less of the serial dependence.

    Examples
    --------
    >>> import numpy as np, sdx
    >>> x, y = np.random.default_rng(0).normal(size=(2, 600))
    >>> sdx.dominance_test(x, y + 1, resampler=sdx.BlockPermutation(5)).n_resamples
    252
    """

    blocks: int | None = None

    name = "block_permutation"
    _keeps_rows = True
    _refuses = ("survey", "residuals")

    def __post_init__(self) -> None:
        if self.blocks is not None:
            object.__setattr__(self, "blocks", check_integer("blocks", self.blocks, low=2))

    def _resolve(self, problem: Problem) -> BlockPermutation:
        shortest = min(problem.sizes)
        if self.blocks is None:
            return BlockPermutation(min(_PAIRED_BLOCKS if problem.paired else _BLOCKS, shortest))
        if self.blocks > shortest:
            raise ValueError(
                f"A series of {shortest} values can't be cut into {self.blocks} blocks. Ask for "
                "fewer, or leave blocks out."
            )
        return self

    def _tuning(self) -> dict[str, Any]:
        return {"blocks": self.blocks}

    def _units(self, sizes: Sequence[int], paired: bool) -> Sequence[int]:
        assert self.blocks is not None, "only a resolved scheme has a number of blocks"
        return [round(self.blocks * size / min(sizes)) for size in sizes]

    def _dealer(
        self, deck: Deck, first: SampleCurves, second: SampleCurves, paired: bool
    ) -> Dealer:
        counts = self._units([first.size, second.size], paired)
        share = first.size / (first.size + second.size)
        centre = share * first.estimate + (1 - share) * second.estimate
        blocks = [_cut(s, count, centre) for s, count in zip((first, second), counts, strict=True)]
        if not paired:
            sign = 1 if counts[0] <= counts[1] else -1
            return _unpaired(deck, *blocks[::sign], centre=centre, sign=sign)
        backend = deck.work.backend
        terms = (blocks[0][1] - blocks[1][1]) / first.size
        squares = backend.xp.sum(terms * terms, axis=1)
        draw, given = deck.signs(counts[0])
        return Dealer(
            draw, lambda s: swapped(_combine(backend, s, terms), squares, counts[0]), given, centre
        )


def _cut(sample: SampleCurves, count: int, centre: Array) -> tuple[Array, Array]:
    """The blocks' lengths, and their sums of the centred kernel: (data sets, blocks, 1 or grid)."""
    backend = sample.axis.backend
    numbers = np.arange(sample.size, dtype=np.int64) * count // sample.size
    lengths = backend.from_host(np.bincount(numbers).astype(float))[None, :, None]
    sums = sample.binned.block_curves(backend.from_host(numbers), count)
    return lengths * backend.xp.ones_like(sums[..., :1]), sums - lengths * centre[:, None, :]


def _combine(backend: Backend, factors: Array, per_block: Array) -> Array:
    product = backend.matmul(backend.xp.permute_dims(factors, (1, 0, 2)), per_block)
    return backend.xp.permute_dims(product, (1, 0, 2))


def _unpaired(deck: Deck, *cuts: tuple[Array, Array], centre: Array, sign: int) -> Dealer:
    """A block is a unit whose weight is its length and whose kernel is its own curve."""
    backend, xp = deck.work.backend, deck.work.xp
    w, wk = (xp.concat(parts, axis=1) for parts in zip(*cuts, strict=True))
    terms, count = Sums(w, w * w, wk, w * wk, wk * wk), w.shape[1]
    pool = Sums(*(xp.sum(term, axis=1) for term in terms))
    variance = xp.sum(wk * wk / w, axis=1) / pool.w

    def deal(blocks: Array) -> Deal:
        chosen = backend.as_float(backend.segment_sums(blocks, [None], count)[0])
        drawn = Sums(*(_combine(backend, chosen, term) for term in terms))
        return weighted_split(backend, pool, variance, drawn, sign)

    draw, given = deck.subsets(count, cuts[0][0].shape[1])
    return Dealer(draw, deal, given, centre)
