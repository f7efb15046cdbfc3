import json

import numpy as np
import pandas as pd
import pytest

import sdx
from tests import naive
from tests.backends import host, needs_jax
from tests.shared_data import data_file

_rng = np.random.default_rng(0)
X, Y = _rng.lognormal(0, 0.62, 200), _rng.lognormal(0, 0.55, 200)
LEVELS = np.linspace(0, 1, 21)


def lorenz(x=X, y=Y, **options):
    return sdx.lorenz_test(x, y, **({"n_resamples": 99, "rng": 1} | options))


def curve(x, levels, generalized=False, weights=None):
    weights = np.ones(len(x)) if weights is None else np.asarray(weights)[np.argsort(x)]
    shares, sums = (np.append(0, np.cumsum(w)) for w in (weights, weights * np.sort(x)))
    return np.interp(levels, shares / shares[-1], sums / (shares[-1] if generalized else sums[-1]))


@pytest.mark.parametrize(("generalized", "statistic"), [(False, "ks"), (True, "l1")])
def test_follows_the_formula(on, generalized, statistic):
    x, y = X[:150], 1.2 * Y
    result = lorenz(*on.arrays(x, y), generalized=generalized, statistic=statistic)
    levels = np.sort(np.append(np.arange(151) / 150, np.arange(201) / 200))
    curves = np.array([curve(s, levels, generalized) for s in (x, y)])
    process = naive.rate(150, 200) * (curves[1] - curves[0])
    on.assert_close(result.curves, curves)
    expected = naive.phi(process, statistic, naive.quadrature(levels, 2))
    on.assert_close(result.statistic, expected, looser=10)
    on.assert_close(result.location, levels[process.argmax()])
    on.assert_close(result.means, [x.mean(), y.mean()])


@pytest.mark.parametrize("generalized", [False, True])
@pytest.mark.parametrize("paired", [False, True])
def test_the_null_is_that_of_a_plain_bootstrap(generalized, paired):
    rng = np.random.default_rng(1)
    x = rng.lognormal(0, 0.5, 1000)
    y = x * rng.lognormal(0, 0.2, 1000)

    def gap(rows, other):
        return curve(y[other], LEVELS, generalized) - curve(x[rows], LEVELS, generalized)

    draws, observed = rng.integers(1000, size=(500, 2, 1000)), gap(..., ...)
    null = [np.sqrt(500) * (gap(a, a if paired else b) - observed).max() for a, b in draws]
    result = lorenz(x, y, generalized=generalized, paired=paired, grid=21, n_resamples=999)
    naive.assert_same_law(result.null_distribution, null)


def test_one_samples_units_do_not_matter(on):
    # From the host, so that a float32 backend does its own cast.
    backend = on.name if on.name != "array_api_strict" else None
    plain, scaled = (lorenz(X * factor, Y, backend=backend) for factor in (1, 1e9))
    assert host(plain.pvalue) == host(scaled.pvalue)
    on.assert_close(scaled.statistic, host(plain.statistic), looser=10)
    copy = lorenz(X, X * 0.37, backend=backend)
    assert (host(copy.statistic), host(copy.pvalue)) == (0, 1)


def test_generalised_curves_take_any_common_units():
    plain = lorenz(generalized=True, statistic="l2")
    moved = lorenz(X * 10 - 1e9, Y * 10 - 1e9, generalized=True, statistic="l2")
    assert moved.pvalue == plain.pvalue
    assert moved.statistic == pytest.approx(100 * plain.statistic, rel=1e-4)


def test_constants_zeros_and_an_outlier():
    same = lorenz([3] * 60, [7] * 60)
    assert (same.statistic, same.pvalue) == (0, 1)
    assert lorenz([3] * 60, [7] * 60, generalized=True).reject
    assert lorenz([0] * 30 + [1] * 30, [1] * 60).reject
    assert lorenz(X, np.append(Y, 1e12)).pvalue == 1


def test_weights_count_as_copies(on):
    counts = np.arange(200) % 4
    x = sdx.Sample(on.array(X), on.array(counts), np.arange(200) // 2)
    result = lorenz(x, on.array(Y), grid=21)
    on.assert_close(result.curves[0, :], curve(np.repeat(X, counts), LEVELS))


def test_options_change_the_test():
    options = [{"resampler": name} for name in ("multiplier", "stationary", "block", "subsampling")]
    options += [{}, {"support": (0, 0.3)}, {"grid": 5}, {"grid": [0.9, 0.2]}, {"alpha": 0.2}]
    options += [{"curve_weight": lambda p: 1 - p}, {"statistic": "l1"}, {"generalized": True}]
    options += [{"statistic": "l1", "integral_weight": lambda p: p}]
    options += [{"generalized": True, "resampler": "pooled"}]
    assert len({float(lorenz(**one).critical_value) for one in options}) == len(options)


def test_residuals_have_generalised_curves():
    z = np.random.default_rng(2).normal(size=200)
    calm, wild = sdx.Residuals(X + z, z), sdx.Residuals(3 * Y, z)
    assert lorenz(wild, calm, generalized=True).reject
    assert lorenz(calm, wild, generalized=True).pvalue == 1
    with pytest.raises(ValueError, match="no Lorenz curve here"):
        lorenz(calm, wild)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": -Y}, "'y' has a mean that is not positive"),
        ({"x": X - X.mean() + 1e-16}, "'x' has a mean that is not positive"),
        ({"x": np.zeros(50)}, "not positive"),
        ({"x": sdx.Sample(X - 1, weights=X < 1)}, "not positive"),
        ({"support": (0, 40)}, "shares of the population"),
        ({"grid": [0.5, 2]}, "population shares"),
        ({"resampler": "pooled"}, "which pooling assumes"),
        ({"statistic": "sup"}, "Unknown statistic"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        lorenz(**options)


@pytest.mark.parametrize(("sizes", "most"), [((300, 300), 0.07), ((400, 80), 0.08)])
@pytest.mark.simulation
def test_size(sizes, most):
    rng = np.random.default_rng(3)
    x, y = (rng.lognormal(0, 0.8, (800, n)) for n in sizes)
    result = lorenz(x, 5 * y, grid=21)
    assert 0.02 < result.reject.mean() <= most
    assert np.array_equal(result.reject, result.statistic > result.critical_value)


@pytest.mark.simulation
def test_size_with_clusters():
    rng = np.random.default_rng(4)
    shared = np.repeat(rng.normal(size=(2, 300, 60)), 10, axis=-1)
    values = np.exp(0.6 * (np.sqrt(0.3) * shared + np.sqrt(0.7) * rng.normal(size=shared.shape)))
    design = (rng.uniform(0.5, 3, 600), np.arange(600) // 10)
    result = lorenz(*(sdx.Sample(v, *design) for v in values), generalized=True, grid=11)
    assert 0.01 < result.reject.mean() <= 0.08


def test_ilocos():
    groups = dict(list(pd.read_csv(data_file("ilocos.csv")).groupby("urbanity")))
    urban, rural = (
        sdx.Sample(groups[name]["AP.income"], groups[name]["AP.weight"], name=name)
        for name in ("urban", "rural")
    )
    result = lorenz(rural, urban, generalized=True)
    expected = curve(rural.values.to_numpy(), result.grid, True, rural.weights)
    np.testing.assert_allclose(result.curves[0], expected, atol=1e-6)
    assert result.reject
    assert not lorenz(urban, rural, generalized=True).reject


def test_a_fit_that_fails_is_an_error(on):
    def fragile(y, z, weights):
        return on.xp.where(weights[0] > 0, y, on.xp.full_like(y, np.nan))

    x, y = sdx.Residuals(on.array(X), on.array(X**2), fragile), on.array(Y)
    with pytest.raises(ValueError, match="not finite on some resample"):
        lorenz(x, y, generalized=True)


@needs_jax
def test_under_jit():
    import jax

    result = jax.jit(lambda x, key: lorenz(x, rng=key))(np.stack([X, -X]), jax.random.key(0))
    assert result.statistic[0] == pytest.approx(lorenz().statistic, rel=1e-3)
    assert np.isnan(result.pvalue[1])
    assert not result.reject[1]


def test_words_and_plots():
    result = lorenz(sdx.Sample([1] * 50 + [3] * 50, name="<$a^$>"), sdx.Sample([2] * 100, name="b"))
    assert 'poorest 50%, who hold 25% of the total in "<$a^$>" and 50% in "b"' in " ".join(
        str(result).split()
    )
    assert "<$" not in result._repr_html_()
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["test"] == "lorenz"
    pytest.importorskip("matplotlib")
    ax = result.plot()
    ax.figure.canvas.draw()
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), result.curves[0])
    np.testing.assert_array_equal(result.plot("difference").lines[1].get_ydata(), result.difference)
    assert result.plot("null").patches
