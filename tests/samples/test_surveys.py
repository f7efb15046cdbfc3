"""Samples with weights, clusters and strata."""

import numpy as np
import pandas as pd
import pytest

import sdx
from sdx.estimators import estimators_of
from sdx.estimators.survey import difference_variance
from sdx.problem.options import Options
from sdx.problem.preparation import prepare
from tests import naive
from tests.backends import host
from tests.shared_data import data_file

CLUSTERS = np.repeat(np.arange(60), 10)
STRATA = np.minimum(CLUSTERS // 6, 7)
GRID = np.array([-1.0, 0.0, 0.5, 2.0])


def clustered(*batch, seed=0):
    rng = np.random.default_rng(seed)
    effects = np.sqrt(0.3) * rng.normal(size=(*batch, 60))[..., CLUSTERS]
    values = effects + np.sqrt(0.7) * rng.normal(size=(*batch, 600))
    return values + STRATA / 4, rng.lognormal(0, 0.5, (*batch, 600))


def design_variance(kernel, weights):
    """The textbook linearised variance of a weighted mean."""
    scores = weights[:, None] * (kernel - np.average(kernel, 0, weights)) / weights.sum()
    totals = pd.DataFrame(scores).groupby([STRATA, CLUSTERS]).sum().groupby(level=0)
    return (totals.var() * totals.count()).sum().to_numpy()


@pytest.mark.parametrize(("resampler", "order"), [("bootstrap", 1), ("multiplier", 2)])
def test_resamples_have_the_designs_variance(on, resampler, order):
    values, weights = clustered()
    sample = sdx.Sample(on.array(values), on.array(weights), CLUSTERS, STRATA)
    count = 400 if on.name == "array_api_strict" else 3000
    curves = sdx.resampled_curves(
        [sample], GRID, order=order, resampler=resampler, n_resamples=count, rng=0
    )
    curves, variance = host(curves)[0], design_variance(naive.kernel(values, GRID, order), weights)
    np.testing.assert_allclose(curves.var(0), variance, rtol=4 * np.sqrt(2 / count))
    bias = curves.mean(0) - naive.curve(values, GRID, order, weights)
    assert np.all(np.abs(bias) < 4 * np.sqrt(variance / count))


def paired_variance(work, layout):
    first, second = estimators_of(work, layout, 2)
    return difference_variance(first, second, paired=True) * first.grid.curve_unit**2


def test_the_analytic_variance_of_a_paired_difference(on):
    (x, weights), (y, _) = clustered(), clustered(seed=1)
    samples = [sdx.Sample(on.array(v), on.array(weights), CLUSTERS, STRATA) for v in (x, x + y / 2)]
    problem = prepare(dict(enumerate(samples)), Options(order=2, grid=GRID, paired=True))
    kernel = naive.kernel(x, GRID, 2) - naive.kernel(x + y / 2, GRID, 2)
    on.assert_close(problem.run(paired_variance), design_variance(kernel, weights))


@pytest.mark.parametrize("order", [1, 2, 3])
def test_whole_weights_are_repeated_rows(order):
    values, counts = clustered()[0][:50], np.arange(50) % 4
    sample, repeated = sdx.Sample(values, counts), np.repeat(values, counts)
    levels = np.array([0, 0.21, 0.5, 1])
    np.testing.assert_allclose(
        sdx.integrated_cdf(sample, GRID, order), naive.curve(repeated, GRID, order)
    )
    np.testing.assert_allclose(
        sdx.integrated_quantile(sample, levels, order),
        sdx.integrated_quantile(repeated, levels, order),
    )


@pytest.mark.parametrize("method", ["lfc", "contact", "selective", "ndm"])
@pytest.mark.filterwarnings("ignore:.*serial correlation")
def test_only_the_weights_ratios_and_the_labels_grouping_matter(method):
    (x, weights), (y, _) = clustered(), clustered(seed=1)
    options = {"order": 2, "method": method, "n_resamples": 99, "grid": 40, "rng": 0}
    equal = sdx.dominance_test(sdx.Sample(x, np.full(600, 3.7)), y, **options)
    assert equal.statistic == pytest.approx(sdx.dominance_test(x, y, **options).statistic)
    result = sdx.dominance_test(sdx.Sample(x, weights, CLUSTERS, STRATA), y, **options)
    recurring = [
        f"village {cluster - 6 * stratum}"
        for cluster, stratum in zip(CLUSTERS, STRATA, strict=True)
    ]
    other = sdx.dominance_test(
        sdx.Sample(x, weights * 1e6, recurring, pd.Series(STRATA).astype(str)), y, **options
    )
    assert other.pvalue == result.pvalue
    np.testing.assert_allclose(other.null_distribution, result.null_distribution, atol=1e-10)


@pytest.mark.parametrize("method", ["contact", "selective", "ndm"])
@pytest.mark.parametrize("order", [1, 2])
def test_thresholds_follow_the_design_and_not_the_row_count(method, order):
    """Ten copies of each row, as one cluster, carry no more information than the row."""
    x, y = np.random.default_rng(2).normal(size=(2, 60)) * [[1], [1.6]] + [[0.2], [0]]
    options = {"order": order, "method": method, "grid": 30, "n_resamples": 199, "rng": 0}
    rows = sdx.dominance_test(*(sdx.Sample(v, clusters=np.arange(60)) for v in (x, y)), **options)
    copies = sdx.dominance_test(
        *(sdx.Sample(v[CLUSTERS], clusters=CLUSTERS) for v in (x, y)), **options
    )
    growth = 10 if rows.statistic_name == "l2" else np.sqrt(10)
    np.testing.assert_allclose(copies.null_distribution, growth * rows.null_distribution, atol=1e-5)


@pytest.mark.simulation
@pytest.mark.filterwarnings("ignore:.*serial correlation")
def test_size_with_clusters():
    (x, x_weights), (y, y_weights) = clustered(1000), clustered(1000, seed=1)
    options = {"n_resamples": 59, "grid": 30, "rng": 0}
    x_sample, y_sample = (
        sdx.Sample(x, x_weights, CLUSTERS, STRATA),
        sdx.Sample(y, y_weights, CLUSTERS, STRATA),
    )
    assert 0.025 < sdx.dominance_test(x_sample, y_sample, **options).reject.mean() <= 0.08
    assert sdx.dominance_test(x, y, **options).reject.mean() > 0.12


@pytest.mark.filterwarnings("ignore:.*serial correlation")
def test_missing_values_take_their_design_with_them():
    x, weights = clustered()
    gaps = np.arange(600) % 7 == 0
    full = sdx.Sample(np.where(gaps, np.nan, x), np.where(gaps, np.nan, weights), CLUSTERS)
    kept = sdx.Sample(x[~gaps], weights[~gaps], CLUSTERS[~gaps])
    results = [
        sdx.dominance_test(s, x, nan_policy="omit", n_resamples=39, rng=0) for s in (full, kept)
    ]
    np.testing.assert_array_equal(results[0].null_distribution, results[1].null_distribution)


def test_ilocos():
    table = pd.read_csv(data_file("ilocos.csv"))
    rural, urban = (
        sdx.Sample(g["AP.income"], g["AP.weight"], strata=g.province, name=area)
        for area, g in table.groupby("urbanity")
    )
    result = sdx.dominance_test(rural, urban, rng=0)
    assert result.reject
    assert not sdx.dominance_test(urban, rural, rng=0).reject
    assert result.means[0] == pytest.approx(np.average(rural.values, weights=rural.weights))


ONES = np.ones(600)


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        ({"weights": [-1, np.nan, *ONES[2:]]}, {}, "1 missing and 1 negative weight"),
        ({"weights": [None, *ONES[1:]]}, {"nan_policy": "omit"}, "1 missing weight"),
        ({"weights": 0 * ONES}, {}, "only weights of 0"),
        ({"weights": ONES[1:]}, {}, "one weight a row"),
        ({"clusters": CLUSTERS[1:]}, {}, "600 labels"),
        ({"clusters": ["a", np.nan] * 300}, {}, "300 missing cluster"),
        ({"clusters": ONES}, {}, "only one cluster"),
        ({"clusters": CLUSTERS, "strata": ["lone"] * 10 + ["rest"] * 590}, {}, "stratum 'lone'"),
        ({"clusters": CLUSTERS}, {"paired": True}, "differ in their clusters"),
        *(
            ({"weights": ONES}, {"resampler": name}, "survey design")
            for name in ("pooled", "subsampling", "stationary", "block")
        ),
    ],
)
def test_bad_designs(design, options, message):
    x = clustered()[0]
    with pytest.raises(ValueError, match=message):
        sdx.dominance_test(sdx.Sample(x, **design), x, **options)


def test_few_clusters_are_flagged():
    x = clustered()[0]
    with pytest.warns(sdx.SdxWarning, match="'x' has 8 clusters"):
        sdx.dominance_test(sdx.Sample(x, clusters=STRATA), x, n_resamples=19)


def test_weights_in_another_order_are_refused():
    x, weights = map(pd.Series, clustered())
    with pytest.raises(ValueError, match="another index"):
        sdx.dominance_test(sdx.Sample(x.sort_values(), weights), x)
