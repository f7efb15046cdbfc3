import json

import numpy as np
import pytest
from scipy import stats

import sdx
from sdx.backend.numpy.backend import numpy_backend
from sdx.inference.standard_errors import normal_tail
from tests import naive
from tests.backends import host, needs_jax

_rng = np.random.default_rng(0)
X, Y = _rng.normal(0.7, 1, 200), _rng.normal(0, 1, 200)


def t_ratios(x, y, grid, order, paired=False):
    kx, ky = naive.kernel(x, grid, order), naive.kernel(y, grid, order)
    variance = (kx - ky).var(0) / len(x) if paired else kx.var(0) / len(x) + ky.var(0) / len(y)
    return (ky.mean(0) - kx.mean(0)) / np.sqrt(variance)


def test_normal_tail_is_scipys():
    z = np.linspace(-10, 37, 2001)
    np.testing.assert_allclose(normal_tail(numpy_backend(), z), stats.norm.sf(z), rtol=1e-11)


@pytest.mark.parametrize(("order", "paired"), [(1, False), (2, True)])
def test_follows_the_formula(on, order, paired):
    result = sdx.nondominance_test(*on.arrays(X, Y), order=order, paired=paired)
    pool = np.concatenate([X, Y])
    ends = np.quantile(pool, [0.05, 0.95], method="inverted_cdf")
    grid = pool[(pool >= ends[0]) & (pool <= ends[1])]
    ratios = t_ratios(X, Y, grid, order, paired)
    on.assert_close(result.tested_range, ends)
    on.assert_close(result.statistic, ratios.min(), looser=10)
    on.assert_close(result.pvalue, stats.norm.sf(ratios.min()), looser=100)
    on.assert_close(result.location, grid[ratios.argmin()])
    assert host(result.reject)
    assert result.n_resamples == 0


def test_direction_and_words():
    high, low = sdx.Sample(X + 100, name="<high>"), sdx.Sample(Y, name="low")
    shown = sdx.nondominance_test(high, low)
    assert '"<high>" dominates "low" at first order between' in " ".join(str(shown).split())
    assert "&lt;high&gt;" in shown._repr_html_()
    reverse = sdx.nondominance_test(low, high)
    assert reverse.pvalue > 0.99
    assert "No narrower range" in str(reverse)
    assert json.loads(json.dumps(reverse.to_dict(), allow_nan=False))["shown_range"] == [None] * 2


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("sizes", [(150, 80), (2000, 3000)])
def test_the_shown_range_rejects_and_no_wider_one_does(order, sizes):
    rng = np.random.default_rng(1)
    x, y = rng.normal(-0.1, 1, sizes[0]), rng.normal(0, 2.5, sizes[1])
    result = sdx.nondominance_test(x, y, order=order, support=(-4, 9))
    assert not result.reject
    low, high = result.shown_range
    assert sdx.nondominance_test(x, y, order=order, support=(low, high)).reject
    wider = (low, result.grid[result.grid > high][0])
    assert not sdx.nondominance_test(x, y, order=order, support=wider).reject


def test_the_widest_of_several_ranges_is_shown():
    x = np.repeat([1, 2, 3, 4, 9, 10], [10, 10, 80, 10, 10, 80])
    y = np.repeat([1, 2, 3, 4, 9, 10], [50, 40, 10, 50, 40, 10])
    assert list(sdx.nondominance_test(x, y, support=(1, 10)).shown_range) == [4, 10]


@pytest.mark.parametrize("order", [1, 2])
def test_ties_and_constants(order):
    def test(x, y, **options):
        return sdx.nondominance_test(x, y, order=order, **options)

    assert test([7] * 60, [3] * 60).statistic == pytest.approx(np.sqrt(120))
    assert not test([3] * 60, [7] * 60).reject
    same = test([3] * 60, [3] * 60)
    assert (same.statistic, same.pvalue) == (0, 1)
    ratings = np.repeat([1, 2, 3, 4, 5], [20, 30, 40, 50, 60])
    assert test(ratings, 6 - ratings).reject
    assert test(ratings, 6 - ratings, support=(0, 5)).pvalue == 1


@pytest.mark.parametrize("order", [1, 3])
def test_units_and_an_outlier_do_not_matter(order):
    expected = sdx.nondominance_test(X, Y, order=order).statistic
    outlier = np.where(X.max() == X, 1e12, X)
    for x, y in [(X * 1e-8, Y * 1e-8), (X + 1e9, Y + 1e9), (outlier, Y)]:
        assert sdx.nondominance_test(x, y, order=order).statistic == pytest.approx(expected, 1e-4)


def test_grids_keep_to_the_support():
    ends = sdx.nondominance_test(X, Y).tested_range
    np.testing.assert_allclose(sdx.nondominance_test(X, Y, grid=7).grid, np.linspace(*ends, 7))
    assert list(sdx.nondominance_test(X, Y, grid=[0, 1]).grid) == [0, 1]
    assert list(sdx.nondominance_test(X, Y, grid=3, support=(0, 1)).grid) == [0, 0.5, 1]
    assert not sdx.nondominance_test(X, Y, alpha=1e-9).reject


def test_surveys(on):
    counts = 1 + np.arange(200) % 4
    weighted = sdx.nondominance_test(
        sdx.Sample(on.array(X), on.array(counts), np.arange(200) // 2), on.array(Y)
    )
    pool, weights = np.concatenate([X, Y]), np.append(counts / counts.mean(), np.ones(200))
    ends = np.quantile(pool, [0.05, 0.95], weights=weights, method="inverted_cdf")
    # The levels may fall exactly on a step, where rounding decides between neighbours.
    ranks = [np.sort(pool).searchsorted(at - 1e-5) for at in (ends, host(weighted.tested_range))]
    assert np.abs(ranks[0] - ranks[1]).max() <= 1
    grid = host(weighted.grid) + 1e-6
    on.assert_close(weighted.curves[0, :], naive.curve(X, grid, 1, counts))


def test_copies_within_a_cluster_add_no_evidence():
    copied = [sdx.Sample(np.repeat(s, 5), clusters=np.arange(1000) // 5) for s in (X, Y)]
    expected = sdx.nondominance_test(X, Y).statistic * np.sqrt(199 / 200)
    assert sdx.nondominance_test(*copied, grid="exact").statistic == pytest.approx(expected)


def test_standard_errors_are_those_of_the_resamples(on):
    options = {"resampler": sdx.BlockBootstrap(5), "n_resamples": 99, "order": 2}
    grid = np.array([0.0, 1.0])
    curves = sdx.resampled_curves([X, Y], grid, rng=np.random.default_rng(1), **options)
    errors = curves[0] - curves[1] - naive.curve(X, grid, 2) + naive.curve(Y, grid, 2)
    result = sdx.nondominance_test(
        *on.arrays(X, Y), grid=grid, rng=np.random.default_rng(1), **options
    )
    on.assert_close(result.standard_error, np.sqrt((errors**2).mean(0)))


def test_residuals_are_fitted_again():
    z = np.random.default_rng(2).normal(size=200)
    x, y = sdx.Residuals(X + z, z), sdx.Residuals(Y - z, z)
    # Far to the right the curves differ by their means, which are 0 in every resample.
    result = sdx.nondominance_test(x, y, order=2, grid=[0, 50], n_resamples=99, rng=1)
    assert result.standard_error[1] < 1e-9 < result.standard_error[0]
    assert result.pvalue == 1


def test_refusals():
    with pytest.raises(ValueError, match="were equal"):
        sdx.nondominance_test(X, Y, resampler="pooled")
    with pytest.warns(sdx.SdxWarning, match="too noisy"):
        sdx.nondominance_test(X, Y, resampler="block", n_resamples=5, rng=1)


@pytest.mark.parametrize("sizes", [(300, 300), (100, 1000)])
@pytest.mark.simulation
def test_size_where_the_curves_touch_in_a_tail(sizes):
    rng = np.random.default_rng(3)
    x = rng.choice(3, (2000, sizes[0]), p=[0.05, 0.15, 0.8])
    y = rng.choice(3, (2000, sizes[1]), p=[0.05, 0.75, 0.2])
    result = sdx.nondominance_test(x, y, grid=[0, 1])
    assert 0.02 < result.reject.mean() < 0.065
    assert np.array_equal(result.reject, result.pvalue <= 0.05)
    assert np.array_equal(result.reject, result.statistic > result.critical_value)
    assert "2,000" in str(result)


@pytest.mark.simulation
def test_size_at_equal_distributions_and_with_clusters():
    rng = np.random.default_rng(4)
    assert sdx.nondominance_test(*rng.normal(size=(2, 500, 100)), order=2).reject.mean() < 0.05
    shared = np.repeat(rng.normal(size=(2, 1000, 60)), 10, axis=-1)
    values = np.sqrt(0.3) * shared + np.sqrt(0.7) * rng.normal(size=shared.shape)
    design = (rng.uniform(0.5, 3, 600), np.arange(600) // 10)
    x, y = sdx.Sample(values[0], *design), sdx.Sample(3 * values[1], *design)
    assert 0.02 < sdx.nondominance_test(x, y, grid=[-2, -1, 0]).reject.mean() < 0.08


def test_a_fit_that_fails_is_an_error(on):
    def fragile(y, z, weights):
        return on.xp.where(weights[0] > 0, y, on.xp.full_like(y, np.nan))

    x, y = sdx.Residuals(on.array(X), on.array(X**2), fragile), on.array(Y)
    with pytest.raises(ValueError, match="not finite on some resample"):
        sdx.nondominance_test(x, y, n_resamples=99, rng=1)


@needs_jax
def test_under_jit():
    import jax

    batch = np.stack([X, np.where(X > 2, np.nan, X)])
    result = jax.jit(lambda x, key: sdx.nondominance_test(x, Y, rng=key))(batch, jax.random.key(0))
    assert result.statistic[0] == pytest.approx(sdx.nondominance_test(X, Y).statistic, rel=1e-4)
    assert np.isnan(result.pvalue[1])
    assert not result.reject[1]


def test_plots():
    pytest.importorskip("matplotlib")
    result = sdx.nondominance_test(sdx.Sample(X, name="$a^$"), Y)
    for kind, drawn in [(None, result.t_ratios), ("difference", result.difference)]:
        ax = result.plot(kind)
        np.testing.assert_array_equal(ax.lines[1].get_ydata(), drawn)
    ax.figure.canvas.draw()
    assert result.plot("curves").get_title().startswith(r'"\$a^\$" dominates "y"')
