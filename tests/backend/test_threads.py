"""What the threads inside a call do after an error, Ctrl-C or a fork, and as Python shuts down."""

import os
import signal
import subprocess
import sys
import threading
import time

import pytest

from sdx.backend.threads import map_on_threads


@pytest.mark.parametrize("error", [KeyError, RuntimeError, KeyboardInterrupt])
def test_no_item_is_started_after_an_error_or_ctrl_c(error):
    started, ended, both_busy = [], [], threading.Barrier(2, timeout=60)

    def task(item):
        started.append(item)
        if item < 2:
            both_busy.wait()
        on_main = threading.current_thread() is threading.main_thread()
        if on_main and error is KeyboardInterrupt:
            signal.raise_signal(signal.SIGINT)
        if not on_main and error is not KeyboardInterrupt:
            raise error
        time.sleep(0.01)
        ended.append(item)

    with pytest.raises(error):
        map_on_threads(task, range(1000), 2)
    assert len(started) < 500
    assert len(ended) == len(started) - 1, "all but the one that failed have ended"


def test_a_thread_that_outlives_the_main_one_gets_its_result():
    code = """
import threading
from sdx.backend.threads import map_on_threads
def late():
    threading.main_thread().join()
    print(map_on_threads(abs, [-1, -2, -3], 2))
threading.Thread(target=late).start()
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[1, 2, 3]\n", "")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_finds_no_thread_and_its_child_starts_new_ones():
    code = """
import os, threading
from sdx.backend.threads import map_on_threads
def two_at_once():
    both = threading.Barrier(2, timeout=60)
    return sorted(map_on_threads(lambda _: both.wait(), range(2), 2))
two_at_once()
if os.fork():
    os.wait()
print(threading.active_count(), two_at_once())
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "1 [0, 1]\n" * 2
