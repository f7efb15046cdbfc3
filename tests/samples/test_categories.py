"""Ordered categoricals."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import sdx

LABELS = ["poor", "fair", "good"]
LOW, HIGH = np.repeat([0, 1, 2], [50, 30, 20]), np.repeat([0, 1, 2], [20, 30, 50])


def ordered(codes, labels=LABELS):
    return pd.Series(pd.Categorical.from_codes(codes, labels, ordered=True))


@pytest.mark.parametrize(
    "make",
    [
        ordered,
        lambda codes: ordered(codes).array,
        lambda codes: ordered(codes).to_frame("health"),
        lambda codes: ordered(codes, [5, 4, 3]),
        lambda codes: pa.array(ordered(codes)),
        lambda codes: pl.Series(np.array(LABELS)[codes], dtype=pl.Enum(LABELS)),
        lambda codes: sdx.Sample(ordered(codes)),
    ],
)
def test_their_own_order_is_used(make):
    result, expected = (
        sdx.dominance_test(*xy, rng=0) for xy in (map(make, (LOW, HIGH)), (LOW, HIGH))
    )
    assert (result.statistic, result.pvalue) == (expected.statistic, expected.pvalue)
    assert result.reject
    assert len(result.categories) == 3
    assert result.to_dict()["means"] == [None, None]


def test_rising_numbers_stay_numbers():
    x, y = ordered(LOW, [1, 2, 10]), ordered(HIGH, [1, 2, 10])
    result = sdx.dominance_test(x, y, order=2, rng=0)
    assert (result.categories, result.means[0]) == (None, pytest.approx(3.1))


def test_compare_takes_order_one_alone():
    frame = pd.DataFrame({"health": ordered(np.r_[LOW, HIGH]), "arm": np.repeat(["a", "b"], 100)})
    for table in (
        frame,
        pl.from_pandas(frame).cast({"health": pl.String}).cast({"health": pl.Enum(LABELS)}),
    ):
        result = sdx.compare(sdx.groups(table, "health", "arm"), rng=0)
        assert (result.orders, result.relation("b", "a")) == ((1,), "dominates")
        assert result.categories == tuple(LABELS)


def test_grid_support_and_ranges_go_by_label():
    x, y = ordered(LOW), ordered(HIGH)
    assert sdx.integrated_cdf(x, ["fair", "poor"]).tolist() == [0.8, 0.5]
    assert sdx.dominance_test(x, y, support=("fair", None), rng=0).support == (1, np.inf)
    assert set(sdx.dominance_test(x, y, grid=100, rng=0).grid) == {0, 1, 2}
    assert sdx.difference_band(x, y, rng=0).ranges_above == [(0, 1)]


def test_a_sample_may_lack_categories_or_values():
    lacking = ordered(np.r_[HIGH[HIGH > 0], -1]).cat.remove_unused_categories()
    result = sdx.dominance_test(ordered(LOW), lacking, nan_policy="omit", rng=0)
    assert result.statistic == sdx.dominance_statistic(LOW, HIGH[HIGH > 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x, y: sdx.dominance_test(x, y, order=2), "order 2 needs distances"),
        (lambda x, y: sdx.compare([x, y], orders=[1, 2]), "order 2 needs distances"),
        (sdx.lorenz_test, "Lorenz curve needs distances"),
        (sdx.almost_dominance, "needs distances"),
        (lambda x, y: sdx.dominance_test(sdx.Residuals(x, HIGH), y), "model needs distances"),
        (lambda x, y: sdx.dominance_test(x, HIGH), "'y' is not one"),
        (lambda x, y: sdx.dominance_test(x, ordered(HIGH, LABELS[::-1])), "in the same order"),
        (lambda x, y: sdx.dominance_test(x, y, support=(0, 1)), "must name categories"),
        (lambda x, y: sdx.dominance_test(x.cat.as_unordered(), HIGH), "ordered=True"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(ordered(LOW), ordered(HIGH))
