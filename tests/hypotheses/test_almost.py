import json

import numpy as np
import pytest
from scipy import stats

import sdx
from tests import naive
from tests.backends import host, needs_jax

_rng = np.random.default_rng(0)
X, Y = _rng.normal(0.5, 2, 120), _rng.normal(0, 1, 80)


def almost(x=X, y=Y, **options):
    return sdx.almost_dominance(x, y, **({"n_resamples": 99, "rng": 1} | options))


def figures(result):
    names = ("area_ratio", "quantile_ratio", "area_upper", "quantile_upper")
    return np.array([host(getattr(result, name)) for name in names])


def ratios(x, y):
    """The first from the CDFs, and the second from samples repeated to a common length."""
    grid = np.sort(np.append(x, y))
    gaps = [np.sort(s).searchsorted(grid, "right") / len(s) for s in (x, y)]
    areas = (gaps[0] - gaps[1]) * naive.quadrature(grid, 1)
    length = np.lcm(len(x), len(y))
    gaps = np.repeat(np.sort(y), length // len(y)) - np.repeat(np.sort(x), length // len(x))
    return areas[areas > 0].sum() / np.abs(areas).sum(), gaps[gaps > 0] @ gaps[gaps > 0] / (
        gaps @ gaps
    )


def normal_ratios(mean, sd):
    """The true ratios of N(mean, sd²) against N(0, 1)."""
    gaps = stats.norm.ppf((np.arange(10**5) + 0.5) / 10**5) * (1 - sd) - mean
    return np.array([(np.maximum(gaps, 0) ** k).sum() / (np.abs(gaps) ** k).sum() for k in (1, 2)])


def test_follows_the_formula(on):
    result = almost(*on.arrays(X, Y), rng=np.random.default_rng(1))
    on.assert_close(figures(result)[:2], ratios(X, Y), looser=10)
    grid = np.sort(np.append(X, Y))
    cdfs = sdx.resampled_curves([X, Y], grid, n_resamples=99, rng=np.random.default_rng(1))
    counts = [
        np.rint(np.diff(c, prepend=0) * n).astype(int) for c, n in zip(cdfs, (120, 80), strict=True)
    ]
    resampled = np.array(
        [ratios(grid.repeat(a), grid.repeat(b)) for a, b in zip(*counts, strict=True)]
    )
    normal = ratios(X, Y) + stats.norm.isf(0.05) * resampled.std(0)
    on.assert_close(figures(result)[2:], np.maximum(np.sort(resampled, 0)[94], normal), looser=10)


def test_large_samples_keep_exact_ratios_and_their_tails():
    rng = np.random.default_rng(1)
    x, y = rng.lognormal(0.5, 0.6, 4000), rng.lognormal(0, 1, 4000)
    result = figures(almost(x, y, n_resamples=299))
    np.testing.assert_allclose(result[:2], ratios(x, y))
    resampled = [ratios(rng.choice(x, 4000), rng.choice(y, 4000)) for _ in range(299)]
    normal = result[:2] + stats.norm.isf(0.05) * np.std(resampled, axis=0)
    expected = np.maximum(np.quantile(resampled, 0.95, axis=0), normal)
    np.testing.assert_allclose(result[2:], expected, atol=0.03)


def test_direction():
    assert list(figures(almost(X + 100, Y))) == [0, 0, 0, 0]
    assert list(figures(almost(Y, X + 100))) == [1, 1, 1, 1]
    assert list(figures(almost([7] * 60, [3] * 60))) == [0, 0, 0, 0]
    np.testing.assert_allclose(figures(almost(Y, X))[:2], 1 - figures(almost())[:2])


@pytest.mark.filterwarnings("ignore:.*repeated rows")
def test_equal_samples():
    weights = np.random.default_rng(2).uniform(size=120)
    pairs = [(X, X), ([3] * 60, [3] * 40), (X, np.tile(X, 3)), ([0.1 + 0.2] * 30, [0.3] * 30)]
    pairs.append((sdx.Sample(X, weights), sdx.Sample(X[::-1], 7 * weights[::-1])))
    for x, y in pairs:
        assert list(figures(almost(x, y))) == [0.5, 0.5, 1, 1]


def test_units_do_not_matter():
    for x, y in [(X * 1e-200, Y * 1e-200), (X + 1e9, Y + 1e9)]:
        np.testing.assert_allclose(figures(almost(x, y)), figures(almost()), rtol=1e-5)


def test_support_caps_the_values():
    expected = figures(almost(X.clip(-2, 1), Y.clip(-2, 1)))
    np.testing.assert_allclose(figures(almost(support=(-2, 1)))[:2], expected[:2])
    wild = np.append(Y, 1e9)
    assert almost(y=wild).area_ratio > 0.99
    assert almost(y=wild, support=(None, 6)).area_upper < 0.9


def test_weights_count_as_copies(on):
    counts = np.arange(120) % 4
    x = sdx.Sample(on.array(X), on.array(counts), np.arange(120) // 2)
    on.assert_close(figures(almost(x, on.array(Y)))[:2], ratios(X.repeat(counts), Y), looser=10)


def test_options_change_the_bounds():
    options = [{"resampler": name} for name in ("stationary", "block", "subsampling")]
    options += [{}, {"alpha": 0.2}, {"rng": 2}, {"n_resamples": 199}]
    assert len({float(almost(**one).area_upper) for one in options}) == len(options)
    assert almost(X + 0.01, X, paired=True).area_upper == 0 < almost(X + 0.01, X).area_upper
    for resampler, reason in [("pooled", "were equal"), ("multiplier", "negative weights")]:
        with pytest.raises(ValueError, match=reason):
            almost(resampler=resampler)


def test_residuals():
    z = np.random.default_rng(3).normal(size=120)
    x, y = (sdx.Residuals(v, z, keep_intercept=True) for v in (X + 1 + 9 * z, X[::-1] / 2))
    result = almost(x, y)
    residuals = [r.y - np.polyfit(z, r.y, 1)[0] * z for r in (x, y)]
    np.testing.assert_allclose(figures(result)[:2], ratios(*residuals))
    assert result.area_upper == pytest.approx(almost(*residuals).area_upper, abs=0.06)


@pytest.mark.simulation
def test_coverage():
    rng = np.random.default_rng(4)
    result = almost(rng.normal(0.5, 2, (500, 100)), rng.normal(0, 1, (500, 100)))
    coverage = (figures(result)[2:] >= normal_ratios(0.5, 2)[:, None]).mean(-1)
    # Three binomial standard errors either side of 95%.
    assert np.all((coverage > 0.92) & (coverage < 0.98))
    assert "median violation ratio" in str(result)


def test_equal_distributions_seldom_give_a_bound_below_a_half():
    rng = np.random.default_rng(5)
    shared = np.repeat(rng.normal(size=(2, 300, 40)), 4, axis=-1)
    values = shared + rng.normal(size=shared.shape)
    design = (rng.uniform(0.5, 3, 160), np.arange(160) // 4)
    result = almost(*(sdx.Sample(v, *design) for v in values))
    assert np.all((figures(result)[2:] < 0.5).mean(-1) < 0.09)


def test_a_fit_that_fails_is_an_error(on):
    def fragile(y, z, weights):
        return on.xp.where(weights[0] > 0, y, on.xp.full_like(y, np.nan))

    x, y = sdx.Residuals(on.array(X), on.array(X**2), fragile), on.array(Y)
    with pytest.raises(ValueError, match="not finite on some resample"):
        almost(x, y)


@needs_jax
def test_under_jit():
    import jax

    batch = np.stack([X, np.where(X > 2, np.nan, X)])
    result = figures(jax.jit(lambda x, key: almost(x, rng=key))(batch, jax.random.key(0)))
    np.testing.assert_allclose(result[:2, 0], ratios(X, Y), rtol=1e-4)
    assert np.isnan(result[:, 1]).all()


def test_words_and_plots():
    result = almost(sdx.Sample(X + 1, name="<$a^$>"), sdx.Sample(Y, name="old"))
    text = " ".join(str(result).split())
    assert '0 if "<$a^$>" dominated' in text
    assert "Both bounds are below 0.5" in text
    assert "takes a bound below 0.5" in str(almost(Y, X))
    assert "<$" not in result._repr_html_()
    stored = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert stored["area_upper"] == result.area_upper
    pytest.importorskip("matplotlib")
    for kind, curves in [(None, result.curves), ("quantiles", result.quantiles)]:
        ax = result.plot(kind)
        np.testing.assert_array_equal(ax.lines[1].get_ydata(), curves[1])
    ax.figure.canvas.draw()
