"""The forms that returns, bounds and constraints may take, and the errors for the others."""

import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.optimize import LinearConstraint

import sdx

NAMES = ["oil", "gas", "bank", "food", "tech"]


def weights(frame, **options):
    return sdx.dominating_portfolio(frame, "index", **options).weights.to_numpy()


def test_every_container_gives_the_same_weights(frame):
    expected, columns = weights(frame), frame.to_dict("list")
    for returns in (columns, pl.DataFrame(columns), frame.astype("Float64")):
        named = sdx.dominating_portfolio(returns, "index").weights
        assert list(named.index) == NAMES
        assert named.to_numpy() == pytest.approx(expected)
    plain = sdx.dominating_portfolio(frame[NAMES].to_numpy().tolist(), frame[["index"]]).weights
    assert isinstance(plain, np.ndarray)
    assert plain == pytest.approx(expected)


def test_labels_keep_their_type(frame):
    returns = frame[NAMES].set_axis([7203, 6758, 1, 0, 9984], axis=1)
    best = sdx.dominating_portfolio(returns, frame["index"], bounds={6758: (0.4, 0.4)})
    assert best.weights[6758] == 0.4
    assert best.weights.index.equals(returns.columns)


@pytest.mark.parametrize(
    "bounds",
    [
        [(0, 1), (0.5, 0.55), (0, 1), (0, 1), (0, 1)],
        np.array([(0, 1), (0.5, 0.55), (0, 1), (0, 1), (0, 1)]),
        ([0, 0.5, 0, 0, 0], np.array([1, 0.55, 1, 1, None])),
        ({"gas": 0.5}, pd.Series({"tech": 1, "gas": 0.55})),
        pd.DataFrame({"low": [0.5], "high": [0.55]}, index=["gas"]),
    ],
)
def test_forms_of_bounds(frame, bounds):
    expected = weights(frame, bounds={"gas": (0.5, 0.55)})
    assert 0.5 <= expected[1] <= 0.55
    assert not 0.5 <= weights(frame)[1] <= 0.55
    assert weights(frame, bounds=bounds) == pytest.approx(expected)


def test_bounds_that_leave_one_portfolio():
    returns = np.random.default_rng(0).normal(size=(30, 49))
    best = sdx.dominating_portfolio(returns, returns.mean(axis=1), bounds=(0, 1 / 49))
    assert best.feasible
    assert best.weights == pytest.approx(np.full(49, 1 / 49))


@pytest.mark.parametrize(
    "constraints",
    [
        [(["gas", "oil"], 0.7, 0.7)],
        [({"oil", "gas"}, 0.7, None), (("oil", "gas"), None, 0.7)],
        [({"oil": 1e-13, "gas": 1e-13}, 7e-14, 7e-14)],
        [(pd.Series({"gas": 2, "oil": 2}), 1.4, 1.4)],
        [(pd.Series(["gas", "oil"]), 0.7, 0.7)],
        [(np.array([True, True, False, False, False]), 0.7, 0.7)],
        LinearConstraint([[1, 1, 0, 0, 0]], 0.7, 0.7),
    ],
)
def test_forms_of_constraints(frame, constraints):
    assert weights(frame)[:2].sum() != pytest.approx(0.7)
    assert weights(frame, constraints=constraints)[:2].sum() == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bounds": (0, 0.1)}, "can't sum to 1: the upper bounds .* sum to 0.5"),
        ({"bounds": (0.3, 1)}, "can't sum to 1: the lower bounds .* sum to 1.5"),
        ({"bounds": (1, 0)}, "'oil', from 1 to 0"),
        ({"bounds": (0, np.nan)}, "or None for an open end"),
        ({"bounds": None}, r"\(None, None\) sets no bounds"),
        ({"bounds": [(0, 1)] * 3}, "3 entries for 5 assets"),
        ({"bounds": (0, [1, 1])}, "2 values for 5 assets"),
        ({"bounds": {"oil": 0.3}}, r"'oil' must be \(low, high\)"),
        ({"bounds": {"coal": (0, 1)}}, "'coal', which is no asset"),
        ({"constraints": [("oil", 0.6, 1), ("gas", 0.6, 1)]}, "bounds and the constraints"),
        ({"constraints": [(["oil", "index"], 0, 1)]}, "'index', which is no asset"),
        ({"constraints": [([0, 1], 0, 1)]}, "each of the 5 assets"),
        ({"constraints": [([], 0, 1)]}, "at least one is not 0"),
        ({"constraints": [("oil", 1, 0)]}, "allows nothing"),
        ({"constraints": (["oil", "gas"], 0, 1)}, r"list of \(assets, low, high\)"),
        ({"constraints": {"oil": 1}}, r"list of \(assets, low, high\)"),
        ({"objective": "means"}, "Did you mean 'mean'"),
        ({"holdout": 1.0}, "share between 0 and 1"),
        ({"holdout": True}, "must be a number"),
        ({"holdout": 0.01}, "1 of 120 periods"),
        ({"holdout": 119}, "119 of 120 periods"),
        ({"alpha": 5}, "alpha must lie"),
        ({"nan_policy": "drop"}, "nan_policy"),
    ],
)
def test_bad_options(frame, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        weights(frame, **options)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda r, b: (r.assign(gas=r.gas.shift(2)), b), "missing in 2 of 120 periods.* 'gas'"),
        (lambda r, b: (r, b.shift(-1)), "period 120, for the benchmark"),
        (lambda r, b: (r.assign(gas=np.inf), b), "infinite, in 'gas'"),
        (lambda r, b: (r, b[1:]), "length of 119, but returns has 120"),
        (lambda r, b: (r.to_numpy().T, b), "transpose"),
        (lambda r, b: (r, b[::-1]), "another index"),
        (lambda r, b: ({"a": r.oil, "b": r.gas[::-1]}, b), "differ in their index"),
        (lambda r, b: ({"a": [1, 2], "b": [1]}, b), "of one length"),
        (lambda r, b: (r.assign(day=pd.Timestamp(0)), b), "'day' of returns .* dates"),
        (lambda r, b: (r.rename(columns={"gas": "oil"}), b), "2 columns .* 'oil'"),
        (lambda r, b: (r.oil, b), "a column for each asset"),
        (lambda r, b: (r[["oil"]], "oil"), "a column for each asset"),
        (lambda r, b: (r, r), "one return for each period"),
        (lambda r, b: (r[:1], b[:1]), "at least 2"),
        (lambda r, b: (r, "Oil"), "Did you mean 'oil'"),
        (lambda r, b: (r.to_numpy(), "oil"), "only if returns is a data frame"),
    ],
)
def test_bad_returns(frame, spoil, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        sdx.dominating_portfolio(*spoil(frame[NAMES], frame["index"]))


def test_two_assets_need_unambiguous_bounds(frame):
    two = frame[["oil", "gas", "index"]]
    assert weights(two, bounds=[(0.25, 0.25), (0, 1)]) == pytest.approx([0.25, 0.75])
    with pytest.raises(ValueError, match="two assets"):
        weights(two, bounds=([0, 0], [1, 1]))


@pytest.mark.parametrize("objective", ["mean", "margin"])
def test_an_unbounded_problem_names_the_trade(frame, objective):
    with pytest.raises(ValueError, match=r"unbounded.*buying 'more oil' and selling 'oil'"):
        sdx.dominating_portfolio(
            {"oil": frame.oil, "more oil": frame.oil + 0.001},
            frame["index"],
            objective=objective,
            bounds=(None, None),
        )


def test_incomplete_periods_can_be_left_out(frame):
    gappy = frame.assign(gas=frame.gas.where(frame.index > 9))
    best = sdx.dominating_portfolio(gappy, "index", nan_policy="omit")
    assert best.weights.to_numpy() == pytest.approx(weights(frame[10:]))
    assert "10 period(s) with missing returns" in str(best)


def test_prices_are_doubted(frame):
    with pytest.warns(sdx.SdxWarning, match="prices"):
        weights(100 * (1 + frame).cumprod())


def test_without_the_solver(frame, monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    with pytest.raises(ImportError, match="pip install highspy"):
        weights(frame)
