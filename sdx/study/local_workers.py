"""The worker processes that sdx starts itself."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from sdx.backend.processes import NO_PREALLOCATION, worker_environments
from sdx.backend.selector import select_backend
from sdx.study.caught_warnings import capture_warnings


@contextmanager
def local_workers(count: int, backend: str | None) -> Iterator[Executor]:
    """A pool of `count` spawned processes, which take the GPUs in turn if there are any."""
    # Spawned, since JAX and CUDA don't survive a fork.
    context = multiprocessing.get_context("spawn")
    # Workers inherit it. This process needs it too, since it starts the backend to choose it.
    with _by_default(NO_PREALLOCATION):
        with capture_warnings():  # The study says so if it falls back to NumPy.
            environments = worker_environments(select_backend(backend, []), count)
        start = (environments, context.Value("i", 0))
        with ProcessPoolExecutor(count, context, _start_worker, start) as pool:
            try:
                yield pool
            except BrokenExecutor as error:
                raise OSError(
                    "A worker died, perhaps for lack of memory. Try fewer workers. A study with "
                    "--checkpoint resumes when it is run again."
                ) from error


@contextmanager
def _by_default(variables: dict[str, str]) -> Iterator[None]:
    """Set those environment variables that are not set, until the block ends."""
    added = {name: value for name, value in variables.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            os.environ.pop(name, None)


def _start_worker(environments: list[dict[str, str]], started: Any) -> None:
    """Take the next device, leave Ctrl-C to the parent, and don't outlive it if it is killed."""

    def follow(parent: Any) -> None:
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, args=[multiprocessing.parent_process()], daemon=True).start()
    with started.get_lock():
        os.environ.update(environments[started.value % len(environments)])
        started.value += 1
