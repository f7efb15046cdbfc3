"""Mapping a function over a list on several threads."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from typing import Any

_idle_workers: list[ThreadPoolExecutor] = []
"""Executors of one thread each, kept because starting a thread slows a short call. A call takes
them for itself, so that nested and concurrent calls never wait for each other."""


def map_on_threads(function: Callable[[Any], Any], items: Sequence[Any], threads: int) -> list[Any]:
    """Return `[function(item) for item in items]`, computed on up to `threads` threads.

    The caller's thread is one of them, and the others see its context variables, such as
    `sdx.settings`. After an error or Ctrl-C no further item is started, and the exception is
    raised once those under way have ended.
    """
    extra_threads = min(threads, len(items)) - 1
    if extra_threads < 1:
        return [function(item) for item in items]
    results: list[Any] = [None] * len(items)
    pending = deque(range(len(items)))

    def run_pending() -> None:
        try:
            while True:
                try:
                    index = pending.popleft()
                except IndexError:
                    return
                results[index] = function(items[index])
        finally:
            pending.clear()

    workers = [_take_worker() for _ in range(extra_threads)]
    futures = []
    try:
        # Executors take no work once the main thread has ended. Then the caller does it all.
        with suppress(RuntimeError):
            for worker in workers:
                futures.append(worker.submit(copy_context().run, run_pending))
        run_pending()
    finally:
        pending.clear()
        started = [future for future in futures if not future.cancel()]
        errors = [error for future in started if (error := future.exception())]
        _idle_workers.extend(workers)
    if errors:
        raise errors[0]
    return results


def _take_worker() -> ThreadPoolExecutor:
    try:
        return _idle_workers.pop()
    except IndexError:
        return ThreadPoolExecutor(1, "sdx")


def _stop_idle_workers() -> None:
    while _idle_workers:
        _take_worker().shutdown()


if hasattr(os, "register_at_fork"):
    # A forked child has none of the threads, and Python warns of a fork while any are alive.
    os.register_at_fork(before=_stop_idle_workers, after_in_child=_idle_workers.clear)
