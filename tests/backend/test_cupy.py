"""The CuPy adapter, on the stand-in that checks each call against the real wheel."""

import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sdx
from sdx.backend.config import current_settings, using
from sdx.backend.running import run
from sdx.backend.seeds import read_seed
from sdx.backend.selector import load_backend
from sdx.backend.streams import BlockSeed
from tests import cupy_standin
from tests.cupy_standin import counting

pytestmark = pytest.mark.standin

X, Y = np.random.default_rng(0).normal(size=(2, 3, 400))


@pytest.fixture
def cupy():
    import cupy

    load_backend("cupy")  # Its first use tries the device.
    return cupy


def test_the_standin_refuses_what_cupy_refuses(cupy):
    array = cupy.asarray(X)
    generator = cupy.random.Generator(cupy.random.Philox4x3210(0, size=256))
    for mistake in (
        lambda: np.asarray(array),
        lambda: array + X,
        lambda: cupy.sort(array, stable=True),
        lambda: generator.binomial(np.int64(3), 0.5),
        lambda: generator.binomial(3, 1),
        lambda: cupy.add.at(cupy.zeros(3, dtype=np.int64), cupy.arange(3), 1),
        lambda: cupy.arange(3).__iadd__(0.5),
    ):
        with pytest.raises(TypeError):
            mistake()
    assert not hasattr(cupy, "cumulative_sum") or "cumulative_sum" in cupy_standin.REAL["cupy"]
    assert not hasattr(generator, "multinomial")


@pytest.mark.parametrize("engine", ["dense", "binned"])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    "resampler", ["bootstrap", "pooled", "multiplier", "subsampling", "stationary", "block"]
)
def test_no_transfer_inside_the_loop(cupy, resampler, order, engine):
    samples, counts = (cupy.asarray(X), cupy.asarray(Y)), []
    for memory in ("256MB", "500kB"):
        with sdx.settings(memory=memory, engine=engine), counting() as ledger:
            result = sdx.dominance_test(
                *samples,
                order=order,
                resampler=resampler,
                method="contact",
                grid=10,
                n_resamples=99,
                rng=0,
            )
        counts.append((len(ledger.waits), ledger.bytes_copied))
        assert "to the host" not in ledger.waits
    assert counts[0] == counts[1]
    assert counts[0][0] <= 5
    assert isinstance(result.pvalue, cupy.ndarray)


def test_no_python_loop_over_resamples(cupy):
    samples, counts = (cupy.asarray(X), cupy.asarray(Y)), []
    for n_resamples in (20, 1000):
        with counting() as ledger:
            sdx.dominance_test(*samples, order=2, grid=50, n_resamples=n_resamples, rng=0)
        counts.append(ledger.launches)
    assert counts[1] <= counts[0] + 2  # A long range of row numbers takes a launch a sample.


def test_the_samples_device_is_used_and_not_the_current_one(cupy):
    with cupy.cuda.Device(1):
        x, y, z = cupy.asarray(X[0]), cupy.asarray(Y[0]), cupy.asarray(X[1])
    options = {"order": 2, "support": (-1, 1), "curve_weight": sdx.TailWeight(0, 1), "rng": 0}
    for sample in (x, sdx.Residuals(x, z), sdx.Sample(x, np.ones(400).tolist())):
        result = sdx.dominance_test(sample, y, n_resamples=39, **options)
        assert result.pvalue.device.id == 1
        assert "cupy" in str(result)
    assert sdx.resampled_curves([x], [1, 0], n_resamples=5).device.id == 1
    assert sdx.integrated_quantile(x, [0.5, 0.1]).device.id == 1
    assert sdx.make_grid([x]).device.id == 1
    with pytest.raises(ValueError, match="different devices"):
        sdx.dominance_test(x, cupy.asarray(Y[0]))


def test_auto_takes_the_gpu(cupy):
    assert sdx.dominance_test(X[0], Y[0], n_resamples=39, backend="auto").backend == "cupy"


def test_the_ledger_counts_work_and_not_views(cupy):
    with counting() as ledger:
        array = cupy.asarray(X)
        assert (ledger.launches, ledger.bytes_copied) == (1, X.nbytes)
        cupy.broadcast_to(cupy.transpose(array[:, 1:]), (2, 399, 3)), cupy.ravel(array)[0]
        assert ledger.launches == 1
        array + array
        assert (ledger.launches, ledger.bytes_touched) == (2, 3 * X.nbytes)
        cupy.concatenate([array] * 3), cupy.ravel(cupy.transpose(array))
        assert ledger.launches == 6
        cupy.matmul(array, cupy.ones((400, 5)))
        assert (ledger.flops, ledger.waits) == (2 * 3 * 400 * 5, [])
        float(array[0, 0]), array.get()
        cupy.random.Philox4x3210(0, size=256)
    assert (ledger.waits, ledger.generators) == (["float", "to the host"], 1)


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize(("datasets", "length"), [(1, 50), (3, 50), (3, 3000)])
def test_searches_agree_with_numpys_in_few_launches(cupy, datasets, length, side):
    rng = np.random.default_rng(1)
    ordered = np.sort(np.round(rng.normal(size=(datasets, length)), 1))
    values = np.round(2 * rng.normal(size=(2, datasets, length)), 1)
    ordered[:, -1], values[0, :, :2], values[1, 0, 0] = np.inf, (-np.inf, np.inf), np.nan
    arrays = cupy.asarray(ordered), cupy.asarray(values)
    with counting() as ledger:
        found = load_backend("cupy").searchsorted(*arrays, side)
    expected = np.stack([ordered[k].searchsorted(values[:, k], side) for k in range(datasets)], 1)
    known = ~np.isnan(values)
    np.testing.assert_array_equal(found.get()[known], expected[known])
    assert 0 <= found.get()[1, 0, 0] <= length
    assert ledger.launches <= 9


@pytest.mark.parametrize("on_host", [False, True])
@pytest.mark.parametrize(
    ("resampler", "order"),
    [("bootstrap", 1), ("bootstrap", 2), ("permutation", 1), ("multiplier", 2), ("stationary", 1)],
)
def test_free_memory_sizes_the_work_and_changes_no_result(
    cupy, monkeypatch, resampler, order, on_host
):
    monkeypatch.setattr(load_backend("cupy").own_stream, "group_values", 2**10)
    monkeypatch.setattr(load_backend("cupy").own_stream, "block_draws", 2**13)
    samples = [cupy.asarray(s) for s in np.random.default_rng(2).normal(size=(2, 131, 70))]
    results, launches = [], []
    for free in (2**20, 2**33):
        monkeypatch.setitem(cupy_standin.memory, "free", free)
        rng = np.random.default_rng(0) if on_host else 0
        with counting() as ledger:
            result = sdx.dominance_test(
                *samples, order=order, resampler=resampler, grid=3, n_resamples=19, rng=rng
            )
        results.append(result)
        launches.append(ledger.launches)
    np.testing.assert_array_equal(*(result.pvalue.get() for result in results))
    np.testing.assert_allclose(*(result.null_distribution.get() for result in results), atol=1e-12)
    assert launches[1] < launches[0] / 1.5


@pytest.mark.parametrize(
    ("memory", "setting", "budget"),
    [
        ({"free": 2**31}, None, 2**30),
        ({"free": 2**20, "pooled": 2**31}, None, 2**30),
        ({"free": 2**33, "limit": 2**30, "used": 2**29}, None, 2**28),
        ({"free": 2**33}, "256MB", 2**28),
    ],
)
def test_the_budget(cupy, monkeypatch, memory, setting, budget):
    monkeypatch.setattr(cupy_standin, "memory", cupy_standin.memory | memory)
    with sdx.settings(memory=setting):
        found = run(
            load_backend("cupy"),
            lambda work, _: {work.job.memory: None},
            None,
            read_seed(0),
            (1,),
            1,
        )
    assert list(found) == [budget]


@pytest.mark.parametrize(
    ("order", "grid", "dense"), [(1, 100, False), (3, 20, True), (3, 400, False)]
)
def test_the_engine_is_chosen_by_cost(cupy, order, grid, dense):
    with counting() as ledger:
        sdx.dominance_test(X, Y, order=order, grid=grid, n_resamples=19, backend="cupy")
    assert bool(ledger.flops) == dense


@pytest.fixture
def untried_device(cupy):
    from sdx.backend.cupy.backend import _probe

    _probe.cache_clear()


def primitives():
    """CuPy's own routines, and whatever the source takes from cuSOLVER and cuFFT."""
    source = "".join(p.read_text("utf-8") for p in Path(sdx.__file__).parent.rglob("*.py"))
    draws = ("integers", "random", "standard_normal", "binomial")
    return [
        *("add.at", "matmul", "sort", "argsort", "cumsum", "searchsorted", "all"),
        *("random.Philox4x3210", *(f"random.Generator.{name}" for name in draws)),
        *sorted(set(re.findall(r"\bxp\.((?:linalg|fft)\.\w+)", source))),
    ]


@pytest.mark.usefixtures("untried_device")
@pytest.mark.parametrize("primitive", primitives())
def test_any_primitive_that_fails_falls_back(monkeypatch, primitive):
    def fail(*_, **__):
        raise TypeError(f"no {primitive}")

    monkeypatch.setattr(f"cupy.{primitive}", fail)
    if "." in primitive and not primitive.startswith(("add", "random")):
        monkeypatch.setattr(f"array_api_compat.cupy.{primitive}", fail)  # It keeps its own copy.
    with pytest.warns(sdx.SdxWarning, match=f"no {primitive}.*on NumPy"):
        assert sdx.dominance_test(X, Y, n_resamples=19, backend="cupy").backend == "numpy"


@pytest.mark.usefixtures("untried_device")
def test_a_wrong_answer_falls_back(cupy, monkeypatch):
    monkeypatch.setattr(cupy.add, "at", lambda total, ids, term: total.__setitem__(ids, term))
    with pytest.warns(sdx.SdxWarning, match="add.at.*differs from NumPy's.*on NumPy"):
        assert sdx.dominance_test(X, Y, n_resamples=19, backend="cupy").backend == "numpy"


_KEY_ON_THE_REAL_WHEEL = """
from unittest.mock import patch
from sdx.backend.cupy.streams import BlockSeed, CuPyStream
with patch("cupy.cuda.get_device_id"), patch("cupy.zeros"):
    with patch("cupy.random._generator_api.init_curand") as init:
        CuPyStream(None, b"", 0, 1)._generator(BlockSeed(b"seed", 1))
print(init.call_args.args[2])
"""


def test_all_64_bits_of_a_blocks_seed_reach_the_generator(cupy):
    seed, backend = BlockSeed(b"seed", 1), load_backend("cupy")
    number = int(seed.generate_state(1, np.uint64)[0])
    assert number >= 2**32
    assert int(subprocess.check_output([sys.executable, "-c", _KEY_ON_THE_REAL_WHEEL])) == number
    stream = backend.own_stream(backend, b"", 0, 1)
    assert stream._generator(seed).random(1).get() == np.random.default_rng(number).random()
    # A study that an earlier release began keeps its draws.
    earlier = cupy.random.Generator(cupy.random.Philox4x3210(number, size=256))
    settings = replace(current_settings(), withheld=frozenset({"cupy_64_bit_seeds"}))
    with using(settings), pytest.warns(sdx.SdxWarning, match="earlier sdx"):
        assert stream._generator(seed).random(1).get() == earlier.random(1).get()


@pytest.mark.usefixtures("untried_device")
def test_a_missing_cublas_falls_back(cupy, monkeypatch):
    def matmul(*_):
        raise ImportError("libcublas.so.12: cannot open shared object file")

    monkeypatch.setattr(cupy, "matmul", matmul)
    held = cupy.asarray(X), cupy.asarray(Y)
    for samples, backend in (((X, Y), "cupy"), (held, "cupy"), (held, None)):
        with pytest.warns(sdx.SdxWarning, match=r"libcublas.*\[ctk\].*on NumPy"):
            assert sdx.dominance_test(*samples, n_resamples=19, backend=backend).backend == "numpy"
    assert sdx.dominance_test(*held, n_resamples=19, backend="auto").backend == "numpy"


def study(design, backend="cupy", rng=1, **options):
    tests = {"lfc": {"grid": 100, "n_resamples": 200} | options}
    return sdx.simulate(
        {"design": design}, tests, n=500, replications=128, rng=rng, backend=backend
    )


def test_a_studys_batch_takes_few_launches(cupy, monkeypatch):
    monkeypatch.setitem(cupy_standin.memory, "free", 2**33)
    with counting() as ledger:
        study(sdx.designs.barrett_donald(1))
    assert ledger.launches <= 150
    assert len(ledger.waits) <= 2


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (lambda r, shape: (r.normal(shape) * np.nan, r.normal(shape)), r"sample 1 holds \d+ NaN"),
        (
            lambda r, shape: (sdx.Sample(r.normal(shape), r.normal(shape)), r.normal(shape)),
            "weight",
        ),
    ],
)
def test_checks_that_are_read_late_still_refuse(design, message):
    with pytest.raises(ValueError, match=message):
        study(design, n_resamples=19)


def test_checks_that_are_read_late_still_warn():
    design, options = sdx.designs.location_shift(), {"support": (50, 60), "n_resamples": 19}
    with pytest.warns(sdx.SdxWarning, match="wholly outside"):
        study(design, **options)
