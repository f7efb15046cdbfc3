"""Cumulative counts and an open last bucket, against the plain histogram."""

import warnings

import numpy as np
import pandas as pd
import pytest

import sdx

EDGES = np.array([0.1, 0.25, 0.5, 1, np.inf])
OLD, NEW = np.array([100, 70, 20, 10, 0]), np.array([140, 40, 5, 10, 5])


def run(x, y, **options):
    result = sdx.dominance_test(x, y, rng=1, **options)
    return result.statistic, result.pvalue, result.sizes


def histograms(edges, *counts, **options):
    return [sdx.Sample(edges, frequencies=column, **options) for column in counts]


def test_cumulative_counts_in_any_order_of_rows():
    edges, order = np.arange(5.0), [3, 0, 4, 4, 1, 2]
    totals = histograms(edges[order], OLD.cumsum()[order], NEW.cumsum()[order], cumulative=True)
    for total, counts in zip(totals, (OLD, NEW), strict=True):
        assert sdx.integrated_cdf(total, edges) == pytest.approx(counts.cumsum() / 200)
    assert run(*totals)[2] == (200, 200)


def test_groups_take_cumulative_counts():
    frame = pd.DataFrame({"le": [*range(5)] * 2, "n": [*OLD.cumsum(), *NEW.cumsum()]})
    frame["build"] = ["old"] * 5 + ["new"] * 5
    groups = sdx.groups(frame, "le", "build", frequencies="n", cumulative=True)
    assert run(groups["new"], groups["old"]) == run(*histograms(range(5), NEW, OLD))
    with pytest.raises(ValueError, match="needs frequencies"):
        sdx.groups(frame, "le", "build", cumulative=True)


@pytest.mark.parametrize(
    "totals", [[100, 180, 200], [990, 998, 1000, 1000], [0, 0, 5, 60, 190, 200], np.arange(20) ** 2]
)
def test_counts_that_look_cumulative(totals):
    edges = range(len(totals))
    with pytest.warns(sdx.SdxWarning, match="cumulative=True"):
        sdx.integrated_cdf(sdx.Sample(edges, frequencies=list(totals)), [1])
    sdx.integrated_cdf(sdx.Sample(edges, frequencies=list(totals), cumulative=False), [1])


@pytest.mark.parametrize("shares", [[1] * 3, [1] * 5, [1, 1, 2, 4, 12], [1, 2, 4, 2, 1], [1] * 12])
@pytest.mark.parametrize("size", [100, 5000])
def test_plain_histograms_rarely_get_that_warning(shares, size):
    draws = np.random.default_rng(0).multinomial(size, np.divide(shares, sum(shares)), 100)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for counts in draws:
            sdx.integrated_cdf(sdx.Sample(range(len(shares)), frequencies=counts), [1])
    assert len(caught) <= 3


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (sdx.Sample(range(5), frequencies=OLD, cumulative=True), "'x' do at 1"),
        (sdx.Sample(range(5), cumulative=True), "has no frequencies"),
    ],
)
def test_what_cannot_be_cumulative(sample, message):
    with pytest.raises(ValueError, match=message):
        sdx.dominance_test(sample, range(30))


def test_an_empty_open_bucket_changes_nothing():
    with_bucket = histograms(EDGES, OLD, OLD[[1, 0, 2, 3, 4]])
    without = histograms(EDGES[:4], OLD[:4], OLD[[1, 0, 2, 3]])
    assert run(*with_bucket, order=2) == run(*without, order=2)


def test_a_full_open_bucket_allows_order_1_only():
    samples = histograms(EDGES, OLD, NEW)
    for pair, counts in ((samples, (OLD, NEW)), (samples[::-1], (NEW, OLD))):
        assert run(*pair) == run(*histograms([0.1, 0.25, 0.5, 1, 77], *counts))
    assert sdx.compare(samples, rng=1).orders == (1,)
    assert np.isnan(sdx.dominance_test(*samples).means).all()
    for function in (sdx.lorenz_test, sdx.almost_dominance):
        with pytest.raises(ValueError, match="open last bucket"):
            function(*samples)
    with pytest.raises(ValueError, match="open last bucket"):
        run(*samples, order=2)


def test_an_open_bucket_cannot_be_ranked_against_larger_values():
    with pytest.raises(ValueError, match="open bucket above 1"):
        run(sdx.Sample(EDGES, frequencies=NEW), np.linspace(0, 2, 30))
    with pytest.raises(ValueError, match="infinite"):
        run(sdx.Sample(EDGES, frequencies=NEW), [0.1, np.inf])
