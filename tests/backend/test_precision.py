"""`sdx.settings(precision=...)`."""

import numpy as np
import pytest

import sdx
from tests.backends import host, needs_jax, x64
from tests.common import ignore_doubts

pytestmark = ignore_doubts

RESAMPLES = 199
RNG = np.random.default_rng(0)
DATA = {
    "far from zero": 1e9 + RNG.normal(size=(2, 6, 120)),
    "tiny and skewed": 1e-12 * RNG.lognormal(0, 2, size=(2, 6, 120)),
    "ratings": 0.1 * RNG.integers(1, 6, size=(2, 6, 120)),
    "mostly zeros": RNG.lognormal(10, size=(2, 6, 120)) * (RNG.random((2, 6, 120)) < 0.3),
}
X, Y = 1e9 + RNG.normal(size=(2, 80))
Z, WEIGHTS = RNG.normal(size=80), RNG.uniform(0.5, 2, 80)


def in_both(call):
    """`call(rng)` in float32 and in float64, with the same draws."""
    with sdx.settings(precision="float32"):
        single = call(np.random.default_rng(1))
    return single, call(np.random.default_rng(1))


def assert_few_ties_apart(single, double):
    assert host(single).dtype == np.float32
    np.testing.assert_allclose(host(single), host(double), rtol=0, atol=2.01 / (RESAMPLES + 1))


@pytest.mark.filterwarnings("ignore:In the data's units the statistic is beyond")
@pytest.mark.parametrize("data", DATA)
@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize(
    ("method", "resampler"),
    [
        ("lfc", "bootstrap"),
        ("contact", "multiplier"),
        ("selective", "permutation"),
        ("ndm", "stationary"),
        ("lfc", "subsampling"),
        ("adaptive", "permutation"),
    ],
)
def test_pvalues_agree_up_to_a_few_ties(data, order, method, resampler):
    options = {"order": order, "method": method, "resampler": resampler, "n_resamples": RESAMPLES}
    single, double = in_both(lambda rng: sdx.dominance_test(*DATA[data], rng=rng, **options))
    if (data, order) == ("tiny and skewed", 4):
        # A violation below float32's resolution of the curves is a tie, which counts for H0.
        assert (single.pvalue >= double.pvalue - 1e-6).all()
        np.testing.assert_array_equal(single.reject, double.reject)
    else:
        assert_few_ties_apart(single.pvalue, double.pvalue)
    assert single.null_distribution.dtype == single.curves.dtype == np.float32


@pytest.mark.jax64
@pytest.mark.not_on("jax32", reason="its arrays are float32 already")
def test_device_arrays_are_centred_before_the_cast(on):
    x, y = on.arrays(*DATA["far from zero"])
    options = {"order": 2, "grid": 30, "n_resamples": RESAMPLES}
    single, double = in_both(lambda rng: sdx.dominance_test(x, y, rng=rng, **options))
    assert single.backend == on.name
    assert_few_ties_apart(single.pvalue, double.pvalue)
    np.testing.assert_allclose(host(single.difference), host(double.difference), atol=1e-5)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.not_on("strict", "jax32", "jax64", reason="their draws depend on the precision")
def test_a_large_sample_keeps_its_digits(on, order):
    x, y = on.arrays(*np.random.default_rng(2).lognormal(size=(2, 200_000)))
    options = {"order": order, "grid": 20, "n_resamples": 19, "rng": 1}
    single, double = in_both(lambda _: sdx.dominance_test(x, y, **options))
    np.testing.assert_allclose(host(single.curves), host(double.curves), rtol=1e-6)
    nulls = host(single.null_distribution), host(double.null_distribution)
    np.testing.assert_allclose(*nulls, atol=1e-4 * nulls[1].max())


@pytest.mark.parametrize(
    "test",
    [
        lambda **o: sdx.dominance_test(sdx.Sample(X, WEIGHTS), Y, order=2, **o),
        lambda **o: sdx.dominance_test(sdx.Residuals(X + Z, Z), Y - 1e9, **o),
        lambda **o: sdx.dominance_test(X, Y, paired=True, support=(1e9 - 1, 1e9 + 1), **o),
        lambda **o: sdx.maximality_test([X, Y, X + Z], order=2, **o),
        lambda **o: sdx.difference_band(X, Y, order=2, **o),
        lambda **o: sdx.lorenz_test(np.exp(X - 1e9), np.exp(Y - 1e9), **o),
    ],
)
def test_other_samples_and_tests(test):
    single, double = in_both(lambda rng: test(rng=rng, n_resamples=RESAMPLES))
    assert_few_ties_apart(single.pvalue, double.pvalue)


def test_a_study_centres_its_data_and_its_checkpoint_knows_the_precision(tmp_path):
    def study(_, **options):
        designs = {"far": lambda random, shape: [1e9 + random.normal(shape) for _ in "xy"]}
        tests = {"lfc": {"n_resamples": RESAMPLES}}
        return sdx.simulate(designs, tests, n=60, replications=16, batch_size=16, rng=1, **options)

    single, double = (next(iter(own._pvalues.values())) for own in in_both(study))
    assert_few_ties_apart(single.astype(np.float32), double)
    with pytest.raises(ValueError, match="float32"):
        in_both(lambda rng: study(rng, checkpoint=tmp_path))


def test_curves_come_in_the_order_of_the_given_points():
    points = 1e9 + np.array([0.5, -1, 2, 0])
    np.testing.assert_allclose(*in_both(lambda _: sdx.integrated_cdf(X, points, 2)), rtol=1e-5)


def test_a_portfolio_is_found_in_float64():
    returns = np.random.default_rng(3).normal(0.01, 0.05, (200, 4))
    found = in_both(lambda _: sdx.dominating_portfolio(returns, returns.mean(axis=1)).weights)
    np.testing.assert_array_equal(*found)


def test_a_range_beyond_float32_is_refused():
    with sdx.settings(precision="float32"), pytest.raises(ValueError, match="doesn't fit float32"):
        sdx.dominance_test(Z * 1e40, Z)


@needs_jax
def test_jax():
    import jax

    def pvalue(x, y):
        return sdx.dominance_test(x, y, n_resamples=99, rng=0, backend="jax").pvalue

    with sdx.settings(precision="float64"):
        with x64(False), pytest.raises(ValueError, match=r"jax_enable_x64.*backend='numpy'"):
            pvalue(X, Y)
        with x64():
            double = pvalue(X, Y)
    with x64(), sdx.settings(precision="float32"):
        assert_few_ties_apart(jax.jit(pvalue)(X, Y), double)
        lorenz = jax.jit(lambda x, y: sdx.lorenz_test(x, y, n_resamples=19, rng=0).statistic)
        np.testing.assert_allclose(
            lorenz(WEIGHTS, 1e6 * np.exp(Z)),
            sdx.lorenz_test(WEIGHTS, np.exp(Z)).statistic,
            atol=1e-5,
        )
    assert double.dtype == np.float64
