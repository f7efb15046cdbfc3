import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sdx
from sdx.backend.numpy.backend import numpy_backend
from sdx.backend.target import data_stream
from sdx.study.random import Random
from tests.backends import needs_jax
from tests.study.common import assert_same, only, small

from_data = sdx.designs.from_data
X, Y = np.random.default_rng(0).normal(size=(2, 40))


def draw(design):
    return design(Random(numpy_backend(), data_stream(numpy_backend(), 1)), (50, 100))


def test_rows_are_drawn_evenly_and_apart():
    values = np.arange(5.0)
    design = from_data(values, pd.Series([10, 11, None, 12, 13, 14]), nan_policy="omit")
    values[:] = 0
    x, y = (sample.ravel().astype(int) for sample in draw(design))
    assert stats.chisquare(np.bincount(5 * x + y - 10, minlength=25)).pvalue > 1e-3


def test_pairs_and_weights_stay_with_their_rows():
    weighted = sdx.Sample([1, 2, 3, 4], weights=[5, 6, 7, 8])
    x, y = draw(from_data(weighted, [10, 20, np.nan, 40], paired=True, nan_policy="omit"))
    assert set(y.ravel()) == {10, 20, 40}
    np.testing.assert_array_equal([10 * x.values, x.weights - 4], [y, x.values])


@pytest.mark.parametrize("unit", [1, 10**6], ids=["written out", "counted"])
@pytest.mark.parametrize("paired", [False, True])
def test_a_histogram_is_drawn_by_its_frequencies(unit, paired):
    counts = unit * np.array([1, 0, 3, 6])
    design = from_data(*(sdx.Sample(range(4), frequencies=counts) for _ in "xy"), paired=paired)
    x, y = draw(design)
    assert (design.sizes, np.array_equal(x, y)) == ((10 * unit,) * 2, paired)
    seen = np.bincount(y.ravel().astype(int))
    assert stats.chisquare(seen[[0, 2, 3]], [500, 1500, 3000]).pvalue > 1e-3


def test_ordered_categories_have_no_higher_order():
    x, y = (pd.Categorical(list(own), list("cab"), ordered=True) for own in ("ccca", "abbb"))
    assert only(small({"d": from_data(x, y)})).max() == 0.05
    with pytest.raises(ValueError, match="order 2 needs distances"):
        sdx.required_size(from_data(x, y), order=2)


def test_a_checkpoint_notices_one_changed_value(tmp_path):
    small({"d": from_data(X, Y)}, checkpoint=tmp_path, replications=16)
    same = {"d": from_data(list(X), Y)}
    assert_same(small(same, checkpoint=tmp_path), small(same))
    with pytest.raises(ValueError, match="gives other data"):
        small({"d": from_data([*X[:-1], 0], Y)}, checkpoint=tmp_path)


@needs_jax
def test_pilots_of_one_size_share_no_compiled_program():
    low, high = (small({"d": from_data(X, Y + shift)}, backend="jax") for shift in (-3, 3))
    assert only(high).max() < only(low).min()


@needs_jax
def test_a_pilot_that_float32_blurs_is_doubted():
    with pytest.warns(sdx.SdxWarning, match="too little for float32"):
        small({"d": from_data(X + 1e6, Y + 1e6)}, backend="jax")


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([1, np.nan, 2], {}, "nan_policy='omit'"),
        ([1], {}, "at least 2"),
        (X[:30], {"paired": True}, "equal length"),
        (np.ones((3, 40)), {}, "one data set"),
        (sdx.Sample(X, clusters=np.arange(40) // 2), {}, "has clusters"),
        (sdx.treatment_groups(X, Y > 0, covariates=X**2)[0], {}, "estimated weights"),
        (sdx.Residuals(X, Y), {}, "has a model"),
    ],
)
def test_bad_pilots_are_refused(x, options, message):
    with pytest.raises(ValueError, match=message):
        from_data(x, Y, **options)
