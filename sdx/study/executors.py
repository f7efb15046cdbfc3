"""Running a study's batches in turn, on a `concurrent.futures` executor or on a Dask cluster."""

from __future__ import annotations

import asyncio
import pickle
import platform
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from sdx._version import __version__
from sdx.backend.processes import started_runtime
from sdx.study.batches import BatchResult, StudyCell, run_batch
from sdx.study.caught_warnings import warn_now

Task = tuple[StudyCell, int]

# Enough for a large cluster, and a bound on memory however long the study is.
_MAX_SUBMITTED = 2048


def read_executor(executor: Any) -> Executor | None:
    """Return the argument `executor` as a `concurrent.futures.Executor`, or None."""
    if is_dask(executor):
        return executor.get_executor(pure=False)
    if executor is None or (hasattr(executor, "submit") and not isinstance(executor, type)):
        return executor
    raise TypeError(
        f"executor must be a concurrent.futures.Executor or a Dask Client; got {executor!r}."
    )


def refuse_fork(executor: Executor | None) -> None:
    """Refuse a process pool that forks, if JAX or CUDA has started in this process."""
    context = getattr(executor, "_mp_context", None)
    if context and context.get_start_method() == "fork" and (runtime := started_runtime()):
        raise ValueError(
            f"The executor forks its workers, and they would hang, since {runtime} has started in "
            "this process. Spawn them instead: ProcessPoolExecutor(mp_context="
            "multiprocessing.get_context('spawn'))."
        )


class _Runner:
    """Runs a cell's batches. Lambdas in it reach other processes if cloudpickle is installed."""

    __name__ = "sdx_batch"  # Dask's dashboard and messages call the tasks by it.

    def __init__(self, cell: StudyCell) -> None:
        self.cell = cell

    def __call__(self, index: int) -> BatchResult:
        return run_batch(self.cell, index)

    def __reduce__(self) -> tuple[Any, ...]:
        pickler = import_module("cloudpickle") if find_spec("cloudpickle") else pickle
        try:
            # As bytes, so that a Dask scheduler passes it on and needs none of the user's modules.
            return partial, (_run_sent, pickler.dumps(self.cell), self.cell.name, __version__)
        except Exception as error:
            raise TypeError(
                f"Design {self.cell.name!r} or a test can't be sent to another process: {error}. "
                "Define it at the top level of a module; for a lambda, pip install cloudpickle."
            ) from error


def _run_sent(content: bytes, name: str, version: str, index: int) -> BatchResult:
    """Run a batch of the pickled cell in a worker, which may be on another machine."""
    worker = f"A worker on {platform.node()!r}"
    if version != __version__:
        raise ValueError(
            f"{worker} has sdx {__version__} and the caller has {version}, so their numbers may "
            "differ. Install the same version on every machine."
        )
    try:
        cell = pickle.loads(content)
    except (ImportError, AttributeError) as error:
        raise ImportError(
            f"{worker} can't load design {name!r} or a test: {error}. Install the same code on "
            "every machine, or send its file with Dask's client.upload_file."
        ) from error
    return run_batch(cell, index)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C until the block ends. Amid an executor's locks it would deadlock the pool."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed: list[bool] = []

    def note(*_: Any) -> None:
        if pressed:  # A second press doesn't wait.
            raise KeyboardInterrupt
        pressed.append(True)

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt


def run_tasks(
    tasks: Iterator[Task],
    executor: Executor | None,
    keep: Callable[[StudyCell, int, BatchResult], None],
    while_waiting: Callable[[], None] = lambda: None,
) -> None:
    """Run each (cell, batch index), and call `keep` on this thread with its result.

    After a failure, batches under way are still kept before it is raised. `while_waiting` is called
    once in each second in which no batch finishes.
    """
    if executor is None:
        for cell, index in tasks:
            outcome = run_batch(cell, index)
            with _uninterrupted():
                keep(cell, index, outcome)
        return
    submitted: dict[Future[BatchResult], Task] = {}
    finished: SimpleQueue[Future[BatchResult]] = SimpleQueue()
    failure: BaseException | None = None
    try:
        while True:
            for cell, index in islice(tasks, 0 if failure else _MAX_SUBMITTED - len(submitted)):
                with _uninterrupted():
                    future = executor.submit(_Runner(cell), index)
                    submitted[future] = cell, index
                    future.add_done_callback(finished.put)
            if not submitted:
                break
            try:
                # With a timeout, since otherwise Ctrl-C can't interrupt the wait on Windows.
                future = finished.get(timeout=1)
            except Empty:
                while_waiting()
                continue
            if (task := submitted.pop(future, None)) is None:  # It was cancelled below.
                continue
            with _uninterrupted():
                if (error := future.exception()) is None:
                    keep(*task, future.result())
                elif failure is None:
                    failure = error
                    submitted = {f: task for f, task in submitted.items() if not f.cancel()}
    finally:
        for future in submitted:
            future.cancel()
    if failure:
        raise failure


def is_dask(executor: Any) -> bool:
    return hasattr(executor, "get_executor")


class WorkerWatch:
    """When called, warns if a Dask cluster has no workers: once, until it has had some again.

    The wait goes on, since a queue or an adaptive cluster may yet start some.
    """

    def __init__(self, executor: Any) -> None:
        self._client = executor if is_dask(executor) else None
        self._has_warned = False

    def __call__(self) -> None:
        if self._client is None:
            return
        is_empty = False
        with suppress(OSError):  # A lost scheduler fails the batches themselves.
            is_empty = not self._client.nthreads()
        if is_empty and not self._has_warned:
            address = self._client.scheduler.address
            warn_now(
                f"Waiting for workers: the Dask scheduler at {address} has none. Start one with "
                f"`dask worker {address}`, and the study goes on."
            )
        self._has_warned = is_empty


def ask_a_worker(client: Any, function: Callable[..., Any], *arguments: Any) -> Any:
    """Return `function(*arguments)`, computed on one of a Dask cluster's workers."""
    future, watch = client.submit(function, *arguments, pure=False), WorkerWatch(client)
    while not future.done():
        with suppress(asyncio.TimeoutError):
            future.exception(timeout=1)
        watch()
    return future.result()
