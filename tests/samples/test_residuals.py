"""Samples that are a model's residuals."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from array_api_compat import array_namespace

import sdx
from tests import naive
from tests.backends import host

LINKS = {
    "linear": (lambda z: z @ [1, -1], lambda z: 4 + z @ [3, 0.5]),
    "partially_linear": (
        lambda z: z[..., 0] + np.sin(2 * z[..., 1]),
        lambda z: z[..., 1] ** 2 - 2 * z[..., 0],
    ),
    "single_index": (lambda z: 3 * np.tanh(z @ [1, -1]), lambda z: (z @ [1, 1]) ** 2 / 2),
}


def draw(*shape, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(*shape, 2)), rng.normal(size=shape)


def sorted_residuals(sample):
    return sdx.make_grid([sample], "exact")


@pytest.mark.parametrize("keep_intercept", [False, True])
def test_linear_residuals_are_statsmodels(on, keep_intercept):
    z, errors = draw(80)
    z = z * [100, 0.01] + [30, 0]
    y = 2 + z @ [0.02, 50] + errors
    fit = sm.OLS(y, sm.add_constant(z)).fit()
    sample = sdx.Residuals(*on.arrays(y, z), keep_intercept=keep_intercept)
    on.assert_close(sorted_residuals(sample), np.sort(fit.resid) + keep_intercept * fit.params[0])


@pytest.mark.parametrize("keep_intercept", [False, True])
def test_each_window_is_fitted_again(on, keep_intercept):
    z, errors = draw(40)
    y, grid = 1 + (z + 2) @ [1, 2] + errors, np.array([-1.0, 0.3, 2])
    sample = sdx.Residuals(*on.arrays(y, z + 2), keep_intercept=keep_intercept)
    curves = sdx.resampled_curves([sample], grid, order=2, resampler=sdx.Subsampling(15))
    fits = [sm.OLS(y[i : i + 15], sm.add_constant(z[i : i + 15] + 2)).fit() for i in range(26)]
    expected = [naive.curve(f.resid + keep_intercept * f.params[0], grid, 2) for f in fits]
    on.assert_close(host(curves)[0], expected, looser=4)


def weighted_least_squares(y, z, weights):
    design = sm.add_constant(z)
    return y - design @ sm.WLS(y, design, weights).fit().params


@pytest.mark.parametrize("resampler", ["bootstrap", "stationary"])
def test_a_users_model_gets_the_resampling_weights(resampler):
    (z, errors), other = draw(60), draw(60, seed=1)[1]
    options = {"order": 2, "resampler": resampler, "paired": True, "n_resamples": 39, "rng": 0}
    own, linear = (
        sdx.dominance_test(sdx.Residuals(z[:, 0] + errors, z[:, 0], model), other, **options)
        for model in (weighted_least_squares, "linear")
    )
    np.testing.assert_allclose(own.null_distribution, linear.null_distribution, atol=1e-9)


def demeaned(y, z, weights):
    xp = array_namespace(y)
    return y - xp.sum(weights * y) / xp.sum(weights)


@pytest.mark.parametrize("model", ["partially_linear", "single_index", demeaned])
def test_each_backend_refits_as_numpy_does(on, model):
    z, errors = draw(2, 120)
    y = LINKS.get(model, LINKS["linear"])[0](z) + errors
    options = {"order": 2, "n_resamples": 5, "grid": np.array([-1.0, 0, 1])}
    actual, expected = (
        sdx.resampled_curves([sdx.Residuals(*data, model)], rng=np.random.default_rng(0), **options)
        for data in (on.arrays(y, z), (y, z))
    )
    # In float32 an observation may fall to the next knot.
    on.assert_close(actual, expected, looser=200 if on.single else 1000)


@pytest.mark.parametrize("model", ["partially_linear", "single_index"])
@pytest.mark.parametrize("link", [0, 1])
def test_semiparametric_models_recover_the_errors(model, link):
    z, errors = draw(2000)
    y, errors = LINKS[model][link](z) + 0.3 * errors, np.sort(0.3 * (errors - errors.mean()))
    assert np.std(sorted_residuals(sdx.Residuals(y, z, model)) - errors) < 0.02
    assert np.std(sorted_residuals(sdx.Residuals(y, z)) - errors) > 0.2
    assert np.std(sorted_residuals(sdx.Residuals(y, z, model, bandwidth=5)) - errors) > 0.2


def test_smooth_names_the_curved_column():
    z, errors = draw(500)
    y, table = z[:, 0] ** 2 + 0.2 * errors, pd.DataFrame(z, columns=["age", "size"])
    spreads = [
        np.std(sorted_residuals(sdx.Residuals(y, table, "partially_linear", smooth=column)))
        for column in ("age", 0, None)
    ]
    assert spreads[0] == spreads[1] < 0.22 < 1 < spreads[2]


@pytest.mark.parametrize(
    ("model", "replications", "bound"),
    [("linear", 1500, 0.07), ("partially_linear", 400, 0.09), ("single_index", 400, 0.09)],
)
@pytest.mark.simulation
def test_size_and_power(model, replications, bound):
    z, errors = draw(2, replications, 300)
    first, second = LINKS[model]
    options = {"order": 2, "n_resamples": 39, "grid": 30, "rng": 0}
    y = sdx.Residuals(second(z[1]) + errors[1], z[1], model)
    x = sdx.Residuals(first(z[0]) + errors[0], z[0], model)
    assert 0.01 < sdx.dominance_test(x, y, **options).reject.mean() <= bound
    wide = sdx.Residuals(first(z[0, :20]) + 2 * errors[0, :20], z[0, :20], model)
    narrow = sdx.Residuals(y.y[0], y.z[0], model)
    assert sdx.dominance_test(wide, narrow, **options).reject.all()


def test_a_singular_resample_keeps_the_full_samples_coefficient():
    z, errors = draw(40)
    z[:, 1] = np.arange(40) >= 38
    y, grid = z @ [1, 5] + errors, np.array([0.0, 1.0])
    curves = sdx.resampled_curves(
        [sdx.Residuals(y, z)], grid, order=2, resampler=sdx.Subsampling(15)
    )
    without_dummy = sm.OLS(y[:15], sm.add_constant(z[:15, 0])).fit().resid
    np.testing.assert_allclose(curves[0, 0], naive.curve(without_dummy, grid, 2))


def test_missing_regressors_drop_their_rows():
    z, y = draw(60)
    gaps = z.copy()
    gaps[5, 1] = np.nan
    with pytest.raises(ValueError, match="z of sample 'x' has 1 missing"):
        sdx.dominance_test(sdx.Residuals(y, gaps), y)
    omitted = sdx.make_grid([sdx.Residuals(y, gaps)], nan_policy="omit")
    np.testing.assert_allclose(
        omitted, sorted_residuals(sdx.Residuals(np.delete(y, 5), np.delete(z, 5, 0)))
    )


Z, Y = draw(50)


def fails_on_resamples(y, z, weights):
    return y if weights.all() else y * np.nan


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ({"z": np.column_stack([Z, np.ones(50)])}, {}, "constant regressor, 'column 2'"),
        ({"z": pd.DataFrame({"a": Z[:, 0], "b": 3 - 2 * Z[:, 0]})}, {}, "collinear.*'b'"),
        ({"z": Z[:49]}, {}, "one row for each of the 50"),
        ({"z": np.random.default_rng(0).normal(size=(50, 49))}, {}, "fewer regressors"),
        ({"model": "liner"}, {}, "Did you mean 'linear'"),
        ({"model": "single_index", "keep_intercept": True}, {}, "only to model='linear'"),
        ({"model": "partially_linear", "smooth": 2}, {}, "out of range"),
        ({"model": lambda y, z, w: y[w > 0]}, {}, "one residual for each"),
        ({"model": lambda y, z, w: y * np.nan}, {}, "not all finite"),
        ({"model": fails_on_resamples}, {}, "not finite on some resample"),
        ({}, {"resampler": "multiplier"}, "model was estimated"),
        ({}, {"resampler": "pooled"}, "model was estimated"),
    ],
)
def test_bad_models(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        sdx.dominance_test(sdx.Residuals(**{"y": Y, "z": Z} | arguments), Y, **options)
