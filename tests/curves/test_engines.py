"""Engines, chunks, threads and shortcuts: none of them may change an answer."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

import sdx
from sdx.backend import Chunk, base, host_draws, progress, threads
from sdx.backend.numpy.backend import numpy_backend
from sdx.backend.streams import HostStream
from sdx.estimators import independent
from tests import naive
from tests.backends import host
from tests.common import ignore_doubts

pytestmark = ignore_doubts

RESAMPLERS = ["bootstrap", "pooled", "multiplier", "subsampling", "stationary", "block"]


def pair(*shape):
    x, y = np.random.default_rng(0).lognormal(size=(2, *shape))
    return np.round(x, 1), np.round(y[..., 7:], 1)


def nulls(x, y, settings, **options):
    with sdx.settings(**settings):
        return host(sdx.dominance_test(x, y, rng=1, **options).null_distribution)


@pytest.mark.parametrize("resampler", RESAMPLERS)
@pytest.mark.parametrize("order", [1, 2, 5])
def test_dense_and_binned_agree(order, resampler):
    options = {"order": order, "resampler": resampler, "n_resamples": 49, "support": (0.5, 4)}
    binned = nulls(*pair(2, 70), {"engine": "binned"}, **options)
    for memory in ("256MB", "40kB"):
        dense = nulls(*pair(2, 70), {"engine": "dense", "memory": memory}, **options)
        np.testing.assert_allclose(dense, binned, atol=1e-12 * binned.max())


@pytest.mark.jax64
def test_engines_and_chunks_agree_on_each_backend(on):
    x, y = on.arrays(*pair(2, 70))
    options = {"order": 3, "n_resamples": 49, "grid": 20}
    whole = nulls(x, y, {"engine": "binned"}, **options)
    on.assert_close(nulls(x, y, {"engine": "dense", "memory": "100kB"}, **options), whole)


def test_the_engine_setting_picks_the_engine(monkeypatch):
    calls, dense_curves = [], independent.dense_curves
    monkeypatch.setattr(independent, "dense_curves", lambda *a: calls.append(1) or dense_curves(*a))
    for engine, expected in (("auto", 0), ("binned", 0), ("dense", 2)):
        nulls(*pair(70), {"engine": engine})
        assert len(calls) == expected


@pytest.mark.parametrize("resampler", RESAMPLERS)
@pytest.mark.parametrize(
    ("order", "shape"), [(1, (3000,)), (2, (3000,)), (2, (9000,)), (2, (70, 300))]
)
def test_memory_and_threads_change_nothing(monkeypatch, order, shape, resampler):
    monkeypatch.setattr(base, "_VALUES_WORTH_A_THREAD", 1)
    options = {"order": order, "resampler": resampler, "n_resamples": 45, "grid": 25}
    expected = nulls(*pair(*shape), {"threads": 1}, **options)
    # Prefix sums start afresh in each chunk, so windows agree to rounding.
    tolerance = 1e-12 * expected.max() * (resampler == "subsampling")
    for settings in ({"threads": 2}, {"threads": 3, "memory": "1MB"}, {"memory": "90kB"}):
        actual = nulls(*pair(*shape), settings, **options)
        np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


def test_data_sets_and_resamples_have_draws_of_their_own(on):
    x, y = (np.tile(sample, (40, 1)) for sample in pair(300))
    null = nulls(*on.arrays(x, y), {}, order=2, n_resamples=25, grid=10, statistic="l1")
    positive = null[null > 1e-4]
    assert len(np.unique(positive)) > 0.99 * len(positive) > 500


@pytest.mark.parametrize(
    ("engine", "resampler"),
    [("binned", "bootstrap"), ("dense", "bootstrap"), ("auto", "subsampling")],
)
def test_the_memory_budget_holds(engine, resampler):
    """n x grid would be 24 MB here, and resamples x n as much."""
    x, y = pair(3000)
    sdx.dominance_test(x[:50], y[:50])
    with sdx.settings(engine=engine, memory="2MB"):
        tracemalloc.start()
        sdx.dominance_test(
            x, y[:40], order=2, resampler=resampler, n_resamples=99, rng=0, support=(0, 9)
        )
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 3 * 2**20


@pytest.mark.parametrize(
    ("order", "resampler"), [(1, "bootstrap"), (1, "pooled"), (1, "multiplier"), (3, "multiplier")]
)
@pytest.mark.jax64
def test_shortcuts_have_the_exact_mean_and_covariance(on, order, resampler):
    x = np.round(np.random.default_rng(2).lognormal(size=3000), 1)
    grid, count = (
        np.array([-1, 0.5, 0.5, 1, 2.05, 4]),
        600 if on.name == "array_api_strict" else 4000,
    )
    curves = sdx.resampled_curves(
        [on.array(x)], grid, order=order, resampler=resampler, n_resamples=count, rng=0
    )
    curves, kernel = host(curves)[0], naive.kernel(x, grid, order)
    covariance = np.cov(kernel.T, ddof=0) / len(x)
    errors = np.sqrt(np.diag(covariance) / count)
    assert np.all(np.abs(curves.mean(0) - kernel.mean(0)) <= 4 * errors)
    bound = 4 * np.sqrt(2 * count) * np.outer(errors, errors)
    assert np.all(np.abs(np.cov(curves.T) - covariance) <= bound)


@pytest.mark.parametrize(
    ("resampler", "size"), [("bootstrap", 40), ("bootstrap", 3000), ("multiplier", 40)]
)
def test_own_draws_agree_in_law_with_a_naive_resampler(on, resampler, size):
    (x, y), rng, grid = pair(size), np.random.default_rng(3), np.array([0.35, 0.75, 1.25, 2.55])

    def deviations(sample):
        kernel = naive.kernel(sample, grid, 1)
        shape = (999, len(sample))
        if resampler == "multiplier":
            return rng.normal(size=shape) @ (kernel - kernel.mean(0)) / len(sample)
        return rng.multinomial(shape[1], np.full(shape[1], 1 / shape[1]), 999) @ kernel / shape[
            1
        ] - kernel.mean(0)

    expected = naive.rate(len(x), len(y)) * (deviations(x) - deviations(y)).max(axis=1)
    naive.assert_same_law(nulls(*on.arrays(x, y), {}, resampler=resampler, grid=grid), expected)


@pytest.mark.parametrize("high", [3, 500, 4000, 70_000, 250_000_000, 2**30])
def test_host_integers_are_uniform(high):
    drawn = HostStream(numpy_backend(), b"seed", 0, 1).integers(0, high, 999)(Chunk(0, 300, 300))
    cells = min(high, 500)
    assert drawn.min() >= 0
    assert drawn.max() < high
    assert (
        stats.chisquare(np.bincount(drawn.ravel() * cells // high, minlength=cells)).pvalue > 1e-4
    )


@pytest.mark.parametrize(("size", "count"), [(9, 40_000), (10_000, 400)])
def test_bootstrap_counts_are_multinomial(size, count):
    drawn = host_draws.bootstrap_counts(np.random.default_rng(0), (count, size)).astype(int)
    assert np.all(drawn.sum(axis=1) == size)
    assert stats.chisquare(drawn.sum(axis=0)).pvalue > 1e-4
    law = stats.binom(size, 1 / size)
    expected = drawn.size * np.append(law.pmf(range(6)), law.sf(5))
    assert stats.chisquare(np.bincount(np.minimum(drawn.ravel(), 6)), expected).pvalue > 1e-4


@pytest.mark.parametrize("paired", [False, True])
def test_tallies_give_the_resamples_own_curves(on, paired):
    x, y = np.round(np.random.default_rng(0).lognormal(size=(2, 2, 9000)), 1)
    grid, options = np.array([-1, 0.5, 0.5, 1.05, 4]), {"order": 3, "n_resamples": 3}

    def curves(samples, engine):
        with sdx.settings(engine=engine):
            rng = np.random.default_rng(1)
            return sdx.resampled_curves(samples, grid, paired=paired, rng=rng, **options)

    expected = curves([x, y], "dense")
    on.assert_close(curves(on.arrays(x, y), "binned"), expected)
    estimate = naive.kernel(x[0], grid, 3).mean(0)
    assert 1e-4 < np.abs(expected[0, 0] - estimate).max() / estimate.max() < 0.05


def test_seeds():
    x, y = pair(60)
    draws = {
        name: sdx.dominance_test(x, y, order=2, rng=rng).null_distribution.tobytes()
        for name, rng in {"a": 1, "b": np.int64(1), "c": 2, "d": None, "e": None}.items()
    }
    assert draws["a"] == draws["b"]
    assert len(set(draws.values())) == 4
    generator, before = np.random.default_rng(0), np.random.get_state()[1].tobytes()  # noqa: NPY002
    first, second = (sdx.dominance_test(x, y, order=2, rng=generator) for _ in range(2))
    assert first.critical_value != second.critical_value
    assert np.random.get_state()[1].tobytes() == before  # noqa: NPY002


def test_an_error_on_a_thread_reaches_the_caller():
    def fail_on_odd(item):
        if item % 2:
            raise KeyError(item)

    with pytest.raises(KeyError):
        threads.map_on_threads(fail_on_odd, range(50), 3)


@pytest.mark.parametrize(
    ("wanted", "delay", "shown"), [(True, 0, True), (True, 60, False), (None, 0, False)]
)
def test_progress_shows_only_when_wanted_and_slow(monkeypatch, capsys, wanted, delay, shown):
    monkeypatch.setattr(progress, "DELAY_SECONDS", delay)
    nulls(*pair(300), {"progress": wanted})
    output = capsys.readouterr()
    assert output.out == ""
    assert ("%|" in output.err) == shown
