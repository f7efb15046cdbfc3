"""The smoothed order-1 statistic, and gradients on JAX and PyTorch."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sdx
from tests.backends import host

X, Y, W = np.random.default_rng(0).lognormal(sigma=0.5, size=(3, 40))
Y = Y[:30] + 0.3
RATE = np.sqrt(40 * 30 / 70)
with_gradients = pytest.mark.not_on("numpy", "strict", "standin", "cupy", reason="no gradients")


def gradient(on, function, values):
    if on.name == "jax":
        import jax

        return host(jax.jit(jax.grad(function))(on.array(values)))
    function(leaf := on.array(values).requires_grad_()).backward()
    return host(leaf.grad)


@pytest.mark.parametrize("statistic", ["ks", "l1", "l2"])
def test_follows_the_formula(on, statistic):
    grid = np.sort([*X, *Y])
    x, y = (stats.rayleigh.sf(v[:, None] - grid, scale=0.2) for v in (X, Y))
    excess = RATE * np.maximum(np.average(x, 0, W) - y.mean(0), 0)
    areas = {name: excess[:-1] ** p @ np.diff(grid) for name, p in (("l1", 1), ("l2", 2))}
    x = sdx.Sample(*on.arrays(X, W))
    found = sdx.dominance_statistic(x, on.array(Y), statistic=statistic, smoothing=0.2)
    on.assert_close(found, areas.get(statistic, excess.max()))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"statistic": "l1", "grid": 25},
        {"statistic": "l2", "support": (0.8, 1.5), "integral_weight": lambda t: t},
        {"grid": [0.9, 1.0], "curve_weight": sdx.TailWeight(0, 1)},
        {"lower_is_better": True},
    ],
)
def test_its_limit_is_the_plain_statistic_even_with_ties(options):
    x, y = np.round(X, 1), np.round(Y, 1)
    x, y = (y, x) if "lower_is_better" in options else (x, y)
    plain = sdx.dominance_statistic(x, y, **options)
    errors = [
        abs(sdx.dominance_statistic(x, y, smoothing=h, **options) - plain)
        for h in (0.3, 1e-4, 1e-200)
    ]
    assert errors[0] > 0.01 * plain > 0
    assert max(errors[1:]) < 1e-12


@pytest.mark.parametrize("width", [0.01, 1, 100])
def test_it_is_zero_under_dominance(width):
    assert sdx.dominance_statistic(X + W, X, smoothing=width) == 0
    assert sdx.dominance_statistic(X[::-1], X, smoothing=width) == 0


def test_batches_frequencies_and_small_chunks():
    def smoothed(x):
        return sdx.dominance_statistic(x, Y, smoothing=0.2)

    with sdx.settings(memory="8kB"):
        np.testing.assert_allclose(smoothed(np.stack([X, W])), [smoothed(X), smoothed(W)])
    counts = 1000 * np.arange(1, 41)
    assert smoothed(sdx.Sample(X, frequencies=counts)) == pytest.approx(
        sdx.dominance_statistic(X.repeat(counts), Y, smoothing=0.2, grid=[*X, *Y])
    )


@pytest.mark.jax64
@with_gradients
@pytest.mark.parametrize("statistic", ["ks", "l1", "l2"])
@pytest.mark.jax_case(statistic="ks")
def test_its_gradient_matches_finite_differences(on, statistic):
    def penalty(both):
        return sdx.dominance_statistic(both[:40], both[40:], statistic=statistic, smoothing=0.2)

    both = np.concatenate([X, Y])
    expected = [(penalty(both + step) - penalty(both - step)) / 2e-6 for step in 1e-6 * np.eye(70)]
    assert (np.abs(expected) > 0.01).sum() > 15
    np.testing.assert_allclose(gradient(on, penalty, both), expected, atol=1e-5)


@with_gradients
def test_tied_values_each_get_their_own_gradient(on):
    # Where y dominates, the statistic at order 2 is the rate times the difference in means.
    x, y = np.round(2 * X), np.round(2 * Y) + 1
    found = gradient(
        on, lambda v: sdx.dominance_statistic(v, on.array(y), order=2, grid=np.arange(20.0)), x
    )
    on.assert_close(found, np.full(40, -RATE / 40))


def test_bad_smoothing():
    for width in (0, -1, np.nan, np.inf, "0.1", True):
        with pytest.raises((ValueError, TypeError), match="smoothing must"):
            sdx.dominance_statistic(X, Y, smoothing=width)
    with pytest.raises(ValueError, match="smoothing is for order 1"):
        sdx.dominance_statistic(X, Y, order=2, smoothing=1)
    grades = pd.Series(pd.Categorical([*"abb"], ordered=True))
    with pytest.raises(ValueError, match="smoothing"):
        sdx.dominance_statistic(grades, grades, smoothing=1)
