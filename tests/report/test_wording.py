"""Reports say what is true of the user's own values, in digits that the data support."""

import re

import numpy as np
import pandas as pd
import pytest

import sdx
from sdx.report import digits
from sdx.report.pvalues import PValueFormat
from tests.common import ignore_doubts, text
from tests.report.hard_cases import FAST, LABELS, SHAPES, results, samples

pytestmark = [ignore_doubts, pytest.mark.filterwarnings("ignore:The p-value is unreliable")]
X, Y = np.random.default_rng(0).normal(size=(2, 200))


def test_the_answer_comes_first_and_the_settings_last():
    x, y = sdx.Sample(np.arange(100) * 1000, name="North"), np.arange(40, 140) * 1000
    parts = str(sdx.dominance_test(x, sdx.Sample(y, name="South"), rng=0)).split("\n\n")
    assert parts[0] == "North does not dominate South at first order (p = 0.001)."
    assert "smallest that 999 resamples can give" in text(parts[1])
    found = re.search(r"at ([\d,]+): (\d+)% of North and (\d+)% of South lie at or below", parts[2])
    point, own, other = (int(own.replace(",", "")) for own in found.groups())
    assert (own, other) == ((x.values <= point).sum(), (y <= point).sum())
    assert "a gap of 40 points" in text(parts[2])
    assert 'bootstrap, 999 resamples (chosen by "auto"), seed 0' in parts[-1]
    assert "auto" not in str(sdx.dominance_test(x, y, resampler="bootstrap", **FAST))


def test_each_pvalue_of_a_comparison_stands_beside_what_a_small_one_finds():
    result = sdx.compare({"rural": X, "urban": Y + 1}, orders=1, **FAST)
    assert result.adjusted_pvalue[0, 0, 1] == 0.01  # That "rural" dominates.
    assert result.adjusted_pvalue[0, 1, 0] == 1
    assert '"urban" is found better somewhere (p = 0.01)' in text(result)
    assert '"rural" is not found better anywhere (p = 1)' in text(result)


def test_tables_of_long_names_fit_the_line():
    for result in (sdx.compare(samples("incomes"), **FAST), results("incomes")["adaptive"]):
        assert max(map(len, str(result).splitlines())) <= 88


def test_a_and_b_are_no_placeholders():
    result = sdx.compare({"A": X, "B": Y + 1}, **FAST)
    assert "B may dominate A" in text(result)
    assert "consistent with B dominating A" in result.sentence()
    assert not re.search("A (may )?dominat", text(result) + result.sentence())


@pytest.mark.parametrize("count", [2, 3, 7, 17])
def test_a_dominance_that_is_only_not_rejected_is_always_hedged(count):
    result = sdx.compare({f"S{k}": X + k for k in range(count)}, orders=1, grid=20, **FAST)
    assert result.relation("S1", "S0") == "dominates"
    shown = [text(result), result.sentence(), result._repr_html_(), *result.table.reading]
    for kind in ("relations", "curves", "difference"):
        ax = result.plot(kind, pair=("S0", "S1"))
        labels = ax.figure.findobj(lambda artist: hasattr(artist, "get_text"))
        shown.append(" ".join(" ".join(label.get_text() for label in labels).split()))
        assert "no proof" in shown[-1]
    for own in shown:
        flat = re.sub(r"suggest that \w+ dominates|be dominated", "", own)
        assert not re.search(r"\bdominate[sd]\b", flat)
    assert "not thereby proved" in result.sentence()
    assert "x may dominate y: not rejected" in result.to_csv()


@pytest.mark.filterwarnings("ignore:The p-value is unreliable")
def test_only_relabelled_rows_give_an_exact_pvalue():
    rows = sdx.dominance_test(X[:5], Y[:5], **FAST | {"n_resamples": 999})
    blocks = sdx.dominance_test(X, Y, resampler="block_permutation", n_resamples=999)
    for show in (text, type(rows).sentence):
        assert "exact" in show(rows)
        assert "exact" not in show(blocks)
        assert "all 924 relabellings" in show(blocks)


def test_distinct_grid_points_are_counted():
    ratings = np.random.default_rng(0).integers([[3], [5]], size=(2, 200))
    assert " 5 distinct grid points" in text(sdx.dominance_test(*ratings, **FAST))
    assert "3 to 5 distinct grid points" in text(sdx.dominance_test(ratings, ratings, **FAST))


@pytest.mark.parametrize("names", [("x", "y"), ("1", "H0"), ("all", "none"), ("All", "Crossing")])
def test_names_change_nothing_but_themselves(names):
    """So no name is mistaken for the report's own words, which are never in these quotes."""
    odd, plain = results("plain", name=names.__getitem__), results("plain", name="pq".__getitem__)
    for kind, result in plain.items():
        for show in (text, type(result).sentence):
            expected = show(result).replace('"p"', f'"{names[0]}"').replace('"q"', f'"{names[1]}"')
            assert show(odd[kind]) == expected
            assert not re.search(r"\b(x|y|A|B|H0)\b", show(result))


@pytest.mark.parametrize("shape", SHAPES)
def test_no_needless_digits(shape):
    for result in results(shape).values():
        for shown in (text(result), result.sentence()):
            assert not re.search(r"\b(nan|inf)\b|(?<![\d,])[01]\.0000?\b(?!\d)", shown)
            assert shape != "ratings" or not re.search(r"(at|from|to|between) \d\.\d+:", shown)


@pytest.mark.parametrize(
    ("source", "count", "p", "shown"),
    [
        ("draws", 999, 1, "p = 1"),
        ("draws", 999, 0.998, "p > 0.99"),
        ("draws", 999, 0.423, "p = 0.42"),
        ("draws", 999, 0.047, "p = 0.047"),
        ("draws", 999, np.float32(0.05), "p = 0.050"),
        ("draws", 99, 0.01, "p = 0.01"),
        ("draws", 99_999, 1e-5, "p = 0.00001"),
        ("draws", 9999, 0.0501, "p = 0.0501"),
        ("windows", 1862, 0, "p < 0.0006"),
        ("windows", 1862, 367 / 1862, "p = 0.197"),
        ("formula", 0, 1e-30, "p < 0.0001"),
        ("formula", 0, 0.04996, "p = 0.04996"),
    ],
)
def test_pvalues(source, count, p, shown):
    assert PValueFormat(source, count, 0.05).stated(np.asarray(p)) == shown


def test_it_says_when_more_resamples_could_change_the_decision():
    tests = [sdx.dominance_test(X, Y + 0.3, n_resamples=199, rng=seed) for seed in range(12)]
    alpha = float(np.median([test.pvalue for test in tests])) + 1e-3
    tests = [sdx.dominance_test(X, Y + 0.3, n_resamples=199, alpha=alpha, rng=k) for k in range(12)]
    assert len({bool(test.reject) for test in tests}) == 2
    assert sum("could change the decision" in text(test) for test in tests) >= 11
    assert "could change" not in text(sdx.dominance_test(X, Y + 1, rng=0))
    assert "could change" not in text(sdx.dominance_test(X + 1, Y, rng=0))
    with pytest.warns(sdx.SdxWarning):
        assert "cannot reject" in text(sdx.dominance_test(X, Y + 1, n_resamples=9))


def test_every_relabelling_gives_an_exact_pvalue():
    x, y = [1, 2, 3], [4, 5, 6]
    exact = sdx.dominance_test(x, y)
    assert "(p = 0.05)" in text(exact)
    assert "All 20 relabellings were used, so p is exact" in text(exact)
    assert "could change" not in text(exact)
    assert "exact p = 0.05, the smallest possible" in exact.sentence()
    assert "exact" not in text(sdx.dominance_test(X, Y, resampler="permutation", **FAST))


@pytest.mark.parametrize(
    ("scale", "shift", "shown"),
    [(1, 0, "0.123"), (1, 1e9, "1,000,000,000.12"), (1e9, 0, "123,000,000"), (1e-6, 0, "1.23e-07")],
)
def test_outcomes_follow_the_spread(scale, shift, shown):
    result = sdx.dominance_test(X * scale + shift, Y * scale + shift, **FAST)
    assert digits.outcome(result, 0.123456789 * scale + shift) == shown


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("lower", [False, True])
def test_the_size_of_a_violation_is_a_plain_average(order, lower):
    result = sdx.dominance_test(3 * X, Y, order=order, lower_is_better=lower, **FAST)
    found = re.search(r'average (.*) is ([\d.,]+) in "x" and ([\d.,]+) in "y"', text(result))
    assert ("excess over" if lower else "shortfall below") in found[1]
    for shown, values in zip(found.groups()[1:], (3 * X, Y), strict=True):
        beyond = np.maximum((result.location - values) * (-1 if lower else 1), 0)
        expected = np.mean(beyond ** (order - 1))
        assert float(shown.replace(",", "")) == pytest.approx(expected, rel=0.006)


def test_lower_is_better():
    shown = text(sdx.dominance_test(X + 1, Y, lower_is_better=True, **FAST))
    assert 'prefers less to more would choose "y"' in shown
    assert '"y" is lower on average than "x"' in shown
    assert "lie at or above it" in shown
    for name, result in results("plain", True).items():
        assert ("lower is better" in str(result).split("\n\n")[0].replace("\n", " ")) == (
            name != "lorenz"
        )


@pytest.mark.parametrize(("support", "tested"), [((None, 1), True), ((-1, None), False)])
def test_the_best_end_decides_whether_the_mean_is_tested(support, tested):
    options = {"order": 3, "method": "adaptive", "lower_is_better": True, "support": support}
    shown = text(sdx.dominance_test(0.1 * X + 0.3, 2 * (Y - Y.mean()), **options, **FAST))
    assert 'the mean of "x" to be at most that of "y"' in shown
    assert ("counts in the p-value" in shown) == tested


def test_categories_show_labels_and_no_means():
    for name, result in results("categories").items():
        shown = text(result)
        assert " < ".join(f'"{label}"' for label in LABELS) in shown
        assert "on average" not in shown
        assert not re.search(r"\b(at|from|near|between) \d\b(?! of|%)", shown), name
    x, y = samples("categories").values()
    shown = text(sdx.dominance_test(x, y, support=(None, "agree"), method="adaptive", **FAST))
    assert 'at first order up to "agree"' in shown
    assert re.search(r'evidence.* Dominance is rejected (from|at) "', shown)


def test_the_design_is_stated():
    rows = np.arange(200)
    frame = pd.DataFrame({"v": X, "g": rows % 2, "w": 1 + rows % 3, "psu": rows // 10})
    frame["h"] = frame.psu // 4
    groups = sdx.groups(frame, "v", "g", weights="w", clusters="psu", strata="h")
    result = sdx.compare(groups, orders=1, **FAST)
    assert 'weights "w"; 20 clusters in 5 strata; the groups share each draw' in text(result)
    assert f"effective size {result.design[0]['effective_size']:.0f})" in text(result)
    assert "allowing for weights, clusters and strata" in result.sentence()
    halves = np.random.default_rng(0).integers(2, size=(8, 200)) * 2.0
    x = sdx.Sample(X, np.ones(200), replicate_weights=halves, replicate_factor=0.125)
    assert '"x": weights; 8 replicate weights, variance factor 0.125' in text(
        sdx.dominance_test(x, Y, **FAST)
    )


def test_treatment_groups_state_their_assumption():
    draws = np.random.default_rng(1).random((2, 200))
    age, offer = pd.DataFrame({"age": Y}), pd.Series(draws[0] < 0.5, name="offer")
    took, y = offer & (draws[1] < 0.8), np.r_[np.nan, X[1:]]
    groups = sdx.treatment_groups(y, took, covariates=age, target="treated", nan_policy="omit")
    result = sdx.difference_band(*groups, **FAST)
    for phrase in ("those who were treated", "no unobserved confounding", 'logit on "age"'):
        assert phrase in text(result)
    assert "1 row with missing values left out" in text(result)
    assert "Donald and Hsu 2014" in result.sentence()
    result = sdx.dominance_test(*sdx.treatment_groups(X, took, instrument=offer), **FAST)
    for phrase in ("compliers", "no defiers", 'instrument "offer"', "need not be monotone"):
        assert phrase in text(result)
    assert "Abadie 2002" in result.sentence()


@pytest.mark.parametrize(
    ("options", "phrases"),
    [
        ({}, ["Kolmogorov-Smirnov", "bootstrap, 99 resamples", "Barrett and Donald 2003"]),
        ({"method": "contact"}, ["L2 statistic", "contact set", "Linton, Song and Whang 2010"]),
        ({"resampler": "subsampling"}, ["windows", "Linton, Maasoumi and Whang 2005"]),
        ({"resampler": "stationary"}, ["stationary bootstrap", "Politis and Romano 1994"]),
    ],
)
def test_the_sentence_for_a_paper(options, phrases):
    result = sdx.dominance_test(X, Y + 0.1, **options, **FAST)
    sentence = result.sentence()
    assert all(phrase in sentence for phrase in phrases)
    statistic, p = re.search(r"statistic ([\d.]+);.*p = ([\d.]+)", sentence).groups()
    assert float(statistic) == pytest.approx(result.statistic, rel=0.005)
    assert float(p) == pytest.approx(result.pvalue, abs=0.005)
    assert ("was not rejected" in sentence) != result.reject


def test_a_batch_has_no_sentence():
    with pytest.raises(ValueError, match="batch"):
        sdx.dominance_test(np.stack([X, X]), Y, **FAST).sentence()


def test_portfolios_and_studies_have_a_sentence():
    best = sdx.dominating_portfolio(np.c_[X + 1, Y], X, holdout=0.25)
    assert "in the 150 fitted periods" in best.sentence()
    assert "in the 50 held-out periods the dominance of its weights was not rej" in best.sentence()
    design, test = sdx.designs.location_shift(9), {"n_resamples": 39}
    study = sdx.simulate({"far": design}, {"lfc": test}, n=30, replications=20, rng=0)
    assert 'rejected by "lfc" at the 5% level in 100% of them' in study.sentence()
    assert "within 0.14 of the true one" in text(study)
    plan = sdx.required_size(sdx.designs.location_shift(1), test, replications=240, rng=0)
    assert f"needed about {plan.n} observations in each sample" in plan.sentence()
