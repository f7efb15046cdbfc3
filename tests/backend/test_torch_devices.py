"""PyTorch's accelerators, without one.

A fake tensor has a shape, a type and a device, but no values. Reading it raises, and so does mixing
devices. Each computation of a real call is run again on such tensors.
"""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import sdx
from sdx.backend import running
from sdx.backend.base import Backend
from sdx.backend.selector import move, select_backend
from sdx.backend.tensors import read_tensor, reading_tensors
from sdx.backend.trees import map_arrays
from tests.backend.torch_calls import CALLS, X, Y

pytestmark = pytest.mark.torch
torch = pytest.importorskip("torch")

from torch._subclasses.fake_tensor import FakeTensorMode  # noqa: E402
from torch.overrides import TorchFunctionMode  # noqa: E402
from torch.utils._python_dispatch import TorchDispatchMode  # noqa: E402
from torch.utils._pytree import tree_leaves  # noqa: E402

from sdx.backend.torch import backend as module  # noqa: E402
from sdx.backend.torch import streams  # noqa: E402

CUDA = torch.device("cuda", 0)


class Watch(TorchDispatchMode):
    """Notes the types of all tensors, and the operations that cross devices within a chunk."""

    def __init__(self):
        super().__init__()
        self.types, self.crossings, self.in_chunk = {}, [], False

    def __torch_dispatch__(self, operation, types, arguments=(), keywords=None):
        if operation is torch.ops.aten.binomial.default:  # It has no fake form.
            return torch.minimum(*arguments[:2]) if arguments[0].is_cuda else operation(*arguments)
        outcome = operation(*arguments, **keywords or {})
        tensors = [t for t in tree_leaves([arguments, outcome]) if isinstance(t, torch.Tensor)]
        self.types |= {tensor.dtype: str(operation) for tensor in tensors}
        if self.in_chunk and any(tensor.device.type == "cpu" for tensor in tensors):
            self.crossings.append(str(operation))
        return outcome


class WithoutDeviceGuards(TorchFunctionMode):
    """A few methods select the device first, which a build for the CPU can't do for CUDA."""

    def __torch_function__(self, function, types, arguments=(), keywords=None):
        name, keywords = function.__name__, keywords or {}
        if name == "__setitem__":  # Only as `array[mask] = number`, in `sign`.
            return arguments[0].masked_fill_(*arguments[1:])
        if name not in ("__getitem__", "__invert__", "contiguous", "to"):
            return function(*arguments, **keywords)
        first, *others = arguments
        if name == "to":
            given = [*others, *keywords.values()]
            dtype = next((g for g in given if isinstance(g, torch.dtype)), first.dtype)
            device = next((g for g in given if isinstance(g, torch.device | str)), first.device)
            return torch.ops.aten._to_copy(first, dtype=dtype, device=torch.device(device))
        like = function(torch.empty_like(first, device="meta"), *others)
        return torch.empty_like(like, device=first.device)


@pytest.fixture
def on_fake_cuda(monkeypatch):
    """Run each computation a second time on fake CUDA tensors, and return the `Watch` of those."""
    run, map_chunks, watch = running._run_in_groups, Backend.map_chunks, Watch()

    def watched_chunks(backend, function, *others):
        def one(chunk):
            before, watch.in_chunk = watch.in_chunk, backend.on_gpu
            outcome = function(chunk)
            watch.in_chunk = before
            return outcome

        return map_chunks(backend, one, *others)

    def check(fake, real):
        assert (fake.device, fake.shape, fake.dtype) == (CUDA, real.shape, real.dtype)

    def twice(backend, job, arrays, seed):
        real = run(backend, job, arrays, seed)
        cuda = replace(module.torch_backend(CUDA), dtype=backend.dtype)
        with monkeypatch.context() as patch, FakeTensorMode():
            # A build for the CPU has no generator for CUDA.
            patch.setattr(streams, "seeded_generator", lambda *_: None)
            fakes = map_arrays(lambda a: torch.empty(a.shape, dtype=a.dtype, device=CUDA), arrays)
            with WithoutDeviceGuards(), watch:
                map_arrays(check, run(cuda, job, fakes, seed), real)
        return real

    monkeypatch.setattr(running, "_run_in_groups", twice)
    monkeypatch.setattr(Backend, "map_chunks", watched_chunks)
    with sdx.settings(backend="torch", fallback=False), warnings.catch_warnings():
        warnings.simplefilter("ignore", sdx.SdxWarning)
        yield watch


def call(name, rng=1):
    return CALLS[name](torch.asarray(X), torch.asarray(Y), torch.asarray, rng)


@pytest.mark.parametrize("name", CALLS)
def test_a_computation_stays_on_its_device(on_fake_cuda, name):
    call(name)
    assert on_fake_cuda.crossings == []
    # An integer tensor times a Python float would be float32, and lose digits without a word.
    assert torch.float64 in on_fake_cuda.types
    assert on_fake_cuda.types.get(torch.float32) is None


@pytest.mark.parametrize(
    ("leak", "message"),
    [
        (float, "not linked|data-dependent"),
        (lambda v: v * torch.ones(2), "different devices|same device"),
    ],
)
def test_the_fake_tensors_notice_a_leak(on_fake_cuda, leak, message):
    def statistic(difference, grid):
        leak(grid[0, :1])
        return difference.amax(-1)

    with pytest.raises(RuntimeError, match=message):
        sdx.dominance_test(torch.asarray(X), torch.asarray(Y), statistic=statistic, rng=1)


def test_the_watch_notices_draws_from_the_host(on_fake_cuda):
    call("bootstrap", np.random.default_rng(1))
    assert on_fake_cuda.crossings


@pytest.fixture
def without_float64(monkeypatch):
    """Let the CPU lack float64, as Apple's mps does."""
    monkeypatch.setattr(module, "has_float64", lambda device: False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sdx.SdxWarning)
        yield


def single(values):
    return torch.asarray(np.asarray(values, np.float32))


@pytest.mark.usefixtures("without_float64")
@pytest.mark.parametrize("name", CALLS)
def test_a_device_without_float64_never_sees_it(name):
    samples = single(X), single(Y)
    with sdx.settings(backend="torch"):
        with Watch() as watch:
            CALLS[name](*samples, single, 1)
        found = CALLS[name](*samples, single, np.random.default_rng(1))
    assert torch.float32 in watch.types
    assert watch.types.get(torch.float64) is None
    expected = CALLS[name](*samples, single, np.random.default_rng(1))
    if hasattr(expected, "pvalue"):
        np.testing.assert_allclose(found.pvalue, expected.pvalue, atol=0.02)


@pytest.mark.usefixtures("without_float64")
def test_float32_keeps_the_digits_of_large_values_and_long_sums():
    x, y = np.round(8 * X) + 1e9, np.round(8 * Y) + 1e9
    expected = sdx.dominance_statistic(x, y, order=2)
    for kind in (np.float64, np.int64):
        tensors = torch.asarray(x.astype(kind)), torch.asarray(y.astype(kind))
        found = sdx.dominance_statistic(*tensors, order=2, backend="torch")
        assert found.dtype == torch.float32
        np.testing.assert_allclose(found, expected, rtol=3e-5)
    many = single(np.random.default_rng(2).lognormal(size=2_000_000))
    found = sdx.integrated_cdf(many, [0, 50, 1000], 2, backend="torch")
    np.testing.assert_allclose(found, sdx.integrated_cdf(many, [0, 50, 1000], 2), rtol=1e-5)


@pytest.mark.usefixtures("without_float64")
def test_float32_keeps_a_gradient_beside_host_data_and_refuses_float64():
    x = single(X).requires_grad_()
    sdx.dominance_statistic(x, Y, order=2, backend="torch").backward()
    assert x.grad.abs().max() > 0
    with sdx.settings(precision="float64"), pytest.raises(ValueError, match="has no float64"):
        sdx.dominance_statistic(x, Y, backend="torch")


@pytest.mark.parametrize(("device", "dtype"), [("cuda:1", "float64"), ("mps:0", "float32")])
@pytest.mark.parametrize("backend", ["auto", "torch"])
def test_tensors_on_an_accelerator_draw_the_call_there(monkeypatch, backend, device, dtype):
    monkeypatch.setattr(module, "_probe", lambda device: None)
    with FakeTensorMode(), WithoutDeviceGuards():
        tensors = [torch.empty(9), torch.empty(9, device=device, dtype=torch.bfloat16)]
        with reading_tensors(backend, [tensors[0], sdx.Sample(X[:9], tensors[1])]):
            inputs = [X, *map(read_tensor, tensors)]
        chosen = select_backend(backend, inputs)
        placed = {(str(t.device), str(t.dtype)) for t in (move(a, chosen) for a in inputs)}
    assert (chosen.name, chosen.on_gpu, placed) == ("torch", True, {(device, f"torch.{dtype}")})


def test_eigenvectors_for_mps_are_found_on_the_cpu(monkeypatch):
    real, devices = torch.linalg.eigh, []
    monkeypatch.setattr(torch.linalg, "eigh", lambda a: devices.append(a.device.type) or real(a))
    with FakeTensorMode(), WithoutDeviceGuards():
        parts = module.namespace.linalg.eigh(torch.empty(4, 3, 3, device="mps"))
    assert (devices, [part.device.type for part in parts]) == (["cpu"], ["mps", "mps"])


@pytest.mark.parametrize("backend", [None, "numpy"])
def test_a_copy_from_an_accelerator_warns(backend):
    with FakeTensorMode():
        sample = sdx.Residuals(X, torch.empty(120, 2, device=CUDA))
    with pytest.warns(sdx.SdxWarning, match="is on cuda:0 was copied.*backend='torch'"):
        reading_tensors(backend, [sample])
