"""Gathering the warnings of batches on any thread, so that each reaches the user once."""

from __future__ import annotations

import re
import threading
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from sdx._arguments import SdxWarning, warn

Notice = tuple[type[Warning], str]

# The warnings module has one state for all threads: the first one in swaps it, the last restores.
_lock = threading.RLock()
_swap = ExitStack()
_collecting: dict[int, list[Notice] | None] = {}


@contextmanager
def collected() -> Iterator[list[Notice]]:
    """Hold back this thread's warnings."""
    notices: list[Notice] = []
    thread = threading.get_ident()
    with _lock:
        if not _collecting:
            _swap.enter_context(warnings.catch_warnings())
            warnings.simplefilter("always", SdxWarning)
            _divert()
        outer, _collecting[thread] = _collecting.get(thread), notices
    try:
        yield notices
    finally:
        with _lock:
            del _collecting[thread]
            if outer is not None:
                _collecting[thread] = outer
            if not _collecting:
                _swap.close()


def announce(message: str) -> None:
    """A warning that can't wait, even if this thread is collecting."""
    thread = threading.get_ident()
    with _lock:
        if (notices := _collecting.get(thread)) is None:
            return warn(message)
        _collecting[thread] = None
        try:
            warn(message)
        finally:
            _collecting[thread] = notices


def _divert() -> None:
    show = warnings.showwarning

    def keep(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        notices = _collecting.get(threading.get_ident())
        if notices is None:
            show(message, category, *where, **more)
        elif (category, str(message)) not in notices:
            notices.append((category, str(message)))

    warnings.showwarning = keep


class Herald:
    """Issues each warning once. From one source, those that differ only in numbers are one."""

    def __init__(self) -> None:
        self._seen: set[object] = set()
        self._waiting: list[Notice] = []

    def add(self, source: Hashable, notices: Iterable[Notice]) -> None:
        keyed = [(notice, (source, re.sub(r"[\d.,]+", "", notice[1]))) for notice in notices]
        self._waiting += [notice for notice, gist in keyed if not {notice, gist} & self._seen]
        self._seen.update(part for pair in keyed for part in pair)
        # While a thread collects, the user's own filters are not in force.
        with _lock:
            if not _collecting:
                self.flush()

    def flush(self) -> None:
        while self._waiting:
            category, message = self._waiting.pop(0)
            if category is SdxWarning:
                warn(message)
            else:
                warnings.warn(message, category, stacklevel=2)
