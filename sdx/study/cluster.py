"""What is particular to a Dask client."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from sdx.study.notices import announce


def is_dask(executor: Any) -> bool:
    return hasattr(executor, "get_executor")


class WorkerWatch:
    """Call it while waiting. It speaks up once each time that a cluster is left without workers.

    The wait goes on, since a queue or an adaptive cluster may yet start some.
    """

    def __init__(self, executor: Any) -> None:
        self._client = executor if is_dask(executor) else None
        self._has_spoken = False

    def __call__(self) -> None:
        if self._client is None:
            return
        is_empty = False
        with suppress(OSError):  # A lost scheduler fails the batches themselves.
            is_empty = not self._client.nthreads()
        if is_empty and not self._has_spoken:
            address = self._client.scheduler.address
            announce(
                f"Waiting for workers: the Dask scheduler at {address} has none. Start one with "
                f"`dask worker {address}`, and the study goes on."
            )
        self._has_spoken = is_empty


def ask_a_worker(client: Any, function: Callable[..., Any], *arguments: Any) -> Any:
    future, watch = client.submit(function, *arguments, pure=False), WorkerWatch(client)
    while not future.done():
        with suppress(asyncio.TimeoutError):
            future.exception(timeout=1)
        watch()
    return future.result()
