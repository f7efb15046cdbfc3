"""The array form of a permuted process: Z = r * q * D* * S / S*, after Chung and Romano."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sdx.backend import Array, Chunk, Context
from sdx.curves.contrast import Contrast
from sdx.process.reductions import Reduction, TRatios, reduce_curves, reduce_t_ratios
from sdx.resampling.permutation import PermutationScheme
from sdx.resampling.permutation_samplers import PermutationGenerator
from sdx.resampling.scheme import Resampling, sized_for_draws, values_on_grid


class PermutedProcess:
    """The permutations of two samples. S is the largest weighted standard error over the grid."""

    permutes = True

    def __init__(
        self, context: Context, resampling: Resampling, contrasts: Sequence[Contrast], label: int
    ) -> None:
        assert isinstance(resampling.scheme, PermutationScheme)
        self.context, self.resampling, self.contrasts = context, resampling, contrasts
        self.tuning: dict[str, Array] = {}
        may_draw_cells = len(contrasts) == 1 and not resampling.exhaustive
        generator = PermutationGenerator(context, label, resampling.exhaustive, may_draw_cells)
        self.samplers = [
            resampling.scheme._sampler(generator, *_permuted(c), resampling.paired)
            for c in contrasts
        ]
        # By the draws' own arithmetic, so that a permutation which repeats the data ties with them.
        self._given = [sampler.difference(sampler.given) for sampler in self.samplers]
        self._spreads = [largest_error(c, self.variance(k)) for k, c in enumerate(contrasts)]

    def variance(self, contrast: int = 0) -> Array:
        variance = self._given[contrast].variance
        return variance if variance.ndim == 2 else variance[0, ...]

    def studentized(self, contrast: int = 0) -> tuple[Array, Array]:
        return self._given[contrast].difference[0, ...], self.variance(contrast)

    def has_fixed_variance(self, contrast: int = 0) -> bool:
        return self._given[contrast].variance.ndim == 2

    def factor(self, contrast: int, spread: Array) -> Any:
        """Return r * S / S*, where `spread` is S*, or None if no permutation changes it."""
        xp, observed, rate = self.context.xp, self._spreads[contrast], self.contrasts[contrast].rate
        if spread is None:
            return rate
        rounding = 2**-14 if self.context.backend.single_precision else 2**-34
        differs = (xp.abs(spread - observed) > rounding * spread) & (spread > 0) & (observed > 0)
        return rate * xp.where(differs, observed / xp.where(differs, spread, 1.0), 1.0)

    def reduce(self, reductions: Sequence[Reduction | TRatios]) -> list[Array]:
        backend, first = self.context.backend, self.samplers[0]

        def of_chunk(chunk: Chunk) -> list[Array]:
            drawn, found = first.draw(chunk), {}
            for number, sampler in enumerate(self.samplers):
                (difference, variance, _), process = sampler.difference(drawn), None
                for place, reduction in enumerate(reductions):
                    if reduction.contrast == number and isinstance(reduction, TRatios):
                        found[place] = reduce_t_ratios(backend, reduction, difference, variance)
                    elif reduction.contrast == number and isinstance(reduction, Reduction):
                        if process is None:
                            process = self._process(number, difference, variance)
                        found[place] = reduce_curves(backend, reduction, process)
            return [found[place] for place in range(len(reductions))]

        order = max(sampler.grid.order for sampler in self.samplers)
        values = (6 + 2 * order) * first.given.shape[-1] + values_on_grid(first.grid, 4 + 7 * order)
        # A device may draw a subset by shuffling the whole pool.
        values += first.size * self.context.stream.shuffles
        context = sized_for_draws(self.context, first.given.shape[-1], first.grid.size)
        return context.map_resamples(of_chunk, self.resampling.total, int(values))

    def _process(self, number: int, difference: Array, variance: Array) -> Array:
        contrast = self.contrasts[number]
        spread = None if variance.ndim == 2 else largest_error(contrast, variance)
        return contrast.weighted(difference * self.factor(number, spread))


def _permuted(contrast: Contrast) -> tuple[Any, Any]:
    """Return the samples to permute. Other curves than the CDF give centred blocks themselves."""
    first, second = contrast.first, contrast.second
    return (first.source, second.source) if first.is_its_source else (first, second)


def largest_error(contrast: Contrast, variance: Array) -> Array:
    """Return S, the largest of q * sqrt(variance) over the grid, with a last axis of length 1."""
    xp, weighted = contrast.backend.xp, contrast.weighted(contrast.weighted(variance))
    return xp.sqrt(xp.maximum(xp.max(weighted, axis=-1, keepdims=True), 0.0))
