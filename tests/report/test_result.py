"""The result object: its fields, its report, its HTML and its pictures."""

import dataclasses
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import sdx

X, Y = np.random.default_rng(0).normal(size=(2, 80))
HOSTILE = ("<b>$a_{1$</b>", "_=SUM(A1)\x1b[2J")


def words(result):
    return " ".join(str(result).split())


def test_it_is_immutable_and_has_no_truth_value():
    result = sdx.dominance_test(X, Y, rng=0)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalue = 0
    with pytest.raises(ValueError, match="read-only"):
        result.null_distribution[0] = 0
    with pytest.raises(TypeError, match=r"\.reject"):
        bool(result)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_nothing_is_printed_and_the_input_is_untouched(capsys):
    x, grid = X.copy(), np.array([1.0, 0.0])
    sdx.dominance_test(x, Y, grid=grid, curve_weight=lambda t: np.add(t, 5, out=t))
    assert capsys.readouterr() == ("", "")
    np.testing.assert_array_equal(x, X)
    np.testing.assert_array_equal(grid, [1, 0])


def test_to_dict_is_strict_json(on):
    result = sdx.dominance_test(*on.arrays(X, Y), method="contact", n_resamples=39, rng=5)
    stored = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert stored["format_version"] == 1
    assert stored["pvalue"] == float(result.pvalue)
    assert stored["reject"] is bool(result.reject)
    assert (stored["backend"], stored["seed"], stored["tuning"]["c"]) == (on.name, 5, 0.75)
    assert len(stored["null_distribution"]) == 39
    assert f"(p = {stored['pvalue']:g})" in str(result)
    assert len(result.plot("difference").lines) >= 2


def test_the_mean_condition_is_reported_from_order_three():
    safe, risky = 0.1 * X - 0.3, 2 * (Y - Y.mean())
    result = sdx.dominance_test(safe, risky, order=3, rng=0)
    assert not result.reject
    assert 'also needs the mean of "x" to be at least that of "y"' in words(result)
    assert "also needs" not in words(sdx.dominance_test(safe, risky, order=2, rng=0))
    assert "also needs" not in words(sdx.dominance_test(safe + 1, risky, order=3, rng=0))
    fourth = sdx.dominance_test(risky + 0.01, safe + 0.3 - 0.1 * X.mean(), order=4, rng=0)
    assert 'each lower-order curve of "x"' in words(fourth)


def test_a_batch_prints_a_summary():
    batch = sdx.dominance_test(np.stack([X - 5, X + 5, X + 5]), Y, rng=0)
    assert "rejected 1 (33.3%)" in words(batch)
    with pytest.raises(ValueError, match="batch"):
        batch.plot()


def test_samples_of_one_name_are_told_apart():
    result = sdx.dominance_test(pd.Series(X, name="price"), pd.Series(Y, name="price"))
    assert result.names == ("price (x)", "price (y)")


def hostile_result():
    x, y = (sdx.Sample(v, name=name) for v, name in zip((X, Y + 0.3), HOSTILE, strict=True))
    return sdx.dominance_test(x, y, method="contact", rng=0)


def test_names_stay_text():
    result = hostile_result()
    html = result._repr_html_()
    assert "<b>" not in html
    assert "&lt;b&gt;" in html
    assert "\x1b" not in str(result)


@pytest.mark.parametrize("kind", ["curves", "difference", "null"])
def test_plots_draw_on_the_given_axes(monkeypatch, kind):
    figure, ax = pyplot.subplots()
    monkeypatch.setattr(pyplot, "show", None)
    result = hostile_result()
    assert result.plot(kind, ax=ax) is ax
    figure.canvas.draw()  # Unbalanced maths in a name would raise here.
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    if kind == "curves":
        np.testing.assert_array_equal(ax.lines[1].get_ydata(), result.curves[1])
        assert labels[1].startswith("_=SUM(A1)")
    elif kind == "difference":
        assert "contact set" in labels
        assert ax.lines[-1].get_xdata() == [result.location]
    else:
        assert ax.lines[0].get_xdata()[0] == result.statistic
