"""The JAX backend, which runs every computation as one cached, compiled program.

Its methods override those of `Backend`, where their arguments and shapes are described.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from sdx._arguments import warn
from sdx.backend.base import Array, Backend
from sdx.backend.context import Context
from sdx.backend.jax.streams import CallbackStream, KeyStream, as_threefry, key_from_words
from sdx.backend.job import Chunk, Job
from sdx.backend.level import TracedLevel
from sdx.backend.libraries import is_traced
from sdx.backend.streams import HostStream, Seed

_TERMS_IN_A_FLOAT32_SUM = 4096
_CUMSUM_BLOCK = 32


@dataclass(frozen=True)
class JaxBackend(Backend):
    """Array operations on JAX.

    `device` stays None, so that arrays made in a trace follow the inputs' placement.
    """

    default_device: Any = field(default=None, compare=False)
    """The device that the caller chose, or None for JAX's default."""
    unsharded: bool = False
    """Whether all arrays lie on one device. Then rows can be flattened, which indexes faster."""

    def activate(self) -> AbstractContextManager[Any]:
        device = self.default_device
        return nullcontext() if device is None else jax.default_device(device)

    def in_single_precision(self) -> Backend:
        return replace(self, dtype=np.dtype(np.float32))

    def in_double_precision(self) -> Backend | None:
        widest = jax.dtypes.canonicalize_dtype(np.float64)
        return replace(self, dtype=widest) if widest == np.float64 else None

    def free_memory(self) -> int | None:
        stats = (self.default_device or jax.local_devices()[0]).memory_stats() or {}
        if "bytes_limit" not in stats:
            return None
        return stats["bytes_limit"] - stats.get("bytes_in_use", 0)

    def without_gradient(self, tree: Any) -> Any:
        return jax.lax.stop_gradient(tree)

    def cumsum(self, values: Array, axis: int = -1) -> Array:
        if self.on_gpu:  # There XLA's own moves fewer bytes, and needs no products in float64.
            return jnp.cumsum(self.as_float(values), axis=axis)
        # As products with triangles of ones, it compiles and runs about twice as fast as XLA's.
        if axis != -1:
            return jnp.moveaxis(self.cumsum(jnp.moveaxis(values, axis, -1)), -1, axis)
        values, (*leading, length) = self.as_float(values), values.shape
        if length <= 4 * _CUMSUM_BLOCK:
            return self.matmul(values, np.triu(np.ones((length, length), self.dtype)))
        unpadded = [(0, 0)] * len(leading)
        padded = jnp.pad(values, [*unpadded, (0, -length % _CUMSUM_BLOCK)])
        within = self.cumsum(padded.reshape(*leading, -1, _CUMSUM_BLOCK))
        before = self.cumsum(jnp.pad(within[..., :-1, -1], [*unpadded, (1, 0)]))
        return (within + before[..., None]).reshape(*leading, -1)[..., :length]

    def largest(self, values: Array) -> Array:
        return _max(values)

    def matmul(self, left: Array, right: Array) -> Array:
        # The default on recent GPUs is TF32, with ten bits of precision.
        return jnp.matmul(left, right, precision=jax.lax.Precision.HIGHEST)

    def gather(self, tables: Sequence[Array], indices: Array) -> list[Array]:
        datasets, length = tables[0].shape
        if self._can_flatten(datasets * length):
            places = jnp.clip(indices, 0, length - 1) + self._starts(datasets, length)[:, None]
            return [table.ravel().at[places].get(mode="promise_in_bounds") for table in tables]
        look_up = jax.vmap(lambda row, index: row.at[index].get(mode="clip"), (0, -2), -2)
        return [look_up(table, indices) for table in tables]

    def searchsorted(self, ordered: Array, values: Array, side: str) -> Array:
        # On an accelerator each step of a loop is a launch, and unrolled they fuse into one.
        method = "scan_unrolled" if self.on_gpu else "scan"
        search = jax.vmap(partial(jnp.searchsorted, side=side, method=method), (0, -2), -2)
        return self.as_index(search(ordered, values))

    def segment_sums(
        self, ids: Array, terms: Sequence[Array | None], count: int, *, overwrite_ids: bool = False
    ) -> list[Array]:
        # A long running sum loses digits in float32, so it is split into lanes.
        length = ids.shape[-1]
        lanes = min(length // count, length // _TERMS_IN_A_FLOAT32_SUM)
        lanes = max(lanes, 1) if self.single_precision else 1
        shape = np.broadcast_shapes(ids.shape, *(t.shape for t in terms if t is not None))
        if lanes == 1 and self._can_flatten(math.prod(shape[:-1]) * count):
            return super().segment_sums(jnp.clip(ids, 0, count - 1), terms, count)

        def add_up(row_ids: Array, row: Array) -> Array:
            lane_ids = row_ids * lanes + jnp.arange(length, dtype=row_ids.dtype) % lanes
            sums = jnp.zeros(count * lanes, row.dtype).at[lane_ids].add(row, mode="clip")
            return sums.reshape(count, lanes).sum(axis=-1, dtype=row.dtype)

        add_rows = jnp.vectorize(add_up, signature="(n),(n)->(m)")
        ones = jnp.ones(length, np.int32)
        return [add_rows(ids, ones if term is None else term) for term in terms]

    def _can_flatten(self, size: int) -> bool:
        """Whether an array of `size` elements may be indexed as one row, with 32-bit indices."""
        return self.unsharded and size < 2**31

    def _flat_sums(self, ids: Array, terms: Sequence[Array | None], count: int) -> list[Array]:
        added = [np.int32(1) if term is None else term for term in terms]
        return [jnp.zeros(count, a.dtype).at[ids].add(a, mode="promise_in_bounds") for a in added]

    def iterate(self, step: Callable[[Any, Any], Any], state: Any, count: int) -> Any:
        return jax.lax.fori_loop(0, count, step, state)

    def map_rows(self, function: Callable[..., Array], *arrays: Array) -> Array:
        return jax.vmap(function)(*arrays)

    def is_out_of_memory(self, error: Exception) -> bool:
        return isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in str(error)

    def run_compiled(self, job: Job, arrays: Any, seed: Seed) -> Any:
        """Run `job` as one `jax.jit` program. The seed and alpha are traced, so new values of
        them compile nothing.
        """
        level = None if job.alpha is None else TracedLevel.of(job.alpha, self.dtype)
        # XLA has its own threads, so sdx's take no share of the budget.
        job = replace(job, progress=None, alpha=None, threads=1)
        outcome, draws = _compiled(self, job, seed.on_host, arrays, (seed.value, level))
        if draws and seed.is_fresh and _is_compiling(outcome):
            warn(
                "Inside jax.jit or lax.scan, an rng that is None or a Generator is read only once, "
                "so every call repeats the same resamples. Pass a new JAX key as rng each time."
            )
        # Waiting brings an out-of-memory error here, where it can be retried.
        return jax.block_until_ready(outcome)

    def map_chunks(self, function: Callable[[Chunk], Any], total: int, cost: int, job: Job) -> Any:
        if self.on_gpu and self.single_precision:
            cost = -(-cost // 2)  # It allows 8 bytes a value.
        # Only resamples are cut up, never data sets, so that a sharded batch stays sharded.
        chunks = -(-total // max(min(job.memory, self.chunk_bytes) // cost, 1))
        size = -(-total // chunks)
        stacked = jax.lax.map(
            lambda start: function(Chunk(start, size, total)), jnp.arange(chunks) * size
        )
        return jax.tree.map(lambda a: a.reshape(chunks * size, *a.shape[2:])[:total], stacked)


def _max_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """The maximum over the last axis and its derivative, which is the tangent at the argmax.

    JAX's rule looks for values equal to the maximum. Where XLA computes them twice and rounds
    differently it finds none, and gives NaN.
    """
    place = jnp.argmax(primals[0], axis=-1, keepdims=True)
    return _max(primals[0]), jnp.take_along_axis(tangents[0], place, axis=-1)[..., 0]


_max = jax.custom_jvp(lambda values: jnp.max(values, axis=-1))
_max.defjvp(_max_jvp)


def _is_compiling(outcome: Any) -> bool:
    """Whether the caller is inside `jit` or `scan`.

    There even a sum of constants is traced; under `vmap` or `grad` alone it is not.
    """
    return any(map(is_traced, jax.tree.leaves(outcome))) and is_traced(jax.lax.add(0, 0))


@partial(jax.jit, static_argnums=(0, 1, 2))
def _compiled(backend: Backend, job: Job, on_host: bool, arrays: Any, shared: Any) -> Any:
    """Return the job's outcome, and a list that is empty if the job drew no random numbers.

    `shared` is (seed, level), which all data sets share. The flag is a list because `jit` caches
    the structure of what it returns, so its length can be read without tracing again.
    """
    draws: list[None] = []

    def compute(arrays: Any, shared: Any) -> Any:
        seed, level = shared
        stream: CallbackStream | KeyStream
        if on_host:
            stream = CallbackStream(backend, seed, job.datasets, HostStream.group_size(job.width))
        else:
            key = key_from_words(seed) if seed.ndim else as_threefry(seed)
            stream = KeyStream(backend, key, job.datasets)
        outcome = job.function(Context(backend, stream, replace(job, alpha=level)), arrays)
        draws.extend(stream.draws[:1])
        return outcome

    return job.unflatten(jnp, _with_automatic_sharding(compute, arrays, shared)), draws


def _with_automatic_sharding(compute: Callable[..., Any], arrays: Any, shared: Any) -> Any:
    """On a mesh with explicit axes, let the compiler shard the inside as the data sets are."""
    for leaf in jax.tree.leaves(arrays):
        sharding = jax.typeof(leaf).sharding
        if getattr(sharding.mesh, "explicit_axes", ()):
            if not all(hasattr(jax.sharding, name) for name in ("auto_axes", "use_abstract_mesh")):
                raise ValueError(
                    f"A mesh with explicit axes needs a later JAX than {jax.__version__}. Upgrade "
                    "JAX, or give the mesh AxisType.Auto."
                )
            by_dataset = jax.sharding.PartitionSpec(*sharding.spec[:1])
            with jax.sharding.use_abstract_mesh(sharding.mesh):
                return jax.sharding.auto_axes(compute, out_sharding=by_dataset)(arrays, shared)
    return compute(arrays, shared)


def jax_backend(device: Any = None) -> Backend:
    """The backend for `device`, or for wherever JAX puts arrays. Raises if JAX can't start."""
    platform = device.platform if device is not None else jax.default_backend()
    dtype, index_dtype = (jax.dtypes.canonicalize_dtype(kind) for kind in (np.float64, np.int64))
    unsharded = device is not None or jax.device_count() == 1
    return JaxBackend("jax", jnp, None, dtype, index_dtype, platform != "cpu", device, unsharded)


def device_names() -> list[str]:
    return [f"{device.platform}:{device.id} ({device.device_kind})" for device in jax.devices()]
