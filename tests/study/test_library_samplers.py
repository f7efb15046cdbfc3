"""Designs that draw with `jax.random` or with PyTorch's samplers."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import sdx
from sdx.backend.target import Target, data_stream
from sdx.study import batches
from sdx.study.random import Random
from tests.backends import host
from tests.study.common import assert_same

LIBRARIES = [pytest.param(name, marks=getattr(pytest.mark, name)) for name in ("jax", "torch")]
TESTS = {"ks": {"n_resamples": 19, "grid": 10, "resampler": "bootstrap"}}


def normal(backend, random, shape):
    if backend == "jax":
        import jax

        return jax.random.normal(random.jax_key(), shape)
    import torch

    generator = random.torch_generator()
    return torch.randn(shape, generator=generator, device=generator.device)


def study(backend, **options):
    def design(random, shape):
        return normal(backend, random, shape), normal(backend, random, shape) + 0.3

    options = {
        "n": 30,
        "replications": 64,
        "batch_size": 32,
        "rng": 1,
        "backend": backend,
    } | options
    return sdx.simulate({"shift": design}, TESTS, **options)


@pytest.mark.parametrize("on_host", [False, True])
@pytest.mark.parametrize("backend", LIBRARIES)
def test_each_call_and_each_batch_gets_independent_draws(backend, on_host):
    drawn = []
    with Target.select(backend).activate() as active:
        for seed in (1, 2):
            random = Random(active, data_stream(active, seed, on_host=on_host))
            drawn += [normal(backend, random, (2000,)), random.normal(2000)]
            drawn += [normal(backend, random, (2000,))]
    drawn = np.array([host(values) for values in drawn])
    assert stats.kstest(drawn.ravel(), "norm").pvalue > 1e-3
    assert np.abs(np.corrcoef(drawn) - np.eye(6)).max() < 4 / np.sqrt(2000)


@pytest.mark.parametrize("backend", LIBRARIES)
def test_the_seed_alone_fixes_the_study(backend, monkeypatch):
    compiled, real = [], batches._run_compiled
    monkeypatch.setattr(
        batches, "_run_compiled", lambda *a: compiled.append(real(*a)) or compiled[-1]
    )
    first = study(backend)
    assert all(compiled) == (backend == "jax")
    monkeypatch.setattr(batches, "_run_compiled", lambda *_: None)
    with ThreadPoolExecutor(2) as pool:
        assert_same(study(backend, executor=pool), first)
    with pytest.raises(AssertionError):
        assert_same(study(backend, rng=2), first)


@pytest.mark.parametrize(("method", "backend"), [("jax_key", "jax"), ("torch_generator", "torch")])
def test_another_backend_is_refused(method, backend):
    with pytest.raises(ValueError, match=f"needs backend='{backend}'"):
        sdx.simulate({"a": lambda random, _: getattr(random, method)()}, TESTS, n=30)


@pytest.mark.torch
def test_a_torch_generator_seeds_a_study():
    import torch

    first, again = (study("torch", rng=torch.Generator().manual_seed(1)) for _ in range(2))
    assert_same(first, again)
    assert_same(first, study("torch", rng=first.seed))


IN_A_FORK = """
import multiprocessing, signal, sdx, torch
from concurrent.futures import ProcessPoolExecutor

def rate(executor):
    designs, tests = {"a": sdx.designs.location_shift(0.2)}, {"ks": {"n_resamples": 99}}
    options = {"n": 100, "replications": 128, "rng": 1, "backend": "torch"}
    return sdx.simulate(designs, tests, executor=executor, **options).table.rate[0]

torch.set_num_threads(2)
torch.rand(10**6).exp()
with ProcessPoolExecutor(1, multiprocessing.get_context("fork"), signal.alarm, (60,)) as pool:
    forked = rate(pool)
torch.set_num_threads(1)
print(forked == rate(None))
"""


@pytest.mark.torch
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
def test_a_forked_worker_does_not_hang_on_pytorchs_threads():
    done = subprocess.run([sys.executable, "-c", IN_A_FORK], capture_output=True, text=True)
    assert done.stdout.strip() == "True", done.stderr
