"""Refusing work that can't fit the machine."""

from __future__ import annotations

import os
from functools import cache
from pathlib import Path


@cache
def _machine_memory() -> float:
    limits = [float("inf")]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    container = Path("/sys/fs/cgroup/memory.max")
    if os.access(container, os.R_OK) and (text := container.read_text().strip()).isdigit():
        limits.append(int(text))
    return min(limits)


def check_fits(values: int, cause: str, cure: str) -> None:
    """Refuse at once a call that must hold more values than the machine has memory for."""
    if 8 * values > _machine_memory():
        raise ValueError(
            f"{cause} would take {8 * values / 2**30:,.0f} GB of memory, and this machine has "
            f"{_machine_memory() / 2**30:,.0f} GB. {cure}"
        )
