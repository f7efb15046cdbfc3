"""Writing a file so that a failure leaves the old one whole."""

import errno
import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

_COMPRESSIONS = {".gz": "gzip", ".bz2": "bz2", ".xz": "xz", ".zip": "zip", ".zst": "zstd"}
_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.5)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file under a temporary name, which takes the place of `path` once it is complete.

    A link is followed and permissions are kept. A device or a pipe is written directly.
    """
    if os.path.exists(path) and not os.path.isfile(path):
        with open(path, "wb") as device:
            yield device
        return
    with _temporary_beside(path) as (temporary, target):
        with open(temporary, "xb") as file:
            with suppress(OSError):
                shutil.copymode(target, temporary)
            yield file
            file.flush()
            # Some file systems report a full disk only now.
            os.fsync(file.fileno())
        replace_file(temporary, target)


def check_writable(path: str) -> None:
    """Raise now the OSError that `replacing(path)` would raise later. Nothing is changed."""
    if os.path.exists(path) and not os.path.isfile(path):
        return
    with _temporary_beside(path) as (temporary, target):
        # A new file is tried under its own name, since Windows refuses names such as "a?.csv".
        trial = temporary if os.path.exists(target) else target
        open(trial, "xb").close()
        os.unlink(trial)
        if trial == temporary and sys.platform == "win32":
            # A file that another program has open can't be renamed, even to its own name.
            replace_file(target, target)


def replace_file(source: str | os.PathLike[str], target: str | os.PathLike[str]) -> None:
    """Do as `os.replace`, but on Windows wait up to a second for a virus scanner to let go."""
    if sys.platform != "win32":
        return os.replace(source, target)
    for pause in _PAUSES:
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(pause)
    try:
        os.replace(source, target)
    except PermissionError:
        cause = "Access is denied. Close the file if another program, such as Excel, has it open"
        raise PermissionError(errno.EACCES, cause, os.fspath(target)) from None


@contextmanager
def _temporary_beside(path: str | os.PathLike[str]) -> Iterator[tuple[str, str]]:
    """Yield a free name in the folder of `path`, and its real path. Errors name `path` itself."""
    target = os.path.realpath(path)
    temporary = os.path.join(os.path.dirname(target), f".sdx-{secrets.token_hex(8)}.tmp")
    try:
        # Renaming would get past the protection of a read-only file.
        if os.path.exists(target) and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        yield temporary, target
    except OSError as error:
        if error.errno is None:
            raise
        kept = "; the old file is unchanged" * os.path.exists(target)
        raise OSError(error.errno, f"{error.strerror}{kept}", os.fspath(path)) from None
    finally:
        with suppress(OSError):
            os.unlink(temporary)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 with the line ends that `text` has."""
    with replacing(path) as file:
        file.write(text.encode())


def without_formula(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula, such as "=A1"."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell


def write_csv(frame: Any, path: Any) -> str | None:
    """As pandas' `to_csv`, which also takes None, open files and URLs."""
    # With Windows' own line ends, a printed table would get an empty line after each row.
    options = {"index": False, "lineterminator": "\n"}
    if not isinstance(path, str | os.PathLike) or "://" in os.fspath(path):
        return frame.to_csv(path, **options)
    path = os.path.expanduser(path)
    stem, suffix = os.path.splitext(os.path.basename(path))
    compression = {"method": _COMPRESSIONS.get(suffix.lower())}
    compression |= {"archive_name": stem} if suffix.lower() == ".zip" else {}
    with replacing(path) as file:
        return frame.to_csv(file, compression=compression, **options)
