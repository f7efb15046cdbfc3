"""Where a call runs, and what happens when it can't run there."""

import asyncio
import importlib.util
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import array_api_strict as strict
import numpy as np
import pytest

import sdx
from sdx.backend import running
from sdx.backend.base import Backend
from sdx.backend.config import current_settings
from sdx.backend.selector import backend_of, library_of
from sdx.cli import main
from tests.backends import SELECTED, host, needs_jax
from tests.common import ignore_doubts

pytestmark = pytest.mark.installed_libraries

X, Y = np.random.default_rng(0).normal(size=(2, 40))
RESAMPLERS = ["bootstrap", "pooled", "multiplier", "subsampling"]


def run(x=X, y=Y, **options):
    return sdx.dominance_test(x, y, **{"n_resamples": 39, "rng": 0} | options)


def in_a_new_process(code, **variables):
    setup = "import sys, warnings, numpy as np, sdx\nx = np.arange(30.0)\n"
    done = subprocess.run(
        [sys.executable, "-c", setup + code],
        capture_output=True,
        text=True,
        env=os.environ | variables,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_results_stay_where_the_samples_are(on):
    x = on.array(X)
    result = run(x, list(Y))
    assert result.backend == on.name
    for name in ("statistic", "pvalue", "reject", "null_distribution", "grid", "location"):
        array = getattr(result, name)
        assert (library_of(array) or "numpy") == on.name
        assert array.device == x.device


def test_a_named_backend_moves_the_samples(on):
    assert run(*on.arrays(X, Y), backend="numpy").backend == "numpy"
    if on.name != "array_api_strict":
        elsewhere = strict.asarray(Y, device=strict.Device("device2"))
        moved = run(X, elsewhere, backend=on.name)
        assert moved.backend == on.name
        on.assert_close(moved.statistic, run().statistic)


@pytest.mark.parametrize(("resampler", "order"), [("bootstrap", 1), ("multiplier", 2)])
def test_a_generator_gives_every_backend_the_same_shortcut_draws(on, resampler, order):
    x, y = np.round(np.random.default_rng(1).normal(size=(2, 21, 400)) * 64) / 64
    options = {"resampler": resampler, "order": order, "grid": np.linspace(-2, 2, 9)}
    actual = run(*on.arrays(x, y), rng=np.random.default_rng(2), **options)
    expected = run(x, y, rng=np.random.default_rng(2), **options)
    on.assert_close(actual.null_distribution, expected.null_distribution)
    np.testing.assert_array_equal(
        host(actual.pvalue), expected.pvalue.astype(host(actual.pvalue).dtype)
    )


def test_two_libraries_or_two_devices():
    first, second = (
        strict.asarray(X, dtype=strict.float64, device=strict.Device(f"device{k}")) for k in (1, 2)
    )
    with pytest.raises(TypeError, match=r"array_api_strict and numpy.*backend="):
        run(first, Y)
    with pytest.raises(ValueError, match=r"different devices.*backend="):
        run(first, second)
    assert run(first, second, backend="numpy").statistic == 0


@ignore_doubts
def test_a_device_without_float64():
    device = strict.Device("no_float64")
    x, y = (strict.asarray(v, dtype=strict.float32, device=device) for v in (X, Y))
    result = run(x, y, order=2, method="contact")
    assert result.statistic.dtype == strict.float32
    assert float(result.pvalue) == pytest.approx(run(order=2, method="contact").pvalue)


@pytest.fixture
def without_jax(monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)


@pytest.mark.usefixtures("without_jax")
def test_fallback_and_precedence(monkeypatch):
    monkeypatch.setenv("SDX_BACKEND", "jax")
    with pytest.warns(sdx.SdxWarning, match="not installed.*pip install jax.*NumPy") as caught:
        assert run().backend == "numpy"
    assert len(caught) == 1
    with sdx.settings(backend="numpy"):
        run()
        with pytest.warns(sdx.SdxWarning):
            run(backend="jax")
    with sdx.settings(fallback=False), pytest.raises(RuntimeError, match="not installed"):
        run()
    monkeypatch.setenv("SDX_FALLBACK", "0")
    with pytest.raises(RuntimeError, match="not installed"):
        run()
    with sdx.settings(fallback=True), pytest.warns(sdx.SdxWarning):
        run()
    monkeypatch.setenv("SDX_BACKEND", "cuda")
    with pytest.raises(ValueError, match="SDX_BACKEND"):
        run()


def test_settings_nest_and_are_local_to_a_thread_or_task():
    async def task(memory):
        with sdx.settings(memory=memory):
            await asyncio.sleep(0)
            return current_settings().memory

    async def both():
        return await asyncio.gather(task("1MB"), task("2 GiB"))

    assert asyncio.run(both()) == [2**20, 2**31]
    with ThreadPoolExecutor(1) as pool, sdx.settings(engine="dense"), sdx.settings(threads=1):
        assert (current_settings().engine, current_settings().threads) == ("dense", 1)
        assert pool.submit(current_settings).result().engine == "auto"
    assert current_settings().engine == "auto"


def test_out_of_memory_is_retried_with_smaller_chunks(on, monkeypatch):
    x, y = on.arrays(X, Y)
    expected, kind, budgets = run(x, y), type(backend_of(x)), []
    place = (kind, "run_compiled") if on.name == "jax" else (running, "_run_in_groups")
    execute = getattr(*place)
    error = RuntimeError("RESOURCE_EXHAUSTED: no memory") if on.name == "jax" else MemoryError()

    def short_of_memory(self, job, *rest):
        budgets.append(job.memory)
        if job.memory > limit:
            raise error
        return execute(self, job, *rest)

    monkeypatch.setattr(*place, short_of_memory)
    limit = 2**20
    on.assert_close(run(x, y).null_distribution, host(expected.null_distribution))
    assert budgets[0] > limit >= budgets[-1]
    limit = 0
    with pytest.raises(MemoryError, match="even with the smallest chunks"):
        run(x, y)


def test_a_plain_test_loads_nothing_heavy(monkeypatch):
    monkeypatch.delenv("SDX_COMPILED")
    heavy = {"jax", "cupy", "pandas", "matplotlib", "dask", "distributed", "scipy", "tqdm"}
    heavy |= {"filelock", "psutil"}
    code = f"print(sdx.dominance_test(x, x).pvalue, *{heavy} & set(sys.modules))"
    assert in_a_new_process(code) == "1.0"


@pytest.mark.skipif("cupy" in SELECTED, reason="there is a GPU")
def test_fallback_without_a_gpu():
    """With the CuPy wheel installed, this meets its real driver error."""
    code = """
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    print(sdx.dominance_test(x, x, backend="auto").backend, len(caught))
    print(sdx.dominance_test(x, x, backend="cupy").backend, len(caught), caught[0].message)
"""
    quiet, warned = in_a_new_process(
        code, CUDA_VISIBLE_DEVICES="", JAX_PLATFORMS="cpu"
    ).splitlines()
    assert quiet == "numpy 0"
    assert warned.startswith("numpy 1 The cupy backend can't run")
    installed = "standin" in SELECTED or importlib.util.find_spec("cupy")
    assert ("CUDARuntimeError" if installed else "cupy-cuda12x[ctk]") in warned


@needs_jax
def test_a_result_is_a_pytree_if_jax_comes_last():
    code = """
sdx.dominance_test(x, x)
import jax
shapes = jax.eval_shape(lambda v: sdx.dominance_test(v, v, n_resamples=19, rng=0), x)
print(type(shapes).__name__, shapes.null_distribution.shape)
"""
    assert in_a_new_process(code) == "DominanceResult (19,)"


def test_the_backends_command(capsys):
    assert main(["backends"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines] == ["numpy", "jax", "cupy", "torch"]
    assert ("cuda:0" if {"standin", "cupy"} & set(SELECTED) else "unusable") in lines[2]


@pytest.mark.usefixtures("without_jax")
def test_the_check_passes_and_can_fail(capsys, monkeypatch):
    assert main(["backends", "--check"]) == 0
    assert "All checks passed" in capsys.readouterr().out
    monkeypatch.setattr(Backend, "matmul", lambda self, left, right: 1.3 * (left @ right))
    assert main(["backends", "--check"]) == 1
    assert "FAILED" in capsys.readouterr().out
