"""Settings that are local to a thread or task."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any

from sdx._arguments import check_choice, check_flag, check_integer, warn
from sdx.backend.corrections import CORRECTIONS

BACKEND_NAMES = ("numpy", "jax", "cupy", "torch", "auto")
ENGINES = ("auto", "binned", "dense")
_BYTES = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30}
_SWITCH = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_MOST_DEFAULT_THREADS = 8
NEEDS_NUMBA = (
    "compiled=True needs a working Numba. Install it with `pip install -U numba` (sdx's extra "
    "'fast'), or use compiled='auto'."
)


@dataclass(frozen=True)
class Settings:
    backend: str | None = None
    fallback: bool | None = None
    engine: str = "auto"
    memory: int = 256 * 2**20
    memory_is_set: bool = False
    threads: int | None = None
    progress: bool | None = None
    compiled: bool | str | None = None
    precision: str | None = None
    withheld: frozenset[str] = frozenset()
    """The `corrections` to leave out. Only a study that began before them sets this."""


_DEFAULTS = Settings()
_CURRENT: ContextVar[Settings] = ContextVar("sdx_settings", default=_DEFAULTS)


def current_settings() -> Settings:
    return _CURRENT.get()


def is_corrected(name: str) -> bool:
    """Whether one of `corrections` is in force. Ask only where it applies, since a no warns."""
    assert name in CORRECTIONS
    if name not in current_settings().withheld:
        return True
    warn(
        "This study's checkpoint was begun by an earlier sdx, so it is finished without the "
        "corrections made since, which the manual's page on upgrading lists. For today's rules, "
        "use a new checkpoint folder."
    )
    return False


def configured_backend() -> str | None:
    """The backend that `sdx.settings` names, else the one that `SDX_BACKEND` names."""
    if (name := current_settings().backend) is not None:
        return name
    name = os.environ.get("SDX_BACKEND", "").strip().lower()
    return check_choice("SDX_BACKEND", name, BACKEND_NAMES) if name else None


def fallback_allowed() -> bool:
    if (allowed := current_settings().fallback) is not None:
        return allowed
    text = os.environ.get("SDX_FALLBACK", "").strip().lower() or "1"
    return _SWITCH[check_choice("SDX_FALLBACK", text, _SWITCH)]


def compiled_setting() -> bool | str:
    if (wanted := current_settings().compiled) is not None:
        return wanted
    text = os.environ.get("SDX_COMPILED", "").strip().lower() or "auto"
    return _SWITCH.get(check_choice("SDX_COMPILED", text, (*_SWITCH, "auto")), "auto")


def thread_count() -> int:
    if (threads := current_settings().threads) is not None:
        return threads
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_DEFAULT_THREADS)


def _parse_memory(memory: object) -> int:
    if isinstance(memory, str):
        match = re.fullmatch(r"(\d+(?:\.\d+)?)\s*([kmg]?)i?b?", memory.strip().lower())
        if match is None:
            raise ValueError(f"memory must be bytes or a text such as '64MB'; got {memory!r}.")
        memory = float(match[1]) * _BYTES[match[2]]
    if isinstance(memory, float) and abs(memory) < 2**63:
        memory = int(memory)
    return check_integer("memory (in bytes; or write '64MB')", memory, low=2**10)


@contextmanager
def settings(
    *,
    backend: str | None = None,
    fallback: bool | None = None,
    engine: str | None = None,
    memory: int | float | str | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    compiled: bool | str | None = None,
    precision: str | None = None,
) -> Iterator[None]:
    """Change how sdx computes inside a ``with`` block, for this thread or task only.

    A setting that is not given keeps its current value.

    Parameters
    ----------
    backend : {"numpy", "jax", "cupy", "torch", "auto"}
        Where to compute when a call names no backend. Beats ``SDX_BACKEND``.
    fallback : bool
        Whether a named backend that can't run gives way to NumPy with a warning (the
        default) or raises. Beats ``SDX_FALLBACK``.
    engine : {"auto", "binned", "dense"}
        How resampling weights become curves. The engines agree to rounding.
    memory : int or str
        The budget for resampling, in bytes or as a text such as ``"64MB"``. Default: 256 MB,
        or on a GPU up to half of its free memory.
    threads : int
        How many threads NumPy work may use. Default: the cores, up to 8.
    progress : bool
        Whether long calls show a progress bar. Default: only on a terminal.
    compiled : True, False or "auto"
        Whether NumPy work uses the compiled loops of the ``fast`` extra, which give the same
        p-values. "auto", the default, uses them where they repay the time that loading takes.
        Beats ``SDX_COMPILED``.
    precision : {"float32", "float64"}
        The type to compute in. For float32 the data are centred and scaled first. Default:
        float64, but on JAX whatever JAX is set to, and on Apple's ``mps`` float32.

    Examples
    --------
    >>> import sdx
    >>> with sdx.settings(memory="32MB", threads=1):
    ...     sdx.integrated_cdf([1, 2, 3, 4], [2])
    array([0.5])
    """
    changes: dict[str, Any] = {}
    if backend is not None:
        changes["backend"] = check_choice("backend", backend, BACKEND_NAMES)
    if fallback is not None:
        changes["fallback"] = check_flag("fallback", fallback)
    if engine is not None:
        changes["engine"] = check_choice("engine", engine, ENGINES)
    if memory is not None:
        changes |= {"memory": _parse_memory(memory), "memory_is_set": True}
    if threads is not None:
        changes["threads"] = check_integer("threads", threads, high=1024)
    if progress is not None:
        changes["progress"] = check_flag("progress", progress)
    if isinstance(compiled, str):
        changes["compiled"] = check_choice("compiled", compiled, ("auto",), "True or False")
    elif compiled is not None:
        changes["compiled"] = check_flag("compiled", compiled)
        if compiled and not sys.modules.get("numba") and find_spec("numba") is None:
            raise ImportError(NEEDS_NUMBA)
    if precision is not None:
        changes["precision"] = check_choice("precision", precision, ("float32", "float64"))
    with using(replace(current_settings(), **changes)):
        yield


def using(chosen: Settings) -> AbstractContextManager[None]:
    return set_for_block(_CURRENT, chosen)


@contextmanager
def set_for_block(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    """Give a context variable this value until the block ends."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
