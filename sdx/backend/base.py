"""What sdx needs beyond the Array API, written for any library that follows the standard."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from sdx.backend.job import Chunk, Job, power_of_two_below
from sdx.backend.lazy import lazy
from sdx.backend.libraries import is_traced, to_host
from sdx.backend.threads import map_on_threads
from sdx.backend.trees import map_arrays

Array = Any

_VALUES_WORTH_A_THREAD = 2**21


@dataclass(frozen=True)
class Backend:
    """An array library and a device. Subclasses override what their library does better.

    Arrays have the shape (data sets, width), or (resamples, data sets, width).
    """

    name: str
    xp: Any = field(repr=False)
    device: Any
    dtype: Any
    index_dtype: Any
    on_gpu: bool = False

    own_stream: ClassVar[Any] = None
    """The library's subclass of `BlockStream`; None draws on the host."""
    run_compiled: ClassVar[Any] = None
    """Runs a job on a whole batch as one program, where the library can."""
    small_chunk_bytes: ClassVar[int] = 0
    """A smaller working memory than `chunk_bytes`, to prefer wherever it holds a resample."""
    threaded: ClassVar[bool] = False
    """Whether sdx should share the work among threads, because the library doesn't."""

    @lazy
    def single_precision(self) -> bool:
        return bool(self.dtype == self.xp.float32)

    @lazy
    def eps(self) -> float:
        """The gap between 1 and the next float."""
        return float(self.xp.finfo(self.dtype).eps)

    @property
    def chunk_bytes(self) -> int:
        """The working memory of a chunk of resamples that runs fastest, if the budget allows it."""
        return 2**40 if self.on_gpu else 2**24

    def in_single_precision(self) -> Backend:
        return replace(self, dtype=self.xp.float32)

    def in_double_precision(self) -> Backend | None:
        """Return this library and device in float64, or None if they lack it."""
        offered = self.xp.__array_namespace_info__().dtypes(device=self.device)
        return replace(self, dtype=offered["float64"]) if "float64" in offered else None

    def probe(self) -> None:
        """Raise if the library has loaded but can't compute."""

    def free_memory(self) -> int | None:
        """Return the bytes left on a GPU; None for the host."""
        return None

    def activate(self) -> AbstractContextManager[Any]:
        """Make this device the one that new arrays land on."""
        return nullcontext()

    def from_host(self, values: Any) -> Array:
        """Move a NumPy array here, as this backend's float, integer or boolean type."""
        values = np.asarray(values)
        dtype = {"f": self.dtype, "b": self.xp.bool}.get(values.dtype.kind, self.index_dtype)
        return self.xp.asarray(values, dtype=dtype, device=self.device)

    def to_host(self, array: Array) -> Any:
        return to_host(array)

    def as_float(self, array: Array) -> Array:
        return array if array.dtype == self.dtype else self.xp.astype(array, self.dtype)

    def as_index(self, array: Array) -> Array:
        return self.xp.astype(array, self.index_dtype)

    def arange(self, count: int) -> Array:
        return self.xp.arange(count, dtype=self.index_dtype, device=self.device)

    def _starts(self, count: int, step: int) -> Array:
        """Where each of `count` rows of length `step` begins, once they are flattened."""
        return self.arange(count) * step

    def full(self, shape: tuple[int, ...], value: float) -> Array:
        return self.xp.full(shape, value, dtype=self.dtype, device=self.device)

    def without_gradient(self, tree: Any) -> Any:
        """Return the arrays in `tree` as constants to automatic differentiation."""
        return tree

    def sort(self, values: Array) -> Array:
        return self.xp.sort(values, axis=-1, stable=False)

    def sort_each(self, samples: Sequence[Array], threads: int) -> list[Array]:
        """Sort each sample along its last axis, on several threads if they are large."""
        values = sum(math.prod(sample.shape) for sample in samples)
        worthwhile = self.threaded and 16 * values >= _VALUES_WORTH_A_THREAD
        return map_on_threads(self.sort, samples, threads if worthwhile else 1)

    def cumsum(self, values: Array, axis: int = -1) -> Array:
        """Return the running sums, as floats."""
        return self.as_float(self.xp.cumulative_sum(values, axis=axis))

    def largest(self, values: Array) -> Array:
        """Return the maximum over the last axis."""
        return self.xp.max(values, axis=-1)

    def dot(self, left: Array, right: Array) -> Array:
        """Return the sum of products over the last axis."""
        return self.xp.sum(left * right, axis=-1)

    def matmul(self, left: Array, right: Array) -> Array:
        return self.xp.matmul(left, right)

    def gather(self, tables: Sequence[Array], indices: Array) -> list[Array]:
        """Look `indices` (..., data sets, m) up in each table (data sets, n)."""
        xp = self.xp
        datasets, length = tables[0].shape
        if datasets > 1:
            indices = indices + self._starts(datasets, length)[:, None]
        flat = xp.reshape(indices, (-1,))
        return [xp.reshape(xp.take(xp.reshape(t, (-1,)), flat), indices.shape) for t in tables]

    def gather_into(
        self, spare: dict[int, Array], tables: Sequence[Array], indices: Array
    ) -> list[Array]:
        """Do as `gather`, perhaps in memory that `spare` keeps for this thread's next call."""
        return self.gather(tables, indices)

    def searchsorted(self, ordered: Array, values: Array, side: str) -> Array:
        """Return where `values` (..., data sets, m) belong in their data set's row of `ordered`."""
        xp = self.xp
        datasets, length = ordered.shape
        if datasets == 1:
            found = xp.searchsorted(ordered[0, :], xp.reshape(values, (-1,)), side=side)
            return self.as_index(xp.reshape(found, values.shape))
        # All values bisect in step, each within its own row of the flattened array.
        starts, flat = self._starts(datasets, length)[:, None], xp.reshape(ordered, (-1,))
        found = xp.reshape(xp.broadcast_to(starts, values.shape), (-1,))
        sought = xp.reshape(values, (-1,))
        while length:
            step = max(length // 2, 1)
            probe = xp.take(flat[step - 1 :], found)
            found = found + step * self.as_index(
                probe < sought if side == "left" else probe <= sought
            )
            length -= step
        return xp.reshape(found, values.shape) - starts

    def segment_sums(
        self, ids: Array, terms: Sequence[Array | None], count: int, *, overwrite_ids: bool = False
    ) -> list[Array]:
        """Sum each of `terms` by `ids` along the last axis, into `count` segments.

        A term of None counts the ids, as integers. Terms broadcast against `ids`.
        `overwrite_ids` saves a copy of `ids` that have the full shape and are not needed again.
        """
        xp = self.xp
        others = [t.shape for t in terms if t is not None and t.shape != ids.shape]
        shape = np.broadcast_shapes(ids.shape, *others) if others else ids.shape
        rows = math.prod(shape[:-1])
        if len(shape) > ids.ndim or rows > 1:
            offsets = xp.reshape(self._starts(rows, count), (*shape[:-1], 1))
            if overwrite_ids:
                ids += offsets
            else:
                ids = ids + offsets
        flat_ids = xp.reshape(ids, (-1,))
        flat_terms = [t if t is None else xp.reshape(_stretch(xp, t, shape), (-1,)) for t in terms]
        sums = self._flat_sums(flat_ids, flat_terms, rows * count)
        return [xp.reshape(total, (*shape[:-1], count)) for total in sums]

    def sorted_runs(
        self, points: Array, ordered: Array
    ) -> tuple[Array, Callable[[Array | None], Array]] | None:
        """Bin sorted values (data sets, n) between `points`; None where that is no faster.

        Returns each value's cell, and a function that gives `segment_sums` of one term by them.
        """
        return None

    def _flat_sums(self, ids: Array, terms: Sequence[Array | None], count: int) -> list[Array]:
        """Return `np.bincount(ids, term, count)` for each of the one-dimensional `terms`."""
        # The standard has no scatter-add: sort, then add up within each run by doubling.
        xp = self.xp
        order = xp.argsort(ids)
        ids = xp.take(ids, order)
        ends = self.as_index(xp.searchsorted(ids, self.arange(count), side="right"))
        sizes = ends - self.as_index(xp.searchsorted(ids, self.arange(count), side="left"))
        sums = []
        for term in terms:
            if term is None:
                sums.append(sizes)
                continue
            running = xp.take(term, order)
            for step in (1 << bit for bit in range((int(xp.max(sizes)) - 1).bit_length())):
                earlier = xp.where(ids[step:] == ids[:-step], running[:-step], 0.0)
                running = xp.concat([running[:step], running[step:] + earlier])
            sums.append(xp.where(sizes > 0, xp.take(running, xp.maximum(ends - 1, 0)), 0.0))
        return sums

    def iterate(self, step: Callable[[Any, Any], Any], state: Any, count: int) -> Any:
        """Apply `step(index, state)` `count` times."""
        for index in range(count):
            state = step(index, state)
        return state

    def map_rows(self, function: Callable[..., Array], *arrays: Array) -> Array:
        """Stack `function` of the arrays' first rows, of their second rows, and so on."""
        rows = range(arrays[0].shape[0])
        return self.xp.stack([function(*(array[row, ...] for array in arrays)) for row in rows])

    def everywhere(self, condition: Array) -> bool | None:
        """Return whether all of `condition` is true; None inside a JAX trace, which can't tell."""
        verdict = self.xp.all(condition)
        return None if is_traced(verdict) else bool(verdict)

    def with_late_checks(self, compute: Callable[[], Any]) -> Any:
        """Return `compute()`, without waiting for a GPU at each `everywhere`.

        A GPU backend takes them all as true and confirms them at the end. If one was false,
        `compute` runs again with the true answers.
        """
        return compute()

    def is_out_of_memory(self, error: Exception) -> bool:
        return isinstance(error, MemoryError)

    def map_chunks(self, function: Callable[[Chunk], Any], total: int, cost: int, job: Job) -> Any:
        """Apply `function` to chunks of `total` resamples, and concatenate its arrays.

        `cost` is the bytes of working memory that one resample needs.
        """
        most = min(job.memory // cost, total * cost // (8 * _VALUES_WORTH_A_THREAD))
        threads = max(min(job.threads, most), 1)
        is_small = cost <= self.small_chunk_bytes and not job.large_chunks
        wanted = self.small_chunk_bytes if is_small else self.chunk_bytes
        # A power of two keeps chunks aligned with the stream's blocks.
        room = min(job.memory // threads, wanted) // cost
        size = total if self.on_gpu and room >= total else power_of_two_below(room)

        def run_chunk(start: int) -> Any:
            chunk = Chunk(start, min(size, total - start), total)
            outcome = function(chunk)
            job.report(chunk.size / total)
            return outcome

        return self.concatenate(map_on_threads(run_chunk, range(0, total, size), threads))

    def concatenate(self, parts: list[Any]) -> Any:
        """Join nested containers of arrays along each array's first axis."""
        if len(parts) == 1:
            return parts[0]
        return map_arrays(lambda *arrays: self.xp.concat(arrays, axis=0), *parts)


def _stretch(xp: Any, array: Array, shape: tuple[int, ...]) -> Array:
    return array if array.shape == shape else xp.broadcast_to(array, shape)
