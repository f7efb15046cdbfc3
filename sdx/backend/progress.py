"""A progress bar that appears only once a call has lasted a while."""

from __future__ import annotations

import sys
import threading
import time
from typing import Any

from sdx.backend.config import current_settings

DELAY_SECONDS = 2.0


class Progress:
    """The finished fraction of one call, shown on stderr after `DELAY_SECONDS`. Thread-safe."""

    def __init__(self) -> None:
        self._wanted = current_settings().progress
        self._due = time.monotonic() + DELAY_SECONDS
        self._done = 0.0
        self._bar: Any = None
        self._lock = threading.Lock()

    def advance(self, share: float) -> None:
        """Record that a further `share` of the call, between 0 and 1, is finished."""
        with self._lock:
            share = min(share, 1 - self._done)
            self._done += share
            if self._bar is not None:
                self._bar.update(share)
            elif time.monotonic() >= self._due and self._is_wanted():
                from tqdm import tqdm

                layout = "sdx: {percentage:3.0f}%|{bar}| {remaining} left"
                self._bar = tqdm(total=1.0, initial=self._done, leave=False, bar_format=layout)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _is_wanted(self) -> bool:
        """The `progress` setting, or by default whether stderr is a terminal."""
        if self._wanted is None:
            self._wanted = sys.stderr is not None and sys.stderr.isatty()
        return self._wanted
