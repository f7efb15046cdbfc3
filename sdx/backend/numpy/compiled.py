"""Whether a computation uses the Numba kernels, and loading them when it does."""

from __future__ import annotations

import importlib
import sys
import threading
from collections import Counter
from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

import numpy as np

from sdx.backend.base import Backend
from sdx.backend.config import NEEDS_NUMBA, compiled_setting
from sdx.backend.context import Context
from sdx.backend.numpy import cache
from sdx.backend.streams import HostStream

# In values, each of which costs the array form some 5 ns more than a kernel.
_TO_IMPORT_NUMBA, _TO_READ_A_MODULE, _TO_COMPILE_A_MODULE = 10**8, 4 * 10**6, 3 * 10**8
_PATIENCE = 2
"""Loading waits for this many times its own cost, so a job that ends just then loses little."""

_loaded = SimpleNamespace()
_unusable: set[str] = set()
_forgone: Counter[str] = Counter()
_loading = threading.Lock()


def kernels_for(context: Context, modules: tuple[str, ...], values: int) -> Any:
    """An object with these modules of `kernels` as attributes; None if the array form is to run.

    `values` is how many array elements the kernels would spare each data set of this computation.
    """
    wanted = _suits(context.backend) and compiled_setting()
    if not wanted or type(context.stream) is not HostStream or context.job.engine == "dense":
        return None
    missing = [module for module in modules if not hasattr(_loaded, module)]
    if missing and wanted == "auto":
        if not _repays(missing, values * context.job.datasets, context.job.share):
            return None
        try:
            return load(missing)
        except ImportError:
            _unusable.update(missing)
            return None
    return load(missing)


def _suits(backend: Backend) -> bool:
    return backend.name == "numpy" and backend.dtype is np.float64


def load(modules: Iterable[str]) -> Any:
    for name in modules:
        with _loading:
            try:
                module = importlib.import_module(f"sdx.backend.numpy.loops.{name}")
            except Exception as error:  # Numba refuses a NumPy that is newer than itself, for one.
                cause = " ".join(str(error).split())[:200].rstrip(".")
                raise ImportError(f"{NEEDS_NUMBA} It failed with: {cause}.") from error
            cache.note_cached(name)
            setattr(_loaded, name, module)
    return _loaded


def _repays(modules: list[str], values: int, share: float) -> bool:
    """Whether the process's work so far and this call, of which this is a `share`, are enough."""
    credit = (min(_forgone[module] for module in modules) + values / share) / _PATIENCE
    _forgone.update(dict.fromkeys(modules, values))
    credit -= len(modules) * _TO_READ_A_MODULE + ("numba" not in sys.modules) * _TO_IMPORT_NUMBA
    if credit < 0 or _unusable.intersection(modules) or cache.numba_source() is None:
        return False
    return credit >= _TO_COMPILE_A_MODULE * sum(not cache.is_cached(name) for name in modules)
