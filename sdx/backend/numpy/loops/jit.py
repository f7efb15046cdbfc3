"""How loops are compiled: at import, for one signature, without the GIL and without allocating."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
from numba import types

from sdx.backend.numpy.compiled import cache_folder

Function = Callable[..., Any]

INTEGER, FLOAT, FLAG = types.int64, types.float64, types.boolean
# Without Numba's runtime a view of an array costs no reference counting.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def reads(dtype: str, ndim: int) -> Any:
    """Return the Numba type of a C-contiguous array that a loop only reads."""
    return types.Array(getattr(types, dtype), ndim, "C", readonly=True)


def writes(dtype: str, ndim: int) -> Any:
    """Return the Numba type of a C-contiguous array that a loop writes to."""
    return types.Array(getattr(types, dtype), ndim, "C")


def tuple_of(*members: Any) -> Any:
    return types.Tuple(members)


def compiled_loop(*arguments: Any) -> Callable[[Function], Function]:
    """Compile a function that Python calls, for these argument types, or read it from the cache.

    Nothing checks its indices, so its caller must pass arrays of the right shapes.
    """

    def compile_(function: Function) -> Function:
        compiled = numba.njit(nogil=True, **_OPTIONS)(function)
        if (folder := cache_folder()) is not None:
            usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
            try:
                compiled.enable_caching()
            except RuntimeError:  # Numba finds the folder unusable after all.
                pass
            finally:
                numba.config.CACHE_DIR = usual
        try:
            _compile_or_read(compiled, arguments)
        except OSError:  # The disk is full, or the cache is another user's.
            compiled = numba.njit(arguments, nogil=True, **_OPTIONS)(function)
        compiled.disable_compile()
        return compiled

    return compile_


def _compile_or_read(compiled: Any, arguments: tuple[Any, ...]) -> None:
    """Compile a loop or read it from the cache, and replace a cached file that is damaged."""
    try:
        compiled.compile(arguments)
    except Exception:  # Unpickling can raise anything. Any other error comes again below.
        compiled.recompile()  # This empties the loop's cache.
        compiled.compile(arguments)


def inlined(function: Function) -> Function:
    """Mark a function that only compiled loops call. It is compiled into each of them."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
