"""The studentised permutation of a few long blocks, for time series."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sdx._arguments import check_integer
from sdx.estimators.independent import Estimator
from sdx.problem.problem import Problem
from sdx.resampling.permutation import PermutationScheme
from sdx.resampling.permutation_samplers import PermutationGenerator, UnitSampler

_BLOCKS = 6
_PAIRED_BLOCKS = 8  # Six could be swapped in only 64 ways, too few for a p-value below 0.01.


@dataclass(frozen=True)
class BlockPermutation(PermutationScheme):
    """Permute a few long blocks of two time series. It holds under clustered volatility too.

    Parameters
    ----------
    blocks : int, optional
        How many blocks the shorter series is cut into; the longer gets blocks of similar length.
        The default is 6, and 8 for paired series. More allow smaller p-values and add a little
        power, but shorter blocks keep less of the serial dependence.

    Examples
    --------
    >>> import numpy as np, sdx
    >>> x, y = np.random.default_rng(0).normal(size=(2, 600))
    >>> sdx.dominance_test(x, y + 1, resampler=sdx.BlockPermutation(5)).n_resamples
    252
    """

    blocks: int | None = None

    name = "block_permutation"
    for_series = True
    _is_centred: ClassVar[bool] = False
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

    def _units(self, sizes: Sequence[int]) -> Sequence[int]:
        assert self.blocks is not None, "only a resolved scheme has a number of blocks"
        return [round(self.blocks * size / min(sizes)) for size in sizes]

    def _sampler(
        self, generator: PermutationGenerator, first: Estimator, second: Estimator, paired: bool
    ) -> UnitSampler:
        samples, counts = (first, second), self._units([first.size, second.size])
        units = [
            first.backend.from_host(np.arange(sample.size, dtype=np.int64) * count // sample.size)
            for sample, count in zip(samples, counts, strict=True)
        ]
        return UnitSampler(
            generator, samples, units, counts, paired=paired, centred=self._is_centred
        )


class CentredBlockPermutation(BlockPermutation):
    """For bands and standard errors, which must hold where the two distributions differ too."""

    _is_centred = True
