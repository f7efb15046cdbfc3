"""Random streams. A draw depends on its seed and position, never on chunks or threads."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from sdx.backend import host_draws
from sdx.backend.base import Array, Backend
from sdx.backend.job import Chunk, power_of_two_below

Draw = Callable[[Chunk], Array]
"""Gives the draws of a chunk, with shape (resamples, data sets, width)."""


class Stream(Protocol):
    """Draws for a batch of data sets. Streams with different labels are independent."""

    shuffles: ClassVar[float]
    """The array elements that `subsets` keeps alive for each number that it could draw."""

    def integers(self, label: int, high: int, width: int) -> Draw:
        """Draw `width` integers below `high`, with replacement."""

    def bootstrap_counts(self, label: int, size: int) -> Draw | None:
        """Draw how often each row is in a resample; None where `integers` is the faster way."""

    def subsets(self, label: int, size: int, count: int) -> Draw:
        """Draw `count` different numbers below `size`, in no particular order."""

    def hypergeometric(self, label: int, counts: Array, size: int, count: int) -> Draw | None:
        """Draw how many of such a subset fall in each cell; None where `subsets` is faster."""

    def normal(self, label: int, width: int) -> Draw: ...

    def uniform(self, label: int, width: int) -> Draw: ...

    def multinomial(self, label: int, counts: Array, trials: int) -> Draw:
        """Spread `trials` over cells in proportion to `counts`, of shape (data sets, cells)."""

    def multinomial_pays(self, trials: int, cells: int) -> bool:
        """Whether `multinomial` is exact here, and cheaper than one integer a trial."""


class Seed(NamedTuple):
    """`rng`, read once: four 32-bit words or a JAX key, and where to draw."""

    value: Any
    on_host: bool = False
    is_fresh: bool = False
    """Whether the same `rng` would give another seed next time."""


def hash_words(message: bytes, count: int, dtype: Any) -> Any:
    """Return `count` unsigned integers from the SHAKE-128 hash of `message`."""
    little_endian = np.dtype(dtype).newbyteorder("<")
    digest = hashlib.shake_128(message).digest(count * little_endian.itemsize)
    return np.frombuffer(digest, little_endian).astype(dtype)


class BlockSeed(ISeedSequence):
    """Seeds one block's generator, at a fraction of the cost of a `SeedSequence`."""

    def __init__(self, words: bytes, *place: int) -> None:
        self._message = words + repr(place).encode()

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return hash_words(self._message, n_words, dtype)


@dataclass(frozen=True)
class BlockStream:
    """Draws in blocks of resamples that the shapes alone fix, each with a separate generator.

    It serves one group of data sets; `group` tells the groups of a batch apart. A block holds about
    `block_draws` numbers, and a group's data sets about `group_values`.
    """

    backend: Backend
    words: bytes
    group: int
    datasets: int

    block_draws: ClassVar[int]
    group_values: ClassVar[int]
    shuffles: ClassVar[float] = 0  # A block's own size bounds its memory.

    @classmethod
    def group_size(cls, width: int) -> int:
        """How many data sets of `width` values make a group."""
        return power_of_two_below(cls.group_values // width)

    @classmethod
    def multinomial_pays(cls, trials: int, cells: int) -> bool:
        return trials >= 16 * cells

    def bootstrap_counts(self, label: int, size: int) -> Draw | None:
        return None

    def hypergeometric(self, label: int, counts: Array, size: int, count: int) -> Draw | None:
        return None

    def block_rows(self, width: int, draws: int = 0) -> int:
        """How many resamples of `width` draws make a block."""
        return power_of_two_below((draws or self.block_draws) // (self.datasets * width))

    def _generator(self, seed: BlockSeed) -> Any:
        raise NotImplementedError

    def _join(self, blocks: list[Any]) -> Array:
        """Concatenate blocks along the resamples, as one array of the backend."""
        raise NotImplementedError

    def _blocks(
        self, label: int, width: int, fill: Callable[[Any, tuple[int, ...]], Any], draws: int = 0
    ) -> Draw:
        """Return a `Draw` whose blocks come from `fill(generator, shape)`."""
        rows = self.block_rows(width, draws)

        def block(first: int, total: int) -> Any:
            generator = self._generator(BlockSeed(self.words, self.group, label, first))
            return fill(generator, (min(rows, total - first), self.datasets, width))

        # Chunks that are shorter than a block share it.
        shared_block = lru_cache(maxsize=1)(lambda *place: self._join([block(*place)]))

        def draw(chunk: Chunk) -> Array:
            stop = min(chunk.start + chunk.size, chunk.total)
            firsts = range(chunk.start - chunk.start % rows, stop, rows)
            if len(firsts) == 1 and chunk.size < min(rows, chunk.total):
                drawn = shared_block(firsts[0], chunk.total)
            else:
                drawn = self._join([block(first, chunk.total) for first in firsts])
            drawn = drawn[chunk.start - firsts[0] : stop - firsts[0], ...]
            if stop - chunk.start == chunk.size:
                return drawn
            # Resamples beyond the total only pad the chunk, and are thrown away.
            filler = self.backend.arange(chunk.size) % (stop - chunk.start)
            return self.backend.xp.take(drawn, filler, axis=0)

        return draw


class HostStream(BlockStream):
    """NumPy's draws, handed to any backend."""

    block_draws = 2**16
    group_values = 2**14
    bootstrap_counts_from = 2**13
    block_counts = 2**18

    def integers(self, label: int, high: int, width: int) -> Draw:
        return self._blocks(label, width, lambda rng, shape: host_draws.integers(rng, high, shape))

    def bootstrap_counts(self, label: int, size: int) -> Draw | None:
        if size < self.bootstrap_counts_from:
            return None
        return self._blocks(label, size, host_draws.bootstrap_counts, self.block_counts)

    def subsets(self, label: int, size: int, count: int) -> Draw:
        return self._blocks(label, count, lambda rng, shape: host_draws.subsets(rng, size, shape))

    @classmethod
    def hypergeometric_pays(cls, size: int, count: int, cells: int) -> bool:
        return cls.multinomial_pays(count, cells)

    def hypergeometric(self, label: int, counts: Array, size: int, count: int) -> Draw | None:
        if not self.hypergeometric_pays(size, count, counts.shape[-1]):
            return None
        rows = self.backend.to_host(counts)

        def fill(rng: Any, shape: tuple[int, ...]) -> Any:
            return np.stack(
                [host_draws.hypergeometric(rng, row, count, shape[0]) for row in rows], 1
            )

        return self._blocks(label, counts.shape[-1], fill)

    def normal(self, label: int, width: int) -> Draw:
        return self._blocks(label, width, lambda rng, shape: rng.standard_normal(shape))

    def uniform(self, label: int, width: int) -> Draw:
        return self._blocks(label, width, lambda rng, shape: rng.random(shape))

    def multinomial(self, label: int, counts: Array, trials: int) -> Draw:
        counts = self.backend.to_host(counts)
        shares = counts / counts.sum(axis=-1, keepdims=True)
        return self._blocks(
            label, counts.shape[-1], lambda rng, shape: rng.multinomial(trials, shares, shape[:2])
        )

    def seeds(self, label: int, rows: int, chunk: Chunk) -> tuple[Any, int, int]:
        """Return the seeds (blocks, 3) of a chunk's blocks, and the range of resamples they span.

        Compiled loops draw from these what `_blocks` would.
        """
        firsts = range(chunk.start - chunk.start % rows, chunk.start + chunk.size, rows)
        # As `BlockSeed` spells a place.
        start, shake = b"%b(%d, %d, " % (self.words, self.group, label), hashlib.shake_128
        seeds = [shake(b"%b%d)" % (start, first)).digest(24) for first in firsts]
        words = np.frombuffer(b"".join(seeds), "<u8").reshape(-1, 3)
        return words, firsts[0], min(firsts[-1] + rows, chunk.total)

    def _generator(self, seed: BlockSeed) -> Any:
        return np.random.Generator(np.random.SFC64(seed))  # type: ignore[arg-type]

    def _join(self, blocks: list[Any]) -> Array:
        if blocks[0].dtype.kind == "u":
            return self.backend.from_host(np.concatenate(blocks, dtype=np.intp, casting="unsafe"))
        return self.backend.from_host(blocks[0] if len(blocks) == 1 else np.concatenate(blocks))


@dataclass(frozen=True)
class JoinedStreams:
    """A `Stream` for consecutive groups of data sets, each with the draws it would get alone."""

    parts: Sequence[Any]

    shuffles: ClassVar[float] = 0

    def integers(self, label: int, high: int, width: int) -> Draw:
        return self._joined([part.integers(label, high, width) for part in self.parts])

    def bootstrap_counts(self, label: int, size: int) -> Draw | None:
        return self._joined([part.bootstrap_counts(label, size) for part in self.parts])

    def subsets(self, label: int, size: int, count: int) -> Draw:
        return self._joined([part.subsets(label, size, count) for part in self.parts])

    def hypergeometric(self, label: int, counts: Array, size: int, count: int) -> Draw | None:
        pairs = self._split(counts)
        return self._joined([part.hypergeometric(label, rows, size, count) for part, rows in pairs])

    def normal(self, label: int, width: int) -> Draw:
        return self._joined([part.normal(label, width) for part in self.parts])

    def uniform(self, label: int, width: int) -> Draw:
        return self._joined([part.uniform(label, width) for part in self.parts])

    def multinomial(self, label: int, counts: Array, trials: int) -> Draw:
        pairs = self._split(counts)
        return self._joined([part.multinomial(label, rows, trials) for part, rows in pairs])

    def multinomial_pays(self, trials: int, cells: int) -> bool:
        return self.parts[0].multinomial_pays(trials, cells)

    def _split(self, counts: Array) -> list[tuple[Any, Array]]:
        """Pair each group's stream with its rows of `counts` (data sets, cells)."""
        stops = accumulate(part.datasets for part in self.parts)
        return [
            (part, counts[stop - part.datasets : stop, ...])
            for part, stop in zip(self.parts, stops, strict=True)
        ]

    def _joined(self, draws: list[Any]) -> Any:
        if draws[0] is None:
            return None
        xp = self.parts[0].backend.xp
        return lambda chunk: xp.concat([draw(chunk) for draw in draws], axis=1)


def multinomial_by_halving(
    backend: Backend, binomial: Callable[[int, Array, Array], Array], counts: Array, trials: Array
) -> Array:
    """Spread `trials` (..., data sets, 1) over cells by log2(cells) rounds of binomial splits."""
    xp = backend.xp
    datasets, cells = counts.shape
    rounds = (cells - 1).bit_length()
    padding = xp.zeros((datasets, 2**rounds - cells), dtype=counts.dtype, device=backend.device)
    counts = xp.concat([counts, padding], axis=-1)
    for depth in range(rounds):
        halves = backend.as_float(xp.sum(xp.reshape(counts, (datasets, 2**depth, 2, -1)), axis=-1))
        left_share = halves[..., 0] / xp.maximum(halves[..., 0] + halves[..., 1], 1)
        left = binomial(depth, trials, xp.broadcast_to(left_share, trials.shape))
        trials = xp.reshape(xp.stack([left, trials - left], axis=-1), (*trials.shape[:-1], -1))
    return trials[..., :cells]
