"""Gathering the warnings of batches on any thread, so that each reaches the user once."""

from __future__ import annotations

import re
import threading
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from sdx._arguments import SdxWarning, warn

CaughtWarning = tuple[type[Warning], str]

# The warnings module has one state for all threads: the first one in swaps it, the last restores.
_lock = threading.RLock()
_swap = ExitStack()
_capturing: dict[int, list[CaughtWarning] | None] = {}


@contextmanager
def capture_warnings() -> Iterator[list[CaughtWarning]]:
    """Append this thread's warnings to the list that is yielded, instead of showing them."""
    caught: list[CaughtWarning] = []
    thread = threading.get_ident()
    with _lock:
        if not _capturing:
            _swap.enter_context(warnings.catch_warnings())
            warnings.simplefilter("always", SdxWarning)
            _divert()
        outer, _capturing[thread] = _capturing.get(thread), caught
    try:
        yield caught
    finally:
        with _lock:
            del _capturing[thread]
            if outer is not None:
                _capturing[thread] = outer
            if not _capturing:
                _swap.close()


def warn_now(message: str) -> None:
    """Issue a warning at once, even inside `capture_warnings`."""
    thread = threading.get_ident()
    with _lock:
        if (caught := _capturing.get(thread)) is None:
            return warn(message)
        _capturing[thread] = None
        try:
            warn(message)
        finally:
            _capturing[thread] = caught


def _divert() -> None:
    """Replace `warnings.showwarning`, so that each capturing thread's warnings go to its list."""
    show = warnings.showwarning

    def keep(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        caught = _capturing.get(threading.get_ident())
        if caught is None:
            show(message, category, *where, **more)
        elif (category, str(message)) not in caught:
            caught.append((category, str(message)))

    warnings.showwarning = keep


class WarningCollector:
    """Issues the warnings that batches caught, each once.

    Two from the same source count as one if they differ only in their numbers.
    """

    def __init__(self) -> None:
        self._seen: set[object] = set()
        self._waiting: list[CaughtWarning] = []

    def add(self, source: Hashable, caught: Iterable[CaughtWarning]) -> None:
        """Queue those warnings that are new, and issue them unless a thread is capturing."""
        keyed = [(warning, (source, re.sub(r"[\d.,]+", "", warning[1]))) for warning in caught]
        self._waiting += [
            warning for warning, pattern in keyed if not {warning, pattern} & self._seen
        ]
        self._seen.update(part for pair in keyed for part in pair)
        # While a thread captures, the user's own filters are not in force.
        with _lock:
            if not _capturing:
                self.flush()

    def flush(self) -> None:
        """Issue the queued warnings."""
        while self._waiting:
            category, message = self._waiting.pop(0)
            if category is SdxWarning:
                warn(message)
            else:
                warnings.warn(message, category, stacklevel=2)
