"""Turning the argument `rng` into a seed."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from sdx._arguments import is_integer
from sdx.backend.libraries import is_jax_array, is_torch_generator
from sdx.backend.streams import Seed, hash_words


def read_seed(rng: Any) -> Seed:
    """Check `rng` and return its seed. A `Generator` is advanced by four 32-bit draws."""
    if isinstance(rng, np.random.Generator):
        return Seed(rng.integers(2**32, size=4, dtype=np.uint32), on_host=True, is_fresh=True)
    if is_jax_array(rng):
        from sdx.backend.jax.streams import as_key

        return Seed(as_key(rng))
    if is_torch_generator(rng):
        from sdx.backend.torch.streams import generator_words

        return Seed(generator_words(rng), is_fresh=True)
    if rng is None:
        return Seed(np.frombuffer(os.urandom(16), np.uint32), is_fresh=True)
    if not is_integer(rng):
        raise TypeError(
            "rng must be None, an integer, a numpy.random.Generator, a torch.Generator or a JAX "
            f"key; got {rng!r}."
        )
    if rng < 0:
        raise ValueError(f"rng must not be negative; got {rng}.")
    return Seed(hash_words(b"%x" % int(rng), 4, np.uint32))


def host_words(seed: Seed) -> bytes:
    """Return a seed as the bytes from which the generator of each block of draws is seeded."""
    if is_jax_array(seed.value):
        from sdx.backend.jax.streams import key_words

        return key_words(seed.value)
    return seed.value.tobytes()
