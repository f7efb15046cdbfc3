"""How kernels are compiled: once, for one signature, without the GIL and without allocating."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
from numba import extending, types

from sdx.backend.numpy.cache import cache_folder

Function = Callable[..., Any]
intrinsic: Callable[[Function], Function] = extending.intrinsic

INTEGER, FLOAT, FLAG = types.int64, types.float64, types.boolean
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def reads(dtype: str, axes: int) -> Any:
    return types.Array(getattr(types, dtype), axes, "C", readonly=True)


def writes(dtype: str, axes: int) -> Any:
    return types.Array(getattr(types, dtype), axes, "C")


def together(*members: Any) -> Any:
    return types.Tuple(members)


def kernel(*arguments: Any) -> Callable[[Function], Function]:
    """For a function that Python calls. Nothing checks its indices, so its caller must."""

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
            compiled.compile(arguments)
        except OSError:  # The disk is full, or the cache is another user's.
            compiled = numba.njit(arguments, nogil=True, **_OPTIONS)(function)
        compiled.disable_compile()
        return compiled

    return compile_


def part(function: Function) -> Function:
    """For a function that only kernels call. It is compiled into them."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
