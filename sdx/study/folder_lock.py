"""One writer to a checkpoint folder. The system frees the lock when its process ends."""

from __future__ import annotations

import errno
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from sdx._arguments import warn

_NAME = "sdx-study.lock"


def in_use(folder: Path) -> ValueError:
    return ValueError(
        f"The checkpoint {str(folder)!r} is in use by another study that is running. Wait for that "
        "one to end and call again, or use another folder. To share a study's work among "
        "processes, give it an executor or --workers."
    )


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock, or raise `in_use` if another process or thread has it."""
    import filelock

    path = folder / _NAME
    # A soft lock is a file that a killed study would leave behind.
    lock = filelock.FileLock(
        path, blocking=False, fallback_to_soft=False, on_acquired=_add_record_lock
    )
    with ExitStack() as stack:
        stack.callback(lock.release)
        with path.open("ab") as file:
            if not _try_record_lock(file.fileno()):
                raise in_use(folder)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise in_use(folder) from None
        except OSError as error:
            warn(
                f"The checkpoint {str(folder)!r} can't be locked ({error.strerror}), so "
                "nothing keeps a second study out of it. Run only one on it at a time."
            )
        stack.callback(_remove, path)
        yield


def _try_record_lock(descriptor: int) -> bool:
    """Try for a POSIX record lock, which lasts until the file is closed. False if it is taken.

    Earlier releases of sdx hold this kind, and on Linux it and filelock's `flock` ignore each
    other. So `locked` first tests for it, and takes it again once it has the `flock`.
    """
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True


def _add_record_lock(descriptor: int) -> None:
    """Keep earlier releases out too.

    On NFS and macOS the two kinds of lock do conflict, so there this fails and is not needed.
    """
    _try_record_lock(descriptor)


def _remove(path: Path) -> None:
    """Delete the lock file while it is held. On Windows that fails, and filelock deletes it."""
    with suppress(OSError):
        path.unlink()
