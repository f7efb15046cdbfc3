"""Writing a file so that a failure leaves the old one whole."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

_COMPRESSIONS = {".gz": "gzip", ".bz2": "bz2", ".xz": "xz", ".zip": "zip", ".zst": "zstd"}


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file under a temporary name, which takes the place of `path` once it is complete.

    A link is followed and permissions are kept. A device or a pipe is written directly.
    """
    if os.path.exists(path) and not os.path.isfile(path):
        with open(path, "wb") as device:
            yield device
        return
    target = os.path.realpath(path)
    temporary = os.path.join(os.path.dirname(target), f".sdx-{secrets.token_hex(8)}.tmp")
    try:
        # Renaming would get past the protection of a read-only file.
        if os.path.exists(target) and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        with open(temporary, "xb") as file:
            with suppress(OSError):
                shutil.copymode(target, temporary)
            yield file
            file.flush()
            # Some file systems report a full disk only now.
            os.fsync(file.fileno())
        os.replace(temporary, target)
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
    if not isinstance(path, str | os.PathLike) or "://" in os.fspath(path):
        return frame.to_csv(path, index=False)
    path = os.path.expanduser(path)
    stem, suffix = os.path.splitext(os.path.basename(path))
    compression = {"method": _COMPRESSIONS.get(suffix.lower())}
    compression |= {"archive_name": stem} if suffix.lower() == ".zip" else {}
    with replacing(path) as file:
        return frame.to_csv(file, index=False, compression=compression)
