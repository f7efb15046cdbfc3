import json

import numpy as np
import pytest
from scipy import stats

import sdx
from tests import naive
from tests.backends import host, needs_jax

_rng = np.random.default_rng(0)
X, Y = _rng.normal(0, 1, 300), _rng.normal(0, 3, 300)
GRID = np.linspace(-7, 7, 15)


def band(x=X, y=Y, **options):
    return sdx.difference_band(x, y, **({"n_resamples": 99, "rng": 1} | options))


@pytest.mark.parametrize(("order", "paired"), [(1, False), (2, True)])
def test_follows_the_formula(on, order, paired):
    options = {"order": order, "paired": paired, "n_resamples": 99}
    grid = GRID[1:]
    result = band(*on.arrays(X, Y), grid=grid, rng=np.random.default_rng(1), **options)
    kx, ky = naive.kernel(X, grid, order), naive.kernel(Y, grid, order)
    difference = kx.mean(0) - ky.mean(0)
    error = np.sqrt(((kx - ky).var(0) if paired else kx.var(0) + ky.var(0)) / 300)
    width = np.maximum(error, np.quantile(error[error > 0], 0.5, method="lower"))
    curves = sdx.resampled_curves([X, Y], grid, rng=np.random.default_rng(1), **options)
    critical = np.sort((np.abs(curves[0] - curves[1] - difference) / width).max(-1))[94]
    on.assert_close(result.critical_value, critical, looser=10)
    reach = critical * width + (order == 1) * 0.5 / 300
    on.assert_close(result.lower, difference - reach, looser=10)
    on.assert_close(result.upper, difference + reach, looser=10)


def test_resampled_standard_errors(on):
    blocks = band(*on.arrays(X, Y), grid=GRID, resampler=sdx.BlockBootstrap(1), n_resamples=300)
    plain = band(grid=GRID, n_resamples=300)
    widths = host(blocks.upper - blocks.lower), plain.upper - plain.lower
    np.testing.assert_allclose(*widths, rtol=0.25)


def test_ranges_and_words():
    result = band(sdx.Sample(X, name="<safe>"), sdx.Sample(Y, name="risky"), grid=GRID)
    ((low, high),) = result.ranges_below
    assert np.array_equal((low <= GRID) & (high > GRID), result.upper < 0)
    assert high <= 0 < result.ranges_above[0][0]
    assert 'below 0, which favours "<safe>", from -' in str(result)
    assert 'above 0, which favours "risky"' in str(result)
    assert "&lt;safe&gt;" in result._repr_html_()
    stored = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert stored["ranges_below"] == [[low, high]]
    assert "includes 0 everywhere" in str(band(X, X))


def test_constants_and_samples_that_do_not_overlap():
    same = band([3] * 60, [3] * 60)
    assert (same.pvalue, same.ranges_below, same.ranges_above) == (1, [], [])
    assert band([7] * 60, [3] * 60).ranges_below == [(3, 7)]
    apart = band(X + 100, X, grid=[0, 50, 100])
    assert apart.lower[1] == -1 < apart.upper[1] < 0


def test_units_and_an_outlier_do_not_matter():
    plain = band(order=2)
    moved = band(X * 1e3 + 1e9, Y * 1e3 + 1e9, order=2)
    np.testing.assert_allclose(moved.upper / 1e3, plain.upper, atol=1e-7)
    wild = band(np.where(X.max() == X, 1e9, X), order=2)
    np.testing.assert_allclose(wild.upper[:300], plain.upper[:300], atol=0.05)


def test_options_change_the_band():
    options = [{"resampler": name} for name in ("multiplier", "stationary", "block", "subsampling")]
    options += [{}, {"alpha": 0.2}, {"support": (0, 1)}, {"rng": 2}, {"n_resamples": 199}]
    assert len({float(band(grid=GRID, **one).critical_value) for one in options}) == len(options)
    with pytest.raises(ValueError, match="were equal"):
        band(resampler="pooled")


def test_the_budget_changes_nothing():
    expected = band(resampler="stationary", order=2)
    with sdx.settings(memory=2**20):
        np.testing.assert_array_equal(band(resampler="stationary", order=2).upper, expected.upper)


def test_the_band_allows_for_fitted_models():
    z = np.random.default_rng(1).normal(size=300)
    options = {"order": 2, "grid": np.linspace(-8, 12, 21)}
    fitted, known = band(sdx.Residuals(X, z), sdx.Residuals(Y, z), **options), band(**options)
    assert np.ptp([fitted.lower[-1], fitted.upper[-1]]) < (known.upper - known.lower)[-1] / 2


@pytest.mark.simulation
def test_coverage():
    rng = np.random.default_rng(2)
    result = band(rng.normal(0.3, 1, (1000, 200)), rng.normal(0, 1.2, (1000, 200)))
    truth = stats.norm.cdf(result.grid, 0.3) - stats.norm.cdf(result.grid, 0, 1.2)
    assert 0.93 <= ((result.lower <= truth) & (truth <= result.upper)).all(-1).mean() < 0.985
    excludes = ((result.lower > 0) | (result.upper < 0)).any(-1)
    assert np.array_equal(result.reject, excludes)
    assert len(result.ranges_below) == 1000
    assert "excludes 0" in str(result)


@pytest.mark.simulation
@pytest.mark.filterwarnings("ignore:.*serial correlation")
def test_coverage_with_clusters():
    rng = np.random.default_rng(3)
    shared = np.repeat(rng.normal(size=(2, 300, 60)), 10, axis=-1)
    values = np.sqrt(0.3) * shared + np.sqrt(0.7) * rng.normal(size=shared.shape)
    design = (rng.uniform(0.5, 3, 600), np.arange(600) // 10)
    grid = np.linspace(-2, 2, 9)
    assert band(*(sdx.Sample(v, *design) for v in values), grid=grid).reject.mean() < 0.09
    assert band(*values[:, :100], grid=grid).reject.mean() > 0.15


def test_a_fit_that_fails_is_an_error(on):
    def fragile(y, z, weights):
        return on.xp.where(weights[0] > 0, y, on.xp.full_like(y, np.nan))

    x, y = sdx.Residuals(on.array(X), on.array(X**2), fragile), on.array(Y)
    with pytest.raises(ValueError, match="not finite on some resample"):
        band(x, y)


@needs_jax
def test_under_jit():
    import jax

    batch = np.stack([X, np.where(X > 2, np.nan, X)])
    result = jax.jit(lambda x, key: band(x, grid=GRID, rng=key))(batch, jax.random.key(0))
    np.testing.assert_allclose(result.upper[0], band(grid=GRID).upper, atol=0.03)
    assert np.isnan(result.upper[1]).all()


def test_plots():
    pytest.importorskip("matplotlib")
    result = band(sdx.Sample(X, name="$a^$"))
    ax = result.plot()
    ax.figure.canvas.draw()
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == result.upper.max()
    assert len(result.plot("curves").lines) == 2

    ax = sdx.dominance_test(X, Y, n_resamples=99, rng=1).plot("difference")
    title = ax.get_title()
    assert band().plot(ax=ax) is ax
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert (ax.get_title(), labels.count('"x" minus "y"')) == (title, 1)
    assert "95% simultaneous band" in labels
    assert any(label.startswith("largest violation") for label in labels)
