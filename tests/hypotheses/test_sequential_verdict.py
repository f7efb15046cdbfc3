"""The verdict under repeated looks."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import sdx
from sdx.cli import main
from tests.common import text
from tests.methods.test_sequential import EFFECTS, PRIOR, naive, skewed


def look(*samples, **options):
    return sdx.verdict(*samples, sequential=True, **options)


def latencies(seed, size, factor=1.0):
    return factor * np.random.default_rng(seed).lognormal(4, 0.2, size)


def boundary(size, tail):
    drifts = EFFECTS * np.sqrt(size)
    return optimize.brentq(
        lambda t: PRIOR @ np.exp(drifts * t - drifts**2 / 2) / PRIOR.sum() - 1 / tail, 0, 10
    )


@pytest.mark.jax_case(paired=False)
@pytest.mark.parametrize("paired", [False, True])
def test_each_direction_and_order_gets_an_equal_share_of_alpha(on, paired):
    x, y = skewed(0, 300), skewed(1, 300, 0.4)
    evalue, _ = naive(x, y, paired=paired, points=look(x, y).grid)
    assert evalue > 20
    for factor, relation in ((1.02, "behind"), (0.98, "undecided")):
        result = look(*on.arrays(x, y), paired=paired, orders=1, alpha=factor * 2 / evalue)
        assert result.relation("x", "y") == relation
    if on.name == "numpy":
        for factor, relation in ((2.04, "behind"), (1.96, "undecided")):
            assert (
                look(x, y, paired=paired, alpha=factor * 2 / evalue).relation("x", "y") == relation
            )


def test_it_finds_crossings_and_ranks_many():
    a, b, c = np.random.default_rng(0).normal(size=(3, 1500))
    result = look({"calm": a, "wild": 3 * b, "high": c + 1})
    assert result.relation("calm", "wild") == "crossing"
    assert result.relation("calm", "wild", order=2) == "ahead"
    assert result.ranges("calm", "wild")[-1][1] < 0 < result.ranges("wild", "calm")[0][0]
    assert result.ranking[0] == "high"
    assert "You may stop" in text(result)


def test_intervals_and_the_bound_reach_to_the_boundary():
    x, y = np.random.default_rng(0).normal(size=(2, 20_000))
    result, reach = look(x, y), boundary(10_000, 0.025)
    table = result.estimates.set_index("quantity")
    of_x, gaps = table[(table["sample"] == "x") & table.minus.isna()], table[table.minus == "y"]
    errors = {"mean": 1, "50%": 0.5 / stats.norm.pdf(0)}
    for rows, factor in ((of_x, 1), (gaps, 2**0.5)):
        for name, error in errors.items():
            half = (rows.upper[name] - rows.lower[name]) / 2
            assert half == pytest.approx(factor * reach * error / 20_000**0.5, rel=0.12)
    ones = [sdx.Sample([0, 1], frequencies=[10_000, 10_000])] * 2
    expected = boundary(10_000, 0.05) * (0.25 / 10_000) ** 0.5
    assert look(*ones).violation_bound("x", "y") == pytest.approx(expected, rel=0.03)


def test_a_mean_is_unbounded_until_enough_rows_differ():
    def means(x, y, **options):
        table = look(x, y, **options).estimates
        return np.isfinite(table[table.quantity == "mean"].upper).tolist()

    some = skewed(0, 200)
    assert means(np.arange(200) < 4, np.arange(200) < 5) == [False, True, False]
    assert means(some[:49], some[:50]) == [False, True, False]
    assert means(some, some, paired=True) == [True, True, False]
    assert "unknown" in text(look(some[:2], some[2:4]))


def test_no_seed_changes_it():
    x, y = (sdx.Sample(skewed(k, 200), skewed(2, 200)) for k in (0, 1))
    first, second = (look(x, y, paired=True, rng=seed) for seed in (1, None))
    assert first.to_dict() == second.to_dict()
    assert "at any look" in text(first)
    assert "over all looks" in first.sentence()


@pytest.mark.parametrize(
    ("size", "factor", "status", "advice"),
    [(6000, 1.0, 0, "Stop"), (1000, 1.12, 1, "Stop"), (100, 1.0, 3, "Go on")],
)
def test_the_check_watches_a_canary(tmp_path, capsys, size, factor, status, advice):
    frame = pd.DataFrame({"canary": latencies(0, size, factor), "stable": latencies(1, size)})
    frame.to_csv(path := tmp_path / "so_far.csv", index=False)
    flags = ["--lower-is-better", "--tolerance", "5%", "--sequential", "--check"]
    assert main(["verdict", str(path), "canary", "stable", *flags]) == status
    assert f"\n{advice}: the tolerance" in capsys.readouterr().out


def test_an_early_look_does_not_pass_on_narrower_shares():
    x, y, options = latencies(0, 400), latencies(1, 400), {"shares": (0.001, 0.999)}
    assert sdx.verdict(x, y, tolerance="60%", rng=1, **options).shares[0] > 0.001
    assert look(x, y, tolerance="60%", **options).within_tolerance("x", "y") is None
    assert look(x, y, tolerance="60%").within_tolerance("x", "y")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"series": True}, "can't go with series"),
        ({"orders": (1, 3)}, "orders 1 and 2"),
        ({"tolerance": 1, "shares": (0, 1)}, "strictly between"),
    ],
)
def test_what_it_cannot_serve_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        look(skewed(0, 60), skewed(1, 60), **options)
    with pytest.raises(ValueError, match="has clusters"):
        look(sdx.Sample(skewed(0, 60), clusters=np.arange(60) // 2), skewed(1, 60))
