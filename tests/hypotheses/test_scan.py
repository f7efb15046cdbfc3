"""Scans over subsample sizes, and the rules that choose one."""

import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

import sdx
from tests import naive
from tests.backends import host, needs_jax
from tests.shared_data import data_file

RULES = ("min_volatility", "mean", "median")
SIZES = [8, (10, 15), 13, (16, 24), 20, 25]


def pair(*batch):
    rng = np.random.default_rng(3)
    return rng.normal(0, 1, (*batch, 60)).round(1), rng.normal(0.2, 1.2, (*batch, 90)).round(1)


def at_size(x, y, size, **options):
    return sdx.dominance_test(x, y, resampler=sdx.Subsampling(size), **options)


def assert_equals_the_tests(scan, x, y, on=None, **options):
    tests = [at_size(x, y, size, **options) for size in scan.subsample_sizes]
    for field in ("pvalue", "critical_value", "reject"):
        expected = np.stack([getattr(test, field) for test in tests], axis=-1)
        if on is None or field == "reject":
            np.testing.assert_allclose(host(getattr(scan, field)), expected, rtol=1e-9, atol=1e-12)
        else:
            on.assert_close(getattr(scan, field), expected)
    assert scan.windows == tuple(test.n_resamples for test in tests)


@pytest.mark.parametrize(("order", "method"), [(1, "lfc"), (2, "selective")])
def test_scan_equals_the_test_at_each_size(on, order, method):
    x, y = pair(2)
    options = {"order": order, "method": method}
    scan = sdx.subsample_scan(*on.arrays(x, y), sizes=SIZES, **options)
    assert scan.subsample_sizes[:2] == ((8, 8), (10, 15))
    assert_equals_the_tests(scan, x, y, on, **options)


@pytest.mark.parametrize("memory", ["256MB", "100kB"])
@pytest.mark.parametrize(
    "options",
    [
        {"order": 3, "alpha": 0.1, "grid": 30},
        {"method": "contact", "support": (-1, 1), "integral_weight": lambda t: 2 + t},
        {"method": "ndm", "statistic": "l2", "curve_weight": sdx.TailWeight(-1, 1)},
    ],
)
def test_options_and_a_small_budget(options, memory):
    x, y = pair()
    with sdx.settings(memory=memory):
        scan = sdx.subsample_scan(x, y, sizes=[25, 8, (10, 15)], **options)
    assert_equals_the_tests(scan, x, y, **options)


def test_residuals_are_refitted(on):
    x, z = pair()[0], np.linspace(-1, 1, 60)
    y = np.random.default_rng(0).normal(size=60)
    options = {"paired": True, "order": 2, "grid": 20}
    placed = [sdx.Residuals(*on.arrays(own, z)) for own in (x, y)]
    scan = sdx.subsample_scan(*placed, sizes=[12, 20], **options)
    assert_equals_the_tests(scan, sdx.Residuals(x, z), sdx.Residuals(y, z), on, **options)


def test_default_sizes_are_in_proportion_around_the_default():
    x, y = np.random.default_rng(0).normal(size=(2, 800))
    sizes = sdx.subsample_scan(x[:400], y, grid=10).subsample_sizes
    assert (len(sizes), sizes[0], sizes[7], sizes[-1]) == (15, (20, 40), (40, 80), (80, 160))


def naive_critical_values(x, y, sizes, alpha):
    grid = np.sort(np.concatenate([x, y]))
    values = []
    for size in sizes:
        first, second = naive.windows([x, y], (size, size), grid, 2)
        null = np.sort(naive.rate(size, size) * (first - second).max(axis=-1))[::-1]
        values.append(null[int(alpha * len(null) + 1e-9)])
    return np.array(values)


@pytest.mark.parametrize("rule", RULES)
def test_rules_follow_their_definitions(on, rule):
    (x, y), sizes = pair(3), list(range(6, 29, 3))
    resampler = sdx.Subsampling(rule, candidates=sizes[::-1])
    result = sdx.dominance_test(*on.arrays(x, y), order=2, resampler=resampler)
    critical = np.array(
        [naive_critical_values(*own, sizes, 0.05) for own in zip(x, y, strict=True)]
    )
    if rule == "min_volatility":
        volatility = np.lib.stride_tricks.sliding_window_view(critical, 5, axis=-1).std(axis=-1)
        chosen = volatility.argmin(axis=-1) + 2
        assert host(result.tuning["subsample_size"]).tolist() == [[sizes[k]] * 2 for k in chosen]
        expected = critical[range(3), chosen]
        own = [at_size(x[d], y[d], sizes[k], order=2).pvalue for d, k in enumerate(chosen)]
        on.assert_close(result.pvalue, own)
    else:
        expected = getattr(np, rule)(critical, axis=-1)
    on.assert_close(result.critical_value, expected)
    assert f"subsample rule {rule}; candidate sizes 6 to 27" in str(result)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("alpha", [0.05, 0.3])
def test_a_rules_three_decisions_agree(rule, alpha):
    x, y = pair(150)
    result = at_size(x, y, rule, alpha=alpha, grid=15)
    assert 0 < result.reject.mean() < 1
    np.testing.assert_array_equal(result.reject, result.pvalue <= alpha)
    np.testing.assert_array_equal(result.reject, result.statistic > result.critical_value)


def test_a_rules_pvalue_is_the_level_at_which_it_starts_to_reject():
    x, y = pair()
    first = at_size(x, y, "mean", order=2)
    step = 1.01 / first.n_resamples
    assert step < first.pvalue < 1 - step
    assert at_size(x, y, "mean", order=2, alpha=first.pvalue + step).reject
    assert not at_size(x, y, "mean", order=2, alpha=first.pvalue - step).reject


@needs_jax
def test_under_jit():
    import jax

    x, y = (own.astype(np.float32) for own in pair(2))
    expected = sdx.subsample_scan(x, y), at_size(x, y, "min_volatility")
    x[1, 0] = np.nan

    def both(x, y, key):
        return sdx.subsample_scan(x, y, rng=key), at_size(x, y, "min_volatility", rng=key)

    for found, eager in zip(jax.jit(both)(x, y, jax.random.key(0)), expected, strict=True):
        np.testing.assert_allclose(found.pvalue[0], eager.pvalue[0], rtol=1e-6)
        assert np.isnan(found.pvalue[1]).all()
        assert "no verdict" in str(found).lower()


@pytest.mark.filterwarnings("ignore:.*this period alone")
def test_bitcoin():
    import pandas as pd

    data = pd.read_stata(data_file("bitcoin_sp500_daily_rr.dta"))
    scan = sdx.subsample_scan(
        data.SP500_daily_rr,
        data.BTC_daily_rr,
        sizes=[(450, 500), (900, 1000)],
        order=2,
        grid=100,
        nan_policy="omit",
    )
    assert (round(scan.pvalue[1], 4), scan.windows[1]) == (0.1971, 1862)


def test_the_example_runs_without_its_file(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["bitcoin.py"])
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "bitcoin.py"), run_name="__main__")
    assert "subsample size  windows" in capsys.readouterr().out


def test_report_table_and_pictures():
    x, y = pair()
    x = sdx.Sample(x, name="<x>")
    pvalues = sdx.subsample_scan(x, y, sizes=[20, 8, 13], order=2).pvalue
    scan = sdx.subsample_scan(x, y, sizes=[20, 8, 13], order=2, alpha=np.sort(pvalues)[1])
    assert "rejected at the" in str(scan)
    assert "at 2 of 3 sizes" in " ".join(str(scan).split())
    assert "at every subsample size" in " ".join(str(sdx.subsample_scan(x, y + 3)).split())
    assert "<x>" not in scan._repr_html_()
    assert scan.table.size_x.tolist() == [20, 8, 13]
    stored = json.loads(json.dumps(scan.to_dict(), allow_nan=False))
    assert stored["pvalue"] == scan.table.pvalue.tolist() == pvalues.tolist()
    for kind in ("pvalue", "critical_value"):
        line = scan.plot(kind).lines[0]
        assert line.get_xdata().tolist() == [8, 13, 20]
        np.testing.assert_array_equal(line.get_ydata(), getattr(scan, kind)[[1, 2, 0]])


def test_large_sizes_warn_once():
    with pytest.warns(sdx.SdxWarning, match="size 50 is more than half") as caught:
        sdx.subsample_scan(*pair(), sizes=[10, 40, 50])
    assert len(caught) == 1


def test_bad_input():
    x, y = pair()
    for sizes, message in [([], "empty"), ([60], "less than"), ([2.5], "integer"), (9, "sequence")]:
        with pytest.raises((ValueError, TypeError), match=message):
            sdx.subsample_scan(x, y, sizes=sizes)
    with pytest.raises(ValueError, match="survey design"):
        sdx.subsample_scan(sdx.Sample(x, weights=np.ones(60)), y)
    with pytest.raises(ValueError, match="Did you mean 'median'"):
        sdx.Subsampling("mediam")
    with pytest.raises(ValueError, match="what a rule chooses from"):
        sdx.Subsampling(10, candidates=[5, 6])
    with pytest.raises(ValueError, match="at least 3"):
        sdx.dominance_test(x, y, resampler=sdx.Subsampling("min_volatility", candidates=[5, 6]))
    with pytest.raises(ValueError, match="fixed size"):
        sdx.resampled_curves([x, y], 10, resampler=sdx.Subsampling("mean"))
