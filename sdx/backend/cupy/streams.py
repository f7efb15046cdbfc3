"""CuPy's draws, which stay on the device and don't depend on its model."""

from __future__ import annotations

from typing import Any

import cupy
import numpy as np

from sdx.backend.base import Array
from sdx.backend.config import is_corrected
from sdx.backend.streams import BlockSeed, BlockStream, Draw, multinomial_by_halving

# Draw k comes from thread k modulo this number, so it is part of what a seed means. CuPy starts
# threads in blocks of 256, and each needs a state.
_PHILOX_THREADS = 256 * 256
_DRAWS_WITH_TEMPORARIES = 2**22


class _WholeSeed(np.random.SeedSequence):
    """Hands all 64 bits of a number to CuPy, which takes them for Philox's key.

    Of any other seed CuPy keeps the one 32-bit word that it asks for. Two blocks in some 80,000
    would then be the same.
    """

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return np.full(n_words, self.entropy, np.uint64)


class CuPyStream(BlockStream):
    """Draws from a Philox generator on the GPU, which is seeded anew for each block."""

    # A block costs four launches, so it is large enough to keep a GPU busy for longer than those.
    block_draws = 2**24
    group_values = 2**18

    def integers(self, label: int, high: int, width: int) -> Draw:
        return self._blocks(label, width, lambda rng, shape: rng.integers(0, high, size=shape))

    def subsets(self, label: int, size: int, count: int) -> Draw:
        def fill(rng: Any, shape: tuple[int, ...]) -> Array:
            return cupy.argsort(rng.random(size=shape))[..., :count]

        return self._blocks(label, size, fill, _DRAWS_WITH_TEMPORARIES)

    def normal(self, label: int, width: int) -> Draw:
        return self._blocks(label, width, lambda rng, shape: rng.standard_normal(size=shape))

    def uniform(self, label: int, width: int) -> Draw:
        return self._blocks(label, width, lambda rng, shape: rng.random(size=shape))

    def multinomial(self, label: int, counts: Array, trials: int) -> Draw:
        # Shares in float32 would bias large counts.
        exact = self.backend.in_double_precision() or self.backend

        def fill(rng: Any, shape: tuple[int, ...]) -> Array:
            whole = cupy.full((*shape[:2], 1), trials, dtype=np.int64)
            return multinomial_by_halving(
                exact, lambda _, n, p: rng.binomial(n, p, size=n.shape), counts, whole
            )

        return self._blocks(label, counts.shape[-1], fill, _DRAWS_WITH_TEMPORARIES)

    @classmethod
    def multinomial_pays(cls, trials: int, cells: int) -> bool:
        # CuPy's binomial takes a 32-bit number of trials.
        return super().multinomial_pays(trials, cells) and trials < 2**31

    def _generator(self, seed: BlockSeed) -> Any:
        number = int(seed.generate_state(1, np.uint64)[0])
        key = _WholeSeed(number) if is_corrected("cupy_64_bit_seeds") else number
        return cupy.random.Generator(cupy.random.Philox4x3210(key, size=_PHILOX_THREADS))

    def _join(self, blocks: list[Any]) -> Array:
        drawn = blocks[0] if len(blocks) == 1 else cupy.concatenate(blocks)
        # Both precisions get the same draws.
        return self.backend.as_float(drawn) if drawn.dtype.kind == "f" else drawn
