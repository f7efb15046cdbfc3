"""Data that are mostly ties, and ties that rounding has split."""

import numpy as np
import pytest

import sdx
from tests.backends import host


def revenue(seed, buyers, scale=1.0, users=20_000):
    rng = np.random.default_rng(seed)
    return rng.permutation(
        np.append(scale * rng.lognormal(3, 0.5, buyers), np.zeros(users - buyers))
    )


def test_the_automatic_grid_spends_its_points_on_distinct_values(on):
    x, y = revenue(0, 60, 0.36), revenue(1, 60)
    result = sdx.dominance_test(*on.arrays(x, y), n_resamples=99, rng=0)
    on.assert_close(np.unique(host(result.grid)), np.unique([x, y]))
    on.assert_close(result.statistic, sdx.dominance_statistic(x, y, grid="exact"))
    assert float(result.pvalue) == pytest.approx(0.01)


def test_many_distinct_values_are_thinned_evenly_and_within_the_support():
    x, y = revenue(0, 800), revenue(1, 800)
    ranks = np.searchsorted(np.unique([x, y]), sdx.make_grid([x, y]))
    np.testing.assert_array_equal(ranks, np.rint(np.linspace(0, 1600, 1000)))
    inside = sdx.make_grid([x, y], support=(0, 15))
    both = np.concatenate([x, y, [15]])
    np.testing.assert_array_equal(np.unique(inside), np.unique(both[both <= 15]))


def test_each_data_set_of_a_batch_gets_its_own_grid():
    x = np.stack([revenue(0, 30, users=2000), revenue(1, 1900, users=2000)])
    together = sdx.make_grid([x, x[:, ::-1] * 2])
    for row in (0, 1):
        np.testing.assert_array_equal(together[row], sdx.make_grid([x[row], 2 * x[row]]))


def test_the_default_range_of_nondominance_reaches_past_a_tie(on):
    x, y = revenue(2, 760, 0.2), revenue(3, 600)
    result = sdx.nondominance_test(*on.arrays(x, y))
    spent = np.concatenate([x[x > 0], y[y > 0]])
    low, high = host(result.tested_range)
    assert (low, np.mean(spent <= high)) == pytest.approx((0, 0.95), abs=0.002)
    assert not result.reject
    assert sdx.nondominance_test(*on.arrays(revenue(4, 1500), y / 2)).reject
    assert not sdx.nondominance_test(*on.arrays(-x, -y), lower_is_better=True).reject


K = np.random.default_rng(0).integers(1, 8, 90)
SPLIT = {
    "float32": (K / 10, (K / 10).astype(np.float32)),
    "float32 read as float64": (K / 3, (K / 3).astype(np.float32).astype(float)),
    "arithmetic": (K / 10, K * 0.1),
    "cancellation": (K / 10, (100 + K / 10) - 100),
    "near zero": (K / 10 - 0.3, (K - 3) / 10),
    "constant": (np.full(30, 0.1), np.full(30, 0.1, np.float32)),
    "continuous": (np.log(np.arange(2, 92)), np.log(np.arange(2, 92)).astype(np.float32)),
}


@pytest.mark.parametrize("samples", SPLIT.values(), ids=SPLIT)
def test_rounding_is_taken_as_ties(samples):
    for pair in (samples, samples[::-1]):
        result = sdx.dominance_test(*pair, n_resamples=19, rng=0)
        assert (result.statistic, result.pvalue) == (0, 1)
        assert "Rounding was taken as ties" in repr(result)
        assert result.to_dict()["notes"] == list(result.notes) != []


def test_a_restored_tie_has_the_short_decimal():
    assert set(sdx.make_grid(SPLIT["float32"])) == set(K / 10)


NOISE = np.random.default_rng(1).random((2, 50_000))
APART = {
    "whole numbers near 1e9": (np.full(30, 1e9), np.full(30, 1e9 + 1)),
    "whole numbers near 1e15": (K + 1e15, K + 1e15 + 1),
    "dense values near 1e9": (NOISE[0] + 1e9, NOISE[1] + 1e9 + 0.05),
    "tiny values": (K * 1e-20, K * 2e-20),
    "a small real gap": (K / 10, K / 10 + 1e-9),
}


@pytest.mark.parametrize("samples", APART.values(), ids=APART)
def test_real_gaps_stay(samples):
    result = sdx.dominance_test(*samples, n_resamples=19, rng=0)
    assert result.statistic > 0
    assert result.notes == ()
