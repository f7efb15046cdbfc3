"""The verdict's claims, ranking and tolerance."""

import itertools
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import sdx
from sdx.inference import coarsening
from tests.common import assert_rate, text
from tests.shared_data import data_file


def quick(*samples, **options):
    return sdx.verdict(*samples, **{"rng": 1, "n_resamples": 199} | options)


def normals(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def test_the_four_relations():
    a, b, c = normals(3, 400)
    result = quick({"calm": a, "wild": 3 * b, "high": c + 1, "twin": a[::-1]})
    assert result.relation("high", "calm") == "ahead"
    assert result.relation("calm", "high") == "behind"
    assert result.relation("calm", "wild") == "crossing"
    assert result.relation("calm", "wild", order=2) == "ahead"
    assert result.relation("calm", "twin") == "undecided"
    assert result.ranking[0] == "high"
    assert result.ranking[-1] == "wild"
    assert max(high for _, high in result.ranges("calm", "wild")) < 0
    assert min(low for low, _ in result.ranges("wild", "calm")) > 0


@pytest.mark.parametrize("lower_is_better", [False, True])
def test_the_share_is_that_of_the_pooled_values_in_the_ranges(lower_is_better):
    x, y = normals(700).round(1) + 0.5, normals(300, seed=1).round(1)
    result, pool = quick(x, y, lower_is_better=lower_is_better), np.r_[x, y]
    pair = ("y", "x") if lower_is_better else ("x", "y")
    inside = sum(((low <= pool) & (pool <= high)).mean() for low, high in result.ranges(*pair))
    assert result.share(*pair) == pytest.approx(inside)
    assert inside > 0.5
    assert result.share(*pair[::-1]) == 0
    assert result.ranges(*pair[::-1]) == []


def test_lower_is_better_is_the_verdict_on_the_negated_samples():
    x, y = np.exp(normals(2, 300) * [[0.2], [0.5]])
    low, negated = quick(x, y, lower_is_better=True), quick(-x, -y)
    for a, b in ("xy", "yx"):
        mirrored = [(-high, -low) for low, high in negated.ranges(a, b)[::-1]]
        assert low.ranges(a, b) == mirrored != []
        assert low.violation_bound(a, b) == negated.violation_bound(a, b)
    assert low.estimates.equals(quick(x, y).estimates)


def test_the_order_of_the_samples_and_their_unit_change_nothing():
    samples = dict(zip("abc", normals(3, 150) + np.c_[[0, 0.3, 0.6]], strict=True))
    first = quick(samples)
    second = quick({name: 1e9 + 1024 * samples[name] for name in "cab"})
    assert first.ranking == second.ranking
    for a, b in itertools.permutations("abc", 2):
        assert first.share(a, b) == pytest.approx(second.share(a, b))
        assert first.relation(a, b, 2) == second.relation(a, b, 2)


def designs(shift):
    """Two samples of each design, the first higher by `shift`, their options and their draws."""
    rng = np.random.default_rng(3)
    (x, y, z), villages = rng.normal(size=(3, 240)), np.arange(240) // 8
    x, weights, inside = x + shift, rng.uniform(0.5, 2, 240), rng.random(240) < 0.5
    frame = pd.DataFrame({"v": y + shift * inside, "g": inside, "psu": villages, "w": 1.0})
    replicates = {f"r{k}": (villages != k) * 30 / 29 for k in range(30)}
    by_replicates = sdx.groups(
        frame.assign(**replicates), "v", "g", weights="w", replicate_weights="r*",
        replicate_factor="jackknife",
    )  # fmt: skip
    by_clusters = sdx.groups(frame, "v", "g", clusters="psu")
    return {
        "paired": ([x, y], {"paired": True}, "permutation"),
        "weights": ([sdx.Sample(v, weights) for v in (x, y)], {}, "permutation"),
        "clusters": (
            [sdx.Sample(x, clusters=villages), sdx.Sample(y, clusters=villages + 99)],
            {},
            "permutation",
        ),
        "survey": ([by_clusters[True], by_clusters[False]], {}, "bootstrap"),
        "replicates": ([by_replicates[True], by_replicates[False]], {}, "replicates"),
        "treatment": (sdx.treatment_groups(frame.v, inside, covariates=z), {}, "multiplier"),
        "residuals": (
            [sdx.Residuals(v + z, z, keep_intercept=True) for v in (x, y)],
            {},
            "bootstrap",
        ),
        "counts": ([sdx.Sample(v, frequencies=np.full(240, 2)) for v in (x, y)], {}, "permutation"),
        "series": ([x, y], {"series": True}, "block_permutation"),
    }


@pytest.mark.parametrize("design", designs(0))
def test_every_design_finds_a_shift_and_judges_a_tolerance(design):
    samples, options, resampler = designs(1.0)[design]
    result = quick(list(samples), tolerance=0.1, **options)
    first, second = result.names
    assert (result.relation(first, second), result.resampler) == ("ahead", resampler)
    assert result.within_tolerance(first, second) is True
    assert result.within_tolerance(second, first) is False
    gaps = result.estimates.dropna(subset="minus").set_index("quantity")
    assert 0.4 < gaps.lower["50%"] < 1 < gaps.upper["50%"] < 1.8


@pytest.mark.jax_case(design="unlike weights")
@pytest.mark.parametrize("design", ["paired", "unlike weights", "large", "large paired"])
def test_every_backend_agrees_with_numpy(on, design):
    x, y, logs = normals(3, 10_000 if "large" in design else 200)

    def run(x, y):
        x = sdx.Sample(x, np.exp(logs)) if design == "unlike weights" else x
        options = {"paired": "paired" in design, "lower_is_better": True, "orders": 1}
        return quick(x, y, rng=np.random.default_rng(1), tolerance="5%", **options)

    found, expected = run(*on.arrays(x + 8, y + 10)), run(x + 8, y + 10)
    assert (found.backend, found.relation("x", "y")) == (on.name, "ahead")
    assert found.within_tolerance("y", "x") is expected.within_tolerance("y", "x") is False
    assert found.share("x", "y") == pytest.approx(expected.share("x", "y"), abs=0.02)
    np.testing.assert_allclose(found._summaries, expected._summaries, rtol=1e-3)


def test_pairs_show_what_independent_samples_of_that_size_cannot():
    tasks, noise = 10 * normals(50), normals(8, 50, seed=1)
    scores = {f"model {k}": tasks + 1.2 * k + noise[k] for k in range(8)}
    paired, unpaired = (
        quick(scores, paired=flag).table.query("order == 1") for flag in (True, False)
    )
    assert (paired.relation == "ahead").sum() >= 25 > 10 > (unpaired.relation == "ahead").sum()


@pytest.mark.simulation
@pytest.mark.filterwarnings("ignore::sdx.SdxWarning")
def test_false_claims_are_rare_and_alpha_is_spent():
    draws = np.exp(normals(150, 2, 25))
    claims = [
        quick(list(one), rng=k, n_resamples=39, alpha=0.3).shown_better.any()
        for k, one in enumerate(draws)
    ]
    assert_rate(np.mean(claims), len(draws), 0.25, 0.3)


def test_large_samples_are_drawn_as_counts_with_the_same_answer(monkeypatch):
    x, y = np.exp(normals(2, 12_000)) * [[1.1], [1]]
    as_counts = quick(x, y)
    monkeypatch.setattr(coarsening, "_FEWEST_ROWS", 10**9)
    as_rows = quick(x, y)
    np.testing.assert_allclose(as_counts.curves, as_rows.curves, rtol=1e-9, atol=1e-12)
    assert not np.array_equal(as_counts._shown_at, as_rows._shown_at)
    for order in (1, 2):
        assert as_counts.share("x", "y", order) == pytest.approx(
            as_rows.share("x", "y", order), abs=0.06
        )


@pytest.mark.parametrize("design", ["paired", "weights", "paired weights", "order 3"])
@pytest.mark.filterwarnings("ignore:.*serial correlation")
def test_large_samples_are_drawn_in_groups_with_the_same_answer(design, monkeypatch):
    # In sorted order, where groups by position would be far too alike.
    common, noise, logs = normals(3, 12_000)
    order = np.argsort(common)
    x, y = np.exp(common[order] + 0.1), np.exp(0.6 * common + 0.8 * noise)[order]
    if "weights" in design:
        x, y = (sdx.Sample(values, np.exp(logs / 2)) for values in (x, y))
    options = {"paired": "paired" in design, "orders": (1, 3) if "3" in design else (1, 2)}
    in_groups = quick(x, y, **options)
    monkeypatch.setattr(coarsening, "_FEWEST_ROWS", 10**9)
    as_rows = quick(x, y, **options)
    np.testing.assert_allclose(in_groups.curves, as_rows.curves, rtol=1e-9, atol=1e-12)
    assert not np.array_equal(in_groups._shown_at, as_rows._shown_at)
    assert in_groups.share("x", "y") == pytest.approx(as_rows.share("x", "y"), abs=0.06)
    widths = [np.diff(found._differences[0, 0, :, 1:]) for found in (in_groups, as_rows)]
    np.testing.assert_allclose(*widths, rtol=0.2)


@pytest.mark.parametrize(("stalls", "size"), [(150, 200_000), (20, 1_000_000)])
def test_rare_stalls_are_found(stalls, size):
    new, old = 100 + 5 * normals(2, size)
    new[np.random.default_rng(1).choice(size, stalls, replace=False)] += 500
    result = quick({"new": new, "old": old}, lower_is_better=True)
    assert result.relation("new", "old") == "behind"
    assert result.ranges("old", "new")[-1][1] > 500


def test_married_and_single_wealth_cross():
    result = quick(sdx.groups(pd.read_csv(data_file("401k.csv")), "nettfa", "marr"))
    assert result.relation(1, 0) == "crossing"
    assert result.ranges(0, 1)[-1][1] < 0 <= result.ranges(1, 0)[0][0]


def test_constants_and_tiny_samples():
    assert quick([3] * 60, [7] * 60).ranges("y", "x") == [(3.0, 3.0)]
    same = quick([5] * 30, [5] * 30, tolerance="1%")
    assert same.relation("x", "y") == "undecided"
    assert "nan" not in text(same)
    with pytest.warns(sdx.SdxWarning, match="only 6 ways to relabel"):
        assert quick([1, 2], [3, 4], tolerance=1).within_tolerance("y", "x") is None


def test_categories_get_order_one_and_their_labels():
    labels = ["poor", "fair", "good"]
    x, y = (
        pd.Categorical(np.repeat(labels, counts), labels, ordered=True)
        for counts in ([20, 60, 120], [80, 80, 40])
    )
    result = quick(x, y)
    assert result.orders == (1,)
    assert result.ranges("x", "y") == [("poor", "fair")]
    assert result.estimates.query("quantity == '50%'").estimate.tolist() == ["good", "fair"]
    assert "all of those who prefer higher categories would choose" in text(result)
    with pytest.raises(ValueError, match="a tolerance needs distances"):
        quick(x, y, tolerance=1)


def test_order_three_includes_the_means():
    safe, risky = 0.1 * normals(2000) - 0.5, 3 * normals(2000, seed=1)
    assert quick(safe, risky, orders=3).relation("x", "y", 3) == "crossing"


def test_support_restricts_the_claims():
    x, y = normals(2, 600) * [[1], [3]]
    result = quick(x, y, support=(0.5, None), orders=1)
    assert result.relation("x", "y") == "behind"
    assert result.grid[0] == 0.5
    assert result.violation_bound("y", "x") < 0.05 < quick(x, y).violation_bound("y", "x")


def test_a_baseline_leaves_the_other_pairs_out():
    samples = dict(zip("abc", normals(3, 200) + np.c_[[1, 0, -1]], strict=True))
    result = quick(samples, baseline="b")
    assert [result.relation(name, "b") for name in "ac"] == ["ahead", "behind"]
    assert result.ranking == ("a", "b", "c")
    assert len(result.table) == 2 * 4
    with pytest.raises(ValueError, match="baseline 'b' only"):
        result.relation("a", "c")


@pytest.mark.parametrize("size", [12, 20_000])
def test_efficient_samples_are_those_of_a_naive_check(size):
    base = normals(size)
    samples = {"a": base, "b": base - 0.01, "c": 2 * base - base.mean() - 0.02, "d": base[::-1]}
    samples["e"] = np.where(base == np.sort(base)[size // 2], base - 1e-3, base + 1e-9)
    ordered = {name: np.sort(values) for name, values in samples.items()}
    with pytest.warns(sdx.SdxWarning) if size < 20 else np.errstate():
        result = quick(samples, n_resamples=19)
    for order, curve in ((1, np.asarray), (2, np.cumsum)):
        gaps = {(a, b): curve(ordered[a] - ordered[b]) for a in samples for b in samples}
        beaten = {b for (_, b), gap in gaps.items() if gap.min() >= 0 and gap.max() > 0}
        assert result.efficient(order) == [name for name in samples if name not in beaten]


@pytest.mark.parametrize(
    ("factor", "tolerance", "lower_is_better", "answer"),
    [
        (1.0, "8%", False, True),
        (0.92, "8%", False, None),
        (0.85, "8%", False, False),
        (1.15, "8%", True, False),
        (0.85, "8%", True, True),
        (0.85, 0.4, False, True),
        (0.85, 0.05, False, False),
    ],
)
def test_tolerance(factor, tolerance, lower_is_better, answer):
    x, y = np.exp(0.2 * normals(2, 1500))
    result = quick(factor * x, y, tolerance=tolerance, lower_is_better=lower_is_better)
    assert result.within_tolerance("x", "y") is answer


def test_a_tolerance_fails_on_a_tail_beyond_the_shares():
    x, y = 100 + normals(2, 3000)
    assert quick(x, y, tolerance="2%", lower_is_better=True).within_tolerance("x", "y") is True
    x[::100] += 50
    assert quick(x, y, tolerance="2%", lower_is_better=True).within_tolerance("x", "y") is False


def test_shares_say_where_a_pass_is_needed():
    x, y = normals(2, 400)
    assert quick(x, y, tolerance=0.3).within_tolerance("x", "y") is None
    assert quick(x, y, tolerance=0.3, shares=(0.4, 0.6)).within_tolerance("x", "y") is True
    assert quick(x[:25], y, tolerance=0.3).shares == (0.2, 0.8)


def test_quantiles_that_are_all_zero_pass_nothing():
    x, y = (np.random.default_rng(0).random((2, 500)) < 0.01) * 1.0
    assert quick(x, y, tolerance="2%").within_tolerance("x", "y") is None


def test_a_tolerance_may_be_a_duration():
    x, y = (pd.to_timedelta(v, unit="ms") for v in 100 + normals(2, 300) + [[3], [0]])
    for tolerance, answer in (("5ms", True), (pd.Timedelta("1ms"), False)):
        result = quick(x, y, tolerance=tolerance, lower_is_better=True)
        assert result.within_tolerance("x", "y") is answer


def test_a_warning_reaches_the_report_and_advises_what_the_verdict_takes():
    x, y = normals(2, 600).cumsum(axis=-1) * 0.1 + normals(2, 600, seed=1)
    with pytest.warns(sdx.SdxWarning, match="use series=True"):
        result = quick(x, y)
    for shown in (text(result), result.sentence()):
        assert "serial correlation" in shown
        assert "resampler" not in shown
    assert "may fail here" in text(result)
    assert "nominally 5%" in result.sentence()


def test_results_can_be_stored():
    result = quick(*normals(2, 50), tolerance="2%")
    stored = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (stored["format_version"], stored["test"]) == (1, "verdict")
    assert stored["table"][0]["violation_bound"] == result.violation_bound("x", "y")
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerance": -1}, "not negative"),
        ({"tolerance": "lots%"}, "a share such as '2%'"),
        ({"tolerance": "150%"}, "below 100%"),
        ({"tolerance": "5ms"}, "samples are plain numbers"),
        ({"shares": (5, 95)}, "rise from 0 to 1"),
        ({"baseline": "z"}, "baseline"),
        ({"method": "lfc"}, "method"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        quick(*normals(2, 30), **options)


def test_bad_samples():
    x, y = normals(2, 30)
    with pytest.raises(ValueError, match="one data set"):
        quick(*normals(2, 3, 30))
    with pytest.raises(ValueError, match="series=True takes plain values"):
        quick(sdx.Sample(x, np.abs(y)), y, series=True)
    with pytest.raises(ValueError, match="no tolerance"):
        quick(x, y).within_tolerance("x", "y")
