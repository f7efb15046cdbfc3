"""Trying each of CuPy's routines that sdx depends on, before a call relies on them.

A GPU can hold arrays and yet lack the compiler, cuBLAS, cuSOLVER, cuFFT, or an atomic sum of some
type. Found here, that is a fallback to NumPy and not an error in the middle of a call.
"""

from __future__ import annotations

from typing import Any

import cupy
import numpy as np

from sdx.backend.base import Array
from sdx.backend.job import Chunk
from sdx.backend.numpy.backend import numpy_backend

_MATRIX = np.array([[4.0, 1.0], [1.0, 3.0]])
_IDS = np.array([[1, 1], [0, 1]])


def try_primitives(backend: Any) -> None:
    """Raise unless every primitive runs on the current device, and gives NumPy's answer."""
    host = numpy_backend()
    found = _answers(backend, backend.search_as_one_row)
    for name, expected in _answers(host, host.searchsorted).items():
        if not np.allclose(found[name].get(), expected):
            raise RuntimeError(f"the result of its {name} differs from NumPy's")
    cupy.all(backend.arange(2), out=cupy.empty(1, dtype=bool)[0, ...])
    stream = backend.own_stream(backend, b"", 0, 2)
    for draw in (
        stream.integers(0, 2, 2),
        stream.subsets(0, 2, 1),
        stream.normal(0, 2),
        stream.multinomial(0, backend.from_host(_IDS), 2),
    ):
        draw(Chunk(0, 1, 1)).get()


def _answers(backend: Any, search: Any) -> dict[str, Array]:
    """Use each kind of routine once. A few elementwise ones stand for the rest."""
    xp, matrix, ids = backend.xp, backend.from_host(_MATRIX), backend.from_host(_IDS)
    counts, sums = backend.segment_sums(ids, [None, matrix], 2)
    ordered = backend.sort(matrix)
    return {
        "add.at on integers": counts,
        "add.at on floats": sums,
        "sort": ordered,
        "argsort": xp.argsort(matrix, axis=-1),
        "cumsum": backend.cumsum(matrix),
        "searchsorted": backend.searchsorted(ordered[:1, :], matrix[:1, :], "left"),
        "searchsorted on complex numbers": search(ordered, matrix, "right"),
        "take": backend.gather([matrix], ids)[0],
        "take_along_axis": xp.take_along_axis(matrix, ids, axis=-1),
        "concatenate": xp.concat([matrix, ordered], axis=-1),
        "sum": backend.dot(matrix, ordered),
        "max": backend.largest(xp.where(ids > 0, matrix, 0.0)),
        "argmax": xp.argmax(matrix, axis=-1),
        "matmul": backend.matmul(matrix[None, ...], ordered[None, ...]),
        "eigh": xp.linalg.eigh(matrix[None, ...])[0],
        "solve": xp.linalg.solve(matrix[None, ...], ordered[None, ...]),
        "fft": xp.fft.irfft(xp.fft.rfft(matrix)),
    }
