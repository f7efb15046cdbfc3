"""The sequential test, against a naive version of its definition."""

import json
import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import sdx
from sdx.cli import main
from tests.backends import host, needs_jax
from tests.common import text

EFFECTS = 2.0 ** np.arange(1, -14, -1)
PRIOR = 1 / (1 + (np.log2(EFFECTS / 0.2) / 1.5) ** 2)


def look(x, y, **options):
    return sdx.dominance_test(x, y, method="sequential", **options)


def skewed(seed, size, shift=0.0):
    """On a lattice that float32 holds exactly."""
    return np.ceil(np.random.default_rng(seed).lognormal(shift, size=size) * 64) / 64


def naive_points(x, y):
    pool, logits = np.sort(np.r_[x, y]), np.r_[-14:-7:0.5, -7:7:0.25, 7:14.5:0.5]
    logits = logits[abs(logits) <= np.log(min(len(x), len(y)) / 5) + 1]
    points = pool[(len(pool) / (1 + np.exp(-logits))).astype(int)]
    return np.unique(np.r_[pool[[0, -1]], points, pool[pool < pool[len(pool) // 2]][-1:]])


def naive(x, y, order=1, paired=False, weights=None, points=None):
    """Return the e-value, and the weight and e-value of each point that counts."""
    points = naive_points(x, y) if points is None else points
    w = [np.ones(len(s)) / len(s) for s in (x, y)] if weights is None else weights
    w = [each / each.sum() for each in w]
    kish = [1 / (each @ each) for each in w]
    size, pooled = np.prod(kish) / sum(kish), np.r_[w[0] * kish[0], w[1] * kish[1]] / sum(kish)

    def evalue(a, b, is_local=True):
        means = [w[0] @ a, w[1] @ b]
        terms = [each * (v - m) for each, v, m in zip(w, (a, b), means, strict=True)]
        gap, sizes = means[0] - means[1], list(kish)
        factors = [len(t) / (len(t) - 1) if weights else 1 for t in terms]
        variances = [f * t @ t for f, t in zip(factors, terms, strict=True)]
        for k, v in enumerate((a, b) if weights and is_local and not paired else ()):
            local = w[k] @ (v - means[k]) ** 2 / variances[k] if np.ptp(v) else 0
            sizes[k] = min(kish[k], max(local, 1 / w[k].max()))
        both = np.r_[a, b]
        equal_laws = pooled @ (both - pooled @ both) ** 2 * (1 / sizes[0] + 1 / sizes[1])
        variance = max(sum(variances), equal_laws)
        if paired:
            variance = factors[0] * np.sum((terms[0] - terms[1]) ** 2) + gap**2 / kish[0]
        t, drifts = gap / np.sqrt(variance or np.inf), EFFECTS * np.sqrt(size)
        return PRIOR @ np.exp(drifts * t - drifts**2 / 2) / PRIOR.sum(), min(sizes)

    cells = np.searchsorted(points, np.r_[x, y])
    shares = np.bincount(cells, pooled, len(points) + 1)
    midranks, found = shares.cumsum() - shares / 2, {}
    for k, t in enumerate(points):
        a, b = (1.0 * (s <= t) if order == 1 else np.maximum(t - s, 0) for s in (x, y))
        mean, square = pooled @ np.r_[a, b], pooled @ np.r_[a, b] ** 2
        e, fewest = evalue(a, b)
        beyond = min(mean, 1 - mean) if order == 1 else mean**2 / (square or 1)
        if beyond * fewest >= 4.999:
            p = mean if order == 1 else midranks[k]
            found[t] = (p * (1 - p)) ** 0.25, e
    weight, e = np.transpose(list(found.values()))
    whole = weight @ e / weight.sum()
    if order == 1:
        whole = (whole + evalue(*np.split(-midranks[cells], [len(x)]), is_local=False)[0]) / 2
    return whole, found


@pytest.mark.jax_case(order=2, paired=False)
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("paired", [False, True])
def test_the_evalue_follows_its_definition(on, order, paired):
    x, y = skewed(0, 300), skewed(1, 300 if paired else 90, 0.4)
    y = (x + y) / 2 if paired else y
    result, (expected, _) = (
        look(*on.arrays(x, y), order=order, paired=paired),
        naive(x, y, order, paired),
    )
    on.assert_close(result.evalue, expected, looser=100)
    on.assert_close(result.pvalue, min(1, 1 / expected), looser=100)
    assert bool(result.reject) == (expected >= 20)
    np.testing.assert_array_equal(np.unique(host(result.grid)), naive_points(x, y))


@pytest.mark.jax_case(order=1, paired=False)
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("paired", [False, True])
def test_weights_follow_the_definition(on, order, paired):
    x, y = skewed(0, 300), skewed(1, 300, 0.3)
    weights = [x**0.5, x**0.5 if paired else y**-0.5]
    samples = [sdx.Sample(*on.arrays(s, w)) for s, w in zip((x, y), weights, strict=True)]
    expected, _ = naive(x, y, order, paired, weights)
    on.assert_close(look(*samples, order=order, paired=paired).evalue, expected, looser=100)


@pytest.mark.parametrize("order", [1, 2])
def test_counts_are_the_rows_written_out(on, order):
    values = np.array([3.0, 1, 2, 5, 4])
    counts = [9000, 2000, 3000, 5000, 60], [8800, 1900, 3000, 5300, 90]
    x, y = (sdx.Sample(on.array(values), frequencies=c) for c in counts)
    rows = [np.repeat(values, c) for c in counts]
    on.assert_close(look(x, y, order=order).evalue, naive(*rows, order)[0], looser=300)


def test_counts_in_the_billions_find_a_tiny_gap():
    def arm(ones):
        return sdx.Sample([0, 1], frequencies=[10**9 - ones, ones])

    assert look(arm(30_000_000), arm(30_050_000)).ranges == [(0, 0)]
    assert not look(arm(30_000_000), arm(30_010_000)).reject


def test_a_large_batch_finds_the_same_points_without_merging(on):
    x, y = skewed(0, (8, 5000)), skewed(1, (8, 4000), 0.05)
    on.assert_close(
        look(*on.arrays(x, y)).evalue, [naive(*s)[0] for s in zip(x, y, strict=True)], looser=100
    )


def test_the_ranges_are_those_of_closed_testing():
    x, y, grid = skewed(0, 500), skewed(1, 500, 0.45), np.array([0.2, 0.4, 0.7, 1, 2, 4, 7, 10])
    _, found = naive(x, y, points=grid)
    sets = [s for k in range(len(found)) for s in combinations(found, k + 1)]
    kept = {
        t
        for s in sets
        for t in s
        if np.average([found[u][1] for u in s], weights=[found[u][0] for u in s]) < 20
    }
    rejected = sorted(set(found) - kept)
    assert 1 < len(rejected) < len(found)
    assert look(x, y, grid=grid).ranges == [(rejected[0], rejected[-1])]


@pytest.mark.parametrize("order", [1, 2])
def test_lower_is_better_negates_the_samples(order):
    x, y = skewed(0, 900, 0.4), skewed(1, 700)
    losses, gains = look(x, y, order=order, lower_is_better=True), look(-x, -y, order=order)
    assert losses.evalue == gains.evalue > 20
    assert losses.ranges == [(-high, -low) for low, high in gains.ranges[::-1]] != []
    np.testing.assert_array_equal(losses._evalues, gains._evalues[::-1])


@pytest.mark.parametrize("sign", [1, -1])
def test_zeros_waste_no_points(sign):
    """With 99.7% zeros, the other rows tell nearly as much as they do alone."""
    x, y = sign * skewed(0, 300), sign * skewed(1, 300, sign * 0.8)
    padded = look(*(np.r_[s, np.zeros(100_000)] for s in (x, y)))
    assert padded.reject
    assert padded.ranges
    assert len(np.unique(padded.grid)) > 10


def test_support_and_alpha_change_the_answer():
    x, y = np.random.default_rng(0).normal(size=(2, 1500))
    x = x - (x < -1.5)
    whole = look(x, y)
    assert whole.reject
    assert whole.ranges[-1][1] < -1.5
    assert not look(x, y, support=(-1, None)).reject
    assert look(x, y, support=(-1, 1)).grid[[0, -1]].tolist() == [-1, 1]
    assert not look(x, y, alpha=0.5 / whole.evalue).reject


def test_nothing_is_drawn_and_few_rows_show_nothing():
    x, y = skewed(0, 80), skewed(1, 80, 3)
    assert look(x, y, rng=1).to_dict() == look(x, y, n_resamples=5).to_dict()
    assert look(x[:4], y[:4]).evalue == look(x[:49], y[:49], order=2).evalue == 1
    assert look(x[:50], y[:50], order=2).reject
    assert look([7] * 99, [7] * 99).evalue == 1
    assert "Too few rows" in text(look(x[:4], y[:4]))


def test_rounding_far_above_the_data_shows_nothing(on):
    x = 1e-3 * skewed(0, 2000)
    assert float(look(*on.arrays(x, x[::-1]), order=2, grid=[0, 1e3, 1e6]).evalue) <= 1


@needs_jax
def test_it_runs_under_jit():
    import jax

    x, y = skewed(0, (3, 200)), skewed(1, (3, 200), 0.4)
    x[2, 0] = np.nan
    result = jax.jit(look)(x, y)
    np.testing.assert_allclose(result.evalue[:2], look(x[:2], y[:2]).evalue, rtol=1e-3)
    assert np.isnan(result.pvalue[2])
    assert not result.reject[2]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"order": 3}, "orders 1 and 2"),
        ({"resampler": "block_permutation"}, "not for time series"),
        ({"statistic": "l2"}, "Leave statistic out"),
        ({"curve_weight": np.abs}, "Leave curve_weight out"),
        ({"grid": "exact"}, "its own points"),
        ({"grid": 100}, "its own points"),
    ],
)
def test_options_that_it_cannot_serve_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        look(skewed(0, 60), skewed(1, 60), **options)


def test_dependent_rows_and_other_tests_are_refused():
    x, y = skewed(0, 60), skewed(1, 60)
    with pytest.raises(ValueError, match=r"has clusters.*one row for each cluster"):
        look(sdx.Sample(x, clusters=np.arange(60) // 2), y)
    with pytest.raises(ValueError, match="is Residuals"):
        look(sdx.Residuals(x, y), sdx.Residuals(y, x))
    for test in (sdx.compare, sdx.maximality_test):
        with pytest.raises(ValueError, match=r"draws no resamples.*dominance_test"):
            test([x, y], method="sequential")


def test_runs_are_warned_of_but_not_a_shared_drift():
    x, y = np.random.default_rng(0).normal(size=(2, 3000))
    level = np.sin(np.linspace(0, 40, 3000))
    look(x + 3 * level, (y + 3 * level)[::10])
    with pytest.warns(sdx.SdxWarning, match="comes in runs"):
        look(x + 3 * level, y)
    with pytest.warns(sdx.SdxWarning, match="one for each user"):
        look(np.repeat(x, 4), np.repeat(y, 4))


def test_the_report_says_whether_to_stop():
    x, y = skewed(0, 400), skewed(1, 400, 0.5)
    stop, go_on = look(x, y), look(y, x)
    assert text(stop).startswith('Stop: "x" does not dominate "y"')
    assert text(go_on).startswith("Go on:")
    assert "no proof of dominance" in text(go_on)
    assert "measured in simulations, and is not proved" in text(stop)
    assert "resampl" not in text(stop)
    assert "allowing for repeated looks" in stop.sentence()
    assert pickle.loads(pickle.dumps(stop)).to_dict() == stop.to_dict()
    assert stop.to_dict()["evalue"] == stop.evalue
    assert sdx.dominance_test(x, y, rng=1).evalue is None
    assert "2, in a batch" in text(look(np.stack([x, y]), y))


def test_the_picture_shows_each_points_evalue():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    x, y = skewed(0, 400), skewed(1, 400, 0.25)
    result = look(x, y)
    drawn = dict(result.plot("evidence").lines[0].get_xydata())
    for point, (_, evalue) in naive(x, y)[1].items():
        assert drawn[point] == pytest.approx(evalue)
    result.plot(), result.plot("difference")
    pyplot.close("all")


def test_the_command_takes_the_method(tmp_path, capsys):
    frame = pd.DataFrame({"new": skewed(0, 300), "old": skewed(1, 300, 0.3)})
    frame.to_csv(path := tmp_path / "arms.csv", index=False)
    assert main(["test", str(path), "new", "old", "--method", "sequential", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["evalue"] == look(frame.new, frame.old).evalue
