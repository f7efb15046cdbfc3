"""Several prospects."""

import json
import math
import pickle
from itertools import permutations

import numpy as np
import pytest

import sdx
from sdx.inference import intersection
from tests import naive
from tests.backends import host, needs_jax
from tests.common import ignore_doubts

pytestmark = ignore_doubts


def three(seed=0):
    rng = np.random.default_rng(seed)
    return [rng.normal(0, 1, 40), rng.normal(0.1, 1.6, 55), rng.normal(0.2, 0.6, 30)]


def pairwise(samples, grid, order, curves, method="selective", statistic="ks"):
    """Each ordered pair's statistic and p-value, from the formulas."""
    found = {}
    own = [naive.curve(sample, grid, order) for sample in samples]
    for k, m in permutations(range(len(samples)), 2):
        r = naive.rate(len(samples[k]), len(samples[m]))
        process = r * (curves[k] - own[k] - curves[m] + own[m])
        null = naive.null_distribution(
            samples[k], samples[m], grid, order, process, method, statistic
        )
        observed = naive.phi(r * (own[k] - own[m]), statistic, naive.quadrature(grid, order))
        found[k, m] = observed, (1 + np.sum(null >= observed - 1e-9)) / (1 + len(null))
    return found


def assert_agrees(result):
    reject = host(result.reject)
    assert np.array_equal(reject, host(result.pvalue <= result.alpha))
    assert np.array_equal(reject, host(result.statistic > result.critical_value))


@pytest.mark.parametrize(("order", "method", "statistic"), [(1, None, "ks"), (2, "contact", "l2")])
def test_pvalue_is_the_largest_of_the_pairs(on, order, method, statistic):
    samples, grid = three(), np.linspace(-3, 3, 21)
    options = {"order": order, "n_resamples": 59, "resampler": "bootstrap"}
    curves = sdx.resampled_curves(samples, grid, rng=np.random.default_rng(1), **options)
    expected = pairwise(samples, grid, order, curves, method or "selective", statistic)
    result = sdx.maximality_test(
        on.arrays(*samples), grid=grid, method=method, rng=np.random.default_rng(1), **options
    )
    factor = math.sqrt(2) if statistic == "ks" else 2
    on.assert_close(result.pvalue, max(p for _, p in expected.values()))
    on.assert_close(result.statistic, factor * min(t for t, _ in expected.values()), looser=30)
    assert tuple(host(result.closest_indices)) == min(expected, key=lambda pair: expected[pair][0])
    matrix = host(result.pair_statistics)
    on.assert_close([matrix[pair] for pair in expected], [factor * t for t, _ in expected.values()])
    assert np.isnan(np.diag(matrix)).all()
    assert result.backend == on.name
    assert_agrees(result)


@pytest.mark.parametrize(("order", "paired"), [(1, False), (2, False), (1, True)])
def test_skipping_pairs_never_changes_the_answer(order, paired, monkeypatch):
    rng = np.random.default_rng(2)
    spreads = np.linspace(1, 6, 7)[:, None, None]
    data = spreads * (rng.normal(size=(7, 12, 60)) + rng.normal(size=(12, 60))) + spreads
    options = {"order": order, "paired": paired, "n_resamples": 49, "grid": 53, "rng": 3}
    options["curve_weight"] = sdx.TailWeight(-2, 6)
    monkeypatch.setattr(intersection, "_PAIRS_A_ROUND", 100)
    whole = sdx.maximality_test(list(data), **options)
    monkeypatch.setattr(intersection, "_PAIRS_A_ROUND", 1)
    pruned = sdx.maximality_test(list(data), **options)
    for field in ("pvalue", "deciding_indices", "null_distribution"):
        np.testing.assert_array_equal(getattr(pruned, field), getattr(whole, field))
    assert_agrees(pruned)


def test_many_samples_on_every_backend(on, monkeypatch):
    monkeypatch.setattr(intersection, "_PAIRS_A_ROUND", 2)
    samples = [sample * k for k, sample in enumerate([*three(4), three(5)[0]], 1)]
    grid = np.linspace(-3, 3, 31)
    curves = sdx.resampled_curves(samples, grid, n_resamples=39, rng=np.random.default_rng(1))
    expected = pairwise(samples, grid, 1, curves)
    result = sdx.maximality_test(
        on.arrays(*samples), grid=grid, n_resamples=39, rng=np.random.default_rng(1)
    )
    on.assert_close(result.pvalue, max(p for _, p in expected.values()))
    on.assert_close(result.pvalue, expected[tuple(host(result.deciding_indices))][1])


def test_subsampling_takes_the_minimum_in_each_window(on):
    samples, sizes, grid = three(), (9, 14, 8), np.linspace(-3, 3, 21)
    windows = naive.windows(samples, sizes, grid, 1)
    null = np.min(
        [
            math.sqrt(2) * naive.rate(sizes[k], sizes[m]) * (windows[k] - windows[m]).max(axis=-1)
            for k, m in permutations(range(3), 2)
        ],
        axis=0,
    )
    result = sdx.maximality_test(on.arrays(*samples), grid=grid, resampler=sdx.Subsampling(sizes))
    on.assert_close(result.null_distribution, null)
    on.assert_close(result.pvalue, np.mean(null >= host(result.statistic) - 1e-5))


def test_the_papers_three_prospects():
    z = np.random.RandomState(0).randn(3, 1000)
    samples = [z[0], 0.5 + 1.5 * z[1], 1 + 2 * z[2]]
    result = sdx.maximality_test(samples, grid=100, resampler="subsampling")
    assert (round(result.statistic, 4), round(result.pvalue, 4)) == (0.7906, 0.0107)
    assert "the set is maximal" in " ".join(str(result).split())
    critical = [
        sdx.maximality_test(samples, grid=100, resampler=sdx.Subsampling(size)).critical_value
        for size in (40, 60, 90)
    ]
    rule = sdx.Subsampling("mean", candidates=[40, 60, 90])
    by_rule = sdx.maximality_test(samples, grid=100, resampler=rule)
    assert by_rule.critical_value == pytest.approx(np.mean(critical))
    assert_agrees(by_rule)


@pytest.mark.parametrize("design", ["equal", "one wide", "stretched", "crossing"])
@pytest.mark.simulation
def test_size_and_power(design):
    rng, count = np.random.default_rng(7), 100 if design == "crossing" else 200
    a, b, c = rng.normal(size=(3, count, 500))
    u, v = rng.random((2, count, 500))
    samples = {
        "equal": [a, b, c],
        "one wide": [a, b, 3 * c],
        "stretched": [u, np.where(v > 0.7, 0.7 + 3 * (v - 0.7), v)],
        "crossing": [a, 2 * b, 4 * c],
    }[design]
    result = sdx.maximality_test(samples, n_resamples=99, grid=80, rng=1)
    assert_agrees(result)
    if design == "crossing":
        assert result.reject.mean() >= 0.95
    else:
        assert result.reject.mean() <= 0.05 + 2.5 * math.sqrt(0.05 * 0.95 / count)


def test_two_samples_take_the_larger_of_both_directions():
    x, y, _ = three()
    options = {"resampler": "subsampling", "method": "selective", "order": 2, "support": (-1, 2)}
    both = [sdx.dominance_test(*pair, **options).pvalue for pair in ((x, y), (y, x))]
    assert sdx.maximality_test([x, y], **options).pvalue == max(both)


def test_surveys_and_residuals():
    rng = np.random.default_rng(0)
    z, a, b, c = rng.normal(size=(4, 300))
    fitted = {"a": sdx.Residuals(a + 9 * z + 50, z), "b": sdx.Residuals(5 * b - z, z)}
    assert sdx.maximality_test(fitted, n_resamples=99, rng=0).reject
    assert not sdx.maximality_test([a + 9 * z + 50, 5 * b - z], n_resamples=99, rng=0).reject
    tilted = sdx.Sample(3 * c, weights=np.where(c > 0.3, 1.0, 1e-4))
    assert sdx.maximality_test([a, 3 * c], n_resamples=99, rng=0).reject
    result = sdx.maximality_test({"a": a, "tilted": tilted}, n_resamples=99, rng=0)
    assert (result.reject, result.closest_pair) == (False, ("tilted", "a"))


def test_equal_constants():
    result = sdx.maximality_test([[3] * 30] * 3, order=2, rng=0)
    assert (result.statistic, result.pvalue) == (0, 1)


@needs_jax
def test_batch_under_jit():
    import jax

    data = np.random.default_rng(0).normal(size=(3, 2, 60)).astype(np.float32)
    data[1] *= 8
    data[2] *= 64
    data[0, 1, 0] = np.nan

    def run(samples, key):
        return sdx.maximality_test(list(samples), n_resamples=39, rng=key)

    result = jax.jit(run)(data, jax.random.key(0))
    assert host(result.reject).tolist() == [True, False]
    assert np.isnan(host(result.pvalue)[1])
    assert result.closest_pair[1].tolist() == [None, None]
    assert "no verdict" in str(result)


@needs_jax
def test_the_statistic_has_a_gradient():
    import jax

    def statistic(shift, rng):
        x, y = three()[:2]
        options = {"order": 2, "grid": np.linspace(-3, 3, 9), "n_resamples": 19, "rng": rng}
        return sdx.maximality_test([x + shift, y + 0.5], **options).statistic

    slope = (statistic(1e-5, 0) - statistic(-1e-5, 0)) / 2e-5
    assert abs(slope) > 0.1
    assert jax.grad(statistic)(0.0, jax.random.key(0)) == pytest.approx(slope, rel=1e-3)


def test_report_and_pictures():
    a, b, c = three()
    result = sdx.maximality_test({"<a>": a, "$b$": b + 9, "c": c}, order=3, rng=0)
    text = " ".join(str(result).split())
    assert 'consistent with "$b$" dominating "<a>"' in text
    assert "<a>" not in result._repr_html_()
    stored = json.loads(json.dumps(pickle.loads(pickle.dumps(result)).to_dict(), allow_nan=False))
    assert (stored["test"], stored["closest_pair"]) == ("maximality", ["$b$", "<a>"])
    assert len(result.plot().lines) == 3
    np.testing.assert_allclose(
        result.plot("difference").lines[1].get_ydata(), result.curves[1] - result.curves[0]
    )
    result.plot("null").figure.canvas.draw()


def test_bad_input():
    with pytest.raises(ValueError, match="at least 2"):
        sdx.maximality_test(three()[:1])
    with pytest.raises(ValueError, match="exactly two samples"):
        sdx.maximality_test(three(), resampler="pooled")
    with pytest.raises(ValueError, match="fixed size"):
        sdx.maximality_test(three(), resampler=sdx.Subsampling("mean"), method="contact")
