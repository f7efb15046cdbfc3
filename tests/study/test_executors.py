import importlib
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import sdx
from sdx.backend.config import current_settings
from sdx.cli import main
from sdx.study import executors
from tests.backends import x64
from tests.study.common import DESIGNS, FAST, assert_same, batches_in, normal, only, small

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")
LONG = """
n = 60
replications = 3000
batch_size = 16
seed = 5
designs.d = { design = "barrett_donald", case = 4 }
tests.t = { n_resamples = 19, grid = 10 }
"""


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(params=["threads", "processes"])
def executor(request):
    with ThreadPoolExecutor(3) as threads:
        yield threads if request.param == "threads" else request.getfixturevalue("processes")


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_an_executor_changes_no_number(executor, monkeypatch):
    monkeypatch.setattr(executors, "_MAX_SUBMITTED", 5)
    designs = DESIGNS | {"lambda": lambda random, shape: normal(random, shape)}
    assert_same(small(designs, executor=executor), small(designs))


def test_settings_reach_the_workers(executor):
    def report(x, y):
        chosen = current_settings()
        return np.full(len(x), chosen.memory / 2**30 * (chosen.engine == "dense"))

    with sdx.settings(memory="64MB", engine="dense"):
        assert (
            only(small({"d": normal}, {"t": report}, executor=executor)).tolist() == [1 / 16] * 64
        )


@pytest.mark.jax
def test_jaxs_precision_reaches_the_workers(processes):
    tests = {"t": lambda x, y: np.full(len(x), x.dtype.itemsize / 16)}
    with x64():
        study = small({"d": normal}, tests, replications=16, backend="jax", executor=processes)
    assert set(only(study)) == {0.5}


def test_a_workers_warning_arrives_once(executor):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        filters = list(warnings.filters)
        small(n=10, executor=executor)
        assert warnings.filters == filters
    assert [warning.category for warning in caught] == [sdx.SdxWarning]


def test_a_workers_failure_is_named_and_finished_work_kept(executor, tmp_path):
    with pytest.raises(ValueError, match=r"Design 'bad'.*ZeroDivisionError"):
        small({"good": normal, "bad": lambda *_: 1 / 0}, executor=executor, checkpoint=tmp_path)
    assert batches_in(tmp_path)
    mended = {"good": normal, "bad": normal}
    assert_same(small(mended, executor=executor, checkpoint=tmp_path), small(mended))


def test_a_design_that_cannot_be_sent_is_named(processes):
    lock = threading.Lock()
    with pytest.raises(TypeError, match=r"'locked'.*can't be sent"):
        small({"locked": lambda *a: lock and normal(*a)}, executor=processes)


def test_a_worker_that_lacks_the_designs_module_says_so(processes, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def design(random, shape): ...")
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        design = importlib.import_module("only_here").design
    with pytest.raises(ImportError, match=r"can't load design 'd'.*'only_here'.*upload_file"):
        small({"d": design}, executor=processes)
    assert_same(small(executor=processes), small())


def test_a_worker_with_another_version_is_refused(processes, monkeypatch):
    monkeypatch.setattr(executors, "__version__", "9.9")
    with pytest.raises(ValueError, match=rf"has sdx {sdx.__version__} and the caller has 9\.9"):
        small(executor=processes)


@pytest.fixture
def long_study(tmp_path, capsys):
    """The arguments of a checkpointed command, and what it prints if nothing disturbs it."""
    (tmp_path / "long.toml").write_text(LONG)
    arguments = ["study", str(tmp_path / "long.toml"), "--format", "csv"]
    main(arguments)
    return [*arguments, "--checkpoint", str(tmp_path)], capsys.readouterr().out


@posix
@pytest.mark.parametrize(("how", "status"), [("SIGKILL", -9), ("SIGINT", 130)])
@pytest.mark.slow
def test_a_killed_command_leaves_no_worker_and_resumes(long_study, tmp_path, capsys, how, status):
    arguments, expected = long_study
    # A shell's background jobs inherit a Ctrl-C that is ignored.
    program = (
        "import runpy, signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "runpy.run_module('sdx', run_name='__main__')"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program, *arguments, "--workers", "2"], stderr=subprocess.PIPE
    ) as command:
        try:
            wait_for(lambda: batches_in(tmp_path))
        finally:
            command.send_signal(getattr(signal, how))
        # The pipe closes only once the workers, which share it, have gone too.
        errors = command.communicate(timeout=60)[1].decode()
    assert "Traceback" not in errors, errors
    assert command.returncode == status
    assert len(batches_in(tmp_path)) < 188
    assert main(arguments) == 0
    assert capsys.readouterr().out == expected


def test_ctrl_c_waits_until_a_finished_batch_is_kept(monkeypatch):
    kept = []

    def keep(*_):
        signal.raise_signal(signal.SIGINT)
        kept.append(True)

    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread gets signals")
    monkeypatch.setattr(executors, "run_batch", lambda *_: None)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with ThreadPoolExecutor(1) as pool:
            for executor in (None, pool):
                with pytest.raises(KeyboardInterrupt):
                    executors.run_tasks(iter([(None, 0), (None, 1)]), executor, keep)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(kept) == 2


@posix
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning:distributed")
@pytest.mark.slow
def test_a_dask_cluster_survives_a_killed_worker(long_study, tmp_path, capsys):
    distributed = pytest.importorskip("distributed")
    arguments, expected = long_study
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            local_directory=str(tmp_path / "dask"),
        ) as cluster,
        distributed.Client(cluster) as client,
        ThreadPoolExecutor(1) as thread,
    ):
        victim = next(iter(client.run(os.getpid).values()))

        def kill_midway():
            wait_for(lambda: len(batches_in(tmp_path)) >= 5)
            os.kill(victim, signal.SIGKILL)
            return len(batches_in(tmp_path))

        killed_at = thread.submit(kill_midway)
        assert main([*arguments, "--scheduler", cluster.scheduler_address]) == 0
        assert killed_at.result() < 188
        assert capsys.readouterr().out == expected
        options = {"designs": {"d": lambda *a: normal(*a)}, "tests": {"t": FAST}}
        on_cluster = small(**options, executor=client, backend="auto")
        assert_same(on_cluster, small(**options, backend=on_cluster.backend))
