"""Inputs that trouble users of other tools."""

import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import sdx
from tests import naive
from tests.backends import host
from tests.common import ignore_doubts

pytestmark = ignore_doubts

METHODS = ["lfc", "contact", "selective", "ndm"]
RESAMPLERS = ["bootstrap", "pooled", "multiplier", "subsampling", "stationary", "block"]
X, Y = np.random.default_rng(0).normal(size=(2, 60))


def test_direction_and_names():
    high, low = pd.Series(X + 100, name="treated"), pd.Series(Y, name="control")
    stands, falls = sdx.dominance_test(high, low, rng=0), sdx.dominance_test(low, high, rng=0)
    assert (stands.pvalue, falls.pvalue) == (1, 0.001)
    assert '"treated" dominating "control" at first order' in str(stands)
    assert "not rejected" in str(stands)
    assert '"control" does not dominate "treated"' in str(falls)
    for result in (stands, falls):
        assert '"treated" is higher on average than "control"' in " ".join(str(result).split())


@pytest.mark.parametrize("resampler", RESAMPLERS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("order", [1, 2, 3])
def test_constant_samples(order, method, resampler):
    threes, sevens = np.full(60, 3), np.full(60, 7)
    options = {"order": order, "method": method, "resampler": resampler, "n_resamples": 39}
    assert sdx.dominance_test(sevens, threes, rng=0, **options).pvalue == 1
    assert sdx.dominance_test(threes, sevens, rng=0, **options).reject
    same = sdx.dominance_test(threes * 0.1, threes[:45] * 0.1, rng=0, **options)
    assert (same.statistic, same.pvalue) == (0, 1)


def test_constant_samples_on_each_backend(on):
    x, y = on.arrays([[3] * 60, [7] * 60, [3] * 60], [[7] * 60, [3] * 60, [3] * 60])
    result = sdx.dominance_test(x, y, order=2, method="contact", n_resamples=39, rng=0)
    np.testing.assert_allclose(host(result.pvalue), [1 / 40, 1, 1])


def test_tiny_samples():
    with pytest.raises(ValueError, match=r"'x' has 1 value.*at least 2"):
        sdx.dominance_test([1], [1, 2, 3, 4, 5, 6])
    with pytest.warns(sdx.SdxWarning, match="unreliable.*'y' has 19") as caught:
        sdx.dominance_test(X, Y[:19])
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("ignore:The p-value is unreliable")
@pytest.mark.parametrize("resampler", RESAMPLERS)
@pytest.mark.parametrize("method", METHODS)
def test_two_values_a_sample(method, resampler):
    result = sdx.dominance_test([2, 4], [1, 3], method=method, resampler=resampler, rng=0)
    assert result.pvalue == 1


def test_integer_ratings():
    rng = np.random.default_rng(1)
    x, y = rng.integers(1, 6, 80), rng.integers(1, 6, 95).astype(np.int8)
    expected = stats.ks_2samp(x, y, alternative="greater").statistic
    assert expected > 0
    assert sdx.dominance_test(x, y).statistic / naive.rate(80, 95) == pytest.approx(expected)


def with_gaps(gap):
    return [gap, *X[:30], gap, *X[30:]]


@pytest.mark.parametrize(
    "sample",
    [
        with_gaps(np.nan),
        with_gaps(None),
        with_gaps(pd.NA),
        np.ma.masked_equal(with_gaps(-99.0), -99.0),
        np.ma.masked_invalid(with_gaps(np.inf)),
        pd.Series(with_gaps(None), dtype="Float64"),
        pd.Series(with_gaps(None), dtype="float64[pyarrow]"),
        pl.Series(with_gaps(None)),
    ],
    ids=lambda sample: type(sample).__name__,
)
def test_missing_values(sample):
    with pytest.raises(ValueError, match=r"'x' has 2 missing.*nan_policy='omit'"):
        sdx.dominance_test(sample, Y)
    result = sdx.dominance_test(sample, Y, nan_policy="omit", rng=0)
    expected = sdx.dominance_test(X, Y, rng=0)
    np.testing.assert_array_equal(result.null_distribution, expected.null_distribution)
    assert result.omitted == (2, 0)
    assert "2 missing left out" in str(result)


def test_paired_samples_lose_whole_rows(on):
    x, y = X.copy(), Y.copy()
    x[3] = y[7] = np.nan
    options = {"paired": True, "n_resamples": 39, "rng": 0}
    result = sdx.dominance_test(*on.arrays(x, y), nan_policy="omit", **options)
    expected = sdx.dominance_test(*on.arrays(np.delete(X, [3, 7]), np.delete(Y, [3, 7])), **options)
    np.testing.assert_array_equal(host(result.null_distribution), host(expected.null_distribution))


@pytest.mark.parametrize("nan_policy", ["raise", "omit"])
def test_infinity_is_always_an_error(on, nan_policy):
    with pytest.raises(ValueError, match="'y' has 1 infinite"):
        sdx.dominance_test(*on.arrays(X, [*Y, -np.inf]), nan_policy=nan_policy)


@pytest.mark.parametrize(
    "convert",
    [
        list,
        tuple,
        lambda v: v[:, None],
        lambda v: pd.DataFrame({"x": v}),
        lambda v: pl.DataFrame({"x": v}),
        lambda v: pd.Series(v, dtype="Int64"),
        lambda v: pd.Series(v, dtype="category"),
        lambda v: [Decimal(int(item)) for item in v],
        lambda v: v.astype(np.float16),
        sdx.Sample,
    ],
)
def test_containers(convert):
    x = np.round(4 * X).astype(int)
    expected = sdx.dominance_test(x, 4 * Y, order=2, rng=0)
    assert sdx.dominance_test(convert(x), 4 * Y, order=2, rng=0).to_dict() == expected.to_dict()


def test_large_samples_far_apart(on):
    rng = np.random.default_rng(2)
    x, y = on.arrays(rng.normal(size=70_130), rng.normal(50, 1, size=70_000))
    result = sdx.dominance_test(x, y, n_resamples=19, rng=0)
    assert float(result.pvalue) == pytest.approx(1 / 20)
    assert float(result.statistic) == pytest.approx(naive.rate(70_130, 70_000), rel=2e-3)


@pytest.mark.parametrize("options", [{}, {"order": 2, "resampler": "multiplier"}])
def test_a_million_values_in_bounded_memory(options):
    x, y = np.random.default_rng(3).normal(size=(2, 1_000_000))
    tracemalloc.start()
    result = sdx.dominance_test(x, y + 0.02, rng=0, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.pvalue == 0.001
    assert peak < 256 * 2**20


def test_an_outlier_leaves_the_verdict():
    x, y = np.random.default_rng(4).normal(size=(2, 500))
    y += 0.5
    x[0] = 10_000
    assert sdx.dominance_test(x, y, rng=0).pvalue == 0.001


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("method", METHODS)
def test_values_near_a_billion(order, method):
    options = {"order": order, "method": method, "rng": 0}
    near = sdx.dominance_test(X + 1e9, Y + 1e9, **options)
    assert near.pvalue == sdx.dominance_test(X, Y, **options).pvalue
