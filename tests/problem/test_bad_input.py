"""Every mistake gets a message that names the cause and the cure."""

import numpy as np
import pandas as pd
import pytest

import sdx

X, Y = np.random.default_rng(0).normal(size=(2, 40))


@pytest.mark.parametrize(
    ("x", "error", "message"),
    [
        ([], ValueError, "'x' has 0 value"),
        (3.0, ValueError, "single number"),
        (None, TypeError, "got a NoneType"),
        (["1", "2"], TypeError, "got text"),
        (pd.Series([1, "two", 3], name="cost"), TypeError, "'cost' must hold real numbers.*'two'"),
        (X + 1j, TypeError, "complex"),
        (pd.Series(pd.date_range("2020", periods=30)), TypeError, "dates"),
        ({1, 2, 3}, TypeError, "got a set"),
        ([[1, 2], [3]], ValueError, "ragged"),
        (pd.DataFrame({"a": X, "b": Y}), TypeError, "table with 2 columns"),
        (np.zeros((0, 40)), ValueError, "batch is empty"),
        (np.array([1e308, -1e308] * 20), ValueError, "range overflows"),
    ],
)
def test_bad_samples(x, error, message):
    with pytest.raises(error, match=message):
        sdx.dominance_test(x, Y)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"order": 0}, ValueError, "order must be an integer from 1 to 20"),
        ({"order": 1.5}, ValueError, "order must be an integer"),
        ({"order": True}, TypeError, "order must be an integer"),
        ({"order": "2"}, TypeError, "order must be an integer"),
        ({"order": 21}, ValueError, "from 1 to 20"),
        ({"method": "contcat"}, ValueError, "Did you mean 'contact'"),
        ({"method": sdx.Subsampling(5)}, TypeError, "method must be one of"),
        ({"statistic": "KS"}, ValueError, "Did you mean 'ks'"),
        ({"resampler": "subsample"}, ValueError, "Did you mean 'subsampling'"),
        ({"backend": "jaxx"}, ValueError, "Did you mean 'jax'"),
        ({"nan_policy": "drop"}, ValueError, "'raise', 'omit'"),
        ({"grid": "exakt"}, ValueError, "Did you mean 'exact'"),
        ({"grid": 1}, ValueError, "grid must be an integer from 2"),
        ({"grid": 10**9}, ValueError, "to 10,000,000"),
        ({"grid": []}, ValueError, "at least one point"),
        ({"grid": [0, np.nan]}, ValueError, "only finite"),
        ({"grid": np.zeros((3, 5))}, ValueError, "one flat array"),
        ({"grid": [0], "statistic": "l1"}, ValueError, "needs 2 points"),
        ({"support": (1, 0)}, ValueError, "low < high"),
        ({"support": 3}, TypeError, r"two fixed numbers \(low, high\)"),
        ({"n_resamples": 0}, ValueError, "n_resamples must be an integer from 1"),
        ({"n_resamples": 10**12}, ValueError, "to 10,000,000"),
        ({"alpha": 5}, ValueError, "0.05 for 5%"),
        ({"alpha": np.nan}, ValueError, "finite"),
        ({"paired": "no"}, TypeError, "True or False"),
        ({"paired": True, "resampler": "pooled"}, ValueError, "breaks the pairs"),
        ({"paired": True, "resampler": sdx.Subsampling((5, 6))}, ValueError, "same rows"),
        ({"resampler": sdx.Subsampling(40)}, ValueError, "less than the 40 values"),
        ({"resampler": sdx.Subsampling((5, 5, 5))}, ValueError, "each of the 2 samples"),
        ({"resampler": sdx.BlockBootstrap(21)}, ValueError, "more than half"),
        ({"integral_weight": np.abs}, ValueError, "no effect on statistic='ks'"),
        ({"curve_weight": lambda t: t}, ValueError, "never negative"),
        ({"curve_weight": lambda t: 0}, ValueError, "positive at some point"),
        ({"curve_weight": [1, 2, 3]}, ValueError, "one value for each grid point"),
        ({"method": sdx.NumericalDelta(three_point=True)}, ValueError, "statistic='l2' only"),
        ({"rng": -1}, ValueError, "rng must not be negative"),
        ({"rng": np.random.RandomState(0)}, TypeError, "numpy.random.Generator"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        sdx.dominance_test(X, Y, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sdx.ContactSet(c=0), "c must be positive"),
        (lambda: sdx.SelectiveRecentering(eta=-1), "eta must be positive or 0"),
        (lambda: sdx.NumericalDelta(epsilon=np.inf), "epsilon must be a finite"),
        (lambda: sdx.Subsampling(0.5), "subsample size must be an integer"),
        (lambda: sdx.StationaryBootstrap(0.5), "at least 1"),
        (lambda: sdx.TailWeight(2, 1), "z1 < z2"),
        (lambda: sdx.settings(memory="lots").__enter__(), "such as '64MB'"),
        (lambda: sdx.settings(memory=256).__enter__(), "in bytes"),
        (lambda: sdx.integrated_quantile(X, [50]), "between 0 and 1"),
        (lambda: sdx.dominance_test(X, Y[:30], paired=True), "'x' has 40, 'y' has 30"),
        (lambda: sdx.dominance_test(np.ones((50, 2)), np.ones((60, 2))), "last axis"),
        (lambda: sdx.dominance_test([np.nan] * 5, Y, nan_policy="omit"), "5 missing are left"),
        (lambda: sdx.dominance_test([[np.nan, *X], [0, *X]], Y, nan_policy="omit"), "one at a"),
        (lambda: sdx.resampled_curves([X], 10**5, n_resamples=10**7), "GB of memory"),
        (lambda: sdx.dominance_test(np.tile(X, (10**4, 1)), Y, grid=10**7), "coarser grid"),
        (lambda: sdx.dominance_test(np.tile(X, (10**4, 1)), Y, n_resamples=10**7), "Lower n_res"),
    ],
)
def test_other_mistakes(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_one_array_is_no_list_of_samples():
    with pytest.raises(TypeError, match=r"Write \[x\]"):
        sdx.make_grid(X)


def test_paired_series_in_another_order_are_flagged():
    with pytest.warns(sdx.SdxWarning, match="indexes differ"):
        sdx.dominance_test(pd.Series(X), pd.Series(Y).sort_values(), paired=True)


def test_columns_read_as_a_batch_are_flagged():
    with pytest.warns(sdx.SdxWarning, match="last axis"):
        sdx.dominance_test(np.ones((50, 3)), np.ones((50, 3)), n_resamples=19)
