"""The hold-out: periods that the fit never sees, and the test on them."""

import numpy as np
import pandas as pd
import pytest

import sdx
from tests.common import assert_rate


@pytest.mark.parametrize("holdout", [0.25, 30])
def test_the_fit_and_the_test_share_no_period(frame, holdout):
    best = sdx.dominating_portfolio(frame, "index", holdout=holdout)
    early, late = sdx.dominating_portfolio(frame[:90], "index"), frame[90:]
    assert best.weights.equals(early.weights)
    assert (best.mean, best.margin, early.holdout) == (early.mean, early.margin, None)
    earned = late.iloc[:, :5] @ best.weights
    expected = sdx.dominance_test(
        earned, late["index"], order=2, paired=True, resampler="block_permutation"
    )
    assert best.holdout.pvalue == expected.pvalue
    assert best.holdout.null_distribution == pytest.approx(expected.null_distribution)
    assert best.holdout_returns == pytest.approx(earned.to_numpy())
    gaps = [earned.nsmallest(k).mean() - late["index"].nsmallest(k).mean() for k in range(1, 31)]
    assert best.holdout_margin == pytest.approx(min(gaps))


def test_a_fit_that_stops_working_is_rejected(frame):
    lucky = frame["index"] + np.where(frame.index < 60, 0.01, -0.01)
    best = sdx.dominating_portfolio(frame.assign(lucky=lucky), "index", holdout=60)
    assert best.feasible
    assert best.holdout.reject
    assert "In the held-out periods its dominance is rejected" in " ".join(str(best).split())


def test_the_options_reach_the_test(frame):
    def test(**options):
        return sdx.dominating_portfolio(frame, "index", holdout=0.5, **options).holdout

    assert test(alpha=0.2).alpha == 0.2
    first, again, other = (test(n_resamples=99, rng=seed).null_distribution for seed in (1, 1, 2))
    assert len(first) == 99
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_replica_of_the_benchmark_is_not_rejected_for_rounding(frame):
    returns = frame.iloc[:, :5]
    best = sdx.dominating_portfolio(returns, frame["index"] + 1e-17, bounds=(0, 0.2), holdout=0.5)
    assert (best.holdout.pvalue, best.holdout_margin) == (1, 0)
    assert "only repeats the benchmark" in str(best)


def test_dates_that_run_backwards_are_doubted(frame):
    dated = frame.set_axis(pd.date_range("2020-01-01", periods=120))
    assert sdx.dominating_portfolio(dated, "index", holdout=0.5).holdout.sizes == (60, 60)
    with pytest.warns(sdx.SdxWarning, match="backwards"):
        sdx.dominating_portfolio(dated[::-1], "index", holdout=0.5)


@pytest.mark.simulation
@pytest.mark.filterwarnings("ignore:.*this period alone")
def test_size_when_the_portfolio_is_no_better_than_the_benchmark():
    """The only asset and the benchmark have one distribution, so H0 only just holds."""
    rng, replications = np.random.default_rng(0), 400
    rejected = 0
    for _ in range(replications):
        returns = rng.normal(size=(200, 1)) + rng.normal(size=(200, 2))
        rejected += sdx.dominating_portfolio(
            returns[:, :1], returns[:, 1], holdout=0.5
        ).holdout.reject
    assert_rate(rejected / replications, replications, low=0.04)
