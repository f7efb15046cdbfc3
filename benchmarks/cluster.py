"""Studies on a local Dask cluster: the gain from a second worker, and the cost of scheduling."""

from __future__ import annotations

import multiprocessing
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial

from benchmarks.measure import Row, against, duration, seconds, using
from benchmarks.studies import N, study
from sdx.study.batches import default_batch_size

BATCHES, TINY_BATCHES = 48, 500


@contextmanager
def client_of(workers):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None}
    unwatched = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        LocalCluster(
            n_workers=workers, threads_per_worker=1, scheduler_kwargs=unwatched, **options
        ) as cluster,
        # By address, so that the client doesn't share the scheduler's thread.
        Client(cluster.scheduler_address, set_as_default=False) as client,
    ):
        study(replications=4 * default_batch_size(N), executor=client)
        yield client


def cpu_seconds(client):
    """Of the scheduler's thread, of the rest of this process, and of the workers."""
    scheduler = client.run_on_scheduler(time.thread_time)
    return scheduler, time.process_time() - scheduler, sum(client.run(time.process_time).values())


def cpu_a_batch(client, batches, size):
    before = cpu_seconds(client)
    study(replications=batches * size, batch_size=size, executor=client)
    return [(end - start) / batches for start, end in zip(before, cpu_seconds(client), strict=True)]


def rows() -> Iterator[Row]:
    yield from scheduling()
    yield from second_worker()


def scheduling() -> Iterator[Row]:
    with client_of(1) as single:
        # Tiny batches keep the scheduler busy, so that its idle ticking hardly counts.
        scheduler, caller, _ = cpu_a_batch(single, TINY_BATCHES, 1)
        *_, work = cpu_a_batch(single, BATCHES // 6, default_batch_size(N))
    yield Row("scheduler", "ms of CPU a batch", 1000 * scheduler, name="scheduler")
    yield Row("calling process", "ms of CPU a batch", 1000 * caller)
    yield Row(
        "cluster",
        "workers that the slower of those two can feed, by extrapolation",
        work / max(scheduler, caller),
        detail=f"{duration(work)} of work a batch",
        name="workers",
    )


def second_worker() -> Iterator[Row]:
    size = default_batch_size(N)
    with client_of(1) as single, client_of(2) as double:
        times = {
            name: seconds(
                *(
                    using(
                        partial(study, executor=own, replications=count * size),
                        compiled=compiled,
                    )
                    for own in (single, double)
                )
            )
            for name, compiled, count in [
                ("two workers, without Numba", False, BATCHES // 3),
                ("two workers", True, BATCHES),
            ]
        }
    measure = "speed over one worker, each with one thread"
    for name, (one, two) in times.items():
        yield Row(name, measure, one / two, 1.6, detail=against(two, one))
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn) as single, ProcessPoolExecutor(2, spawn) as double:
        run = partial(study, replications=BATCHES * size)
        one, two = seconds(partial(run, executor=single), partial(run, executor=double))
    yield Row(
        "two plain processes, as the machine's limit", measure, one / two, detail=against(two, one)
    )
