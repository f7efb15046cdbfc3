"""Comparing named samples."""

import io
import json
import math
import pickle
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import sdx
from tests import naive
from tests.backends import needs_jax
from tests.common import assert_rate, ignore_doubts, text
from tests.shared_data import data_file

pytestmark = ignore_doubts


def groups():
    rng = np.random.default_rng(0)
    laws = {"base": (0, 1, 300), "high": (2, 1, 150), "twin": (0, 1, 220), "wide": (0, 3, 400)}
    return {name: rng.normal(*law) for name, law in laws.items()}


def assert_same_tests(first, second):
    for field in ("pvalue", "adjusted_pvalue"):
        np.testing.assert_array_equal(getattr(first, field), getattr(second, field))
    np.testing.assert_allclose(first.statistic, second.statistic, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize(
    ("order", "method", "statistic"), [(1, "lfc", "ks"), (2, "contact", "l2"), (3, "ndm", "l1")]
)
def test_raw_pvalues_follow_the_formulas(on, order, method, statistic):
    samples = [own[: len(own) // 6] / 4 for own in groups().values()][::-1][:3]
    samples[2] -= 0.4
    grid, rng = np.linspace(-1, 1, 17), np.random.default_rng
    curves = sdx.resampled_curves(samples, grid, order=order, n_resamples=59, rng=rng(1))
    # A support with an upper end leaves the end conditions out. It repeats the grid's ends.
    options = {"method": method, "resampler": "bootstrap", "grid": grid, "support": (-1, 1)}
    result = sdx.compare(on.arrays(*samples), orders=order, n_resamples=59, rng=rng(1), **options)
    own = [naive.curve(sample, grid, order) for sample in samples]
    on.assert_close(result.curves[0, :, 1:-1], own)
    for k, m in permutations(range(3), 2):
        r = naive.rate(len(samples[k]), len(samples[m]))
        process = r * (curves[k] - own[k] - curves[m] + own[m])
        null = naive.null_distribution(
            samples[k], samples[m], grid, order, process, method, statistic
        )
        observed = naive.phi(r * (own[k] - own[m]), statistic, naive.quadrature(grid, order))
        assert result.statistic[0, k, m] == pytest.approx(observed, rel=1e-3, abs=1e-8)
        assert result.pvalue[0, k, m] == (1 + np.sum(null >= observed - 1e-12)) / 60
    assert result.backend == on.name


@pytest.mark.parametrize(
    "options",
    [
        {"resampler": "pooled"},
        {"resampler": "permutation", "method": "contact"},
        {"resampler": "block_permutation", "paired": True},
        {"resampler": "multiplier", "method": "selective", "support": (-1, 1)},
        {"resampler": "stationary", "paired": True},
        {"resampler": sdx.Subsampling((20, 30)), "curve_weight": sdx.TailWeight(-1, 0)},
        {"statistic": "l1", "integral_weight": np.exp, "grid": 30},
    ],
)
def test_two_samples_give_the_tests_own_pvalues(options):
    x, y = groups()["base"][:100], groups()["twin"][:100] * 1.3
    options = options | {"n_resamples": 99, "rng": 4}
    result = sdx.compare({"x": x, "y": y}, orders=(1, 2, 4), **options)
    for level, order in enumerate(result.orders):
        test = sdx.dominance_test(x, y, order=order, **options)
        if np.isnan(result.end_pvalue[level, 0, 1]):
            assert result.pvalue[level, 0, 1] == test.pvalue
        else:  # It is the smallest of three p-values, paid for by less than Bonferroni's rule.
            smallest = min(test.pvalue, result.end_pvalue[level, 0, 1])
            assert smallest <= result.pvalue[level, 0, 1] <= 3 * smallest
        assert result.statistic[level, 0, 1] == pytest.approx(test.statistic)


@pytest.mark.parametrize("resampler", ["bootstrap", "auto", "block", "subsampling"])
def test_cells_belong_to_their_names_in_any_order(resampler):
    samples = groups()
    options = {"orders": (1, 2), "n_resamples": 199, "grid": 60, "resampler": resampler, "rng": 1}
    result = sdx.compare(samples, **options)
    assert result.relation("high", "base") == "dominates"
    assert result.relation("twin", "high") == "dominated"
    assert result.relation("base", "twin") == "indistinguishable"
    assert result.relation("base", "wide") == "crossing"
    assert result.relation("base", "wide", 2) == "dominates"
    assert result.undominated(2) == ["high"]
    shuffled = {name: samples[name] for name in ("twin", "wide", "high", "base")}
    tables = [
        r.table.set_index(["order", "x", "y"]) for r in (result, sdx.compare(shuffled, **options))
    ]
    pd.testing.assert_frame_equal(*(table.sort_index() for table in tables))


@pytest.mark.parametrize(
    "options", [{}, {"method": "selective"}, {"method": "contact"}, {"resampler": "subsampling"}]
)
def test_adjustment_lies_between_none_and_holms(options):
    rng = np.random.default_rng(1)
    count = 3 if "resampler" in options else 5
    samples = [rng.normal(0.12 * k, 1, 150).round(1) for k in range(count)]
    result = sdx.compare(samples, orders=(1, 2), grid=40, n_resamples=299, rng=0, **options)
    for _, rows in result.table.groupby("order"):
        holm = multipletests(rows.pvalue, method="holm")[1]
        assert (rows.pvalue <= rows.adjusted_pvalue).all()
        assert (rows.adjusted_pvalue <= holm + 1e-12).all()
        assert (rows.adjusted_pvalue > 2 * rows.pvalue).any()
        assert (rows.reject == (rows.adjusted_pvalue <= 0.05)).all()


@pytest.mark.parametrize("method", ["lfc", "selective"])
def test_many_groups_can_reject_with_few_resamples(method):
    rng = np.random.default_rng(2)
    samples = {k: rng.normal(2 * k, 1, 80) for k in range(12)}
    result = sdx.compare(samples, orders=1, method=method, n_resamples=99, grid=60, rng=0)
    assert result.undominated() == ["11"]
    assert result.relation(5, 4) == "dominates"
    assert np.nanmin(result.adjusted_pvalue) == 0.01
    assert "may dominate 1 11 2-12 2 10 3-12" in text(result)
    with pytest.warns(sdx.SdxWarning, match="can't reject"):
        sdx.compare(samples, orders=1, n_resamples=9, grid=10)


def test_family_wise_error():
    rng, count = np.random.default_rng(3), 250
    wrong = []
    for seed in range(count):
        samples = list(rng.normal(size=(5, 100)))
        wrong.append(sdx.compare(samples, orders=2, grid=15, n_resamples=99, rng=seed))
    assert np.mean([r.reject.any() for r in wrong]) <= 0.05 + 2.5 * math.sqrt(0.0475 / count)
    assert np.mean([(r.pvalue <= 0.05).any() for r in wrong]) > 0.25


@pytest.mark.filterwarnings("ignore:.*this period alone")
def test_family_wise_error_of_windows_where_holms_rule_fails():
    rng, count = np.random.default_rng(4), 100
    results = [
        sdx.compare(list(rng.normal(size=(8, 150))), orders=1, grid=15, resampler="subsampling")
        for _ in range(count)
    ]
    bound = 0.05 + 2.5 * math.sqrt(0.0475 / count)
    assert np.mean([r.reject.any() for r in results]) <= bound
    assert np.mean([(r.pvalue <= 0.05 / 56).any() for r in results]) > bound


def test_lower_is_better_is_the_negated_data(on):
    costs = {name: own + 10 for name, own in groups().items() if name != "twin"}
    options = {"orders": 2, "n_resamples": 99, "grid": 30}
    placed = {name: on.array(own) for name, own in costs.items()}
    result = sdx.compare(placed, lower_is_better=True, rng=np.random.default_rng(0), **options)
    assert result.undominated(2) == ["base"]
    on.assert_close(result.means, [own.mean() for own in costs.values()])
    excess = [np.maximum(own[:, None] - result.grid, 0).mean(axis=0) for own in costs.values()]
    on.assert_close(result.curves[0], excess)
    negated = sdx.compare([-own for own in costs.values()], rng=np.random.default_rng(0), **options)
    np.testing.assert_allclose(result.pvalue, negated.pvalue, atol=0.011)


@pytest.mark.parametrize("kind", ["plain", "ratings", "survey", "residuals"])
def test_lower_is_better_keeps_the_users_units(kind):
    x, y, z = np.random.default_rng(5).normal(size=(3, 80))
    options = {"n_resamples": 99, "rng": 0, "grid": 9}
    if kind == "ratings":
        x, y = (np.clip(np.round(2 * own + 5), 1, 9) / 10 for own in (x, y))
    make = {
        "survey": lambda own: sdx.Sample(own, weights=np.exp(z), clusters=np.arange(80) // 2),
        "residuals": lambda own: sdx.Residuals(own, z),
    }.get(kind, np.asarray)
    support = None if kind == "ratings" else (-0.5, 2)
    result = sdx.compare(
        [make(x), make(y)], lower_is_better=True, support=support, curve_weight=np.exp, **options
    )
    negated = sdx.compare(
        [make(-x), make(-y)],
        support=support and (-2, 0.5),
        curve_weight=lambda t: np.exp(-t),
        **options,
    )
    assert_same_tests(result, negated)
    np.testing.assert_allclose(result.location, -negated.location, atol=1e-12)


@pytest.mark.parametrize("lower", [False, True])
def test_crossings_are_in_the_datas_units(lower):
    from scipy import stats

    z = stats.norm.ppf((np.arange(400) + 0.5) / 400)
    result = sdx.compare({"a": 5 + z, "b": 5 + 3 * z}, lower_is_better=lower, orders=1, rng=0)
    np.testing.assert_allclose(result.crossings("a", "b"), [5], atol=0.02)
    assert ('"b"' if lower else '"a"') + " does better below" in text(result)
    assert ("lower is better" in text(result)) == lower
    shifted = sdx.compare({"a": z, "b": 3 * z + 1}, orders=2, rng=0)
    (point,) = shifted.crossings("a", "b", 2)
    gap = naive.curve(z, [point], 2) - naive.curve(3 * z + 1, [point], 2)
    assert abs(gap[0]) < 1e-4


@pytest.mark.filterwarnings("ignore:.*this period alone")
def test_bitcoin():
    data = pd.read_stata(data_file("bitcoin_sp500_daily_rr.dta"))
    data = data[["BTC_daily_rr", "SP500_daily_rr"]].set_axis(["Bitcoin", "S&P"], axis=1)
    result = sdx.compare(data, resampler="subsampling", nan_policy="omit")
    assert result.sizes == (2861, 1995)
    assert result.relation("S&P", "Bitcoin", 1) == "crossing"
    assert result.relation("S&P", "Bitcoin", 2) == "dominates"
    assert "every risk-averse decision maker would choose S&P over Bitcoin" in text(result)
    assert "S&P has a lower mean than Bitcoin. The test finds that this may be chance" in text(
        result
    )
    assert result.lower_orders_agree[2].tolist() == [[True, True], [False, True]]


def test_constants():
    result = sdx.compare({"3": [3] * 60, "7": [7] * 60, "also 7": [7] * 60}, rng=0)
    for order in result.orders:
        assert result.relation(7, 3, order) == "dominates"
        assert result.relation(7, "also 7", order) == "indistinguishable"
    assert "no proof" in text(result)


def test_a_restricted_range_claims_no_preference():
    samples = {name: groups()[name] for name in ("base", "wide")}
    result = sdx.compare(samples, orders=1, support=(None, -0.5), n_resamples=99, rng=0)
    assert "Within this range only" in text(result)
    assert "every" not in text(result)


def test_names_stay_text():
    names = ["=1+1", "<b>", "$x$", "_y"]
    samples = dict(zip(names, groups().values(), strict=True))
    result = sdx.compare(samples, orders=(1, 2), n_resamples=99, grid=30, rng=0)
    assert "<b>" not in result._repr_html_()
    assert set(pd.read_csv(io.StringIO(result.to_csv())).y) == {"'=1+1", *names[1:]}
    stored = json.loads(json.dumps(pickle.loads(pickle.dumps(result)).to_dict(), allow_nan=False))
    assert (len(stored["table"]), stored["undominated"]["2"]) == (24, ["<b>"])
    ax = result.plot(order=2)
    assert any(r"\$x\$" in own.get_text() for own in ax.get_xticklabels() + ax.get_yticklabels())
    assert sum(len(tiles.get_paths()) for tiles in result.plot().collections) == 2 * 6
    assert len(result.plot("curves", order=2).lines) == 4
    ax = result.plot("difference", pair=("_y", "$x$"))
    np.testing.assert_array_equal(
        ax.lines[1].get_ydata(), result.curves[0, 3] - result.curves[0, 2]
    )
    ax.figure.canvas.draw()


def test_bad_input():
    samples = groups()
    result = sdx.compare(samples, orders=2, grid=10, n_resamples=39)
    for call, message in [
        (lambda: result.relation("base", "hihg", 2), "Did you mean 'high'"),
        (lambda: result.relation("base", "base", 2), "two different"),
        (lambda: result.undominated(1), "one that was tested"),
        (lambda: result.plot("difference"), "which two"),
        (lambda: sdx.compare(samples, orders=()), "empty"),
        (lambda: sdx.compare(samples, orders=(0, 1)), "orders"),
        (lambda: sdx.compare(samples, resampler="pooled"), "exactly two"),
        (lambda: sdx.compare(samples, resampler=sdx.Subsampling("mean")), "fixed size"),
        (lambda: sdx.compare([np.ones((2, 30))] * 2), "one data set"),
        (lambda: sdx.compare({"a": samples["base"]}), "at least 2"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@needs_jax
def test_jit_is_refused():
    import jax

    with pytest.raises(ValueError, match="outside jax"):
        jax.jit(lambda x: sdx.compare([x, x + 1], grid=5))(np.arange(30.0))


@pytest.mark.filterwarnings("ignore:.*serial correlation")
def test_treasury_bills_do_not_dominate_the_market():
    data = pd.read_csv(data_file("french.csv"))
    samples = {"bills": data.RF, "market": data.MktRF + data.RF}
    result = sdx.compare(samples, orders=(2, 3), paired=True, rng=1)
    assert result.relation("bills", "market", 3) == "crossing"
    assert np.isnan(result.end_pvalue[0, 0, 1])
    assert result.end_pvalue[1, 0, 1] == 0.001
    assert 'Since "bills" has a lower mean than "market", it does not dominate' in text(result)


@pytest.mark.parametrize("resampler", ["bootstrap", "permutation", "multiplier", "stationary"])
@pytest.mark.parametrize("lower_is_better", [False, True])
def test_the_end_condition_is_a_test_of_the_means(resampler, lower_is_better):
    rng, sign = np.random.default_rng(5), -1 if lower_is_better else 1
    safe, risky = rng.normal(0, 0.1, 400), rng.normal(0.04, 1, 400)
    samples = {"safe": sign * safe, "risky": sign * risky}
    options = {"orders": 3, "resampler": resampler, "lower_is_better": lower_is_better, "rng": 0}
    result = sdx.compare(samples, n_resamples=3999, grid=20, **options)
    welch = stats.ttest_ind(risky, safe, equal_var=False, alternative="greater").pvalue
    assert 0.005 < welch < 0.3
    assert result.end_pvalue[0, 0, 1] == pytest.approx(welch, abs=0.01 + 0.15 * welch)
    # A hypothesis on the worst outcomes alone says nothing of the means.
    support = (0, None) if lower_is_better else (None, 0)
    assert np.isnan(sdx.compare(samples, support=support, **options).end_pvalue).all()


@pytest.mark.simulation
@pytest.mark.filterwarnings("ignore:The p-value is unreliable")
@pytest.mark.parametrize(
    ("sizes", "far"), [((30, 60, 300), 0), ((15,) * 4, 0), ((30, 60, 300), 50)]
)
def test_the_family_wise_error_on_skewed_samples(sizes, far):
    rng, errors = np.random.default_rng(0), []
    for seed in range(600):
        samples = [rng.lognormal(size=size) for size in sizes]
        samples[1] += far
        reject = sdx.compare(samples, orders=2, n_resamples=99, grid=30, rng=seed).reject[0]
        errors.append(np.delete(reject, 1, axis=1).any() if far else reject.any())
    assert_rate(np.mean(errors), len(errors))
