"""A line on the terminal that says what a command is doing, once it has run for two seconds.

A thread draws it, since reading or sorting a large file is one long call that reports nothing.
"""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress


class StatusLine:
    """The command's step, the time that it has run, and a bar while draws report their progress."""

    def __init__(self) -> None:
        self._step: str | None = None
        self._fraction: float | None = None
        self._length = 0
        self._lock = threading.RLock()

    @contextmanager
    def shown(self, start: float) -> Iterator[None]:
        """Draw the line during the block, on a terminal. `start` is a `time.monotonic()`."""
        from sdx.backend import progress

        if not progress.is_wanted():
            yield
            return
        delay = start + progress.DELAY_SECONDS - time.monotonic()
        self.begin("working")
        try:
            with (
                progress.reported_to(self._note_fraction),
                progress.ticking(lambda: self._draw(time.monotonic() - start), delay),
            ):
                yield
        finally:
            self.begin(None)

    def begin(self, step: str | None) -> None:
        """Name the step that starts now. None leaves the terminal to a report or another bar."""
        with self.erased():
            self._step, self._fraction = step, None

    @contextmanager
    def erased(self) -> Iterator[None]:
        """Keep the line off the terminal while the block prints."""
        with self._lock:
            if self._length:
                self._write("")
            yield

    def _note_fraction(self, fraction: float | None) -> None:
        self._fraction = fraction

    def _draw(self, seconds: float) -> None:
        from tqdm import tqdm

        with self._lock:
            if self._step is None:
                return
            fraction = self._fraction
            bar = "" if fraction is None else " {percentage:3.0f}%|{bar:20}|"
            layout = f"sdx: {self._step} ({{elapsed}}){bar}"
            is_plain = "utf" not in str(sys.stderr.encoding).lower()
            self._write(
                tqdm.format_meter(fraction or 0, 1, seconds, ascii=is_plain, bar_format=layout)
            )

    def _write(self, text: str) -> None:
        """Replace the line. It must not wrap, since only its last row could be erased."""
        with suppress(OSError):
            text = text[: (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1]
        with suppress(OSError):  # The terminal may have gone.
            print(f"\r{text:{self._length}}\r", end="", file=sys.stderr, flush=True)
        self._length = len(text)


STATUS = StatusLine()
