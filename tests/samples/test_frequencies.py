"""Frequencies, against the rows that they stand for."""

import numpy as np
import pytest
from scipy import stats

import sdx
from sdx.backend.host_draws import hypergeometric
from tests import naive
from tests.backends import host
from tests.common import ignore_doubts

pytestmark = ignore_doubts
VALUES = np.array([3.0, 1.0, 2.0, 9.0, 5.0, 20.0])
COUNTS = np.array([[70, 80, 90, 0, 50, 10], [170, 140, 160, 9, 110, 11]])


@pytest.fixture
def never_expanded(monkeypatch):
    monkeypatch.setattr("sdx.samples.weights._CHEAP_TO_EXPAND", 0)


def tables(counts=COUNTS, values=(VALUES, VALUES)):
    return [sdx.Sample(v, frequencies=c) for v, c in zip(values, counts, strict=True)]


def rows(counts=COUNTS, values=(VALUES, VALUES)):
    return [np.repeat(v, c) for v, c in zip(values, counts, strict=True)]


def test_a_short_table_is_its_rows():
    own, expected = (sdx.dominance_test(*xy, order=2, rng=0) for xy in (tables(), rows()))
    assert np.array_equal(own.null_distribution, expected.null_distribution)
    assert (own.sizes, own.design[0]["frequencies"]) == ((300, 600), True)
    weighted = sdx.Sample(VALUES, VALUES, frequencies=COUNTS[0])
    assert sdx.integrated_cdf(weighted, [2]) == pytest.approx(260 / (VALUES @ COUNTS[0]))


@pytest.mark.usefixtures("never_expanded")
@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("resampler", ["bootstrap", "multiplier", "pooled", "permutation"])
@pytest.mark.parametrize("counts", [COUNTS, [COUNTS[0] // 10, COUNTS[1]]])
def test_draws_have_the_law_of_the_expanded_rows(resampler, order, counts):
    grid, options = [1, 3, 9], {"order": order, "resampler": resampler, "n_resamples": 3000}
    own, expected = (
        sdx.resampled_curves(xy, grid, rng=seed, **options).round(9)
        for seed, xy in enumerate((tables(counts), rows(counts)))
    )
    assert stats.ks_2samp(own, expected, axis=1, method="asymp").pvalue.min() > 1e-4


@pytest.mark.usefixtures("never_expanded")
@pytest.mark.parametrize(
    ("test", "options", "exact", "drawn"),
    [
        (sdx.dominance_test, {"order": 2}, "statistic", "critical_value"),
        (sdx.dominance_test, {"method": "contact"}, "means", "critical_value"),
        (
            sdx.dominance_test,
            {"method": "adaptive", "order": 3},
            "mean_difference",
            "critical_value",
        ),
        (sdx.dominance_test, {"lower_is_better": True}, "statistic", "critical_value"),
        (sdx.nondominance_test, {"order": 2}, "tested_range", "statistic"),
        (sdx.nondominance_test, {"paired": True}, "statistic", "statistic"),
        (sdx.lorenz_test, {"grid": 20}, "curves", "critical_value"),
        (sdx.almost_dominance, {}, "quantile_ratio", "area_upper"),
        (sdx.difference_band, {"grid": [1, 2, 5], "paired": True}, "curves", "upper"),
    ],
)
def test_every_test_agrees_with_the_expanded_rows(test, options, exact, drawn):
    paired = options.get("paired")
    data = ((COUNTS[0], COUNTS[0]), (VALUES, VALUES[::-1])) if paired else ()
    own, expected = (
        test(*xy, n_resamples=1999, rng=0, **options) for xy in (tables(*data), rows(*data))
    )
    np.testing.assert_allclose(getattr(own, exact), getattr(expected, exact), atol=1e-12)
    np.testing.assert_allclose(getattr(own, drawn), getattr(expected, drawn), rtol=0.15, atol=0.01)


@pytest.mark.usefixtures("never_expanded")
def test_several_samples_and_a_plain_one():
    own, expected = (
        sdx.compare([*xy, rows()[0][::3] + 1], orders=2, rng=0) for xy in (tables(), rows())
    )
    np.testing.assert_allclose(own.statistic, expected.statistic, atol=1e-12)
    np.testing.assert_allclose(own.pvalue, expected.pvalue, atol=0.09)


@pytest.mark.parametrize("method", ["lfc", "adaptive"])
def test_a_billion_rows(on, method):
    counts = np.array([COUNTS[0], COUNTS[0]]) * 3_000_000
    counts[0, 1] += 200_000
    samples = tables(counts, on.arrays(VALUES, VALUES))
    result = sdx.dominance_test(*samples, method=method, n_resamples=99, rng=0)
    assert result.sizes == (900_200_000, 900_000_000)
    on.assert_close(result.curves[0, ...], naive.curve(VALUES, host(result.grid), 1, counts[0]))
    assert host(result.reject)
    assert not host(sdx.dominance_test(*samples[::-1], method=method, n_resamples=99, rng=0).reject)


def test_dealing_beyond_numpys_limit():
    counts, total = np.array([3, 2 * 10**9, 10**9 - 3]), 3 * 10**9
    dealt = hypergeometric(np.random.default_rng(0), counts, 10**9, 4000)
    assert (dealt.sum(axis=1) == 10**9).all()
    frequencies = stats.binom.pmf(range(4), 3, 1 / 3) * 4000
    assert stats.chisquare(np.bincount(dealt[:, 0]), frequencies).pvalue > 1e-3
    assert dealt[:, 1].var() == pytest.approx(10**9 * 2 / 9 * (1 - 10**9 / total), rel=0.1)


def test_missing_values_count_with_their_frequencies():
    x = sdx.Sample([1, np.nan, 2], frequencies=[30, 7, 20])
    result = sdx.dominance_test(x, np.arange(50), nan_policy="omit", rng=0)
    assert (result.sizes, result.omitted) == ((50, 50), (7, 0))


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        (COUNTS / 7, {}, "not whole numbers"),
        (-COUNTS, {}, "not whole numbers"),
        (COUNTS[:, :3], {}, "6 counts, one a row"),
        (COUNTS * 0, {}, "has 0 value"),
        (COUNTS, {"paired": True}, "same frequencies"),
        (COUNTS, {"resampler": "stationary"}, "no order in time"),
        (COUNTS[[0, 0]] * 999, {"paired": True, "resampler": "permutation"}, "can't be permuted"),
    ],
)
def test_refusals(counts, options, message):
    with pytest.raises(ValueError, match=message):
        sdx.dominance_test(*tables(counts), **options)
