"""Where the commands that simulate run their batches."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from sdx.cli.messages import tell
from sdx.cli.status import STATUS

_CONNECTION_SECONDS = 10
_MOST_WORKERS_ON_WINDOWS = 61


def add_worker_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--progress", action=argparse.BooleanOptionalAction, help="default: on a terminal"
    )
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", type=int, metavar="N", help="start N local processes, which share out GPUs")
    where("--scheduler", metavar="ADDRESS", help="run on a Dask cluster")


def open_executor(
    arguments: argparse.Namespace, backend: str | None
) -> AbstractContextManager[Any]:
    """A context that gives the executor of --workers or --scheduler, or None."""
    STATUS.begin(None)  # Simulations have a bar of their own.
    if arguments.scheduler is not None:
        return _cluster(arguments.scheduler)
    if arguments.workers is None:
        return nullcontext()
    from sdx._arguments import check_integer
    from sdx.study.local_workers import local_workers

    count = check_integer("--workers", arguments.workers, high=1024)
    if sys.platform == "win32" and count > _MOST_WORKERS_ON_WINDOWS:
        count = _MOST_WORKERS_ON_WINDOWS
        tell(f"note: Windows allows {count} workers, so {count} are used. The result is the same.")
    return local_workers(count, backend)


@contextmanager
def _cluster(address: str) -> Iterator[Any]:
    """Connect to a Dask scheduler, and report a lost batch as an `OSError`."""
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise ImportError("--scheduler needs Dask. Install it: pip install distributed") from error
    if not address.strip():
        raise ValueError("--scheduler needs an address, such as tcp://127.0.0.1:8786.")
    import logging
    from concurrent.futures import CancelledError

    # The client logs a traceback or a page of keys for each loss, even one that it recovers from.
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        with Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False) as client:
            try:
                yield client
            except (KilledWorker, CancelledError) as error:
                cause = f"The cluster gave up on a batch: {error!r}"
                if client.status in ("connecting", "closing", "closed"):
                    cause = f"The connection to the Dask scheduler at {address} was lost"
                raise OSError(
                    f"{cause}. A study with --checkpoint resumes when it is run again."
                ) from error
    finally:
        log.disabled = was_disabled
