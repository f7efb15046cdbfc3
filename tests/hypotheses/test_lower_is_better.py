"""`lower_is_better` gives the numbers of the negated samples, in the user's own units."""

import numpy as np
import pytest

import sdx
from tests.backends import host, needs_jax
from tests.common import ignore_doubts

pytestmark = ignore_doubts
RNG = np.random.default_rng(0)
X, Y, Z = RNG.lognormal(0, 0.5, 80), RNG.lognormal(0.3, 0.4, 120), RNG.normal(size=120)


def maximality(x, y, **options):
    return sdx.maximality_test([x, y], **options)


@pytest.mark.parametrize(
    ("test", "options"),
    [
        (sdx.dominance_test, {"order": 2, "method": "contact"}),
        (sdx.dominance_test, {"order": 3, "method": "adaptive"}),
        (sdx.dominance_test, {"grid": 7, "statistic": "l1"}),
        (sdx.difference_band, {}),
        (sdx.nondominance_test, {"order": 2}),
        (sdx.subsample_scan, {"sizes": [20]}),
        (sdx.almost_dominance, {}),
        (maximality, {"order": 2}),
    ],
)
def test_every_field_mirrors_that_of_the_negated_samples(test, options):
    own = test(X, Y, lower_is_better=True, rng=0, **options).to_dict()
    negated = test(-X, -Y, rng=0, **options).to_dict()
    assert (own.pop("lower_is_better"), negated.pop("lower_is_better")) == (True, False)
    for key, expected in negated.items():
        if np.array(expected).dtype.kind not in "fb":
            assert own[key] == expected
            continue
        expected = np.array(expected, float)
        if key.startswith("ranges"):
            expected = -np.flip(expected)
        elif key in ("grid", "quantiles", "tested_range", "shown_range"):
            expected = -np.flip(expected, -1)
        elif key in ("location", "means", "mean_difference"):
            expected = -expected
        elif key == "levels":
            expected = 1 - expected[::-1]
        elif expected.shape[-1:] == (len(own["grid"]),):
            expected = np.flip(expected, -1)
        np.testing.assert_allclose(own[key], expected, atol=1e-9, err_msg=key)


def test_curves_support_and_weights_are_in_the_users_units(on):
    options = {"resampler": "bootstrap", "n_resamples": 19, "rng": np.random.default_rng(0)}
    result = sdx.dominance_test(
        *on.arrays(Y, X), lower_is_better=True, support=(1, 2), curve_weight=lambda t: t, **options
    )
    grid = host(result.grid)
    assert (result.support, grid[0], grid[-1]) == ((1, 2), 1, 2)
    on.assert_close(result.means, [Y.mean(), X.mean()])
    expected = sdx.dominance_statistic(-Y, -X, support=(-2, -1), curve_weight=lambda t: -t)
    on.assert_close(result.statistic, expected)
    on.assert_close(result.curves[0, 0], np.mean(Y >= 1))


def test_residuals_are_refitted_and_then_negated():
    own = sdx.dominance_test(X, sdx.Residuals(Y, Z), order=2, lower_is_better=True, rng=0)
    negated = sdx.dominance_test(-X, sdx.Residuals(-Y, Z), order=2, rng=0)
    np.testing.assert_allclose(own.null_distribution, negated.null_distribution, atol=1e-9)


@needs_jax
def test_under_jit_and_grad():
    import jax

    def statistic(x, sign=1, **options):
        return sdx.dominance_statistic(sign * x, sign * X, order=2, **options)

    own = jax.jit(jax.grad(lambda x: statistic(x, lower_is_better=True)))(Y)
    np.testing.assert_allclose(own, jax.grad(lambda x: statistic(x, -1))(Y), atol=1e-5)
    test = jax.jit(lambda x: sdx.dominance_test(x, X, lower_is_better=True, n_resamples=19, rng=0))
    assert test(Y).reject
    assert np.isnan(test(np.r_[Y[1:], np.nan]).pvalue)
