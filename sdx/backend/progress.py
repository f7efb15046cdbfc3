"""A progress bar that appears only once a call has lasted a while."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any

from sdx.backend.config import current_settings, set_for_block

DELAY_SECONDS = 2.0
_TICK_SECONDS = 0.25

Listener = Callable[[float | None], None]
"""Takes the finished fraction of the call that is running, and None when that call ends."""
_LISTENER: ContextVar[Listener | None] = ContextVar("sdx_progress", default=None)


def is_wanted() -> bool:
    """The `progress` setting, or by default whether stderr is a terminal."""
    wanted = current_settings().progress
    return sys.stderr is not None and sys.stderr.isatty() if wanted is None else wanted


def reported_to(listener: Listener) -> AbstractContextManager[None]:
    """Let calls in this block tell `listener` of their progress, and draw no bar themselves."""
    return set_for_block(_LISTENER, listener)


@contextmanager
def ticking(draw: Callable[[], Any], delay: float) -> Iterator[None]:
    """Call `draw` several times a second on another thread, from `delay` seconds into the block."""
    stop = threading.Event()

    def tick() -> None:
        stop.wait(delay)
        while not stop.is_set():
            draw()
            stop.wait(_TICK_SECONDS)

    (thread := threading.Thread(target=tick, daemon=True)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


class Progress:
    """The finished fraction of one call, shown on stderr after `DELAY_SECONDS`. Thread-safe."""

    def __init__(self) -> None:
        self._listener = _LISTENER.get()
        self._due = time.monotonic() + DELAY_SECONDS
        self._done = 0.0
        self._bar: Any = None
        self._lock = threading.Lock()

    def advance(self, share: float) -> None:
        """Record that a further `share` of the call, between 0 and 1, is finished."""
        with self._lock:
            share = min(share, 1 - self._done)
            self._done += share
            if self._listener is not None:
                self._listener(self._done)
            elif self._bar is not None:
                self._bar.update(share)
            elif time.monotonic() >= self._due and is_wanted():
                from tqdm import tqdm

                layout = "sdx: {percentage:3.0f}%|{bar}| {remaining} left"
                self._bar = tqdm(total=1.0, initial=self._done, leave=False, bar_format=layout)

    def close(self) -> None:
        if self._listener is not None:
            self._listener(None)
        if self._bar is not None:
            self._bar.close()
