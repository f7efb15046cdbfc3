"""Where compiled kernels are kept. Finding that out doesn't import Numba."""

from __future__ import annotations

import hashlib
import os
import sys
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_SOURCES = Path(__file__).with_name("loops")


@cache
def numba_source() -> Path | None:
    spec = find_spec("numba")
    return Path(spec.origin) if spec and spec.origin else None


@cache
def cache_folder() -> Path | None:
    """The first place that can be written to; None if there is none.

    Numba misses a change in another file than a kernel's own, so the name depends on them all.
    """
    homes = [_SOURCES / "__pycache__"]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        homes.insert(0, Path(chosen))
    with suppress(RuntimeError):  # A user may have no home.
        homes.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sdx")
    files = [*sorted(_SOURCES.glob("*.py")), *filter(None, [numba_source()])]
    state = repr([(str(file), file.stat().st_mtime_ns) for file in files]) + sys.version
    for home in homes:
        folder = home / f"loops-{hashlib.sha256(state.encode()).hexdigest()[:12]}"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def is_cached(module: str) -> bool:
    return (folder := cache_folder()) is not None and (folder / module).exists()


def note_cached(module: str) -> None:
    if (folder := cache_folder()) is not None:
        with suppress(OSError):
            (folder / module).touch()
