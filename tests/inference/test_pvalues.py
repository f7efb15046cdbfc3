"""P-values: their size, their invariance, and their agreement with the critical value."""

from fractions import Fraction

import numpy as np
import pytest

import sdx
from sdx.inference.pvalues import most_exceedances
from sdx.inference.two_samples import run_variants
from sdx.methods import read_variant
from sdx.problem.options import Options
from sdx.problem.preparation import prepare
from sdx.resampling import read_resampling
from tests.backends import host
from tests.common import ignore_doubts

pytestmark = ignore_doubts

METHODS = ["lfc", "contact", "selective", "ndm"]
RESAMPLERS = ["bootstrap", "pooled", "multiplier", "subsampling", "stationary"]


def ratings(seed, shape=(40,)):
    return np.random.default_rng(seed).integers(1, 6, (2, *shape)).astype(float)


@pytest.mark.parametrize("resampler", RESAMPLERS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("order", "grid"), [(1, "auto"), (1, 9), (2, "auto"), (4, 9)])
def test_units_do_not_matter(order, grid, method, resampler):
    x, y = ratings(order, (4, 40))
    x[2:], y[2:] = np.random.default_rng(0).lognormal(size=(2, 2, 40))
    options = {"order": order, "grid": grid, "method": method, "resampler": resampler, "rng": 0}
    expected = sdx.dominance_test(x, y, n_resamples=99, **options).pvalue
    for scale, shift in [(0.1, 0), (1e-9, 0), (3e7, 0), (1, -1e6), (0.7, 1234.5)]:
        moved = sdx.dominance_test(x * scale + shift, y * scale + shift, n_resamples=99, **options)
        np.testing.assert_array_equal(moved.pvalue, expected)


def test_units_do_not_matter_on_each_backend(on):
    x, y = np.random.default_rng(1).normal(size=(2, 50))
    pvalues = {
        float(
            sdx.dominance_test(
                *on.arrays(x * scale, y * scale), order=3, method="contact", n_resamples=99, rng=0
            ).pvalue
        )
        for scale in (1e-6, 1, 1e6)
    }
    assert len(pvalues) == 1
    assert 0.02 < pvalues.pop() < 1


def test_a_statistic_beyond_the_float_range_is_flagged():
    x, y = np.random.default_rng(1).normal(size=(2, 50))
    options = {"order": 5, "statistic": "l2", "rng": 0}
    with pytest.warns(sdx.SdxWarning, match="floating-point range"):
        tiny = sdx.dominance_test(x * 1e-60, (y + 1) * 1e-60, **options)
    assert tiny.pvalue == sdx.dominance_test(x, y + 1, **options).pvalue


def test_ties_on_the_lattice_count(on):
    """At order 1 with equal sizes, every statistic is a whole number of steps."""
    x, y = ratings(5, (30, 35))
    result = sdx.dominance_test(*on.arrays(x, y), n_resamples=199, rng=0)
    step = np.sqrt(35 / 2) / 35
    observed = np.round(host(result.statistic) / step)[:, None]
    null = np.round(host(result.null_distribution) / step)
    assert (null == observed).mean() > 0.05
    np.testing.assert_allclose(
        host(result.pvalue), (1 + (null >= observed).sum(1)) / 200, rtol=1e-6
    )


@pytest.mark.parametrize("resampler", ["bootstrap", "subsampling"])
@pytest.mark.parametrize("alpha", [0.05, 0.1, 0.29])
def test_the_three_forms_of_the_decision_agree(resampler, alpha):
    x, y = ratings(6, (400, 30))
    result = sdx.dominance_test(
        x * 0.1, y * 0.1, resampler=resampler, n_resamples=99, alpha=alpha, rng=0
    )
    assert 0 < result.reject.sum() < 400
    np.testing.assert_array_equal(result.reject, result.pvalue <= alpha)
    np.testing.assert_array_equal(result.reject, result.statistic > result.critical_value)


def test_most_exceedances_is_exact():
    for total in range(1, 220):
        for percent in (1, 5, 7, 29, 58):
            expected = int(Fraction(percent, 100) * (total + 1)) - 1
            assert most_exceedances(total, True, percent / 100) == expected


def test_too_few_resamples_to_reject():
    x, y = ratings(7)
    with pytest.warns(sdx.SdxWarning, match="can't reject at alpha=0.05. Use at least 19"):
        result = sdx.dominance_test(x, y + 9, n_resamples=18, rng=0)
    assert not result.reject
    assert result.critical_value == np.inf
    assert result.to_dict()["critical_value"] is None


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("law", ["normal", "dollars"])
@pytest.mark.simulation
def test_size_under_equal_distributions(law, order):
    """With 4,000 replications a true 5% has a standard error of 0.34 points."""
    normals = np.random.default_rng(8).normal(size=(2, 4000, 200))
    x, y = normals if law == "normal" else np.exp(10.5 + 0.7 * normals)
    problem = prepare({"x": x, "y": y}, Options(order=order, n_resamples=59))
    variants = [read_variant(name, None, problem) for name in METHODS]
    resampling = read_resampling(problem)
    for result in run_variants(problem, resampling, variants):
        assert 0.03 <= result["reject"].mean() <= 0.07


def test_pairing_uses_the_dependence():
    common, noise, other = np.random.default_rng(9).normal(size=(3, 600, 100))
    x, y = common + 0.2 * noise, common + 0.2 * other
    options = {"order": 2, "grid": 30, "n_resamples": 59, "rng": 0}
    for resampler in ("bootstrap", "multiplier"):
        paired = {"paired": True, "resampler": resampler, **options}
        assert 0.023 < sdx.dominance_test(x, y, **paired).reject.mean() < 0.077
        assert sdx.dominance_test(x, y + 0.12, **paired).reject.mean() > 0.9
    assert sdx.dominance_test(x, y + 0.12, **options).reject.mean() < 0.1
