"""When the compiled loops are loaded, where they are kept, and what happens without them."""

import os
import sys
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

import sdx
from sdx.backend.config import compiled_setting, current_settings
from sdx.backend.numpy import compiled
from sdx.backend.threads import map_on_threads
from tests.backend.test_selector import in_a_new_process
from tests.backends import SELECTED

pytestmark = pytest.mark.skipif("numpy" not in SELECTED, reason="the loops are NumPy's")

x, y = np.random.default_rng(0).normal(size=(2, 500))


@pytest.fixture
def loads(monkeypatch):
    """A process that has done no work, with a full cache. Loading is only noted, and fails."""
    attempts = []

    def load(modules):
        attempts.append(modules)
        raise ImportError

    monkeypatch.setattr(compiled, "_loaded", SimpleNamespace())
    monkeypatch.setattr(compiled, "_forgone", Counter())
    monkeypatch.setattr(compiled, "_unusable", set())
    monkeypatch.setattr(compiled, "load", load)
    monkeypatch.setattr(compiled, "is_cached", lambda module: True)
    # A hundredth of the real costs, so that the tests are quick.
    for cost in ("_TO_IMPORT_NUMBA", "_TO_READ_A_MODULE", "_TO_COMPILE_A_MODULE"):
        monkeypatch.setattr(compiled, cost, getattr(compiled, cost) // 100)
    with sdx.settings(compiled="auto"):
        yield attempts


def calls_until(loads):
    for count in range(1, 1000):
        sdx.dominance_test(x, y, grid=100, n_resamples=100)
        if loads:
            return count
    return None


def test_auto_loads_once_a_loop_has_done_enough_work(loads):
    assert 1 < calls_until(loads) < 40
    sdx.dominance_test(x, y, n_resamples=9999)
    assert len(loads) == 1, "a Numba that failed is not tried again"


def test_auto_waits_longer_where_it_must_compile(loads, monkeypatch):
    monkeypatch.setattr(compiled, "is_cached", lambda module: False)
    assert 100 < calls_until(loads) < 400


def test_auto_counts_a_whole_batch_at_its_first_group(loads, monkeypatch):
    forgone = []
    monkeypatch.setattr(compiled, "load", lambda _: forgone.append(compiled._forgone["sweep"]))
    with sdx.settings(threads=1):
        sdx.dominance_test(np.tile(x, (160, 1)), y, grid=100, n_resamples=20)
    assert forgone[0] == 16 * 20 * 2 * (500 + 100)


def test_a_short_job_imports_no_numba():
    code = """
sdx.dominance_test(np.arange(500.0), np.arange(500.0), order=2)
sdx.dominance_test(x, np.arange(300.0), method="adaptive")
sdx.compare([np.arange(200.0) + k for k in range(4)])
print("numba" in sys.modules)"""
    assert in_a_new_process(code, SDX_COMPILED="") == "False"


def test_without_numba_true_is_an_error_and_auto_is_not():
    code = """
sys.modules["numba"] = None
from sdx.backend.numpy import compiled
compiled._PATIENCE = 1e-9
with sdx.settings(compiled="auto"):
    print(sdx.dominance_test(x, x).pvalue)
for call in (sdx.settings(compiled=True).__enter__, lambda: sdx.dominance_test(x, x)):
    try:
        call()
    except ImportError as error:
        print("pip install -U numba" in str(error))"""
    assert in_a_new_process(code, SDX_COMPILED="1").split() == ["1.0", "True", "True"]


def test_the_setting_beats_the_variable(monkeypatch):
    for text, wanted in {"": "auto", "Auto": "auto", "1": True, "no": False}.items():
        monkeypatch.setenv("SDX_COMPILED", text)
        assert compiled_setting() == wanted
    with sdx.settings(compiled=True):
        assert compiled_setting() is True
    monkeypatch.setenv("SDX_COMPILED", "often")
    with pytest.raises(ValueError, match="Unknown SDX_COMPILED 'often'"):
        sdx.dominance_test(x, y)


def test_a_second_process_reads_the_cache(tmp_path):
    code = """
from sdx.backend.numpy import compiled
print(compiled.is_cached("ratios"), end=" ")
print(len(compiled.load(["ratios"]).ratios._reduce.stats.cache_hits))"""
    runs = [in_a_new_process(code, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)]
    assert runs == ["False 0", "True 1"]


def test_a_damaged_cache_mends_itself(tmp_path):
    code = """
from sdx.backend.numpy import compiled
print(len(compiled.load(["ratios"]).ratios._reduce.stats.cache_hits))"""
    in_a_new_process(code, NUMBA_CACHE_DIR=str(tmp_path))
    for ending, content in {"nbc": b"\0" * 99, "nbi": b""}.items():
        for file in tmp_path.rglob(f"*.{ending}"):
            file.write_bytes(content)
        assert in_a_new_process(code, NUMBA_CACHE_DIR=str(tmp_path)) == "0"
    assert in_a_new_process(code, NUMBA_CACHE_DIR=str(tmp_path)) == "1"


def test_each_kind_of_processor_has_its_own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    folders = [compiled.cache_folder.__wrapped__() for _ in range(2)]
    monkeypatch.setattr("llvmlite.binding.get_host_cpu_name", lambda: "another")
    folders.append(compiled.cache_folder.__wrapped__())
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    folders.append(compiled.cache_folder.__wrapped__())
    assert folders[0] == folders[1]
    assert len(set(folders)) == 3


def test_the_caches_paths_stay_within_windows_limit(tmp_path, monkeypatch):
    compiled.load(["ratios"])
    folder = compiled.cache_folder()
    # Numba writes each file under a name that is 21 characters longer, and then renames it.
    added = max(len(str(path)) for path in folder.rglob("*.nbc")) + 21 - len(str(folder))
    assert compiled._LONGEST_FOLDER_ON_WINDOWS + added <= 259
    monkeypatch.setattr(compiled, "sys", SimpleNamespace(platform="win32", version=""))
    monkeypatch.setattr(compiled, "_LONGEST_FOLDER_ON_WINDOWS", len(str(tmp_path)) + 40)
    monkeypatch.setattr(compiled, "_SOURCES", tmp_path / ("a" * 40))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert compiled.cache_folder.__wrapped__().parent == tmp_path / "sdx"


@pytest.mark.skipif(sys.platform == "win32", reason="the home folder is found otherwise")
def test_a_read_only_install_caches_at_home_or_not_at_all(tmp_path, monkeypatch):
    # A file where a folder should be stops even an administrator.
    (sources := tmp_path / "loops").mkdir()
    (blocked := sources / "__pycache__").touch()
    monkeypatch.setattr(compiled, "_SOURCES", sources)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    (source := sources / "lanes.py").touch()
    first = compiled.cache_folder.__wrapped__()
    assert first.parent == tmp_path / "home" / "sdx"
    os.utime(source, (1, 1))
    assert compiled.cache_folder.__wrapped__() != first, "a changed source needs a new cache"
    monkeypatch.setenv("XDG_CACHE_HOME", str(blocked))
    code = f"""
from sdx.backend.numpy import compiled
compiled._SOURCES = compiled.Path({str(sources)!r})
print(compiled.cache_folder(), len(compiled.load(["ratios"]).ratios._reduce.signatures))"""
    assert in_a_new_process(code) == "None 1"


def test_threads_see_the_callers_settings_and_pass_errors_on():
    def look(item):
        np.sort(np.random.default_rng(item).random(10**5))  # Long enough for all threads to start.
        return item, current_settings().memory

    with sdx.settings(memory=4096):
        assert map_on_threads(look, range(24), 3) == [(item, 4096) for item in range(24)]
    with pytest.raises(ZeroDivisionError):
        map_on_threads(lambda item: look(item)[1] / (item - 20), range(24), 3)
