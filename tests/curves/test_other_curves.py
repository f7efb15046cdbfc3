"""Every curve against a naive version, on every design, and the manual's table of both."""

import json
import pickle
import re
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import sdx
from sdx.cli import main
from sdx.curves import CURVES
from tests.shared_data import data_file

pytestmark = pytest.mark.filterwarnings("ignore:.*reliable only for:sdx.SdxWarning")

SHARES, AVERSIONS, LINE = np.array([0.1, 0.25, 0.5, 0.8]), np.array([0, 0.5, 1, 2.0]), 0.9


def utility(values, power):
    return -((values + 1) ** -power)


def quantile(x, w, r, p):
    order = np.argsort(x)
    return x[order][np.searchsorted(np.cumsum(w[order]), p - 1e-12)]


def integral(terms, w, r, p):
    """Of `terms` over the lowest share p by r. Tied ranks share their mean."""
    ranks = np.unique(r)
    shares, sums = ([0, *np.cumsum([v[r == k].sum() for k in ranks])] for v in (w, w * terms))
    return np.interp(p, shares, sums)


def equivalent(x, w, a):
    return w @ x if a == 0 else -logsumexp(-a * x, b=w) / a


CASES = {
    "headcount": ({"curve": "fgt"}, [0.5, 1, 2], lambda x, w, r, z: w @ (x <= z)),
    "severity": (
        {"curve": "fgt", "order": 3},
        [0.5, 1, 2],
        lambda x, w, r, z: w @ np.maximum(1 - x / z, 0) ** 2,
    ),
    "quantile": ({"curve": "quantile"}, SHARES, quantile),
    "shortfall": (
        {"curve": "quantile", "order": 2},
        SHARES,
        lambda x, w, r, p: integral(x, w, x, p) / p,
    ),
    "upper tail": (
        {"curve": "quantile", "order": 2, "lower_is_better": True},
        SHARES,
        lambda x, w, r, p: integral(x, w, -x, 1 - p) / (1 - p),
    ),
    "lorenz": ({"curve": "lorenz"}, SHARES, lambda x, w, r, p: integral(x, w, x, p) / (w @ x)),
    "generalised": (
        {"curve": "generalized_lorenz"},
        SHARES,
        lambda x, w, r, p: integral(x, w, x, p),
    ),
    "TIP": (
        {"curve": sdx.PovertyGaps(LINE)},
        SHARES,
        lambda x, w, r, p: integral(np.maximum(LINE - x, 0), w, x, p),
    ),
    "concentration": (
        {"curve": "concentration"},
        SHARES,
        lambda x, w, r, p: integral(x, w, r, p) / (w @ x),
    ),
    "relative": (
        {"curve": sdx.CertaintyEquivalent("relative")},
        AVERSIONS,
        lambda x, w, r, a: np.exp(equivalent(np.log(x), w, a - 1)),
    ),
    "absolute": (
        {"curve": sdx.CertaintyEquivalent("absolute")},
        AVERSIONS,
        lambda x, w, r, a: equivalent(x, w, a),
    ),
    "costs": (
        {"curve": sdx.CertaintyEquivalent("absolute"), "lower_is_better": True},
        AVERSIONS / 8,
        lambda x, w, r, a: -equivalent(-x, w, a),
    ),
    "utility": (
        {"curve": sdx.ExpectedUtility(utility)},
        [0.5, 1, 2],
        lambda x, w, r, a: w @ utility(x, a),
    ),
}
LOWER_IS_BETTER = {"headcount", "severity", "upper tail", "TIP", "costs"}
each_case = pytest.mark.parametrize("case", CASES)


def naive(case, x, w=None, r=None):
    w = np.ones(len(x)) if w is None else w
    return np.array([CASES[case][2](x, w / w.sum(), r, point) for point in CASES[case][1]])


def rows(seed, shape=200):
    """Values with ties, weights, and ranks with ties."""
    rng = np.random.default_rng(seed)
    x = rng.lognormal(0, 0.5, shape).round(2)
    return x, rng.lognormal(0, 0.4, shape), (np.log(x) + rng.normal(0, 0.4, shape)).round(1)


def band(case, x, y, **more):
    options, grid, _ = CASES[case]
    return sdx.difference_band(x, y, **{"grid": grid, "n_resamples": 39, "rng": 1} | options | more)


@each_case
@pytest.mark.jax_case(case="upper tail")
def test_a_band_holds_the_naive_curves(on, case):
    (x, w, r), (y, _, s) = rows(1), rows(2, 150)
    first = sdx.Sample(on.array(x), on.array(w), ranked_by=on.array(r))
    result = band(case, first, sdx.Sample(on.array(y), ranked_by=s)).to_dict()
    expected = np.array([naive(case, x, w, r), naive(case, y, None, s)])
    np.testing.assert_allclose(result["curves"], expected, rtol=2e-4, atol=1e-6)
    np.testing.assert_allclose(result["difference"], expected[0] - expected[1], atol=1e-4)
    assert np.less_equal(result["lower"], result["difference"]).all()
    assert np.less(result["lower"], result["upper"]).all()


@each_case
def test_estimates_of_counts_are_those_of_the_rows_written_out(case):
    (x, _, r), (options, grid, _) = rows(3, 60), CASES[case]
    counts = np.random.default_rng(0).integers(1, 4, 60) * 300
    counted = sdx.estimate(sdx.Sample(x, frequencies=counts, ranked_by=r), grid[::-1], **options)
    np.testing.assert_allclose(counted["estimate"], naive(case, x, counts, r)[::-1], rtol=1e-9)
    written = sdx.Sample(np.repeat(x, counts), ranked_by=np.repeat(r, counts), name="x")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sdx.SdxWarning)  # Of the repeated rows.
        pd.testing.assert_frame_equal(counted, sdx.estimate(written, grid[::-1], **options))


@each_case
def test_standard_errors_are_the_spread_of_the_estimates_in_a_clustered_survey(case):
    rng, (options, grid, _) = np.random.default_rng(4), CASES[case]
    cluster, shape = np.arange(600) // 5, (400, 600)
    logs = 0.3 * rng.normal(size=(400, 120))[:, cluster] + 0.4 * rng.normal(size=shape)
    ranks, weights = logs + 0.4 * rng.normal(size=shape), rng.lognormal(0, 0.3, shape)
    table = sdx.estimate(
        sdx.Sample(np.exp(logs), weights, cluster, ranked_by=ranks), grid, **options
    )
    by_point = table.groupby("at")
    # The spread of 400 estimates is known to 3.5%.
    np.testing.assert_allclose(by_point["standard_error"].mean(), by_point["estimate"].std(), 0.14)
    truth = by_point["estimate"].transform("mean")
    assert 0.91 < ((table["lower"] <= truth) & (truth <= table["upper"])).mean() < 0.985
    for index in table.attrs.get("indices", {}).values():
        assert np.mean(index["standard_error"]) == pytest.approx(np.std(index["estimate"]), 0.14)


@pytest.mark.parametrize("case", ["severity", "lorenz", "relative", "utility", "TIP"])
def test_standard_errors_are_the_stratified_formula_on_numerical_derivatives(case):
    rng, (options, grid, _) = np.random.default_rng(5), CASES[case]
    x, w, cluster = rng.lognormal(0, 0.5, 120), rng.lognormal(0, 0.3, 120), np.arange(120) // 5
    moved = np.array([naive(case, x, w * (1 + 1e-6 * (cluster == k)), x) for k in range(24)])
    totals = ((moved - naive(case, x, w, x)) / 1e-6).reshape(3, 8, -1)
    table = sdx.estimate(sdx.Sample(x, w, cluster, cluster // 8), grid, **options)
    expected = np.sqrt((8 * totals.var(axis=1, ddof=1)).sum(axis=0))
    np.testing.assert_allclose(table["standard_error"], expected, rtol=1e-4)


@each_case
def test_every_call_favours_the_better_sample(case):
    options, grid, _ = CASES[case]
    z = np.random.default_rng(6).normal(size=(2, 300))
    spread = 0.25 if case in ("lorenz", "concentration") else 0.5
    shift = -0.4 if options.get("lower_is_better") else 0.4
    good, bad = (
        sdx.Sample(v, ranked_by=v, name=name)
        for name, v in (("Good", np.exp(shift + spread * z[0])), ("Bad", np.exp(0.5 * z[1])))
    )
    result = band(case, good, bad)
    lead = "among the poorer" if case == "concentration" else "Good leads Bad"
    assert lead in str(result)
    assert bool(result.ranges_below) == (case in LOWER_IS_BETTER) != bool(result.ranges_above)
    shared = options | {"grid": grid, "n_resamples": 99, "rng": 1}
    for method in ("lfc", "adaptive"):
        assert not sdx.dominance_test(good, bad, method=method, **shared).reject
        test = sdx.dominance_test(bad, good, method=method, **shared)
        assert test.reject
        assert "The violation is largest" in str(test)
    order = shared.pop("order", 1)
    comparison = sdx.compare([bad, good], orders=order, **shared)
    assert comparison.relation("Good", "Bad", order) == "dominates"
    assert "Good leads most" in " ".join(str(comparison).split())
    support = (grid[0], grid[-1])
    verdict = sdx.verdict(
        bad, good, orders=order, support=support, **{k: v for k, v in shared.items() if k != "grid"}
    )
    assert verdict.relation("Good", "Bad", order) == "ahead"
    assert verdict.ranking == ("Good", "Bad")
    assert verdict.efficient(order) == ["Good"]
    assert "Good is ahead of Bad by the" in str(verdict)
    assert grid[0] <= verdict.ranges("Good", "Bad", order)[0][0] < grid[-1]
    texts = f"{verdict} {verdict.sentence()} {verdict.to_markdown()} {test} {result}"
    assert not re.search(r"\bnan\b", texts)
    assert json.loads(json.dumps(test.to_dict()))["curve"] == test.curve != "cdf"
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


@each_case
def test_a_batch_has_the_curves_of_its_data_sets(case):
    (x, w, r), (y, _, s) = rows(7, (2, 80)), rows(8, (2, 90))
    result = band(case, sdx.Sample(x, w, ranked_by=r), sdx.Sample(y, ranked_by=s))
    for k in range(2):
        expected = [naive(case, x[k], w[k], r[k]), naive(case, y[k], None, s[k])]
        np.testing.assert_allclose(result.curves[k], expected, rtol=1e-9)


@pytest.mark.jax
@pytest.mark.parametrize("case", ["quantile", "relative"])
def test_under_jit_a_band_has_its_curves_and_a_bad_value_gives_nan(case):
    import jax

    (x, *_), (y, *_) = rows(1), rows(2)
    traced = jax.jit(lambda a, b: band(case, a, b, rng=jax.random.key(0)))
    np.testing.assert_allclose(traced(x, y).curves, [naive(case, x), naive(case, y)], rtol=1e-4)
    assert np.isnan(traced(x * (np.nan if case == "quantile" else -1), y).pvalue)


@cache
def designs():
    """Two samples of each design, and the keywords that go with it."""
    (x, w, r), (y, _, s), rng = rows(9), rows(10), np.random.default_rng(0)
    frame = pd.DataFrame({"x": x, "w": w, "r": r, "g": np.arange(200) % 2})
    frame = frame.assign(c=np.arange(200) // 4, s=np.arange(200) // 40)
    frame = frame.assign(**{f"b{k}": w * rng.choice([0.5, 1.5], 200) for k in range(24)})
    z, offered = rng.normal(size=200), rng.random(200) < 0.5

    def groups(**design):
        return list(sdx.groups(frame, "x", "g", ranked_by="r", weights="w", **design).values())

    def treated(taken, **design):
        from dataclasses import replace

        arms = sdx.treatment_groups(x, taken, **design)
        arms = arms.values() if isinstance(arms, dict) else arms
        return [replace(arm, ranked_by=np.asarray(arm.values)) for arm in arms]

    plain = [sdx.Sample(x, ranked_by=r), sdx.Sample(y, ranked_by=s)]
    counts = rng.integers(1, 9, 200) * 1000
    return {
        "weights, clusters, strata": (groups(clusters="c", strata="s"), {}),
        "replicate weights": (groups(replicate_weights="b*", fay=0.5), {}),
        "pairs": (plain, {"paired": True}),
        "counts": ([sdx.Sample(x, frequencies=counts, ranked_by=r), plain[1]], {}),
        "treatment, by covariates": (treated(offered, covariates=z), {}),
        "treatment, by an instrument": (treated(offered & (z > -1), instrument=offered), {}),
        "residuals": ([sdx.Residuals(v, z, keep_intercept=True) for v in (x, y)], {}),
        "series, by block bootstrap": (plain, {"resampler": "stationary"}),
        "series, by block permutation": (plain, {"resampler": "block_permutation"}),
    }


COLUMNS = {
    "FGT": CASES["severity"][0],
    "quantile": {"curve": "quantile"},
    "shortfall": CASES["shortfall"][0],
    "growth": {"curve": "growth"},
    "Lorenz": {"curve": "lorenz"},
    "generalised Lorenz": {"curve": "generalized_lorenz"},
    "TIP": CASES["TIP"][0],
    "concentration": {"curve": "concentration"},
    "certainty equivalent": CASES["relative"][0],
    "utility": CASES["utility"][0] | {"support": (0.5, 2)},
}


@pytest.mark.parametrize("column", COLUMNS)
def test_the_manuals_table_of_curve_by_design_is_true(column):
    page = (Path(__file__).parents[2] / "docs/reference/curves.md").read_text(encoding="utf-8")
    lines = page.split("## Designs")[1].split("\n## ")[0].splitlines()
    header, _, *body = (re.split(r" *\| *", line)[1:-1] for line in lines if line.startswith("|"))
    assert header == ["Design", "Bands and tests", "Bands only"]
    limited = {design: [cell.split(", ") for cell in cells] for design, *cells in body}
    assert set(limited) < set(designs())
    for design, (samples, more) in designs().items():
        working, refusals = [], []
        for function in (sdx.difference_band, sdx.dominance_test):
            try:
                result = function(*samples, n_resamples=19, rng=1, **COLUMNS[column], **more)
            except ValueError as error:
                refusals.append(str(error))
            else:
                working.append(function.__name__)
                assert 0 < result.pvalue <= 1
                assert np.isfinite(result.curves).all()
        assert all(re.search(r"Use |use resampler", refusal) for refusal in refusals)
        both, bands = limited.get(design, (COLUMNS, []))  # Designs that aren't listed take all.
        assert ("dominance_test" in working) == (column in both), design
        assert ("difference_band" in working) == (column in both or column in bands), design


def test_the_table_and_the_flags_name_every_curve(capsys):
    assert {getattr(c["curve"], "name", c["curve"]) for c in COLUMNS.values()} == {*CURVES} - {
        "cdf"
    }
    with pytest.raises(SystemExit):
        main(["estimate", "--curves"])
    listed = capsys.readouterr().out
    assert all(name in listed for name in CURVES)


def test_growth_is_the_ratio_of_quantiles_and_starts_above_the_zeros():
    (x, *_), (y, *_) = rows(1, 400), rows(2, 400)
    result = sdx.difference_band(1.3 * x, y, curve="growth", grid=SHARES, rng=1)
    expected = naive("quantile", 1.3 * x) / naive("quantile", y) - 1
    np.testing.assert_allclose(result.difference, expected)
    assert (result.lower < 0.3).all()
    assert (result.upper > 0.3).all()
    assert result.ranges_above
    y[::4] = 0
    assert 0.25 < sdx.difference_band(x, y, curve="growth", rng=1).grid[0] < 0.35
    with pytest.raises(ValueError, match="Start support above"):
        sdx.difference_band(x, y, curve="growth", support=(0.1, 0.9))


@pytest.mark.parametrize("paired", [False, True])
def test_a_quantile_band_of_large_normal_samples_is_so_many_standard_errors_wide(paired):
    z = np.random.default_rng(0).normal(size=(2, 20_000))
    x, y = 3 * z[0], 0.8 * z[0] + 0.6 * z[1]
    result = sdx.difference_band(x, y, curve="quantile", grid=[0.5], paired=paired, rng=1)
    covariance = paired * 3 * np.arcsin(0.8) / (2 * np.pi)
    error = np.sqrt((10 / 4 - 2 * covariance) / 20_000) / stats.norm.pdf(0)
    assert (result.upper - result.lower) / 2 == pytest.approx(1.96 * error, 0.15)


def test_a_quantile_band_excludes_zero_exactly_when_it_rejects_and_holds_on_ratings():
    x, y = np.random.default_rng(1).integers(1, 6, (2, 100, 120))
    result = sdx.difference_band(x, y, curve="quantile", alpha=0.3, n_resamples=39, rng=1)
    excludes = ((result.lower > 0) | (result.upper < 0)).any(axis=-1)
    np.testing.assert_array_equal(excludes, result.reject)
    np.testing.assert_array_equal(excludes, result.pvalue <= 0.3)
    assert 0 < excludes.mean() < 0.3


def test_a_test_of_quantiles_holds_where_large_samples_step_between_two_percentiles():
    x, y = np.random.default_rng(2).integers(0, 2, (2, 100, 4000))
    result = sdx.dominance_test(x, y, curve="quantile", n_resamples=39, rng=1)
    assert (result.statistic > 0).mean() > 0.1 > result.reject.mean()


def test_a_lorenz_curve_gives_the_pvalue_of_lorenz_test_and_ginis_index():
    (x, w, _), (y, *_) = rows(1), rows(2, 90)
    result = sdx.dominance_test(sdx.Sample(x, w), y, curve="lorenz", rng=1)
    assert result.pvalue == sdx.lorenz_test(sdx.Sample(x, w), y, rng=1).pvalue
    gini = w @ np.abs(x[:, None] - x) @ w / (2 * w.sum() * (w @ x))
    assert result.indices[0] == pytest.approx(gini)
    assert f"{gini:.3f}" in str(result)


def test_a_concentration_curve_is_set_against_the_diagonal_and_the_lorenz_curve():
    income = pd.Series(np.random.default_rng(0).lognormal(0, 0.6, 300), name="income")
    options = {"curve": "concentration", "n_resamples": 99, "rng": 1}
    flat, progressive = (sdx.Sample(t, ranked_by=income) for t in (0.2 * income, income**1.1))
    assert not sdx.difference_band(flat, "lorenz", **options).reject
    result = sdx.difference_band(progressive, "lorenz", **options)
    assert result.paired
    assert result.ranges_below
    assert result.indices[0] > result.indices[1]
    assert sdx.dominance_test(progressive, "lorenz", **options).reject
    result = sdx.difference_band(flat, "diagonal", **options)
    np.testing.assert_allclose(result.curves[1], result.grid)
    assert result.indices[1] == pytest.approx(0, abs=1e-12)


def test_rows_without_a_rank_are_missing():
    x, _, r = rows(1)
    holed = sdx.Sample(x, ranked_by=np.r_[np.nan, r[1:]])
    with pytest.raises(ValueError, match=r"ranked_by .* 1 missing"):
        sdx.estimate(holed, SHARES, curve="concentration")
    table = sdx.estimate(holed, SHARES, curve="concentration", nan_policy="omit")
    np.testing.assert_allclose(table["estimate"], naive("concentration", x[1:], None, r[1:]))


@pytest.mark.parametrize("kind", ["relative", "absolute"])
def test_certainty_equivalents_tend_to_the_extremes_without_overflow(kind):
    x, curve = 1e9 * rows(1)[0], sdx.CertaintyEquivalent(kind)
    with pytest.warns(sdx.SdxWarning, match="reliable only for risk aversions"):
        table = sdx.estimate(x, [-1e300, 1e-300, 1e12, 1e300], curve=curve)
    np.testing.assert_allclose(table["estimate"], [x.max(), x.mean(), x.min(), x.min()], 1e-9)
    assert np.isfinite(table["standard_error"]).all()


def test_certainty_equivalents_say_who_prefers_which_and_where_the_leader_changes():
    z = np.random.default_rng(0).normal(size=(2, 5000))
    bold, safe = (
        pd.Series(np.exp(v), name=n) for n, v in (("Bold", 0.5 * z[0]), ("Safe", 0.1 * z[1]))
    )
    result = sdx.difference_band(bold, safe, curve=sdx.CertaintyEquivalent(), rng=1)
    text = " ".join(str(result).split())
    assert "Bold is shown to be preferred at relative risk aversions from 0 to 0." in text
    assert re.search(
        r"Safe is shown to be preferred at relative risk aversions from 1\.\d to 4", text
    )
    assert float(re.search(r"from Bold to Safe near ([\d.]+)\.", text)[1]) == pytest.approx(1, 0.1)


def test_large_samples_draw_multipliers_from_the_kernels_covariance():
    (x, *_), (y, *_) = rows(1, 1500), rows(2, 1500)
    auto, drawn = (
        band("relative", x, y, n_resamples=1999, **more)
        for more in ({}, {"resampler": "bootstrap"})
    )
    assert (auto.resampler, drawn.resampler) == ("multiplier", "bootstrap")
    assert auto.critical_value == pytest.approx(drawn.critical_value, 0.06)


@pytest.mark.filterwarnings("error")
def test_only_shares_beyond_the_default_range_warn():
    (x, *_), (y, *_) = rows(1, 50), rows(2, 300)
    assert sdx.difference_band(x, y, curve="quantile", rng=1).grid[[0, -1]].tolist() == [0.1, 0.9]
    with pytest.warns(sdx.SdxWarning, match=r"from 0\.1 to 0\.9"):
        sdx.difference_band(x, y, curve="quantile", support=(0.5, 0.99), rng=1)
    with pytest.warns(sdx.SdxWarning, match="reliable only"):
        assert sdx.estimate(x, 0.99, curve="quantile")["upper"].item() == np.inf


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"curve": "quantil"}, "Did you mean 'quantile'"),
        ({"curve": "poverty_gaps"}, "needs a poverty line"),
        ({"curve": "lorenz", "order": 2}, "no order 2"),
        ({"curve": "fgt", "lower_is_better": True}, "direction of its own"),
        ({"curve": "fgt", "grid": [0, 1]}, "lines must be positive"),
        ({"curve": "quantile", "grid": [50]}, "shares from 0 to 1"),
        ({"curve": "quantile", "order": 2, "grid": [0]}, "there is none"),
        ({"curve": "quantile", "resampler": "permutation"}, "can't serve the quantile"),
        ({"curve": "quantile", "method": "sequential"}, "only with the integrated CDF"),
        ({"curve": "concentration"}, "needs ranked_by"),
        ({"curve": sdx.CertaintyEquivalent("relative")}, "Add the initial wealth"),
        ({"curve": sdx.ExpectedUtility(utility)}, "no default range"),
        ({"curve": sdx.ExpectedUtility(lambda x, t: x**t), "grid": [0.5]}, "is not a number"),
        ({"curve": sdx.ExpectedUtility(lambda x, t: x.sum()), "grid": [1]}, "by broadcasting"),
    ],
)
def test_what_cannot_work_is_refused_with_the_cause(options, message):
    x, y = rows(1)[0] - 0.5, rows(2)[0]
    with pytest.raises(ValueError, match=message):
        sdx.dominance_test(x, y, **options)


def test_a_study_takes_a_curve():
    tests = {name: {"curve": name, "n_resamples": 39} for name in ("cdf", "lorenz")}

    def poorer_but_as_equal(random, shape):
        return np.exp(0.4 * random.normal(shape)), 2 * np.exp(0.4 * random.normal(shape))

    study = sdx.simulate({"scaled": poorer_but_as_equal}, tests, n=[60], replications=60, rng=1)
    rates = study.table.set_index("test")["rate"]
    assert rates["cdf"] == 1
    assert rates["lorenz"] < 0.2


def test_shares_get_wilsons_interval_and_series_their_own_standard_error():
    x = np.random.default_rng(0).permutation(4000)
    row = sdx.estimate(x, [-1, 39]).iloc[1]
    expected = stats.binomtest(40, 4000).proportion_ci(method="wilson")
    assert (row["lower"], row["upper"]) == pytest.approx(expected, 1e-3)
    assert sdx.estimate(x, [3989, 0], lower_is_better=True)["estimate"].tolist() == [11 / 4000, 1]
    sticky = np.repeat(x[:400], 10) + x / 4000
    with pytest.warns(sdx.SdxWarning, match="long stretches"):
        drawn = sdx.estimate(sticky, 2000, resampler=sdx.BlockBootstrap(80), rng=1)
    assert drawn["standard_error"].item() == pytest.approx(0.5 / 20, 0.25)


def test_a_line_may_be_a_duration():
    x = rows(1)[0]
    table = sdx.estimate(pd.to_timedelta(x, unit="s"), ["1505ms", "995ms"], curve="fgt")
    assert table["at"].tolist() == pytest.approx([1.505, 0.995])
    assert table["estimate"].tolist() == [(x < 1.505).mean(), (x < 0.995).mean()]


def test_the_second_order_ratio_is_the_naive_area():
    rng = np.random.default_rng(3)
    x, y = rng.normal(0.4, 1.6, 80).round(1), rng.normal(0, 1, 70).round(1)
    points = np.arange(-8, 8, 1e-2) + 5e-3
    gap = (x[:, None] <= points).mean(axis=0) - (y[:, None] <= points).mean(axis=0)
    expected = gap[(gap > 0) & (gap.cumsum() > 0)].sum() / np.abs(gap).sum()
    result = sdx.almost_dominance(x, y, order=2, rng=1)
    assert result.area_ratio == pytest.approx(expected, abs=1e-9)
    assert result.mean_bound < result.mean_difference == pytest.approx(x.mean() - y.mean())
    mirrored = sdx.almost_dominance(-x, -y, order=2, lower_is_better=True, rng=1)
    assert (mirrored.area_upper, -mirrored.mean_bound) == (result.area_upper, result.mean_bound)
    assert sdx.almost_dominance(y, x, order=2, rng=1).area_upper == 1  # Its mean is the lower.
    assert "second order" in str(result)
    assert result.plot().get_title()


def test_the_published_tip_curve():
    frame = sdx.read_table(data_file("eusilc2.RData")).query("DB040 == 'Burgenland'")
    sample = sdx.Sample(frame["HX090"], frame["DB090"] * frame["HX040"])
    table = sdx.estimate(sample, [0.05, 0.1, 1], curve=sdx.PovertyGaps(10859.236))
    assert table["estimate"].round(4).tolist() == [315.3677, 408.7662, 479.3737]


@pytest.mark.filterwarnings("ignore:.*serial correlation:sdx.SdxWarning")
def test_the_published_concentration_curve():
    frame = sdx.read_table(data_file("hhbudgets.rda"))
    weights = {"plain": None, "weighted": frame["factor"]}
    samples = {
        k: sdx.Sample(frame["transporte"], w, ranked_by=frame["ingreso"])
        for k, w in weights.items()
    }
    found = sdx.estimate(samples, [0.2, 0.5, 0.8], curve="concentration")["estimate"].round(6)
    assert found.tolist() == [0.066257, 0.242267, 0.558655, 0.066469, 0.242195, 0.560915]


@pytest.mark.filterwarnings("ignore::sdx.SdxWarning")
def test_the_published_area_ratios():
    crops = sdx.groups(sdx.read_table(data_file("data_ex.rda")), "yield", "gen")
    found = [
        round(float(sdx.almost_dominance(crops["B73/PHM49"], crops[y], order=s).area_ratio), 3)
        for s in (1, 2)
        for y in ("PHW52/PHN82", "B73/MO17", "LH74/PHN82")
    ]
    assert found == [0.468, 0.137, 0.024, 0.327, 0.035, 0]


def test_the_published_standard_errors_of_replicate_weights(capsys):
    flags = ["--weights", "finalwgt", "--replicate-weights", "brr_*", "--at", "60", "70", "85"]
    assert main(["estimate", str(data_file("nhanes2brr.csv")), "weight", *flags, "--json"]) == 0
    table = pd.DataFrame(json.loads(capsys.readouterr().out)["table"])
    np.testing.assert_allclose(table["estimate"], [0.234818, 0.482952, 0.805473], atol=5e-7)
    np.testing.assert_allclose(table["standard_error"], [0.012207, 0.018097, 0.014113], atol=5e-7)


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("estimate x --curve lorenz --at 0.5", "Gini index"),
        ("estimate x --by g --curve fgt --at 1 --csv", "'=b,1.0,"),
        ("estimate x --ranked-by r --at 0.5 --cluster c", "concentration index"),
        ("band x --by g --curve growth", "for the growth from"),
        ("band x --ranked-by r --against diagonal", "equal shares"),
        ("test x --by g --poverty-line 1", "poverty line 1"),
        ("compare x --by g --risk-aversion absolute", "absolute risk aversions"),
        ("verdict x --by g --curve lorenz", "The Gini index is"),
        ("almost x --by g --order 2", "second order"),
        ("band x --by g --curve poverty_gaps", "needs --poverty-line"),
        ("band x --by g --curve lorenz --ranked-by r", "goes with --curve concentration"),
        ("band r --by g --risk-aversion relative", "or use --risk-aversion absolute"),
    ],
)
def test_the_commands_take_curves(command, expected, tmp_path, capsys):
    (x, _, r), path = rows(1), tmp_path / "rows.csv"
    frame = pd.DataFrame({"x": x, "r": r, "g": ["a", "=b"] * 100, "c": np.arange(200) // 4})
    frame.to_csv(path, index=False)
    name, *rest = command.split()
    main([name, str(path), *rest, "--n-resamples", "39"])
    assert expected in " ".join("".join(capsys.readouterr()).split())


@pytest.mark.parametrize(
    ("column", "xlabel", "ylabel"),
    [
        ("FGT", "poverty line", "poverty severity index"),
        ("shortfall", "share of the sample", "expected shortfall"),
        ("Lorenz", "poorest first", "share of the total"),
        ("TIP", "poorest first", "cumulative poverty gap"),
        ("certainty equivalent", "relative risk aversion", "certainty equivalent"),
    ],
)
def test_a_picture_has_its_curves_axes(column, xlabel, ylabel):
    ax = sdx.dominance_test(rows(1)[0], rows(2)[0], n_resamples=19, **COLUMNS[column]).plot()
    assert xlabel in ax.get_xlabel()
    assert ylabel in ax.get_ylabel()
    assert ("lower curve is better" in ax.get_ylabel()) == (column in ("FGT", "TIP"))


def test_the_adaptive_test_allows_for_a_small_sample_that_missed_the_top_incomes():
    rng = np.random.default_rng(0)
    x, y = rng.lognormal(0, 1, (200, 300)), rng.lognormal(0, 1, (200, 30))
    result = sdx.dominance_test(x, y, curve="lorenz", method="adaptive", n_resamples=39, rng=1)
    assert result.reject.mean() < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 200)


@pytest.mark.parametrize("options", [{"curve": "fgt", "order": 2}, {"curve": sdx.PovertyGaps(1.5)}])
def test_huge_debts_get_a_warning_and_a_normal_tail_none(options):
    x, y = np.random.default_rng(0).normal(1, 1, (2, 300))
    sdx.difference_band(x, y, n_resamples=19, **options)
    with pytest.warns(sdx.SdxWarning, match="largest debt"):
        sdx.difference_band(np.append(x, -50), y, n_resamples=19, **options)
