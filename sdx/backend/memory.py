"""Refusing work that can't fit the memory that this process may use."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

Limit = tuple[float, str]
"""Bytes, and the words for what sets them."""

_ALWAYS_FITS = 2**15


def check_fits(values: int, cause: str, cure: str) -> None:
    """Refuse at once a call that must hold more values than there is memory for."""
    if values <= _ALWAYS_FITS:
        return
    room, owner = min(_fixed_limit(), *_process_limits())
    if 8 * values > room:
        raise ValueError(
            f"{cause} would take {_shown(8 * values)} of memory, and {owner} {_shown(room)}. {cure}"
        )


def _shown(size: float) -> str:
    return f"{size / 2**30:,.0f} GB" if size >= 10 * 2**30 else f"{size / 2**20:,.0f} MB"


@cache
def _fixed_limit() -> Limit:
    machine = math.inf
    if hasattr(os, "sysconf"):
        machine = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    group = cgroup_limit(Path("/"))
    return min((machine, "this machine has"), (group, "this container or job (its cgroup) allows"))


def cgroup_limit(root: Path) -> float:
    """The tightest limit on this process's control group or one above it, in version 1 or 2."""
    mount, limits = root / "sys/fs/cgroup", [math.inf]
    for line in _read(root / "proc/self/cgroup").splitlines() or ["0::/"]:
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        # A container sees its own group as the top, whatever its path says.
        own = Path(group.lstrip("/"))
        texts = [_read(mount / controllers / folder / name) for folder in (own, *own.parents)]
        limits += [int(text) for text in texts if text.isdigit()]
    return min(limits)


def _process_limits() -> Iterator[Limit]:
    """What `ulimit` leaves. Libraries and threads have already taken much of the address space."""
    yield math.inf, ""
    if sys.platform != "win32":
        import resource

        for kind, flag, column in ((resource.RLIMIT_AS, "v", 0), (resource.RLIMIT_DATA, "d", 5)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                pages = _read(Path("/proc/self/statm")).split()
                taken = int(pages[column]) * resource.getpagesize() if pages else 0
                # Freed blocks that the allocator keeps count as taken, but can be used again.
                yield max(limit - taken, limit // 16), f"`ulimit -{flag}` leaves this process"


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""
