"""A user's own resampler and statistic, and the methods on Lorenz curves."""

from dataclasses import dataclass

import numpy as np
import pytest
from array_api_compat import array_namespace

import sdx
from sdx.curves.lorenz import Lorenz
from sdx.problem.options import Options
from tests import naive
from tests.backends import host

X, Y, Z = np.random.default_rng(0).lognormal(size=(3, 80))
QUICK = {"order": 2, "grid": 25, "n_resamples": 49, "rng": 1}


@dataclass(frozen=True)
class Bayesian(sdx.Resampler):
    name = "bayesian"

    def weights(self, random, size):
        return -random.xp.log1p(-random.uniform(size))


@dataclass(frozen=True)
class FirstHalf(sdx.Resampler):
    for_series = True

    def weights(self, random, size):
        return 0 * random.normal(size) + (np.arange(size) < size // 2)


def test_a_resampler_of_ones_own_has_its_variance(on):
    drawn = sdx.resampled_curves(
        on.arrays(X, Y), [1, 2], resampler=Bayesian(), n_resamples=2000, rng=0
    )
    shares = naive.curve(X, np.array([1, 2]), 1)
    np.testing.assert_allclose(host(drawn)[0].var(axis=0), shares * (1 - shares) / 81, rtol=0.15)


def test_its_weights_follow_the_rows_and_pairs_share_them():
    drawn = sdx.resampled_curves([X, Y], [1, 2], resampler=FirstHalf(), n_resamples=3)
    np.testing.assert_allclose(drawn[1, 0], naive.curve(Y[:40], np.array([1, 2]), 1))
    same = sdx.resampled_curves([X, X], [1], resampler=Bayesian(), paired=True)
    np.testing.assert_array_equal(same[0], same[1])


def test_what_a_resampler_of_ones_own_is_refused():
    with pytest.raises(ValueError, match="survey design"):
        sdx.dominance_test(sdx.Sample(X, Z), Y, resampler=Bayesian())

    class Flat(sdx.Resampler):
        def weights(self, random, size):
            return np.ones(size)

    with pytest.raises(ValueError, match=r"must have the shape.*got \(80,\)"):
        sdx.dominance_test(X, Y, resampler=Flat())
    with pytest.raises(NotImplementedError, match="must define weights"):
        sdx.dominance_test(X, Y, resampler=sdx.Resampler())


def area(difference, grid):
    xp = array_namespace(difference)
    excess = xp.maximum(difference, 0.0)
    return xp.sum(
        (excess[..., 1:] + excess[..., :-1]) / 2 * (grid[..., 1:] - grid[..., :-1]), axis=-1
    )


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "selective"}, {"resampler": "permutation", "lower_is_better": True}],
)
@pytest.mark.filterwarnings("ignore:The data are skewed")
def test_a_statistic_of_ones_own_equals_the_built_in_one(on, options):
    mine, built_in = (
        sdx.dominance_test(*on.arrays(X, Y + 0.2), statistic=statistic, **QUICK | options)
        for statistic in (area, "l1")
    )
    on.assert_close(mine.statistic, host(built_in.statistic))
    on.assert_close(mine.null_distribution, host(built_in.null_distribution))
    assert (mine.pvalue, mine.statistic_name) == (built_in.pvalue, "area")
    assert "area statistic" in mine.sentence()


def test_it_serves_several_samples_and_studies():
    options = {k: v for k, v in QUICK.items() if k != "order"}
    tables = [sdx.compare([X, Y, Z], orders=2, statistic=s, **options) for s in (area, "l1")]
    np.testing.assert_allclose(tables[0].statistic, tables[1].statistic)
    np.testing.assert_array_equal(tables[0].pvalue, tables[1].pvalue)
    tests = {
        name: {"statistic": s, "order": 2, "n_resamples": 19}
        for name, s in [("a", area), ("b", "l1")]
    }
    study = sdx.simulate({"d": sdx.designs.incomes()}, tests, n=50, replications=8, rng=0)
    np.testing.assert_array_equal(*study.pvalues.values())


def test_what_a_statistic_of_ones_own_is_refused():
    with pytest.raises(ValueError, match="reduce the last axis alone"):
        sdx.dominance_test(X, Y, statistic=lambda difference, grid: difference.max())
    with pytest.raises(ValueError, match="takes no function"):
        sdx.dominance_test(X, Y, statistic=area, method="ndm")


def test_the_variance_of_a_lorenz_curve_is_that_of_its_influence():
    shares, values = np.array([0.2125, 0.5125, 0.9125]), np.sort(X)
    problem = Lorenz()._prepare({"x": X, "y": Y}, Options(grid=shares), False)
    found = problem.run(
        lambda context, data: Lorenz()._estimates(context, data, 1, False, False)[0].kernel_variance
    )
    curve = sdx.integrated_quantile(X, shares, 2) / X.mean()
    below = np.maximum(np.quantile(X, shares, method="inverted_cdf") - values[:, None], 0)
    np.testing.assert_allclose(found, (below + curve * values[:, None]).var(axis=0) / X.mean() ** 2)


@pytest.mark.parametrize("method", ["contact", "selective", "ndm"])
def test_lorenz_curves_take_the_methods(on, method):
    """x is far more equal at the top, which the least favourable case pays for."""
    rng = np.random.default_rng(2)
    x, y = on.arrays(rng.uniform(0, 2, 400), 0.6 + rng.lognormal(-1.5, 1.2, 400))
    options = {"statistic": "l1", "grid": 40, "n_resamples": 199, "rng": 0}
    plain, tuned = sdx.lorenz_test(x, y, **options), sdx.lorenz_test(x, y, method=method, **options)
    assert (tuned.method, tuned.statistic) == (method, plain.statistic)
    assert tuned.critical_value < plain.critical_value
