"""Whether a computation uses the compiled loops, how they are loaded, and where they are cached.

Numba is imported only when a module of `loops` is loaded.
"""

from __future__ import annotations

import hashlib
import importlib
import os
import sys
import threading
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from sdx.backend.config import NEEDS_NUMBA, compiled_setting
from sdx.backend.context import Context
from sdx.backend.numpy.backend import numpy_backend
from sdx.backend.streams import HostStream

# Costs in array elements, each of which takes array code some 5 ns more than a compiled loop.
_TO_IMPORT_NUMBA, _TO_READ_A_MODULE, _TO_COMPILE_A_MODULE = 10**8, 4 * 10**6, 3 * 10**8
_PATIENCE = 2
"""Loading waits for this many times its own cost, so a job that ends just then loses little."""

# Windows allows a path 259 characters, and Numba's own folder and file names take up to 125.
_LONGEST_FOLDER_ON_WINDOWS = 259 - 125
_SOURCES = Path(__file__).with_name("loops")

_loaded = SimpleNamespace()
_unusable: set[str] = set()
_forgone: Counter[str] = Counter()
"""For each module, the array elements that it could have spared this process so far."""
_loading = threading.Lock()


def select_loops(context: Context, modules: tuple[str, ...], values: int) -> Any:
    """Return an object with these modules of `loops` as attributes; None if array code is to run.

    `values` is how many array elements the loops would spare each data set of this computation.
    """
    wanted = context.backend == numpy_backend() and compiled_setting()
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


def load(modules: Iterable[str]) -> Any:
    """Import these modules of `loops`, which compiles them or reads them from the cache."""
    for name in modules:
        with _loading:
            try:
                module = importlib.import_module(f"sdx.backend.numpy.loops.{name}")
            except Exception as error:  # Numba refuses a NumPy that is newer than itself, for one.
                cause = " ".join(str(error).split())[:200].rstrip(".")
                raise ImportError(f"{NEEDS_NUMBA} It failed with: {cause}.") from error
            if (folder := cache_folder()) is not None:
                with suppress(OSError):
                    (folder / name).touch()  # For `is_cached`.
            setattr(_loaded, name, module)
    return _loaded


def _repays(modules: list[str], values: int, share: float) -> bool:
    """Return whether the work so far and this call, of which this is a `share`, repay loading."""
    credit = (min(_forgone[module] for module in modules) + values / share) / _PATIENCE
    _forgone.update(dict.fromkeys(modules, values))
    credit -= len(modules) * _TO_READ_A_MODULE + ("numba" not in sys.modules) * _TO_IMPORT_NUMBA
    if credit < 0 or _unusable.intersection(modules) or _numba_source() is None:
        return False
    return credit >= _TO_COMPILE_A_MODULE * sum(not is_cached(name) for name in modules)


@cache
def _numba_source() -> Path | None:
    """Return the path of Numba's first file without importing it; None if it isn't installed."""
    spec = find_spec("numba")
    return Path(spec.origin) if spec and spec.origin else None


@cache
def cache_folder() -> Path | None:
    """Return a writable folder for compiled code, or None if there is none.

    Numba checks only the file that defines a loop, and misses a change in those that it imports.
    So the folder's name depends on them all. It depends on the processor too, since the machines
    of a cluster may share a home, and each kind must compile its own code.
    """
    homes = [_SOURCES / "__pycache__"]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        homes.insert(0, Path(chosen))
    with suppress(RuntimeError):  # A user may have no home.
        homes.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sdx")
    files = [*sorted(_SOURCES.glob("*.py")), *filter(None, [_numba_source()])]
    state = repr([(str(file), file.stat().st_mtime_ns) for file in files])
    state += sys.version + _processor()
    for home in homes:
        folder = home / f"loops-{hashlib.sha256(state.encode()).hexdigest()[:12]}"
        if sys.platform == "win32" and len(str(folder.absolute())) > _LONGEST_FOLDER_ON_WINDOWS:
            continue
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def _processor() -> str:
    """Return the model and the instruction sets for which Numba compiles here."""
    chosen = [os.environ.get(name) for name in ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES")]
    with suppress(Exception):  # If LLVM is broken, `load` says so.
        from llvmlite import binding

        chosen.append(binding.get_host_cpu_name())
        chosen.append(binding.get_host_cpu_features().flatten())
    return repr(chosen)


def is_cached(module: str) -> bool:
    return (folder := cache_folder()) is not None and (folder / module).exists()
