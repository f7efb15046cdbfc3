"""Rare wordings and refusals of results, their sentences and their plots."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import sdx
from tests.common import text
from tests.portfolio.reference import market
from tests.study.common import FAST, small

NORMAL = norm.ppf((np.arange(300) + 0.5) / 300)
SHUFFLED = np.random.default_rng(0).permutation(NORMAL)
QUICK = {"n_resamples": 199, "rng": 0}


def legend(ax):
    return " ".join(ax.get_legend().get_title().get_text().split())


def test_an_overflow_gets_one_warning_and_none_of_numpys():
    with pytest.warns(sdx.SdxWarning, match="beyond the floating-point range") as caught:
        sdx.dominance_test(1e150 * NORMAL, 2e150 * NORMAL, order=4, **QUICK)
    assert len(caught) == 1


def test_a_scan_of_a_batch():
    scan = sdx.subsample_scan(np.stack([SHUFFLED - 3, SHUFFLED + 3]), SHUFFLED[::-1], sizes=[20])
    assert "rejected at 5% 20 281 50.0%" in text(scan)
    with pytest.raises(ValueError, match=r"this is a batch. Read \.pvalue"):
        print(scan.table)
    assert scan.pvalue.shape == (2, 1)


def test_results_without_a_verdict():
    """Under jax.jit a sample that is not finite gives NaN."""
    one = sdx.dominance_test(SHUFFLED, SHUFFLED, **QUICK)
    with pytest.raises(ValueError, match="No verdict"):
        replace(one, pvalue=np.float64(np.nan)).sentence()
    batch = sdx.dominance_test(np.stack([SHUFFLED] * 3), SHUFFLED, **QUICK)
    spoilt = replace(batch, pvalue=np.array([1, np.nan, 1]))
    assert "no verdict 1, whose input is not finite" in text(spoilt)


def test_samples_that_cannot_be_told_apart():
    result = sdx.compare(dict.fromkeys("abc", SHUFFLED), orders=1, **QUICK)
    assert "None of the 3 samples is found to dominate another" in text(result)
    assert "No sample is found to be dominated." in text(result)
    with pytest.raises(TypeError, match=r"pair must be two names, such as \('a', 'b'\)"):
        result.plot(pair="ab")
    assert result.plot(pair=("a", "b")).lines


def test_many_samples_are_named_by_number():
    samples = {f"s{k}": SHUFFLED[:40] + 5 * k for k in range(16)}
    shown = text(sdx.compare(samples, orders=1, grid=60, **QUICK))
    assert "may dominate 1 s15 2-16 2 s14 3-16" in shown


def with_rejections(result, *by_order):
    """The comparison as if just these pairs (x, y) of H0 had been rejected at each order."""
    reject = np.zeros_like(result.reject)
    for level, pairs in enumerate(by_order):
        reject[level][tuple(np.transpose(pairs))] = True
    return replace(result, reject=reject)


def test_decisions_that_contradict_each_other():
    """Each is a test, so by chance they may form a circle, or disagree between orders."""
    result = sdx.compare(dict.fromkeys("abc", SHUFFLED), orders=(1, 2), **QUICK)
    circle = [(0, 1), (1, 2), (2, 0)]
    assert "Every sample may be dominated by another." in text(
        with_rejections(result, circle, circle)
    )
    crossed = text(with_rejections(result, [(1, 0)], [(1, 0), (0, 1)]))
    assert 'This order even rejects "a" over "b", so don\'t rely on the lower' in crossed


def test_curves_of_lower_order_that_end_the_wrong_way():
    result = sdx.compare(dict.fromkeys("abc", SHUFFLED), orders=4, **QUICK)
    result = replace(result, lower_orders_agree=np.zeros_like(result.lower_orders_agree))
    note = 'no worse at its end. In these data that fails for "a" over "b"'
    assert note in text(with_rejections(result, [(1, 0)]))


def test_almost_dominance_by_the_quantiles_alone():
    result = sdx.almost_dominance(SHUFFLED + 2, SHUFFLED, **QUICK)
    shown = text(replace(result, area_upper=np.float64(0.6)))
    assert "Only the quantile distance's bound is below 0.5" in shown


def test_two_samples_that_cross():
    result = sdx.maximality_test({"wide": 4 * SHUFFLED, "narrow": SHUFFLED}, **QUICK)
    assert 'Neither "wide" nor "narrow" dominates the other' in text(result)


def test_a_crowded_plot_of_maximality_names_the_closest():
    result = sdx.maximality_test([SHUFFLED[:40] + k for k in range(12)], grid=20, **QUICK)
    assert legend(result.plot("curves")) == "The samples that come closest to dominance:"


def test_a_small_figure_says_that_its_legend_is_cut():
    from matplotlib.figure import Figure

    tests = {f"a test with a long name, {k}": FAST for k in range(10)}
    ax = small(tests=tests, replications=16).plot(ax=Figure((3, 2)).subplots())
    assert "of 10 lines; a larger figure names more" in legend(ax)


def test_a_plot_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"Plots need Matplotlib. Install it: pip install"):
        sdx.dominance_test(SHUFFLED, SHUFFLED, **QUICK).plot()


def test_a_portfolio_without_a_holdout_says_so():
    best = sdx.dominating_portfolio(*market(120, 5, seed=3))
    assert best.sentence().endswith("and no periods were held out to test that.")


def test_a_solver_that_stops_early(monkeypatch):
    import highspy

    monkeypatch.setattr(
        highspy.Highs, "getModelStatus", lambda _: highspy.HighsModelStatus.kUnknown
    )
    with pytest.raises((ValueError, RuntimeError), match="HiGHS stopped with 'Unknown'"):
        sdx.dominating_portfolio(*market(120, 5, seed=3))


def test_a_solver_that_ignores_its_cuts(monkeypatch):
    import highspy

    first, solve = [], highspy.Highs.getSolution
    monkeypatch.setattr(highspy.Highs, "getSolution", lambda h: first.append(solve(h)) or first[0])
    monkeypatch.setattr("sdx.portfolio.programme.Programme.drop_idle_cuts", lambda _: None)
    with pytest.raises((ValueError, RuntimeError), match="the cuts no longer move the solution"):
        sdx.dominating_portfolio(*market(120, 5, seed=3))
