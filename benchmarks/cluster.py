"""Studies on a local Dask cluster: the gain from a second worker, and the cost of scheduling."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from benchmarks.measure import Row, against, duration, seconds
from benchmarks.studies import N, study
from sdx.study.batches import default_batch_size

TITLE = "Studies on a local Dask cluster (n = 500, grid 100, 200 resamples)"
BATCHES, TINY_BATCHES = 32, 500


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
    size = default_batch_size(N)
    with client_of(1) as single:
        # Tiny batches keep the scheduler busy, so that its idle ticking hardly counts.
        scheduler, caller, _ = cpu_a_batch(single, TINY_BATCHES, 1)
        with client_of(2) as double:
            run = partial(study, replications=BATCHES * size)
            one, two = seconds(partial(run, executor=single), partial(run, executor=double))
        *_, work = cpu_a_batch(single, BATCHES // 4, size)
    measure = "speed over one worker, each with one thread"
    yield Row("two workers", measure, one / two, 1.6, detail=against(two, one))
    yield Row("scheduler", "ms of CPU a batch", 1000 * scheduler)
    yield Row("calling process", "ms of CPU a batch", 1000 * caller)
    yield Row(
        "cluster",
        "workers that the slower of those two can feed, by extrapolation",
        work / max(scheduler, caller),
        detail=f"{duration(work)} of work a batch",
    )
