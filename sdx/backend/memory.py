"""Refusing work that can't fit the memory that this process may use."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

Limit = tuple[float, str]
"""A number of bytes, and the words with which a message names what sets it."""

_ALWAYS_FITS = 2**20  # In values. Smaller calls are spared the look-up, and psutil's import.


def check_fits(values: int, cause: str, cure: str) -> None:
    """Raise a ValueError if `values` float64 numbers can't fit in memory.

    `cause` is the subject of the message's first sentence, and `cure` is its last sentence.
    """
    if values <= _ALWAYS_FITS:
        return
    room, source = min(_fixed_limit(), *_process_limits())
    if 8 * values > room:
        raise ValueError(
            f"{cause} would take {_format_bytes(8 * values)} of memory, and {source} "
            f"{_format_bytes(room)}. {cure}"
        )


def _format_bytes(size: float) -> str:
    return f"{size / 2**30:,.0f} GB" if size >= 10 * 2**30 else f"{size / 2**20:,.0f} MB"


@cache
def _fixed_limit() -> Limit:
    """The machine's memory, or the limit of a container or batch job if that is lower."""
    import psutil

    machine, group = psutil.virtual_memory().total, cgroup_limit(Path("/"))
    return min((machine, "this machine has"), (group, "this container or job (its cgroup) allows"))


def cgroup_limit(root: Path) -> float:
    """The tightest limit on this process's control group or one above it, in bytes.

    It reads Linux's files under `root`, in version 1 or 2. psutil knows nothing of these limits.
    """
    mount, limits = root / "sys/fs/cgroup", [math.inf]
    for line in _read(root / "proc/self/cgroup").splitlines() or ["0::/"]:
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        # A container sees its own group as the top, whatever its path says.
        path = Path(group.lstrip("/"))
        texts = [_read(mount / controllers / folder / name) for folder in (path, *path.parents)]
        limits += [int(text) for text in texts if text.isdigit()]
    return min(limits)


def _process_limits() -> Iterator[Limit]:
    """What `ulimit` leaves. Libraries and threads have already taken much of the address space."""
    yield math.inf, ""
    if sys.platform != "win32":
        import resource

        import psutil

        kinds = (resource.RLIMIT_AS, "v", "vms"), (resource.RLIMIT_DATA, "d", "data")
        for kind, flag, field in kinds:
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                # Only Linux enforces these limits on what a process has mapped.
                usage = psutil.Process().memory_info()
                taken = getattr(usage, field) if sys.platform == "linux" else 0
                # Freed blocks that the allocator keeps count as taken, but can be used again.
                yield max(limit - taken, limit // 16), f"`ulimit -{flag}` leaves this process"


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""
