"""CuPy: draws and sums that never wait for the device."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import array_api_compat.cupy as xp
import cupy
import numpy as np

from sdx.backend.base import Array, Backend
from sdx.backend.streams import BlockSeed, BlockStream, Draw, multinomial_by_halving


class CuPyStream(BlockStream):
    # Large blocks, because seeding a generator fills a state for every GPU thread.
    block_draws = 2**21
    group_values = 2**18

    def integers(self, label: int, high: int, width: int) -> Draw:
        return self._blocks(label, width, lambda rng, shape: rng.integers(0, high, size=shape))

    def subsets(self, label: int, size: int, count: int) -> Draw:
        return self._blocks(
            label, size, lambda rng, shape: cupy.argsort(rng.random(size=shape))[..., :count]
        )

    def normal(self, label: int, width: int) -> Draw:
        return self._blocks(label, width, lambda rng, shape: rng.standard_normal(size=shape))

    def uniform(self, label: int, width: int) -> Draw:
        return self._blocks(label, width, lambda rng, shape: rng.random(size=shape))

    def multinomial(self, label: int, counts: Array, trials: int) -> Draw:
        def fill(rng: Any, shape: tuple[int, ...]) -> Array:
            whole = cupy.full((*shape[:2], 1), trials, dtype=np.int64)
            return multinomial_by_halving(
                self.backend, lambda _, n, p: rng.binomial(n, p, size=n.shape), counts, whole
            )

        return self._blocks(label, counts.shape[-1], fill)

    @classmethod
    def multinomial_pays(cls, trials: int, cells: int) -> bool:
        # CuPy's binomial takes a 32-bit number of trials.
        return super().multinomial_pays(trials, cells) and trials < 2**31

    def _generator(self, seed: BlockSeed) -> Any:
        return cupy.random.default_rng(int(seed.generate_state(1, np.uint64)[0]))

    def _join(self, blocks: list[Any]) -> Array:
        return blocks[0] if len(blocks) == 1 else cupy.concatenate(blocks)


class CuPyBackend(Backend):
    own_stream = CuPyStream

    def activate(self) -> AbstractContextManager[Any]:
        return cupy.cuda.Device(self.device.id)

    def _flat_sums(self, ids: Array, terms: Sequence[Array | None], count: int) -> list[Array]:
        # Not `bincount`, which synchronises.
        sums = []
        for term in terms:
            total = cupy.zeros(count, dtype=np.int32 if term is None else self.dtype)
            cupy.add.at(total, ids, 1 if term is None else term)
            sums.append(self.as_index(total) if term is None else total)
        return sums


def cupy_backend(device: Any = None) -> Backend:
    """The backend for `device`, or for the current one. Raises if there is no usable GPU."""
    if device is None:
        if cupy.cuda.runtime.getDeviceCount() == 0:
            raise RuntimeError("no CUDA device was found")
        device = cupy.cuda.Device()
        # A driver alone is not enough: kernels must compile too.
        cupy.arange(2).get()
    return CuPyBackend("cupy", xp, device, np.float64, np.int64, on_gpu=True)


def device_names() -> list[str]:
    runtime = cupy.cuda.runtime
    return [
        f"cuda:{index} ({runtime.getDeviceProperties(index)['name'].decode()})"
        for index in range(runtime.getDeviceCount())
    ]
