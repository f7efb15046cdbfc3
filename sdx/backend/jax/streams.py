"""Random streams that work inside a JAX trace: from a JAX key, or from NumPy by a callback.

Both implement `Stream`. Each method returns a function from a chunk of resamples to its draws, of
shape (resamples, data sets, width).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from sdx.backend.base import Array, Backend
from sdx.backend.jax.threefry import draw_unfused
from sdx.backend.job import Chunk
from sdx.backend.numpy.backend import numpy_backend
from sdx.backend.streams import Draw, HostStream, multinomial_by_halving

_DRAWS_WORTH_UNROLLING = 2**17  # It takes longer to compile.
_KINDS_OF_RAW_KEY = {2: "threefry2x32", 4: "rbg"}  # By their number of words.


def as_key(rng: Array) -> Array:
    """Return `rng` as one typed JAX key. It may be typed already, or raw uint32 key data."""
    if not jax.dtypes.issubdtype(rng.dtype, jax.dtypes.prng_key):
        try:
            # Raw data don't say their kind, which need not be JAX's default one.
            rng = jax.random.wrap_key_data(rng, impl=_KINDS_OF_RAW_KEY.get(rng.shape[-1]))
        except (TypeError, IndexError):
            raise TypeError(
                "rng is a JAX array but no key. Make one with jax.random.key(seed)."
            ) from None
    if rng.shape != ():
        raise ValueError(
            f"rng must be one JAX key; got keys of shape {rng.shape}. One key serves a whole "
            "batch, or map over several with jax.vmap."
        )
    return rng


def key_from_words(words: Array) -> Array:
    """A Threefry key from the first two 32-bit words of a seed."""
    return jax.random.wrap_key_data(words[:2], impl="threefry2x32")


def as_threefry(key: Array) -> Array:
    """Return a Threefry key that depends on every word of `key`; a Threefry key stays as it is.

    Under `vmap`, which `KeyStream` maps resamples with, an `rbg` key draws everything from the
    batch's first key. Draws would then depend on the chunks, and `binomial` might never end.
    """
    if str(jax.random.key_impl(key)) == "threefry2x32":
        return key
    folded = key_from_words(np.zeros(2, np.uint32))
    for word in jax.random.key_data(key).ravel():
        folded = jax.random.fold_in(folded, word)
    return folded


def key_words(key: Array) -> bytes:
    """The bytes of a key, to seed a generator on the host."""
    return np.asarray(jax.random.key_data(key)).tobytes()


@dataclass(frozen=True)
class KeyStream:
    """Draws from `jax.random`, with a Threefry key.

    Resample b uses the key `fold_in(fold_in(key, label), b)`, so chunking changes no draw.
    """

    backend: Backend
    key: Array
    datasets: int
    draws: list[None] = field(default_factory=list)
    """Gets an entry at each draw, so that the caller can tell whether the seed mattered."""

    shuffles: ClassVar[float] = 1

    def integers(self, label: int, high: int, width: int) -> Draw:
        shape = (self.datasets, width)
        if high > 2**24:
            return self._per_resample(
                label, lambda key: jax.random.randint(key, shape, 0, high), width
            )
        return self._per_resample(
            label, lambda key: _scale(jax.random.bits(key, shape, np.uint32), high), width
        )

    def bootstrap_counts(self, label: int, size: int) -> Draw | None:
        return None

    def subsets(self, label: int, size: int, count: int) -> Draw:
        def one(key: Array) -> Array:
            if self.backend.on_gpu:
                return jax.random.permutation(key, size)[:count]
            return _floyd_subset(key, size, count)  # On a CPU, XLA sorts slowly.

        return self._per_resample(
            label, lambda key: jax.vmap(one)(jax.random.split(key, self.datasets))
        )

    def hypergeometric(self, label: int, counts: Array, size: int, count: int) -> Draw | None:
        return None

    def normal(self, label: int, width: int) -> Draw:
        shape, dtype = (self.datasets, width), self.backend.dtype
        return self._per_resample(label, lambda key: jax.random.normal(key, shape, dtype), width)

    def uniform(self, label: int, width: int) -> Draw:
        shape, dtype = (self.datasets, width), self.backend.dtype
        return self._per_resample(label, lambda key: jax.random.uniform(key, shape, dtype), width)

    def multinomial(self, label: int, counts: Array, trials: int) -> Draw:
        def one(key: Array) -> Array:
            def binomial(depth: int, n: Array, p: Array) -> Array:
                return jax.random.binomial(jax.random.fold_in(key, depth), n, p, dtype=n.dtype)

            whole = self.backend.full((self.datasets, 1), trials)
            spread = multinomial_by_halving(self.backend, binomial, counts, whole)
            return self.backend.as_index(spread)

        return self._per_resample(label, one)

    def multinomial_pays(self, trials: int, cells: int) -> bool:
        # JAX's binomial is slow, and in float32 it is wrong for the large counts where it pays.
        return not self.backend.single_precision and trials >= 256 * cells

    def _per_resample(self, label: int, sample: Callable[[Array], Array], width: int = 0) -> Draw:
        """Map `sample`, which draws one resample from its key, over the keys of a chunk."""
        key = jax.random.fold_in(self.key, label)

        def draw(chunk: Chunk) -> Array:
            self.draws.append(None)
            keys = jax.vmap(partial(jax.random.fold_in, key))(chunk.start + jnp.arange(chunk.size))
            on_one_cpu = not self.backend.on_gpu and getattr(self.backend, "unsharded", False)
            if not on_one_cpu or chunk.total * self.datasets * width < _DRAWS_WORTH_UNROLLING:
                return jax.vmap(sample)(keys)
            return draw_unfused(jax.vmap(sample), keys)

        return draw


def _floyd_subset(key: Array, size: int, count: int) -> Array:
    """Draw `count` distinct integers below `size` by Floyd's algorithm, shape (count,).

    For j from size - count to size - 1, it picks an integer in [0, j], and takes j instead if the
    pick is already in the subset.
    """
    newest = jnp.arange(size - count, size, dtype=np.int32)
    picks = jax.random.randint(key, (count,), 0, newest + 1, np.int32)

    def step(state: tuple[Array, Array], ahead: tuple[Array, Array]) -> tuple[Any, Array]:
        # The next number is settled after the write, so that XLA need not copy the table.
        taken, number = state
        taken = taken.at[number].set(True)
        return (taken, jnp.where(taken[ahead[0]], ahead[1], ahead[0])), number

    start = jnp.zeros(size, bool), picks[0]
    return jax.lax.scan(step, start, (jnp.roll(picks, -1), jnp.roll(newest, -1)))[1]


def _scale(bits: Array, high: int) -> Array:
    """Map uniform 32-bit words to integers below `high`: floor(bits * high / 2**32).

    The product is formed from 16-bit halves, since JAX may have no 64-bit integers.
    """
    upper, lower = bits >> 16, bits & 0xFFFF
    high_upper, high_lower = divmod(high, 2**16)
    middle = upper * high_lower + ((lower * high_lower) >> 16)
    if high_upper:
        carry = ((middle & 0xFFFF) + lower * high_upper) >> 16
        return (upper * high_upper + (middle >> 16) + carry).astype(np.int32)
    return (middle >> 16).astype(np.int32)


@dataclass(frozen=True)
class CallbackStream:
    """The draws of `HostStream`, fetched from inside the compiled program by `pure_callback`."""

    backend: Backend
    words: Array
    datasets: int
    group_size: int
    draws: list[None] = field(default_factory=list)

    shuffles: ClassVar[float] = 0

    def integers(self, label: int, high: int, width: int) -> Draw:
        return self._fetch(lambda host, _: host.integers(label, high, width), width, np.int32)

    def bootstrap_counts(self, label: int, size: int) -> Draw | None:
        if size < HostStream.bootstrap_counts_from:
            return None
        return self._fetch(lambda host, _: host.bootstrap_counts(label, size), size, np.int32)

    def subsets(self, label: int, size: int, count: int) -> Draw:
        return self._fetch(lambda host, _: host.subsets(label, size, count), count, np.int32)

    def hypergeometric(self, label: int, counts: Array, size: int, count: int) -> Draw | None:
        if not HostStream.hypergeometric_pays(size, count, counts.shape[-1]):
            return None
        return self._fetch(
            lambda host, group_counts: host.hypergeometric(label, group_counts, size, count),
            counts.shape[-1],
            np.int32,
            counts.astype(np.int32),
        )

    def normal(self, label: int, width: int) -> Draw:
        return self._fetch(lambda host, _: host.normal(label, width), width, self.backend.dtype)

    def uniform(self, label: int, width: int) -> Draw:
        return self._fetch(lambda host, _: host.uniform(label, width), width, self.backend.dtype)

    def multinomial(self, label: int, counts: Array, trials: int) -> Draw:
        return self._fetch(
            lambda host, group_counts: host.multinomial(label, group_counts, trials),
            counts.shape[-1],
            np.int32,
            counts.astype(np.int32),
        )

    def multinomial_pays(self, trials: int, cells: int) -> bool:
        return HostStream.multinomial_pays(trials, cells)

    def _fetch(
        self,
        choose: Callable[[HostStream, Any], Any],
        width: int,
        dtype: Any,
        counts: Array = None,
    ) -> Draw:
        """Draw on the host with `choose(stream, counts)`, one group of data sets at a time.

        `counts`, of shape (data sets, cells), is sent to the host for the draws that need it.
        """
        datasets, group_size = self.datasets, self.group_size
        words_each = np.dtype(dtype).itemsize // 4

        def draw(chunk: Chunk) -> Array:
            self.draws.append(None)
            size, total = chunk.size, chunk.total

            def on_host(words: Any, start: Any, counts: Any) -> Any:
                parts, host_chunk = [], Chunk(int(np.asarray(start)), size, total)
                for group, first in enumerate(range(0, datasets, group_size)):
                    stop = min(first + group_size, datasets)
                    host = HostStream(
                        numpy_backend(), np.asarray(words).tobytes(), group, stop - first
                    )
                    group_counts = None if counts is None else np.asarray(counts)[first:stop]
                    parts.append(choose(host, group_counts)(host_chunk))
                return np.concatenate(parts, axis=1).astype(dtype)[..., None].view(np.uint32)

            # Sent as 32-bit words, since the callback's thread may not have x64 on.
            shape = jax.ShapeDtypeStruct((size, datasets, width, words_each), np.uint32)
            start = jnp.asarray(chunk.start, np.int32)
            raw = jax.pure_callback(
                on_host, shape, self.words, start, counts, vmap_method="sequential"
            )
            return jax.lax.bitcast_convert_type(raw if words_each > 1 else raw[..., 0], dtype)

        return draw
