"""Sharing a list of work between the caller's thread and a few more."""

from __future__ import annotations

import _thread
from collections.abc import Callable, Sequence
from contextvars import copy_context
from typing import Any


def map_on_threads(function: Callable[[Any], Any], items: Sequence[Any], threads: int) -> list[Any]:
    if threads == 1 or len(items) == 1:
        return [function(item) for item in items]
    results: list[Any] = [None] * len(items)
    # Popped from the end by each thread; emptied to stop them all after an error or Ctrl-C.
    pending = list(reversed(range(len(items))))
    errors: list[BaseException] = []

    def drain() -> None:
        while True:
            try:
                place = pending.pop()
            except IndexError:
                return
            results[place] = function(items[place])

    def help_out(busy: Any) -> None:
        try:
            drain()
        except BaseException as error:
            pending.clear()
            errors.append(error)
        finally:
            busy.release()

    helpers = []
    try:
        for _ in range(min(threads, len(items)) - 1):
            (busy := _thread.allocate_lock()).acquire()
            # Unlike a `threading.Thread`, this doesn't wait for the thread to wake up.
            _thread.start_new_thread(copy_context().run, (help_out, busy))
            helpers.append(busy)
        drain()
    finally:
        pending.clear()
        for busy in helpers:
            busy.acquire()
    if errors:
        raise errors[0]
    return results
