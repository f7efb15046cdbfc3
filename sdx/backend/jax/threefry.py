"""The bits of JAX's default generator, in a form that is faster on a CPU.

There JAX runs Threefry's 20 rounds as a loop, with a pass over memory for each turn. Written out,
they fuse into one pass. The rounds are those of Salmon, Moraes, Dror and Shaw (2011).
"""

from __future__ import annotations

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.random import define_prng_impl, threefry_prng_impl

from sdx.backend.base import Array

_ROTATIONS = (13, 15, 26, 6, 17, 29, 16, 24)
_PARITY = np.uint32(0x1BD11BDA)


def draw_unfused(sample: Callable[[Array], Array], keys: Array) -> Array:
    """Compute `sample(keys)` in a separate pass, which XLA vectorises.

    Otherwise it computes the rounds one number at a time, again in every look-up that uses them.
    It fuses nothing across a condition, and can't tell that this one is always true.
    """
    always = (jax.random.key_data(keys).ravel()[0] | 1) > 0
    like = jax.eval_shape(sample, keys)
    return jax.lax.cond(always, lambda: sample(unrolled(keys)), lambda: jnp.zeros_like(like))


def unrolled(key: Array) -> Array:
    """A key that gives the same draws as `key`, by the unrolled rounds where they apply."""
    if str(jax.random.key_impl(key)) != "threefry2x32" or not jax.config.jax_threefry_partitionable:
        return key
    return jax.random.wrap_key_data(jax.random.key_data(key), impl=_UNROLLED)


def _random_bits(words: Array, bit_width: int, shape: tuple[int, ...]) -> Array:
    """Threefry-2x32 of the counters 0, 1, 2, ... under the key `words`, as an array of `shape`."""
    if bit_width < 32 or math.prod(shape) >= 2**32:
        return threefry_prng_impl.random_bits(words, bit_width, shape)
    schedule = (words[0], words[1], words[0] ^ words[1] ^ _PARITY)
    counters = jnp.arange(math.prod(shape), dtype=np.uint32).reshape(shape)
    high, low = schedule[0], counters + schedule[1]
    for turn in range(20):
        high, by = high + low, _ROTATIONS[turn % 8]
        low = ((low << by) | (low >> (32 - by))) ^ high
        if turn % 4 == 3:
            step = turn // 4 + 1
            high, low = high + schedule[step % 3], low + (schedule[(step + 1) % 3] + step)
    if bit_width == 32:
        return high ^ low
    return (high.astype(np.uint64) << 32) | low.astype(np.uint64)


_UNROLLED = define_prng_impl(
    key_shape=threefry_prng_impl.key_shape,
    seed=threefry_prng_impl.seed,
    split=threefry_prng_impl.split,
    fold_in=threefry_prng_impl.fold_in,
    random_bits=_random_bits,
    name="sdx_threefry",
)
