"""The verdict's words, tables and pictures."""

import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sdx
from tests.common import text

A, B, C = np.random.default_rng(0).normal(size=(3, 400))
ODD = {"=cmd|<b>$x_1$": A + 1, "50% & more": B}


def quick(*samples, **options):
    return sdx.verdict(*samples, rng=1, n_resamples=199, **options)


def test_the_report_fits_a_screen_and_keeps_its_order():
    result = quick({"Calm": A, "Wild": 3 * B})
    assert len(str(result).splitlines()) <= 32
    assert max(map(len, str(result).splitlines())) <= 88
    parts = ["Calm and Wild cross", "Calm is shown to be better from", "Each is worse somewhere"]
    parts += ["For the risk-averse (order 2), Calm is ahead", "median", "false is at most 5%"]
    places = [text(result).index(part) for part in parts]
    assert places == sorted(places)


def test_order_two_is_left_out_where_it_adds_nothing():
    shown = text(quick({"Low": A, "High": B + 1}))
    assert shown.startswith("High is ahead of Low")
    assert "order 2" not in shown
    assert "Low is not shown to be better anywhere" in shown


def test_the_leader_comes_first_in_the_table_of_sizes():
    result = quick({"Low": A, "High": B + 1})
    found = re.search(r"High Low difference 95% interval mean (.+?) 5% quantile", text(result))
    high, low, gap, lower, upper = map(float, found[1].replace(" to ", " ").split())
    assert (high, low) == pytest.approx(((B + 1).mean(), A.mean()), abs=0.01)
    assert 0 < lower < gap < upper
    assert gap == pytest.approx(high - low, abs=0.02)


def test_undecided_does_not_read_as_the_same():
    result = quick(A[:30], B[:30])
    for shown in (text(result), result.sentence()):
        assert "could be worse" in shown
        assert not re.search(r"\b(same|equal|alike)\b", shown)


def test_a_leader_with_the_worse_mean_is_not_simply_recommended():
    result = quick({"Safe": A - A.mean(), "Risky": 5 * (B - B.mean()) + 0.1})
    assert result.relation("Safe", "Risky", 2) == "ahead"
    for shown in (text(result), result.sentence()):
        assert "Risky has the higher mean" in shown


def test_fragments_are_joined():
    result = quick(A + 0.35, B)
    ranges = result.ranges("x", "y")
    assert len(ranges) > 1
    assert "except for small gaps" in text(result)
    assert text(result).count(" from ") < len(ranges)


def test_a_ranking_names_the_others_by_number():
    result = quick({"low": A, "top": C + 2, "twin": A[::-1], "middle": B + 1})
    rows = [line.split() for line in str(result).splitlines() if re.match(r"  \d  ", line)]
    assert [[row[1], *row[4:]] for row in rows] == [
        ["top", "2-4", "-"],
        ["middle", "3-4", "-"],
        ["low", "-", "4"],
        ["twin", "-", "3"],
    ]
    assert text(result).startswith('"top" is ahead of all 3 others')


def test_a_baseline_has_a_row_for_each_other_sample():
    result = quick({"old": A, "up": B + 1, "down": C - 1}, baseline="old", tolerance=0.2)
    rows = [line.split() for line in str(result).splitlines() if re.match("  (up|down) ", line)]
    assert [(row[0], row[1], row[-1]) for row in rows] == [
        ("up", "ahead", "yes"),
        ("down", "behind", "no"),
    ]


@pytest.mark.parametrize("table", ["table", "estimates"])
def test_exports_keep_names_as_text(table, tmp_path):
    result = quick(ODD)
    frame = pd.read_csv(io.StringIO(result.to_csv(table=table)))
    assert len(frame) == len(getattr(result, table))
    assert "'=cmd|<b>$x_1$" in frame.to_numpy()
    assert r"=cmd\|\<b\>\$x\_1\$" in result.to_markdown(table=table)
    assert r"50\% \& more" in (latex := result.to_latex(table=table))
    assert len({line.count(" & ") for line in latex.splitlines() if line.endswith(r"\\")}) == 1
    assert result.to_latex(tmp_path / "t.tex", table=table) is None
    assert (tmp_path / "t.tex").read_text() == latex


def test_a_notebook_shows_the_picture_and_no_markup_of_the_user():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    html = quick(ODD)._repr_html_()
    assert html.count('src="data:image/png') == 1
    assert "<table>" in html
    assert "<b>" not in html
    assert not pyplot.get_fignums()


def test_a_notebook_shows_warnings_above_the_picture_and_keeps_columns_apart():
    pytest.importorskip("matplotlib")
    html = replace(quick(A, B), cautions=("The rows drift.",))._repr_html_()
    assert html.index("The rows drift.") < html.index("<img") < html.index("<table>")
    assert html.count("padding:") == len(re.findall("<t[hd] ", html)) > 0


def test_the_strip_shows_the_ranges():
    pytest.importorskip("matplotlib")
    result = quick({"calm": A, "wild": 3 * B})
    ax = result.plot()
    for bars, pair in zip(ax.collections, [("calm", "wild"), ("wild", "calm")], strict=True):
        drawn = [(p.vertices[:, 0].min(), p.vertices[:, 0].max()) for p in bars.get_paths()]
        np.testing.assert_allclose(drawn, result.ranges(*pair))
    assert quick(np.exp(2 * A), np.exp(2 * B)).plot().get_xscale() == "log"


def test_the_ranking_picture_and_a_pair_of_many():
    pytest.importorskip("matplotlib")
    result = quick({"low": A, "$top$": C + 2, "middle": B + 1})
    ax = result.plot()
    ax.figure.canvas.draw()
    assert [t.get_text() for t in ax.get_yticklabels()] == [r"1. \$top\$", "2. middle", "3. low"]
    assert '"middle" is ahead of "low"' in result.plot(pair=("low", "middle"), order=2).get_title()


@pytest.mark.parametrize("test", ["dominance_test", "difference_band", "compare"])
def test_other_reports_point_to_the_verdict(test):
    samples = [[A, B]] if test == "compare" else [A, B]
    assert "sdx.verdict" in text(getattr(sdx, test)(*samples, n_resamples=19, rng=1))
    assert "verdict`" in getattr(sdx, test).__doc__
