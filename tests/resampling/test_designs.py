"""Permuted clusters, the guard of the bootstrap, and bands for series, against their formulas."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sdx
from tests import naive
from tests.backends import host

pytestmark = pytest.mark.filterwarnings("ignore:The p-value is unreliable")
GRID = np.array([0.5, 1, 2, 4, 9])


def skewed(seed, size):
    return np.random.default_rng(seed).lognormal(size=size)


def kernels(values, order):
    return np.stack([naive.curve(np.array([value]), GRID, order) for value in values])


def permuted_statistics(values, cluster, first_groups, order):
    """r * max(D*) * S / S* for each choice of the first group's clusters; the data come first."""
    k, labels = kernels(values, order), np.unique(cluster)
    sizes = np.bincount(cluster)[:, None]
    sums = np.stack([k[cluster == label].sum(axis=0) for label in labels])
    pooled = ((sums - sizes * k.mean(axis=0)) ** 2 / sizes).sum(axis=0) / len(values)

    def gap_and_spread(first):
        means, variance = [], 0
        for side in (np.isin(labels, first), ~np.isin(labels, first)):
            rows = sizes[side].sum()
            means.append(sums[side].sum(axis=0) / rows)
            variance += ((sums[side] - sizes[side] * means[-1]) ** 2).sum(axis=0) / rows**2
            variance += 4 * pooled * ((sizes[side] ** 2).sum() / rows**2) ** 2
        return (means[0] - means[1]).max(), np.sqrt(variance.max())

    gaps, spreads = np.transpose([gap_and_spread(first) for first in first_groups])
    rows = np.isin(cluster, first_groups[0]).sum()
    return np.sqrt(rows * (len(values) - rows) / len(values)) * gaps * spreads[0] / spreads


CLUSTER = np.repeat(np.arange(8), [2, 9, 4, 1, 6, 3, 12, 5])
VALUES = skewed(0, len(CLUSTER))


@pytest.mark.parametrize("order", [1, 2])
def test_every_permutation_of_whole_clusters(on, order):
    x, y = (
        sdx.Sample(on.array(VALUES[m]), clusters=CLUSTER[m]) for m in (CLUSTER < 5, CLUSTER > 4)
    )
    result = sdx.dominance_test(x, y, order=order, grid=GRID)
    expected = permuted_statistics(VALUES, CLUSTER, list(combinations(range(8), 5)), order)
    assert (result.resampler, result.n_resamples) == ("permutation", 56)
    on.assert_close(np.sort(host(result.null_distribution)), np.sort(expected), looser=10)
    assert "whole clusters" in repr(result)


def test_clusters_stay_within_their_strata():
    frame = pd.DataFrame({"y": VALUES, "c": CLUSTER, "s": CLUSTER // 4, "g": CLUSTER % 2})
    groups = sdx.groups(frame, "y", "g", clusters="c", strata="s")
    apart = [sdx.Sample(part.y, None, part.c, part.s) for _, part in frame.groupby("g")]
    choices = [a + b for a, b in product(combinations(range(4), 2), combinations(range(4, 8), 2))]
    expected = permuted_statistics(VALUES, CLUSTER, [(0, 2, 4, 6), *choices], 2)
    for samples in (groups.values(), apart):
        drawn = sdx.dominance_test(*samples, order=2, grid=GRID, rng=0).null_distribution
        assert set(drawn.round(9)) == set(expected.round(9))
    nested = sdx.groups(frame.assign(g=frame.s), "y", "g", clusters="c", strata="s")
    assert sdx.dominance_test(*nested.values(), n_resamples=19).resampler == "bootstrap"


@pytest.mark.parametrize(
    ("sizes", "expected"),
    [
        (([4] * 30, [4] * 30), "bootstrap"),
        (([4] * 15, [4] * 15), "permutation"),
        (([4] * 30, [4] * 60), "permutation"),
        (([2] * 29 + [80], [4] * 30), "permutation"),
    ],
)
def test_auto_permutes_few_unequal_or_uneven_clusters(sizes, expected):
    labels = [np.repeat(np.arange(len(rows)), rows) for rows in sizes]
    x, y = (sdx.Sample(skewed(k, len(c)), clusters=c) for k, c in enumerate(labels))
    assert sdx.dominance_test(x, y, n_resamples=19, grid=5).resampler == expected


@pytest.mark.parametrize(("spread", "expected"), [(0.5, "bootstrap"), (2, "permutation")])
def test_auto_permutes_very_uneven_weights(spread, expected):
    x, y = (sdx.Sample(skewed(k, 200), skewed(k + 2, 200) ** spread) for k in (0, 1))
    assert sdx.dominance_test(x, y, n_resamples=19, grid=5).resampler == expected


@pytest.mark.parametrize("every", [2, 12])
def test_the_guard_widens_the_default_draws_by_the_pooled_spread(every):
    values, inside = skewed(5, 600), np.arange(600) % every == 0
    values[inside] = 0.8 + 0.1 * values[inside]
    frame = pd.DataFrame({"y": values, "g": ~inside, "c": np.arange(600) // 24})
    samples = sdx.groups(frame, "y", "g", clusters="c").values()
    options = {"order": 2, "grid": GRID, "n_resamples": 19, "rng": 0}
    default, plain = (
        sdx.dominance_test(*samples, resampler=r, **options) for r in ("auto", "bootstrap")
    )
    v, n = (
        [kernels(values[m], 2).var(axis=0) for m in (inside, ~inside)],
        [inside.sum(), (~inside).sum()],
    )
    pooled = (n[0] * v[0] + n[1] * v[1]) / 600 * (1 / n[0] + 1 / n[1])
    factor = np.sqrt(pooled.max() / (v[0] / n[0] + v[1] / n[1]).max())
    assert (factor > 2) == (every == 12)
    np.testing.assert_allclose(
        default.null_distribution, factor * plain.null_distribution, atol=1e-12
    )
    both = sdx.compare(
        list(samples), orders=2, **{k: options[k] for k in ("grid", "n_resamples", "rng")}
    )
    assert both.pvalue[0, 0, 1] == default.pvalue


@pytest.mark.parametrize("order", [1, 3])
def test_the_adaptive_test_on_a_survey_finds_a_gap_and_no_other(on, order):
    cluster = np.arange(600) // 12
    x, y = skewed(6, 600), skewed(7, 600)
    worse, better = (sdx.Sample(on.array(v), None, cluster, cluster % 5) for v in (x / 2, y))
    options = {"method": "adaptive", "order": order, "paired": True, "grid": 30, "n_resamples": 59}
    result = sdx.dominance_test(worse, better, rng=0, **options)
    assert (result.resampler, bool(result.reject), bool(result.ranges)) == ("bootstrap", True, True)
    assert float(sdx.dominance_test(better, worse, rng=0, **options).pvalue) > 0.3


def test_adaptive_pairs_of_a_survey_are_the_same_tests_in_compare():
    frame = pd.DataFrame({"y": skewed(8, 600), "g": np.arange(600) % 3, "c": np.arange(600) // 15})
    groups = sdx.groups(frame, "y", "g", clusters="c")
    options = {"method": "adaptive", "grid": GRID, "n_resamples": 99, "rng": 1}
    table = sdx.compare(groups, orders=2, **options).pvalue[0]
    for k, m in [(0, 1), (2, 0)]:
        assert table[k, m] == sdx.dominance_test(groups[k], groups[m], order=2, **options).pvalue


@pytest.mark.parametrize("paired", [False, True])
def test_nondominance_of_series_is_students_test_on_blocks(on, paired):
    x, y = np.random.default_rng(9).normal([[1.5], [1]], size=(2, 240))
    options = {"resampler": "block_permutation", "paired": paired, "grid": GRID[:3]}
    result, blocks = sdx.nondominance_test(*on.arrays(x, y), **options), 8 if paired else 6
    curves = [kernels(v, 1)[:, :3].reshape(blocks, -1, 3).mean(axis=1) for v in (y, x)]
    student = (stats.ttest_rel if paired else stats.ttest_ind)(*curves, alternative="greater")
    ratios = student.statistic / np.sqrt(1 + 0.5 / blocks)
    on.assert_close(result.t_ratios, ratios, looser=10)
    assert float(result.pvalue) == pytest.approx(stats.t.sf(ratios.min(), student.df[0]), rel=0.1)


@pytest.mark.simulation
@pytest.mark.parametrize("paired", [False, True])
def test_the_band_of_series_covers_a_true_gap(paired):
    shocks = np.random.default_rng(10).normal(size=(2, 600, 241))
    x, y = (shocks[..., 1:] + shocks[..., :-1]) / 2**0.5
    options = {"resampler": "block_permutation", "paired": paired, "n_resamples": 59, "grid": 20}
    band = sdx.difference_band(x, y + 0.6, rng=0, **options)
    truth = stats.norm.cdf(band.grid) - stats.norm.cdf(band.grid - 0.6)
    misses = ((truth < band.lower) | (truth > band.upper)).any(axis=-1)
    assert misses.mean() < 0.05 + 3 * (0.05 * 0.95 / 600) ** 0.5
    assert band.reject.mean() > 0.6


@pytest.mark.simulation
def test_almost_dominance_of_one_skewed_population():
    x, y = skewed(11, (300, 300)), skewed(12, (300, 30))
    bound = 0.05 + 3 * (0.05 * 0.95 / 300) ** 0.5
    assert (sdx.almost_dominance(x, y, n_resamples=59, rng=0).quantile_upper < 0.5).mean() < bound
    with pytest.warns(sdx.SdxWarning, match="Leave resampler out"):
        plain = sdx.almost_dominance(x, y, n_resamples=59, rng=0, resampler="bootstrap")
    assert (plain.quantile_upper < 0.5).mean() > 2 * bound
