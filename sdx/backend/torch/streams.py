"""PyTorch's draws, which stay on the device."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch

from sdx.backend.base import Array
from sdx.backend.libraries import to_host
from sdx.backend.streams import BlockSeed, BlockStream, Draw, multinomial_by_halving

_DRAWS_WITH_TEMPORARIES = 2**22
# Where the Mersenne Twister's 624 words lie in the state of a generator on the CPU, in bytes.
_TWISTER_WORDS = slice(24, 24 + 8 * 624)


def seeded_generator(device: Any, seed: BlockSeed) -> Any:
    """Return a new `torch.Generator` on `device`, which depends on at least 64 bits of `seed`."""
    generator = torch.Generator(device).manual_seed(int(seed.generate_state(1, np.uint64)[0]))
    if device.type != "cpu":
        return generator
    # On the CPU manual_seed keeps only 32 bits, so a large study would repeat blocks.
    state = to_host(generator.get_state())
    state[_TWISTER_WORDS] = seed.generate_state(624, np.uint32).astype(np.uint64).view(np.uint8)
    # Inside torch.func.grad every new tensor is a wrapper, which set_state cannot read.
    return generator.set_state(torch.func.debug_unwrap(torch.from_numpy(state)))


def generator_words(generator: Any) -> Any:
    """Draw four 32-bit words from a user's `torch.Generator`, as a NumPy array."""
    words = torch.randint(2**32, (4,), generator=generator, device=generator.device)
    return to_host(words).astype(np.uint32)


class TorchStream(BlockStream):
    """Draws from a `torch.Generator` on the device, which is seeded anew for each block."""

    block_draws = 2**18
    group_values = 2**14

    def integers(self, label: int, high: int, width: int) -> Draw:
        # randint(high) takes 32 bits modulo `high`, which favours a large sample's first rows.
        return self._blocks(label, width, lambda rng, shape: self._bits(rng, shape) % high)

    def subsets(self, label: int, size: int, count: int) -> Draw:
        def fill(rng: Any, shape: tuple[int, ...]) -> Array:
            return torch.topk(self._bits(rng, shape), count, sorted=False).indices

        return self._blocks(label, size, fill, min(self.block_draws, _DRAWS_WITH_TEMPORARIES))

    def normal(self, label: int, width: int) -> Draw:
        return self._floats(torch.randn, label, width)

    def uniform(self, label: int, width: int) -> Draw:
        return self._floats(torch.rand, label, width)

    def multinomial(self, label: int, counts: Array, trials: int) -> Draw:
        exact = self.backend.in_double_precision()
        assert exact is not None

        def fill(rng: Any, shape: tuple[int, ...]) -> Array:
            whole = exact.full((*shape[:2], 1), trials)
            return exact.as_index(
                multinomial_by_halving(
                    exact, lambda _, n, p: torch.binomial(n, p, rng), counts, whole
                )
            )

        draws = min(self.block_draws, _DRAWS_WITH_TEMPORARIES)
        return self._blocks(label, counts.shape[-1], fill, draws)

    def multinomial_pays(self, trials: int, cells: int) -> bool:  # type: ignore[override]
        # Shares in float32 would bias large counts.
        return super().multinomial_pays(trials, cells) and bool(self.backend.in_double_precision())

    def _bits(self, rng: Any, shape: tuple[int, ...]) -> Array:
        return torch.randint(2**62, shape, generator=rng, device=self.backend.device)

    def _floats(self, sample: Any, label: int, width: int) -> Draw:
        # Both precisions get the same draws.
        widest = self.backend.in_double_precision() or self.backend
        where = {"dtype": widest.dtype, "device": widest.device}
        return self._blocks(label, width, lambda rng, shape: sample(shape, generator=rng, **where))

    def _generator(self, seed: BlockSeed) -> Any:
        return seeded_generator(self.backend.device, seed)

    def _join(self, blocks: list[Any]) -> Array:
        drawn = blocks[0] if len(blocks) == 1 else torch.cat(blocks)
        return self.backend.as_float(drawn) if drawn.is_floating_point() else drawn


class AcceleratorStream(TorchStream):
    """The same in larger blocks, which keep a GPU busy for longer than their launches take."""

    block_draws = 2**24
    group_values = 2**18
