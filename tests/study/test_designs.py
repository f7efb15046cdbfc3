import numpy as np
import pytest
from scipy import stats

import sdx
from sdx.backend.numpy.backend import numpy_backend
from sdx.backend.selector import backend_of
from sdx.backend.target import data_stream
from sdx.study.designs import DESIGNS, burn_in
from sdx.study.random import Random
from tests.backends import host

designs = sdx.designs


def draw(design, shape=(100, 200), backend=None, on_host=False):
    backend = backend or numpy_backend()
    random = Random(backend, data_stream(backend, 1, on_host=on_host))
    return [host(sample) for sample in design(random, shape)]


def lognormal(mean, sd):
    return stats.lognorm(sd, scale=np.exp(mean)).cdf


def mixture(common, rare):
    return lambda t: 0.9 * common(t) + 0.1 * rare(t)


X = lognormal(0.85, 0.6)
DOLLARS = np.log(40_000)


@pytest.mark.parametrize(
    ("design", "laws"),
    [
        (designs.barrett_donald(1), (X, X)),
        (designs.barrett_donald(2), (lognormal(0.6, 0.8), X)),
        (designs.barrett_donald(3), (lognormal(1.2, 0.2), X)),
        (designs.barrett_donald(4), (mixture(lognormal(0.8, 0.5), lognormal(0.9, 0.9)), X)),
        (designs.barrett_donald(5), (mixture(lognormal(0.85, 0.4), lognormal(0.4, 0.9)), X)),
        (designs.location_shift(0.5), (stats.norm.cdf, stats.norm(0.5).cdf)),
        (designs.scale_shift(2), (stats.norm(0, 2).cdf, stats.norm.cdf)),
        (designs.incomes(0.2), (lognormal(DOLLARS, 0.8), lognormal(DOLLARS + 0.2, 0.8))),
        (designs.correlated_pairs(0.6, 1), (stats.norm.cdf, stats.norm(1).cdf)),
        (
            designs.partial_contact(0.5, 4, 0.1),
            (lambda t: np.minimum(t, 0.5 + (t - 0.5) / 4), stats.uniform(0.1).cdf),
        ),
    ],
    ids=lambda value: repr(value) if " at 0x" not in repr(value) else None,
)
def test_each_sample_has_its_law(design, laws):
    for sample, law in zip(draw(design, (200, 500)), laws, strict=True):
        assert stats.kstest(sample.ravel(), law).pvalue > 1e-3


def test_ties_are_ratings():
    for sample, shift in zip(draw(designs.ties(4, 0.5)), (0, 0.5), strict=True):
        ratings, counts = np.unique(sample, return_counts=True)
        shares = np.diff(stats.norm(shift).cdf([-np.inf, -1.25, 0, 1.25, np.inf]))
        assert ratings.tolist() == [1, 2, 3, 4]
        assert stats.chisquare(counts, shares * sample.size).pvalue > 1e-3


def test_pairs_are_correlated():
    x, y = draw(designs.correlated_pairs(-0.6))
    assert np.corrcoef(x.ravel(), y.ravel())[0, 1] == pytest.approx(-0.6, abs=0.02)


def test_ar1_follows_its_recursion_from_a_stationary_start():
    expected = np.array(draw(lambda random, shape: random.normal((2, *shape)), (3, 37)))
    for t in range(1, 37):
        expected[..., t] = -0.8 * expected[..., t - 1] + 0.6 * expected[..., t]
    x, y = draw(designs.ar1(-0.8, shift=2), (3, 37))
    np.testing.assert_allclose([x, y - 2], expected, atol=1e-12)


@pytest.mark.parametrize("n", [2, 37, 64])
@pytest.mark.parametrize(("alpha", "beta"), [(0.1, 0.88), (0.6, 0.0), (0.0, 0.5)])
def test_garch_follows_its_recursion(alpha, beta, n):
    length = burn_in(alpha, beta) + n
    shocks = np.array(draw(designs.correlated_pairs(0.6), (3, length)))
    expected, variance = np.empty_like(shocks), 1.0
    for t in range(length):
        expected[..., t] = np.sqrt(variance) * shocks[..., t]
        variance = 1 - alpha - beta + alpha * expected[..., t] ** 2 + beta * variance
    x, y = draw(designs.garch(alpha, beta, scale=3, shift=2, rho=0.6), (3, n))
    np.testing.assert_allclose([x / 3, y - 2], expected[..., -n:], atol=1e-12)


def test_garch_starts_in_its_stationary_law_of_variance_one():
    x, y = draw(designs.garch(0.3, 0.6), (20_000, 100))
    assert stats.ks_2samp(np.abs(x[:, 0]), np.abs(y[:, -1])).pvalue > 1e-3
    assert stats.kstest(np.abs(x[:, 0]), "halfnorm").pvalue < 1e-9
    assert np.var(y) == pytest.approx(1, abs=0.03)
    assert abs(np.corrcoef(x[:, 0], y[:, 0])[0, 1]) < 0.03


def test_designs_give_the_same_data_on_every_backend(on):
    backend = backend_of(on.array([0.0]))
    for name, make in DESIGNS.items():
        design = make(*{"barrett_donald": [5], "from_data": [[1, 2, 5], [3, 4]]}.get(name, []))
        on.assert_close(np.array(draw(design, (2, 4), backend, True)), draw(design, (2, 4)))


def test_each_backends_own_draws_have_their_laws(on):
    def design(random, shape):
        normals = random.normal(shape), random.normal(shape)
        return [*normals, random.uniform(shape), random.integers(6, shape)]

    first, second, uniform, dice = draw(design, (5000,), backend_of(on.array([0.0])))
    assert stats.kstest((first - second) / np.sqrt(2), "norm").pvalue > 1e-3
    assert stats.kstest(uniform, "uniform").pvalue > 1e-3
    assert stats.chisquare(np.bincount(dice, minlength=6)).pvalue > 1e-3


def test_uniform_is_never_zero():
    class Zeros:
        def uniform(self, label, width):
            return lambda chunk: np.zeros(width)

    assert Random(numpy_backend(), Zeros()).uniform(3).min() > 0


def test_the_public_module_has_every_design():
    assert designs.__all__ == list(DESIGNS)


@pytest.mark.parametrize(
    ("name", "argument", "value"),
    [
        ("barrett_donald", "case", 6),
        ("location_shift", "shift", np.nan),
        ("scale_shift", "scale", 0),
        ("partial_contact", "contact", 1.5),
        ("ties", "levels", 1),
        ("ar1", "rho", 1),
        ("garch", "alpha", 0.12),
        ("garch", "beta", -0.1),
    ],
)
def test_bad_parameters_are_named(name, argument, value):
    with pytest.raises(ValueError, match=argument):
        getattr(designs, name)(**{argument: value})
