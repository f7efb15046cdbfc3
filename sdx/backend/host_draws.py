"""Exact draws from NumPy's raw bits, at a fraction of the cost of its `Generator` methods."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np

MOST_CHOICES = 2**28
_WORDS = 2**16
_COMMON_COUNTS = 5
_LARGEST_COUNT = 24  # A Poisson(1) count exceeds it with a chance below 1e-25.
_SHORTFALL_IN_SDS = 2.5
DENSE_SUBSET = 5
_NUMPYS_LIMIT = 10**9  # The largest total of its multivariate hypergeometric law.


def integers(generator: np.random.Generator, high: int, shape: tuple[int, ...]) -> Any:
    """Draw integers uniformly from 0 to `high` - 1, in the narrowest unsigned type that suits."""
    if not 1 < high <= MOST_CHOICES:
        return generator.integers(high, size=shape)
    word = np.dtype("<u2" if high <= 2**12 else "<u4")
    run = 256**word.itemsize // high
    drawn = _raw(generator, math.prod(shape), word)
    drawn //= run
    # Words past the last whole run, at most one in 16, are drawn again.
    (beyond,) = (drawn >= high).nonzero()
    while beyond.size:
        drawn[beyond] = again = _raw(generator, beyond.size, word) // run
        beyond = beyond[again >= high]
    return drawn.reshape(shape)


def bootstrap_counts(generator: np.random.Generator, shape: tuple[int, ...]) -> Any:
    """How often each of n = `shape[-1]` rows comes up in n draws with replacement.

    Given their total, independent Poisson counts are multinomial. So they are drawn with a mean
    just below 1, and the few draws that are then missing are made one by one.
    """
    size = shape[-1]
    counts = _poisson(generator, math.prod(shape), size)
    by_resample = counts.reshape(-1, size)
    missing = size - _totals(by_resample)
    if (overshot := missing < 0).any():
        by_resample[overshot], missing[overshot] = 0, size
    starts = np.arange(0, counts.size, size).repeat(missing)
    np.add.at(counts, starts + generator.integers(size, size=starts.size), np.uint8(1))
    return counts.view(np.int8).reshape(shape)


def subsets(generator: np.random.Generator, size: int, shape: tuple[int, ...]) -> Any:
    """Draw `shape[-1]` different numbers below `size`, with every such set equally likely."""
    count = shape[-1]
    if size <= DENSE_SUBSET * count:
        # The rows with the smallest random keys. A key's low bits hold its row's number.
        low_bits = np.uint64((1 << (size - 1).bit_length()) - 1)
        keys = generator.bit_generator.random_raw((*shape[:-1], size))
        keys &= ~low_bits
        keys |= np.arange(size, dtype=np.uint64)
        keys.partition(count - 1, axis=-1)
        return keys[..., :count] & low_bits
    drawn = integers(generator, size, shape).astype(np.uint32 if size < 2**32 else np.uint64)
    rows = drawn.reshape(-1, count)
    unsettled, pending = np.arange(len(rows)), rows
    while unsettled.size:
        pending.sort(axis=-1)
        repeats = pending[:, 1:] == pending[:, :-1]
        (places,) = repeats.ravel().nonzero()
        if places.size:
            row, column = np.divmod(places, count - 1)
            pending[row, column] = integers(generator, size, places.shape)
        rows[unsettled] = pending
        again = repeats.any(axis=-1)
        unsettled, pending = unsettled[again], pending[again]
    return drawn


def hypergeometric(generator: np.random.Generator, counts: Any, count: int, draws: int) -> Any:
    """Draw how many of `count` items, taken without replacement, come from each cell.

    This is the multivariate hypergeometric law, for any total. The shape is (draws, cells).
    """
    total = int(counts.sum())
    if total < _NUMPYS_LIMIT:
        return generator.multivariate_hypergeometric(counts, count, draws)
    # Items are taken or put back independently until the number is right. Every round treats
    # them all alike, so every set of `count` is equally likely.
    taken = np.zeros((draws, len(counts)), np.int64)
    while (unsettled := np.flatnonzero(taken.sum(axis=-1) != count)).size:
        held = taken[unsettled]
        missing = count - held.sum(axis=-1, keepdims=True)
        source = np.where(missing > 0, counts - held, held)
        chance = np.abs(missing) / source.sum(axis=-1, keepdims=True)
        taken[unsettled] = held + np.sign(missing) * generator.binomial(source, chance)
    return taken


def _totals(counts: Any) -> Any:
    """Sum each row. Bytes add up much faster than wider types, and eight counts fit in one."""
    whole = counts.shape[-1] // 8 * 8
    folded = counts[:, :whole].reshape(len(counts), 8, -1).sum(axis=1, dtype=np.uint8)
    return folded.sum(axis=-1, dtype=np.intp) + counts[:, whole:].sum(axis=-1, dtype=np.intp)


def _raw(generator: np.random.Generator, count: int, word: Any) -> Any:
    """Return `count` random words of the unsigned type `word`."""
    return generator.bit_generator.random_raw(-(-count * word.itemsize // 8)).view(word)[:count]


def _poisson(generator: np.random.Generator, count: int, size: int) -> Any:
    """Draw `count` Poisson numbers by inversion: the common ones from 16 bits, the rest from 53."""
    edges, remainder = poisson_tables(size)
    words = _raw(generator, count, np.dtype("<u2"))
    drawn = (words >= edges[0]).view(np.uint8)
    for edge in edges[1:-1]:
        drawn += (words >= edge).view(np.uint8)
    (rest,) = (words >= edges[-1]).nonzero()
    drawn[rest] = remainder.searchsorted(generator.random(rest.size), "right")
    return drawn


@lru_cache(maxsize=64)
def poisson_tables(size: int) -> tuple[list[int], Any]:
    """Tabulate the Poisson law with mean 1 - 2.5 / sqrt(size).

    Returns the 16-bit words at which the counts 0 to 4 end, and the CDF of the probability that
    this rounding and the larger counts leave over.
    """
    counts, mean = range(_LARGEST_COUNT + 1), 1 - _SHORTFALL_IN_SDS / math.sqrt(size)
    words = np.array([_WORDS * math.exp(-mean) * mean**k / math.factorial(k) for k in counts])
    whole = words[:_COMMON_COUNTS].astype(int)
    words[:_COMMON_COUNTS] -= whole
    remainder = words.cumsum()
    return whole.cumsum().tolist(), remainder / remainder[-1]
