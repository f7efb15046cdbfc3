"""The verdict's bound and estimates, against SciPy and the textbook formulas."""

import numpy as np
import pytest
from scipy import stats

import sdx
from tests.common import assert_rate

SHARES = (0.05, 0.25, 0.5, 0.75, 0.95)


def verdict(*samples, **options):
    return sdx.verdict(*samples, rng=1, n_resamples=19, orders=1, **options)


def rows(result, sample, minus=""):
    table = result.estimates.fillna({"minus": ""})
    return table[(table["sample"] == sample) & (table.minus == minus)].set_index("quantity")


@pytest.mark.parametrize("size", [30, 200, 1000])
def test_quantile_intervals_are_the_exact_ones(size):
    x, y = np.random.default_rng(0).lognormal(size=(2, size))
    found = rows(verdict(x, y), "x")
    for share in SHARES:
        exact = stats.quantile_test(x, p=share).confidence_interval()
        row = found.loc[f"{share:.0%}"]
        assert row.estimate == np.quantile(x, share, method="inverted_cdf")
        ends = np.where(np.isnan(exact), [-np.inf, np.inf], exact)
        assert [row.lower, row.upper] == ends.tolist()


@pytest.mark.parametrize("paired", [False, True])
def test_without_skew_the_means_get_students_intervals(paired):
    half = np.random.default_rng(0).normal(size=(2, 100))
    x, y = np.c_[half, -half][:, np.random.default_rng(1).permutation(200)] + [[11], [10]]
    y = x - 1 + 0.1 * (y - 10) if paired else y
    result = verdict(x, y, paired=paired)
    mean, gap = rows(result, "x").loc["mean"], rows(result, "x", "y").loc["mean"]
    test = stats.ttest_rel(x, y) if paired else stats.ttest_ind(x, y, equal_var=False)
    assert [mean.lower, mean.upper] == pytest.approx(
        stats.ttest_1samp(x, 0).confidence_interval(), rel=1e-5
    )
    assert [gap.lower, gap.upper] == pytest.approx(test.confidence_interval(), rel=2e-3)
    assert gap.percent == pytest.approx(10)
    assert [gap.percent_lower, gap.percent_upper] == pytest.approx(
        [10 * gap.lower, 10 * gap.upper], rel=0.02
    )


def test_a_per_cent_needs_a_positive_base():
    x, y = np.random.default_rng(0).normal(size=(2, 300))
    percent = rows(verdict(x, y), "x", "y").percent
    assert percent.isna().tolist() == [True, True, True, True, False, False]


def test_the_bound_of_two_shares_is_newcombes():
    x, y = (np.random.default_rng(0).random((2, 4000)) > [[0.33], [0.3]]) * 1.0
    of_x, of_y = (stats.binomtest(int((v == 0).sum()), 4000) for v in (x, y))
    up = of_x.proportion_ci(0.9, "wilson").high - of_x.statistic
    down = of_y.statistic - of_y.proportion_ci(0.9, "wilson").low
    newcombe = of_x.statistic - of_y.statistic + np.hypot(up, down)
    assert verdict(x, y).violation_bound("x", "y") == pytest.approx(newcombe, abs=1e-4)


def test_a_tail_that_no_row_reached_still_counts():
    assert 0.1 < verdict(np.ones(20), np.zeros(20)).violation_bound("x", "y") < 0.16


def test_pairs_narrow_the_bound_and_clusters_widen_it():
    rng = np.random.default_rng(0)
    x, villages = rng.normal(size=600), np.arange(600) // 20
    y = x + 0.05 * rng.normal(size=600)
    assert verdict(x, y, paired=True).violation_bound("x", "y") < 0.6 * verdict(
        x, y
    ).violation_bound("x", "y")
    x, y = x + rng.normal(size=30)[villages], y + rng.normal(size=30)[villages]
    clustered = verdict(sdx.Sample(x, clusters=villages), sdx.Sample(y, clusters=villages + 30))
    with pytest.warns(sdx.SdxWarning, match="serial correlation"):
        plain = verdict(x, y)
    assert clustered.violation_bound("x", "y") > plain.violation_bound("x", "y") + 0.05
    means = np.bincount(villages, x) / 20
    shorter = np.diff(rows(clustered, "x").loc["mean", ["lower", "estimate", "upper"]]).min()
    assert shorter == pytest.approx(stats.t.ppf(0.975, 29) * stats.sem(means), rel=0.1)


@pytest.mark.simulation
@pytest.mark.filterwarnings("ignore::sdx.SdxWarning")
def test_intervals_cover_on_skewed_data():
    rng, misses = np.random.default_rng(0), []
    x = np.r_[np.exp(0.5), np.exp(stats.norm.ppf(SHARES))]
    for _ in range(100):
        table = verdict(2 * rng.lognormal(size=40), rng.lognormal(size=120)).estimates
        truth = np.r_[2 * x, x, x]
        misses.append((truth < table.lower) | (truth > table.upper))
    assert_rate(np.mean(misses, axis=0).max(), 100, 0.02, 0.07)
