"""The CuPy adapter, on the stand-in that checks each call against the real wheel."""

import numpy as np
import pytest

import sdx
from tests import cupy_standin
from tests.backends import SELECTED

pytestmark = pytest.mark.skipif("standin" not in SELECTED, reason="needs SDX_TEST_BACKENDS=standin")

X, Y = np.random.default_rng(0).normal(size=(2, 3, 400))


@pytest.fixture
def cupy():
    import cupy

    return cupy


def test_the_standin_refuses_what_cupy_refuses(cupy):
    array = cupy.asarray(X)
    for mistake in (
        lambda: np.asarray(array),
        lambda: array + X,
        lambda: cupy.sort(array, stable=True),
        lambda: cupy.random.default_rng(0).binomial(np.int64(3), 0.5),
    ):
        with pytest.raises(TypeError):
            mistake()
    assert not hasattr(cupy, "cumulative_sum") or "cumulative_sum" in cupy_standin.REAL["cupy"]
    assert not hasattr(cupy.random.default_rng(0), "multinomial")


@pytest.mark.parametrize("engine", ["dense", "binned"])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    "resampler", ["bootstrap", "pooled", "multiplier", "subsampling", "stationary", "block"]
)
def test_no_transfer_inside_the_loop(cupy, resampler, order, engine):
    samples, counts = (cupy.asarray(X), cupy.asarray(Y)), []
    for memory in ("256MB", "500kB"):
        cupy_standin.transfers.clear()
        with sdx.settings(memory=memory, engine=engine):
            result = sdx.dominance_test(
                *samples,
                order=order,
                resampler=resampler,
                method="contact",
                grid=10,
                n_resamples=99,
                rng=0,
            )
        counts.append(len(cupy_standin.transfers))
        assert "to the host" not in cupy_standin.transfers
    assert counts[0] == counts[1] <= 8
    assert isinstance(result.pvalue, cupy.ndarray)


def test_no_python_loop_over_resamples(cupy, monkeypatch):
    calls, wrap = [], cupy_standin.wrap
    monkeypatch.setattr(cupy_standin, "wrap", lambda value: calls.append(1) or wrap(value))
    samples, counts = (cupy.asarray(X), cupy.asarray(Y)), []
    for n_resamples in (20, 1000):
        calls.clear()
        sdx.dominance_test(*samples, order=2, grid=50, n_resamples=n_resamples, rng=0)
        counts.append(len(calls))
    assert counts[0] == counts[1]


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
