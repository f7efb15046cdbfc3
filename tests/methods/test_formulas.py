"""Curves, statistics and null distributions against the formulas, on every backend."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import sdx
from sdx.inference.two_samples import run_variants
from sdx.methods import read_variant
from sdx.problem.options import Options
from sdx.problem.preparation import prepare
from sdx.resampling import read_resampling
from tests import naive
from tests.backends import host
from tests.common import ignore_doubts

pytestmark = [pytest.mark.jax64, ignore_doubts]

METHODS = ["lfc", "contact", "selective", "ndm"]
STATISTICS = ["ks", "l1", "l2"]


def tied_pair(n1=40, n2=55, seed=0):
    """Crossing samples on a lattice that float32 holds exactly."""
    rng = np.random.default_rng(seed)
    return np.round(rng.normal(0.8, 1.7, n1) * 8) / 8, np.round(rng.normal(0, 1, n2) * 8) / 8


def process_of(x, y, grid, order, resampler, curves):
    """Z from resampled curves, as the formulas define it for each resampler."""
    own = [naive.curve(sample, grid, order) for sample in (x, y)]
    r = naive.rate(len(x), len(y))
    if resampler == "pooled":
        return r * (curves[0] - curves[1])
    if isinstance(resampler, sdx.Subsampling):
        share = len(y) / (len(x) + len(y))
        (b1, b2), (n1, n2) = resampler.size, (len(x), len(y))
        first = np.sqrt(share * b1 / (1 - b1 / n1)) * (curves[0] - own[0])
        return first - np.sqrt((1 - share) * b2 / (1 - b2 / n2)) * (curves[1] - own[1])
    return r * (curves[0] - own[0] - curves[1] + own[1])


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_integrated_cdf_at_unsorted_points(on, order):
    x, grid = tied_pair()[0], np.array([0.5, -9, 0.125, 7, 0.5, -1.3])
    curve = sdx.integrated_cdf(on.array(x), grid, order)
    on.assert_close(curve, naive.curve(x, grid, order))


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    samples=st.lists(st.lists(st.integers(-6, 6), min_size=1, max_size=30), min_size=2, max_size=2),
    order=st.integers(1, 5),
    statistic=st.sampled_from(STATISTICS),
    grid=st.sampled_from(["auto", "exact", 2, 7, 25]),
)
def test_statistic_on_random_samples_with_ties(samples, order, statistic, grid):
    x, y = (np.array(sample) / 4 for sample in samples)
    points = sdx.make_grid([x, y], grid)
    scaled = naive.rate(len(x), len(y)) * (
        naive.curve(x, points, order) - naive.curve(y, points, order)
    )
    expected = naive.phi(scaled, statistic, naive.quadrature(points, order))
    actual = sdx.dominance_statistic(x, y, order=order, statistic=statistic, grid=grid)
    assert actual == pytest.approx(expected, rel=1e-10, abs=1e-12)


def test_statistic_is_scipys_one_sided_ks(on):
    x, y = tied_pair()
    expected = stats.ks_2samp(x, y, alternative="greater").statistic * naive.rate(40, 55)
    on.assert_close(sdx.dominance_statistic(*on.arrays(x, y)), expected)


def test_highest_order_keeps_its_digits():
    x, y = tied_pair()
    result = sdx.dominance_test(x, y, order=20, method="contact", n_resamples=39, rng=0)
    np.testing.assert_allclose(result.curves[0], naive.curve(x, result.grid, 20), rtol=1e-10)


CASES = [
    (1, "bootstrap", False),
    (2, "bootstrap", True),
    (3, "pooled", False),
    (2, "multiplier", False),
    (1, sdx.Subsampling((9, 14)), False),
    (2, sdx.Subsampling((9, 14)), False),
]


@pytest.mark.parametrize(("order", "resampler", "paired"), CASES, ids=str)
def test_every_method_and_statistic_follows_its_formula(on, order, resampler, paired):
    x, y = tied_pair(n2=40 if paired else 55)
    grid = np.unique(np.concatenate([x, y]))
    q, w = 1 / (1 + grid**2 / 9), 1 + np.abs(grid)
    common = {"order": order, "paired": paired, "grid": grid}
    if isinstance(resampler, sdx.Subsampling):
        curves = naive.windows([x, y], resampler.size, grid, order)
    else:
        curves = sdx.resampled_curves(
            [x, y], resampler=resampler, n_resamples=59, rng=np.random.default_rng(1), **common
        )
    process = process_of(x, y, grid, order, resampler, curves)
    # All twelve variants in one call, so that JAX compiles once.
    own = {"resampler": resampler, "n_resamples": 59}
    options = Options(curve_weight=q, rng=np.random.default_rng(1), **common | own)
    problem = prepare(dict(zip("xy", on.arrays(x, y), strict=True)), options)
    variants = [read_variant(m, s, problem) for m in METHODS for s in STATISTICS]
    data = problem.data._replace(integral_weight=on.array(w[None]))
    problem = replace(problem, data=data)
    outcomes = run_variants(problem, read_resampling(problem, ("permutation",)), variants)
    results = [
        SimpleNamespace(method=variant.method.name, statistic_name=variant.statistic, **outcome)
        for variant, outcome in zip(variants, outcomes, strict=True)
    ]
    difference = naive.curve(x, grid, order) - naive.curve(y, grid, order)
    for result in results:
        method, statistic, z = result.method, result.statistic_name, process
        if method == "lfc" and isinstance(resampler, sdx.Subsampling):
            z = naive.rate(*resampler.size) * (curves[0] - curves[1])
        null = naive.null_distribution(x, y, grid, order, z, method, statistic, q, w)
        scaled = naive.rate(len(x), len(y)) * q * difference
        observed = naive.phi(scaled, statistic, naive.quadrature(grid, order) * w)
        on.assert_close(result.statistic, observed, looser=4)
        on.assert_close(result.null_distribution, null)
        own = 0 if isinstance(resampler, sdx.Subsampling) else 1
        reached = np.sum(null >= observed - 1e-9)
        assert float(result.pvalue) == pytest.approx((own + reached) / (own + len(null)))
    on.assert_close(results[0].difference, difference)
    assert float(results[0].location) == grid[np.argmax(q * difference)]
    assert problem.backend.name == on.name


@pytest.mark.parametrize(
    ("method", "statistic"),
    [
        (sdx.ContactSet(c=0.2), "l2"),
        (sdx.ContactSet(scale=0.3), "ks"),
        (sdx.SelectiveRecentering(a=3), "ks"),
        (sdx.SelectiveRecentering(eta=0.2), "l1"),
        (sdx.SelectiveRecentering(scale=60), "ks"),
        (sdx.NumericalDelta(epsilon=0.1), "l1"),
        (sdx.NumericalDelta(three_point=True), "l2"),
    ],
    ids=str,
)
def test_each_tuning_value_acts_as_its_formula_says(method, statistic):
    x, y = tied_pair()
    options = {"order": 2, "n_resamples": 59, "grid": 30, "rng": 3, "resampler": "bootstrap"}
    result = sdx.dominance_test(x, y, method=method, statistic=statistic, **options)
    curves = sdx.resampled_curves([x, y], **options)
    process = process_of(x, y, result.grid, 2, "bootstrap", curves)
    tuning = {key: value for key, value in vars(method).items() if value is not None}
    expected = naive.null_distribution(
        x, y, result.grid, 2, process, method.name, statistic, **tuning
    )
    np.testing.assert_allclose(result.null_distribution, expected, atol=1e-10)
    default = sdx.dominance_test(x, y, method=method.name, statistic=statistic, **options)
    assert not np.allclose(default.null_distribution, expected)


def test_contact_set_without_weight_means_the_whole_grid():
    x, y = np.arange(30.0), np.arange(30.0) + 100
    options = {"statistic": "l2", "grid": [10.0, 15.0, 20.0], "rng": 0}
    contact = sdx.dominance_test(x, y, method="contact", **options)
    assert not contact.contact_set.any()
    whole = sdx.dominance_test(x, y, **options)
    np.testing.assert_array_equal(contact.null_distribution, whole.null_distribution)


def test_weights_may_be_functions(on):
    x, y = tied_pair()
    tails = sdx.TailWeight(-0.5, 0.5, a=2, delta=0.5)
    grid = np.sort(np.concatenate([x, y]))
    q = 2 / (2 + np.maximum(np.abs(grid) - 0.5, 0) ** 2)
    scaled = naive.rate(40, 55) * q * (naive.curve(x, grid, 3) - naive.curve(y, grid, 3))
    actual = sdx.dominance_statistic(
        *on.arrays(x, y),
        order=3,
        statistic="l2",
        curve_weight=tails,
        integral_weight=lambda t: t * t,
    )
    on.assert_close(actual, naive.phi(scaled, "l2", naive.quadrature(grid, 3) * grid**2))
    np.testing.assert_allclose(tails([-4.5, 0, 1.5]), [2 / (2 + 4**1.5), 1, 2 / 3])


@pytest.mark.parametrize("order", [1, 2, 3])
def test_integrated_quantile(on, order):
    x, levels = tied_pair(n1=100)[0], np.array([0.5, 0, 0.07, 1, 0.333])

    def quantile(level):
        return np.sort(x)[max(int(np.ceil(round(100 * level, 9))) - 1, 0)]

    def integral(level):
        cuts = np.minimum(np.arange(101) / 100, level)
        pieces = zip(cuts[:-1], cuts[1:], np.sort(x), strict=True)
        return sum(
            v * integrate.quad(lambda p: (level - p) ** (order - 2), a, b)[0] for a, b, v in pieces
        )

    expected = [quantile(level) if order == 1 else integral(level) for level in levels]
    on.assert_close(sdx.integrated_quantile(on.array(x), levels, order), expected)


def test_a_batch_is_its_data_sets_one_by_one(on):
    rng = np.random.default_rng(2)
    x, y = rng.normal(size=(2, 3, 30)) * np.array([1, 10, 100])[:, None], rng.normal(size=(3, 45))
    options = {"order": 2, "method": "contact", "resampler": "subsampling", "grid": 20}
    batch = sdx.dominance_test(*on.arrays(x, y), **options)
    assert batch.pvalue.shape == (2, 3)
    for i, j in np.ndindex(2, 3):
        single = sdx.dominance_test(x[i, j], y[j], **options)
        for name in ("grid", "curves", "null_distribution", "pvalue", "statistic", "means"):
            on.assert_close(host(getattr(batch, name))[i, j], getattr(single, name), looser=4)
