"""One writer to a checkpoint folder. The system frees the lock when its process ends."""

from __future__ import annotations

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from sdx._arguments import warn

_NAME = "sdx-study.lock"
# A record lock belongs to a whole process, so its threads are told apart here.
_held: dict[tuple[int, int, int], object] = {}

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
else:
    import fcntl

    def _lock(descriptor: int) -> None:
        # Not flock, which forked workers would inherit and keep after the study is killed.
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def in_use(folder: Path) -> ValueError:
    return ValueError(
        f"The checkpoint {str(folder)!r} is in use by another study that is running. Wait for that "
        "one to end and call again, or use another folder. To share a study's work among "
        "processes, give it an executor or --workers."
    )


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    status, path, claim = folder.stat(), folder / _NAME, object()
    key = (os.getpid(), status.st_dev, status.st_ino)
    if _held.setdefault(key, claim) is not claim:
        raise in_use(folder)
    with ExitStack() as undo:
        undo.callback(_held.pop, key)
        descriptor = _open_locked(path)
        # Removed while it is still locked, except on Windows, which removes no open file.
        steps = [lambda: os.close(descriptor), lambda: _remove(path)]
        for step in reversed(steps) if sys.platform == "win32" else steps:
            undo.callback(step)
        yield


def _open_locked(path: Path) -> int:
    while True:
        with ExitStack() as undo:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            undo.callback(os.close, descriptor)
            try:
                _lock(descriptor)
            except OSError as error:
                if error.errno in (errno.EACCES, errno.EAGAIN):
                    raise in_use(path.parent) from None
                warn(
                    f"The checkpoint {str(path.parent)!r} can't be locked ({error.strerror}), so "
                    "nothing keeps a second study out of it. Run only one on it at a time."
                )
            # The holder before may have removed the file between our opening and locking it.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), path.stat()):
                    undo.pop_all()
                    return descriptor


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
