import ctypes
import errno
import multiprocessing
import os
import subprocess
import sys
import threading
import time
import types
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import sdx
from sdx.backend import processes
from sdx.study import executors, local_workers, simulation
from tests.backends import needs_jax
from tests.study.common import DESIGNS, FAST, assert_same, batches_in, small
from tests.study.test_executors import posix, wait_for

VISIBLE, RESERVE = "CUDA_VISIBLE_DEVICES", "XLA_PYTHON_CLIENT_PREALLOCATE"
# It keeps one batch, and then stays in the study with forked workers, which outlive it.
HOLDER = """
import multiprocessing, os, sys
from concurrent.futures import ProcessPoolExecutor
from sdx.study.checkpoint import Checkpoint
from tests.study.common import small

def save_and_stay(*arguments, save=Checkpoint.save):
    save(*arguments)
    print(*pool._processes, flush=True)
    sys.stdin.read()

Checkpoint.save = save_and_stay
pool = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
small(checkpoint=sys.argv[1], executor=pool)
"""


@posix
def test_a_second_process_is_refused_until_the_first_is_killed(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, tmp_path], **pipes) as first:
        worker = int(first.stdout.readline())
        try:
            with pytest.raises(ValueError, match="in use by another study"):
                small(checkpoint=tmp_path)
            assert len(batches_in(tmp_path)) == 1
            first.kill()
            first.wait()
            assert_same(small(checkpoint=tmp_path), small())
        finally:
            first.kill()
            os.kill(worker, 9)
    assert len(list(tmp_path.iterdir())) == 9


# The lock as sdx took it before it used filelock.
RECORD_LOCK = """
import fcntl, sys
with open(sys.argv[1], "w") as file:
    fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    print("held", flush=True)
    sys.stdin.read()
"""


@posix
def test_an_earlier_release_and_this_one_exclude_each_other(tmp_path, monkeypatch):
    earlier = [sys.executable, "-c", RECORD_LOCK, tmp_path / "sdx-study.lock"]
    with subprocess.Popen(earlier, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"held\n"
        with pytest.raises(ValueError, match="in use by another study"):
            small(checkpoint=tmp_path)
    tries, real = [], executors.run_batch

    def start_the_earlier_release(*task):
        tries.append(subprocess.run(earlier, input=b"", capture_output=True))
        monkeypatch.undo()
        return real(*task)

    monkeypatch.setattr(executors, "run_batch", start_the_earlier_release)
    assert_same(small(checkpoint=tmp_path), small())
    assert b"BlockingIOError" in tries[0].stderr


def test_a_second_thread_is_refused_but_may_read(tmp_path, monkeypatch):
    short = small(checkpoint=tmp_path, replications=16)
    inside, release, real = threading.Event(), threading.Event(), executors.run_batch
    monkeypatch.setattr(
        executors, "run_batch", lambda *task: (inside.set(), release.wait(60), real(*task))[-1]
    )
    with ThreadPoolExecutor(1) as thread:
        first = thread.submit(small, checkpoint=tmp_path)
        try:
            assert inside.wait(60)
            with pytest.raises(ValueError, match="in use by another study"):
                small(checkpoint=tmp_path)
            assert_same(small(checkpoint=tmp_path, replications=16), short)
        finally:
            release.set()
    assert_same(first.result(), small())


def test_a_study_that_came_and_went_meanwhile_is_not_overwritten(tmp_path, monkeypatch):
    def another_study_runs(_):
        monkeypatch.undo()
        small(checkpoint=tmp_path, rng=2)

    monkeypatch.setattr(simulation, "refuse_fork", another_study_runs)
    with pytest.raises(ValueError, match="in use by another study"):
        small(checkpoint=tmp_path, rng=1)
    assert_same(small(checkpoint=tmp_path, rng=None), small(rng=2))


@posix
def test_a_file_system_without_locks_gets_a_warning(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", no_locks)
    monkeypatch.setattr("fcntl.lockf", no_locks)
    with pytest.warns(sdx.SdxWarning, match="can't be locked"):
        assert_same(small(checkpoint=tmp_path), small())


@posix
@needs_jax
@pytest.mark.parametrize("backend", ["jax", "numpy"])
def test_a_forking_pool_is_refused_once_jax_has_started(backend):
    import jax

    jax.devices()
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
    with pool, pytest.raises(ValueError, match=r"JAX has started.*'spawn'"):
        small(executor=pool, backend=backend)


@posix
@pytest.mark.parametrize(("status", "runtime"), [(0, "CUDA"), (3, None)])
def test_the_driver_is_asked_whether_cuda_has_started(monkeypatch, status, runtime):
    driver = types.SimpleNamespace(cuDeviceGetCount=lambda _: status)
    monkeypatch.setattr(ctypes, "CDLL", lambda *_, **__: driver)
    monkeypatch.delitem(sys.modules, "jax._src.xla_bridge", raising=False)
    assert processes.started_runtime() == runtime


@pytest.mark.parametrize(
    ("visible", "expected"), [(None, ["0", "1", "0"]), ("5, GPU-ab,-1", ["5", "GPU-ab", "5"])]
)
def test_gpus_are_dealt_out_in_turn(monkeypatch, visible, expected):
    two = types.SimpleNamespace(device_names=lambda: ["cuda:0", "cuda:1"])
    monkeypatch.setitem(sys.modules, "sdx.backend.cupy.backend", two)
    monkeypatch.setenv(VISIBLE, visible) if visible else monkeypatch.delenv(VISIBLE, raising=False)
    backend = types.SimpleNamespace(name="cupy", on_gpu=True)
    assert [own[VISIBLE] for own in processes.worker_environments(backend, 3)] == expected


def test_each_worker_starts_with_its_own_device_and_no_reservation(monkeypatch, tmp_path):
    def report():
        (tmp_path / str(os.getpid())).touch()
        while len(list(tmp_path.iterdir())) < 2:
            time.sleep(0.01)
        return os.environ[VISIBLE], os.environ[RESERVE], bool({"jax", "cupy"} & sys.modules.keys())

    sent = pytest.importorskip("cloudpickle").dumps(report)
    monkeypatch.setenv(VISIBLE, "3,4")
    monkeypatch.delenv(RESERVE, raising=False)
    with local_workers.local_workers(2, "numpy") as pool:
        call = f"__import__('pickle').loads({sent!r})()"
        seen = sorted(pool.map(eval, [call] * 2, timeout=120))
    assert seen == [("3", "false", False), ("4", "false", False)]
    assert (os.environ[VISIBLE], RESERVE in os.environ) == ("3,4", False)


def plan(**options):
    limits = {"min_n": 99, "max_n": 99, "replications": 240}
    return sdx.required_size(sdx.designs.location_shift(1), FAST, rng=1, **limits, **options)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning:distributed")
@pytest.mark.parametrize(
    "run", [small, lambda **options: small(DESIGNS, backend="auto", **options), plan]
)
def test_a_cluster_without_workers_says_so_and_goes_on(run, tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=False,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        local_directory=str(tmp_path),
    )
    with cluster, distributed.Client(cluster) as client, ThreadPoolExecutor(1) as thread:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", sdx.SdxWarning)

            def start_a_worker_once_told():
                try:
                    wait_for(lambda: caught)
                finally:
                    cluster.scale(1)

            started = thread.submit(start_a_worker_once_told)
            outcome = run(executor=client)
            started.result()
        (warning,) = caught
        assert f"scheduler at {cluster.scheduler_address} has none" in str(warning.message)
    assert outcome.table.equals(run().table)
