"""PyTorch on the CPU: when a call runs on it, its draws, and autograd."""

import json
import pickle
import re
import subprocess
import sys
import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sdx
from sdx.backend import Chunk, running
from sdx.backend.base import Backend
from sdx.backend.libraries import to_host
from sdx.backend.selector import load_backend
from sdx.backend.streams import BlockSeed
from sdx.backend.target import data_stream
from sdx.cli import main
from sdx.cli.verification import verify
from tests.backend.torch_calls import CALLS, WEIGHTS, X, Y, Z
from tests.backends import on_torch

pytestmark = pytest.mark.torch
torch = pytest.importorskip("torch")


def tensor(values, gradient=False):
    return torch.tensor(np.asarray(values), requires_grad=gradient)


def run(x, y, **options):
    return sdx.dominance_test(x, y, **{"n_resamples": 99, "rng": 1} | options)


def figures(result):
    """All that a result holds, as one flat Series."""
    if isinstance(result, pd.DataFrame):
        return result.stack()
    if not hasattr(result, "to_dict"):
        return pd.Series(to_host(result).ravel())

    def leaves(value, path):
        if not isinstance(value, dict | list):
            return {path: value}
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {p: v for key, item in items for p, v in leaves(item, f"{path}/{key}").items()}

    return pd.Series(leaves(result.to_dict(), "")).drop("/backend")


@pytest.mark.filterwarnings("ignore::sdx.SdxWarning")
@pytest.mark.parametrize("name", CALLS)
def test_every_call_gives_numpys_figures(name):
    expected = CALLS[name](X, Y, np.asarray, np.random.default_rng(1))
    with on_torch(), sdx.settings(backend="torch"):
        found = CALLS[name](tensor(X, True), tensor(Y), tensor, np.random.default_rng(1))
        assert getattr(found, "backend", "torch") == "torch"
        if hasattr(found, "sentence"):
            assert re.sub(r"\s+backend +torch", "", str(found)) == str(expected)
            json.dumps(pickle.loads(pickle.dumps(found)).to_dict())
    assert figures(found).to_dict() == {
        key: pytest.approx(value, 1e-7, 1e-9, True) if isinstance(value, float) else value
        for key, value in figures(expected).items()
    }


@pytest.mark.parametrize(
    "name", ["adaptive", "band", "lorenz_test", "almost", "compare", "verdict"]
)
@pytest.mark.filterwarnings("ignore::sdx.SdxWarning")
def test_results_are_drawn(name):
    with on_torch():
        assert CALLS[name](tensor(X, True), tensor(Y), tensor, 1).plot() is not None


TYPES = ["float64", "float32", "float16", "bfloat16", "int64", "uint8", "uint32", "bool"]


@pytest.mark.parametrize("dtype", TYPES)
def test_tensors_of_any_type_are_copied_unless_the_backend_is_torch(dtype):
    x, y = (
        tensor(9 * np.floor(v) if dtype == "bool" else 9 * v).to(getattr(torch, dtype))
        for v in (X, Y)
    )
    expected = run(x.double().numpy(), y.double().numpy(), order=2)
    for backend in (None, "auto", "numpy"):
        copied = run(x, y, order=2, backend=backend)
        assert isinstance(copied.null_distribution, np.ndarray)
        assert copied.to_dict() == expected.to_dict()
    kept = run(x, y, order=2, backend="torch")
    assert (kept.backend, kept.pvalue.dtype) == ("torch", torch.float64)
    np.testing.assert_allclose(kept.statistic, expected.statistic, rtol=1e-12)


def test_a_copied_tensor_follows_the_other_sample():
    strict = pytest.importorskip("array_api_strict")
    assert run(tensor(X), strict.asarray(Y)).backend == "array_api_strict"


def test_every_way_to_set_the_backend(monkeypatch, tmp_path, capsys):
    assert isinstance(run(X[::-1], list(Y), backend="torch").pvalue, torch.Tensor)
    pd.DataFrame({"a": X, "b": Y}).to_csv(path := tmp_path / "data.csv", index=False)
    main(["test", str(path), "a", "b", "--backend", "torch", "--json"])
    assert json.loads(capsys.readouterr().out)["backend"] == "torch"
    monkeypatch.setenv("SDX_BACKEND", "torch")
    assert run(tensor(X, True), Y).backend == "torch"
    assert run(tensor(X), Y, backend="numpy").backend == "numpy"


@pytest.mark.parametrize(
    "call",
    [
        lambda: sdx.dominance_statistic(tensor(X, True), Y, order=2),
        lambda: sdx.dominance_statistic(tensor(X, True), Y, backend="auto"),
        lambda: sdx.dominance_statistic(sdx.Sample(X, tensor(WEIGHTS, True)), Y),
        lambda: sdx.dominance_statistic(sdx.Residuals(X, tensor(Z, True)), Y),
        lambda: sdx.integrated_cdf(X, tensor([1.0, 2.0], True)),
        lambda: sdx.integrated_quantile(X, tensor([0.1, 0.2], True)),
        lambda: sdx.verdict({"a": tensor(X, True), "b": tensor(Y, True)}, rng=1).sizes,
    ],
)
def test_a_lost_gradient_warns_once(call):
    with pytest.warns(sdx.SdxWarning, match="requires a gradient.*backend='torch'") as caught:
        assert not isinstance(call(), torch.Tensor)
    assert [warning.filename for warning in caught] == [__file__]


def test_bad_input_is_named():
    with pytest.raises(TypeError, match=r"list of tensors.*torch\.stack"):
        run(list(tensor(X, True)), Y, backend="torch")
    with pytest.raises(TypeError, match="real numbers"):
        run(tensor(X + 1j), Y, backend="torch")
    with pytest.raises(ValueError, match="1 missing"):
        run(tensor([np.nan, *X], True).bfloat16(), Y, backend="torch")
    with pytest.raises(ValueError, match="one value for each grid point"):
        run(X, Y, curve_weight=torch.ones(3), backend="torch")


def test_pytorch_is_loaded_only_for_its_backend():
    code = "import sdx, sys; sdx.dominance_statistic([1], [2], backend='auto'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "sdx.backend.tensors" in loaded.split()
    assert "torch" not in loaded.split()


def test_the_check_of_backends_passes():
    assert [(what, fault) for what, fault in verify("torch") if fault] == []


@pytest.mark.parametrize("backend", ["torch", None])
def test_a_torch_generator_seeds_a_call_and_advances(backend):
    state, generator = torch.get_rng_state(), torch.Generator().manual_seed(3)
    first, second, again = (
        to_host(run(tensor(X), tensor(Y), rng=rng, backend=backend).null_distribution)
        for rng in (generator, generator, torch.Generator().manual_seed(3))
    )
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, second)
    assert torch.equal(state, torch.get_rng_state())


@pytest.mark.parametrize("name", ["bootstrap", "permutation", "cells", "batch"])
@pytest.mark.filterwarnings("ignore::sdx.SdxWarning")
def test_the_memory_budget_changes_no_draw(name):
    found = []
    for memory in ("64kB", "1GB"):
        with sdx.settings(backend="torch", memory=memory):
            found.append(CALLS[name](tensor(X), tensor(Y), tensor, 1).null_distribution)
    np.testing.assert_allclose(*found, atol=1e-12)


def test_a_generator_uses_the_whole_of_its_seed():
    from sdx.backend.torch.streams import seeded_generator

    seed, twister = BlockSeed(b"words", 1), np.random.MT19937()
    key = seed.generate_state(624, np.uint32)
    twister.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}
    drawn = torch.randint(2**16, (700,), generator=seeded_generator(torch.device("cpu"), seed))
    np.testing.assert_array_equal(drawn, twister.random_raw(700) % 2**16)


def test_integers_favour_no_rows_of_a_large_sample():
    # 32 bits modulo this would put 22 / 43 of the draws in the lower half.
    high, count = 2**33 // 43, 200_000
    drawn = data_stream(load_backend("torch"), 1).integers(0, high, count)(Chunk(0, 1, 1))
    assert stats.binomtest(int((drawn < high // 2).sum()), count).pvalue > 1e-4


def test_running_out_of_memory_is_tried_again(monkeypatch):
    real, budgets = running._run_in_groups, []

    def short_of_memory(backend, job, *others):
        budgets.append(job.memory)
        return torch.empty(2**60) if len(budgets) == 1 else real(backend, job, *others)

    monkeypatch.setattr(running, "_run_in_groups", short_of_memory)
    run(X, Y, backend="torch")
    assert budgets[1] < budgets[0]


def test_autocast_and_tf32_do_not_reach_a_product():
    def draws():
        with sdx.settings(backend="torch", precision="float32", engine="dense"):
            return run(X, Y, order=2, resampler="bootstrap").null_distribution

    expected = draws()
    with torch.autocast("cpu", torch.bfloat16):
        assert torch.equal(draws(), expected)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(torch.backends.mkldnn, "matmul", SimpleNamespace(fp32_precision="bf16"))
        # This processor may lack such products, so their rounding is imitated.
        patch.setattr(
            torch, "matmul", lambda a, b: a @ b if a.itemsize == 8 else a.half() @ b.half()
        )
        np.testing.assert_allclose(draws(), expected, atol=1e-5)


SMALL = X[:25] * 1.5 - 0.7, Y[:25], WEIGHTS[:25]
PENALTIES = {
    "ks": lambda x, y, w: sdx.dominance_statistic(x, y, order=2),
    "l2": lambda x, y, w: sdx.dominance_statistic(x, y, order=2, statistic="l2", grid=30),
    "l1": lambda x, y, w: sdx.dominance_statistic(x, y, order=3, statistic="l1", grid="exact"),
    "weights": lambda x, y, w: sdx.dominance_statistic(sdx.Sample(x, w), y, order=2),
    "losses": lambda x, y, w: sdx.dominance_statistic(x, y, order=2, lower_is_better=True),
    "residuals": lambda x, y, w: sdx.dominance_statistic(sdx.Residuals(x, w), y - 1, order=2),
    "tail weight": lambda x, y, w: sdx.dominance_statistic(
        x, y, order=2, curve_weight=sdx.TailWeight(0.0, 0.4)
    ),
    "test": lambda x, y, w: run(x, y, order=2, method="contact").statistic,
    "maximality": lambda x, y, w: (
        sdx.maximality_test([x + 0.5, y, y * w], order=2, rng=1).statistic
    ),
    "cdf": lambda x, y, w: sdx.integrated_cdf(x, w, 3).sum(),
    "quantile": lambda x, y, w: sdx.integrated_quantile(x, w / 9, 2).sum(),
}


@pytest.mark.filterwarnings("ignore::sdx.SdxWarning")
@pytest.mark.parametrize("name", PENALTIES)
def test_autograd_matches_finite_differences_on_numpy(name):
    penalty, point = PENALTIES[name], np.array(SMALL)
    directions = np.random.default_rng(2).normal(size=(5, *point.shape))
    expected = [
        (penalty(*point + 1e-7 * d) - penalty(*point - 1e-7 * d)) / 2e-7 for d in directions
    ]
    with sdx.settings(backend="torch"):
        penalty(*(leaf := tensor(point, True))).backward()
        functional = torch.func.grad(lambda values: penalty(*values))(tensor(point))
    assert np.abs(expected).max() > 0.01
    np.testing.assert_allclose((leaf.grad.numpy() * directions).sum((1, 2)), expected, atol=1e-5)
    np.testing.assert_allclose(functional, leaf.grad, atol=1e-12)


def test_a_gradient_survives_omitted_rows_restored_ties_and_half_precision():
    def slope(x, y, **options):
        shift = torch.zeros((), requires_grad=True)
        statistic = sdx.dominance_statistic(x + shift, y, order=2, backend="torch", **options)
        return float(torch.autograd.grad(statistic, shift)[0])

    # Where y dominates, the statistic is sqrt(60) times the difference in means.
    x, y = np.round(X, 1), np.round(X + 0.3, 1)
    assert run(x.astype(np.float32), y).notes
    slopes = [
        slope(tensor([np.nan, *X]), Y + 9, nan_policy="omit"),
        slope(tensor(x).float(), tensor(y)),
        slope(tensor(X).bfloat16(), Y + 9),
    ]
    np.testing.assert_allclose(slopes, -np.sqrt(60), rtol=0.01)


@pytest.mark.parametrize("name", sorted(CALLS.keys() - {"smoothed", "curves", "single_index"}))
def test_no_resample_is_kept_for_a_gradient(monkeypatch, name):
    real, kept = Backend.map_chunks, []

    def watched(*arguments):
        with torch.autograd.graph.saved_tensors_hooks(kept.append, lambda _: None):
            return real(*arguments)

    monkeypatch.setattr(Backend, "map_chunks", watched)
    with sdx.settings(backend="torch"), warnings.catch_warnings():
        warnings.simplefilter("ignore", sdx.SdxWarning)
        CALLS[name](tensor(X, True), tensor(Y, True), tensor, 1)
    assert len(kept) == 0
