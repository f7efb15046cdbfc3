"""What a study needs of a backend: a stream for its data, and a whole batch as one program."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from multiprocessing import parent_process
from typing import Any, NamedTuple

import numpy as np

from sdx.backend.base import Array, Backend
from sdx.backend.config import current_settings
from sdx.backend.seeds import read_seed
from sdx.backend.selector import load_backend, select_backend
from sdx.backend.streams import BlockSeed, HostStream, Stream


class Target(NamedTuple):
    """A backend in a form that can be stored, or sent to another process."""

    name: str
    single_precision: bool

    @classmethod
    def select(cls, requested: object, rng: Any = None) -> Target:
        backend = select_backend(requested, [], rng)
        return cls(backend.name, backend.single_precision)

    @property
    def compiles(self) -> bool:
        return self.name == "jax"

    @contextmanager
    def activate(self) -> Iterator[Backend]:
        """The backend for a study's data. JAX gets this precision, whatever it is configured for.

        The others draw in float64, so that their data are centred before any cast.
        """
        precision: Any = nullcontext()
        if self.name == "jax" and load_backend("jax").single_precision != self.single_precision:
            import jax.experimental

            switch = (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64
            precision = switch(not self.single_precision)
        with precision:
            backend = load_backend(self.name)
            with backend.activate(), _one_thread_in_a_worker(self.name):
                yield backend


@contextmanager
def _one_thread_in_a_worker(name: str) -> Iterator[None]:
    """Workers already take a core each, and in a forked one PyTorch's threads would hang."""
    is_worker = parent_process() is not None and current_settings().threads is not None
    if name != "torch" or not is_worker:
        yield
        return
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def key_number(key: Array) -> int:
    """Return a JAX key as an integer seed."""
    from sdx.backend.jax.streams import as_key, key_words

    return int.from_bytes(key_words(as_key(key)), "big")


def data_stream(backend: Backend, seed: Any, *, on_host: bool = False) -> Stream:
    """Return the stream of one data set, from an integer seed or a `SeededProgram`'s key."""
    if backend.name == "jax" and not on_host:
        from sdx.backend.jax.streams import KeyStream, key_from_words

        key = key_from_words(read_seed(seed).value) if type(seed) is int else seed
        return KeyStream(backend, key, 1)
    kind: Any = HostStream if on_host else backend.own_stream or HostStream
    return kind(backend, read_seed(seed).value.tobytes(), 0, 1)


def design_key(stream: Any, label: int) -> Array:
    """Return a JAX key that is independent of a `data_stream`'s draws under other labels."""
    import jax

    from sdx.backend.jax.streams import key_from_words

    if isinstance(stream, HostStream):
        return key_from_words(BlockSeed(stream.words, label).generate_state(2))
    return jax.random.fold_in(stream.key, label)


def design_generator(stream: Any, label: int) -> Any:
    """Return a `torch.Generator` on a `data_stream`'s device, independent of its other draws."""
    from sdx.backend.torch.streams import seeded_generator

    return seeded_generator(stream.backend.device, BlockSeed(stream.words, label))


class SeededProgram:
    """One JAX program of integer seeds. `function` gets the keys that they stand for."""

    def __init__(self, function: Callable[..., Any]) -> None:
        import jax

        from sdx.backend.jax.streams import key_from_words

        self._program = jax.jit(lambda words: function(*map(key_from_words, words)))

    def __call__(self, *seeds: int) -> Any:
        return self._program(_words(seeds))

    def trace(self, *seeds: int) -> None:
        """Run the function's Python, with its checks and warnings, but compile nothing."""
        self._program.eval_shape(_words(seeds))


def _words(seeds: tuple[int, ...]) -> Array:
    return np.stack([read_seed(seed).value for seed in seeds])
