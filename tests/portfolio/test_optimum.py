"""The optimum, against the published one and the written-out linear programme."""

import numpy as np
import pandas as pd
import pytest

import sdx
from sdx.backend import progress
from sdx.portfolio import programme, search
from tests.portfolio.reference import market, shortfalls, written_out
from tests.shared_data import data_file

INFEASIBLE, UNBOUNDED = 2, 3


def violation(returns, benchmark):
    points = np.concatenate([returns, benchmark])
    return np.max(shortfalls(returns, points) - shortfalls(benchmark, points))


def test_the_published_optimum():
    dax = pd.read_csv(data_file("dax.csv"))
    best = sdx.dominating_portfolio(dax.drop(columns="benchmark"), dax.benchmark, bounds=(0, 0.2))
    assert best.feasible
    assert best.mean == pytest.approx(6.570061424e-4, abs=1e-13)
    published = dict.fromkeys(["x5", "x9", "x16", "x22"], 0.2) | {"x2": 0.074883, "x18": 0.125117}
    assert best.weights[best.weights != 0].to_dict() == pytest.approx(published, abs=1e-6)


def awkward_problem(seed):
    """Small, and often with ties, twin assets, cash, or a benchmark that the assets span."""
    rng = np.random.default_rng(seed)
    periods, assets = rng.integers(2, 20), rng.integers(2, 8)
    returns = rng.normal(rng.normal(0, 0.3, assets), rng.uniform(0.3, 2, assets), (periods, assets))
    if seed % 3 == 0:
        returns = returns.round()
    if seed % 7 == 0:
        returns[:, 1] = returns[:, 0]
    if seed % 11 == 0:
        returns[:, 0] = 0.1
    benchmarks = returns.mean(axis=1), rng.normal(size=periods), returns[:, 0], np.zeros(periods)
    each = [(rng.uniform(-0.3, 0.1), rng.uniform(0.6, 1)) for _ in range(assets)]
    bounds = [(0, 1), (-0.5, 1), (None, None), (None, 2), each][rng.integers(5)]
    row = rng.normal(size=assets)
    caps = [(row, row.mean() + 0.05)] * (seed % 2)
    return returns, benchmarks[rng.integers(4)], bounds, caps


@pytest.mark.parametrize("objective", ["mean", "margin"])
@pytest.mark.slow
def test_agreement_with_the_written_out_programme(objective):
    seen = set()
    for seed in range(80):
        returns, benchmark, bounds, caps = awkward_problem(seed)
        expected = written_out(returns, benchmark, objective, bounds, caps)
        constraints = [(row, None, most) for row, most in caps]
        options = {"objective": objective, "bounds": bounds, "constraints": constraints}
        if expected.status == UNBOUNDED:
            with pytest.raises(ValueError, match="unbounded"):
                sdx.dominating_portfolio(returns, benchmark, **options)
            seen.add("unbounded")
            continue
        best = sdx.dominating_portfolio(returns, benchmark, **options)
        reached = getattr(best, objective)
        if objective == "mean":
            assert best.feasible == (expected.status != INFEASIBLE)
        if not best.feasible:
            expected, reached = written_out(returns, benchmark, "margin", bounds, caps), best.margin
        assert reached == pytest.approx(-expected.fun, abs=1e-7), seed
        earned = returns @ best.weights
        assert best.weights.sum() == pytest.approx(1)
        assert best.feasible == (violation(earned, benchmark) < 1e-8) == (best.margin >= 0)
        assert violation(earned, benchmark + best.margin) < 1e-8
        assert violation(earned, benchmark + best.margin + 1e-5) > 1e-7
        seen.add(best.feasible)
    assert seen == {True, False, "unbounded"}


@pytest.mark.parametrize("objective", ["mean", "margin"])
@pytest.mark.slow
def test_dropping_cuts_keeps_the_optimum(objective, monkeypatch):
    monkeypatch.setattr(programme, "_IDLE_ROUNDS", 1)
    returns, benchmark = market(60, 25)
    best = sdx.dominating_portfolio(returns, benchmark, objective=objective, bounds=(-0.2, 0.4))
    expected = written_out(100 * returns, 100 * benchmark, objective, (-0.2, 0.4))
    assert getattr(best, objective) == pytest.approx(-expected.fun / 100, rel=1e-7)


@pytest.mark.parametrize("bounds", [(None, None), (-1e12, 1e12)])
def test_an_optimum_with_high_leverage_is_not_called_unbounded(bounds):
    returns = np.array([[0.0, -0.001], [0.0, 0.003]])
    best = sdx.dominating_portfolio(returns, [-1, -1], bounds=bounds)
    assert best.weights == pytest.approx([-999, 1000])


def test_bounds_that_force_high_leverage():
    bounds = [(50, 60), (None, None)]
    best = sdx.dominating_portfolio([[1, 0], [2, 0]], [0, 0], bounds=bounds)
    assert best.weights == pytest.approx([60, -59])


@pytest.mark.parametrize("objective", ["mean", "margin"])
@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (1e11, 0), (1, 1), (100, 1e9)])
def test_units_change_nothing(frame, objective, scale, shift):
    plain = sdx.dominating_portfolio(frame, "index", objective=objective)
    moved = sdx.dominating_portfolio(frame * scale + shift, "index", objective=objective)
    assert moved.feasible
    assert moved.weights.to_numpy() == pytest.approx(plain.weights.to_numpy(), abs=1e-4)
    assert moved.margin / scale == pytest.approx(plain.margin, rel=1e-3)


@pytest.mark.parametrize("lead", [1e-2, 1e-9])
def test_a_benchmark_out_of_reach_is_missed_by_its_lead(frame, lead):
    most = sdx.dominating_portfolio(frame, "index", objective="margin")
    best = sdx.dominating_portfolio(frame.iloc[:, :5], frame["index"] + most.margin + lead)
    assert best.feasible is False
    assert best.margin == pytest.approx(-lead, rel=1e-3)


def test_an_efficient_benchmark_is_matched(frame):
    efficient = sdx.dominating_portfolio(frame, "index")
    best = sdx.dominating_portfolio(frame.iloc[:, :5], efficient.returns)
    assert (best.feasible, best.margin) == (True, 0)
    assert best.weights.to_numpy() == pytest.approx(efficient.weights.to_numpy(), abs=1e-6)


def test_a_margin_that_the_curves_contradict_is_refused(frame, monkeypatch):
    monkeypatch.setattr(search, "margin_over", lambda *_: 0.0)
    with pytest.raises(ValueError, match="its curve lies"):
        sdx.dominating_portfolio(frame.iloc[:, :5], frame["index"] + 0.01)


def test_weights_that_break_a_limit_are_refused(frame, monkeypatch):
    optimise = search.optimise
    monkeypatch.setattr(
        search, "optimise", lambda *given: optimise(*given)._replace(weights=np.eye(5)[0])
    )
    with pytest.raises(ValueError, match="break a constraint"):
        sdx.dominating_portfolio(frame, "index", constraints=[("oil", None, 0.5)])


@pytest.mark.parametrize("wanted", [True, False])
def test_the_progress_bar(frame, monkeypatch, capfd, wanted):
    monkeypatch.setattr(progress, "DELAY_SECONDS", 0)
    with sdx.settings(progress=wanted):
        sdx.dominating_portfolio(frame, "index")
    printed = capfd.readouterr()
    assert (printed.out, "%|" in printed.err) == ("", wanted)
