"""Rare refusals on JAX and CuPy."""

import numpy as np
import pytest

import sdx
from tests.study.common import small

X, Y = np.random.default_rng(0).normal(size=(2, 4, 40)).astype(np.float32)


@pytest.mark.standin
def test_a_driver_without_a_device(monkeypatch):
    monkeypatch.setattr("cupy.cuda.runtime.getDeviceCount", lambda: 0)
    with sdx.settings(fallback=False), pytest.raises(Exception, match="no CUDA device was found"):
        sdx.dominance_test(X, Y, backend="cupy")


@pytest.mark.jax
def test_explicit_axes_on_an_older_jax(monkeypatch):
    import jax
    from jax.sharding import AxisType, NamedSharding, PartitionSpec

    def run(axis_type):
        mesh = jax.make_mesh((1,), ("sets",), axis_types=(axis_type,))
        x, y = jax.device_put((X, Y), NamedSharding(mesh, PartitionSpec("sets")))
        return jax.eval_shape(lambda x, y: sdx.dominance_test(x, y, grid=7, rng=0).pvalue, x, y)

    monkeypatch.delattr(jax.sharding, "auto_axes", raising=False)
    with pytest.raises(ValueError, match=r"needs a later JAX.*give the mesh AxisType\.Auto"):
        run(AxisType.Explicit)
    assert run(AxisType.Auto).shape == (4,)


@pytest.mark.jax
def test_a_compiled_batch_repeats_its_warnings_and_names_its_failure(monkeypatch):
    options = {"designs": {"d": sdx.designs.location_shift()}, "n": 10, "backend": "jax"}
    for _ in range(2):  # The second study reuses the program.
        with pytest.warns(sdx.SdxWarning, match="unreliable with fewer than"):
            small(**options, tests={"t": {"resampler": "bootstrap", "n_resamples": 19}})

    def fail(*_):
        raise RuntimeError("The device was lost.")

    monkeypatch.setattr("sdx.backend.target.SeededProgram.__call__", fail)
    with pytest.raises(ValueError, match=r"The compiled batch on design 'd'.*device was lost"):
        small(**options, tests={"t": {"resampler": "bootstrap", "n_resamples": 19}})
