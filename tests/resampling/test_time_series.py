"""The stationary and circular block bootstraps."""

import numpy as np
import pytest
from arch.bootstrap import optimal_block_length
from scipy.signal import lfilter

import sdx
from tests.backends import host


def autoregressive(rho, *shape, seed=0):
    noise = np.random.default_rng(seed).normal(size=(*shape[:-1], shape[-1] + 50))
    return lfilter([1], [1, -rho], noise)[..., 50:]


def arch_lengths(series, resampler):
    lengths = optimal_block_length(np.transpose(series))
    if resampler == "block":
        return np.maximum(np.ceil(lengths["circular"]), 1)
    return np.maximum(lengths["stationary"], 1)


@pytest.mark.parametrize("resampler", ["stationary", "block"])
@pytest.mark.parametrize("size", [30, 500, 4000])
def test_the_automatic_length_is_archs(resampler, size):
    series = np.concatenate([autoregressive(rho, 8, size) for rho in (-0.6, 0, 0.3, 0.8, 0.99)])
    result = sdx.dominance_test(series, series[0], resampler=resampler, n_resamples=19, grid=2)
    np.testing.assert_allclose(result.tuning["block_length"][:, 0], arch_lengths(series, resampler))


@pytest.mark.parametrize("resampler", ["stationary", "block"])
def test_each_backend_resamples_blocks_as_numpy_does(on, resampler):
    x, y = autoregressive(0.6, 2, 200)
    options = {"order": 2, "resampler": resampler, "paired": True, "n_resamples": 39, "grid": 20}
    result = sdx.dominance_test(*on.arrays(x, y), rng=np.random.default_rng(0), **options)
    expected = sdx.dominance_test(x, y, rng=np.random.default_rng(0), **options)
    on.assert_close(result.null_distribution, expected.null_distribution)
    on.assert_close(result.tuning["block_length"], [arch_lengths([x, y], resampler).max()] * 2)


@pytest.mark.parametrize("scheme", [sdx.StationaryBootstrap(6.5), sdx.BlockBootstrap(6)], ids=str)
def test_the_resampled_mean_has_its_known_variance(on, scheme):
    """Two places j apart fall in one block with a chance that each scheme fixes."""
    x, lags = autoregressive(0.7, 60), np.arange(1, 60)
    centred = x - x.mean()
    circular = np.array([centred @ np.roll(centred, lag) for lag in lags]) / 60
    if scheme.name == "block":
        together = np.maximum(1 - lags / 6, 0)
    else:
        together = (1 - lags / 60) * (1 - 1 / 6.5) ** lags
    expected = (centred.var() + 2 * together @ circular) / 60
    # Past the data, the order-2 curve is the point less the mean.
    curves = sdx.resampled_curves(
        [on.array(x)], [20.0], order=2, resampler=scheme, n_resamples=3000, rng=0
    )
    means = 20 - host(curves).ravel()
    assert means.var() == pytest.approx(expected, rel=4 * np.sqrt(2 / 3000))
    assert abs(means.mean() - x.mean()) < 4 * np.sqrt(expected / 3000)


@pytest.mark.parametrize("resampler", ["stationary", "block"])
def test_paired_series_get_the_same_blocks(resampler):
    x = autoregressive(0.5, 100)
    options = {"resampler": resampler, "n_resamples": 39, "rng": 0}
    assert not sdx.dominance_test(x, x, paired=True, **options).null_distribution.any()
    assert sdx.dominance_test(x, x, **options).null_distribution.any()


@pytest.mark.simulation
@pytest.mark.filterwarnings("ignore:.*serial correlation")
def test_size_on_autoregressive_series():
    x, y = autoregressive(0.5, 2, 2000, 500, seed=1)
    rates = {
        resampler: sdx.dominance_test(
            x, y, resampler=resampler, n_resamples=59, grid=50, rng=0
        ).reject.mean()
        for resampler in ("bootstrap", "stationary", "block")
    }
    assert rates["bootstrap"] > 0.11
    assert 0.03 < rates["stationary"] <= 0.085
    assert 0.03 < rates["block"] <= 0.085
