"""Runs a command, and turns its warnings and mistakes into single lines."""

from __future__ import annotations

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from sdx.cli.flags import in_flags
from sdx.cli.messages import tell
from sdx.cli.parsing import parse
from sdx.files.errors import TableError


@contextmanager
def _loading() -> Iterator[None]:
    """Let Ctrl-C wait. A library that is interrupted while it loads reports itself broken."""
    is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    presses: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: presses.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if presses:
            raise KeyboardInterrupt


def _is_from_ctrl_c(error: BaseException | None) -> bool:
    """An optional package that is interrupted while it loads would pass for not installed."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def run(argv: Sequence[str] | None) -> int:
    with _loading():
        arguments = parse(argv)
        from sdx._arguments import USER_MISTAKES, SdxWarning
        from sdx.backend.selector import BackendUnavailable

        if reads_tables := hasattr(arguments, "columns"):
            import_module("sdx.files.reading")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # A study file spells options as the library does.
    worded = getattr(arguments, "worded", in_flags if reads_tables else str)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", SdxWarning)
            warnings.showwarning = lambda message, *_, **__: tell(
                f"warning: {worded(str(message))}"
            )
            status = arguments.run(arguments) or 0
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (*USER_MISTAKES, BackendUnavailable) as error:
        if _is_from_ctrl_c(error):
            raise KeyboardInterrupt from None
        # The reader speaks in flags already, and quotes cells that must stay as they are.
        message = str(error) if isinstance(error, TableError) else worded(str(error))
        tell(
            f"error: {message or ('out of memory' if type(error) is MemoryError else repr(error))}"
        )
        return 2
