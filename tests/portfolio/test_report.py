"""The result as text, HTML, JSON and pictures."""

import json
import pickle

import numpy as np
import pytest

import sdx
from tests.common import text
from tests.portfolio.reference import shortfalls


def test_the_answer_comes_first_and_the_settings_last(frame):
    limit = [(["oil", "gas"], 0.7, None)]
    best = sdx.dominating_portfolio(frame, "index", constraints=limit, holdout=0.25)
    paragraphs = [" ".join(part.split()) for part in str(best).split("\n\n")]
    assert "dominates the benchmark at second order in the fitted periods" in paragraphs[0]
    assert paragraphs[1].startswith("Fitted on 90 periods")
    assert "p =" not in paragraphs[1]
    assert paragraphs[2].startswith("Held out, the last 30 periods")
    assert "'oil' + 'gas': at least 0.7, and is 0.7" in paragraphs[-1]


def test_the_holdings_are_listed_by_size(frame):
    best = sdx.dominating_portfolio(frame, "index")
    held = best.weights[best.weights > 0].sort_values(ascending=False)
    assert len(held) < 5
    assert " ".join(f"{weight:.1%} {name}" for name, weight in held.items()) in text(best)
    assert f"assets {len(held)} held of 5" in text(best)
    assert "Nothing was held out" in text(best)


def test_weights_that_fall_short_are_not_passed_off():
    best = sdx.dominating_portfolio({"a": [1, 2], "b": [0, 1]}, [1.25, 2.25])
    assert text(best).startswith("No allowed portfolio dominates")
    assert "do not dominate. They would if each period's return were higher by about 0.25" in text(
        best
    )
    assert "no allowed portfolio" in best.plot().get_title()
    assert best.to_dict()["feasible"] is False


@pytest.mark.parametrize(
    ("scale", "shift", "row"),
    [
        (1, 0, "fitted 2.12 1.00 0.12"),
        (1e-9, 0, "fitted 2.12e-09 1.00e-09 1.2e-10"),
        (1e9, 0, "fitted 2,120,000,000 1,000,000,000 120,000,000"),
        (1, 1e9, "fitted 1,000,000,002.12 1,000,000,001.00 0.12"),
    ],
)
def test_digits_follow_the_standard_error(scale, shift, row):
    asset, benchmark = np.array([[0.123456], [4.123456]]), np.array([0, 2])
    assert row in text(sdx.dominating_portfolio(asset * scale + shift, benchmark * scale + shift))


def test_names_stay_text_and_out_of_the_sentences(frame):
    names = ["benchmark", "<b>$a$</b>", "_x\x1b[2J", "weight", "fitted", "portfolio"]
    odd = sdx.dominating_portfolio(frame.set_axis(names, axis=1), "portfolio", bounds=(0.1, 1))
    plain = sdx.dominating_portfolio(frame, "index", bounds=(0.1, 1))
    assert str(odd).split("\n\n")[:4] == str(plain).split("\n\n")[:4]
    assert "\x1b" not in str(odd)
    assert "&lt;b&gt;" in odd._repr_html_()
    labels = [label.get_text() for label in odd.plot().get_legend().get_texts()]
    assert labels == ["portfolio", 'benchmark "portfolio"']


def test_to_dict_is_strict_json(frame):
    best = sdx.dominating_portfolio(
        frame, "index", bounds=(0, None), constraints=[("oil", None, 0.5)], holdout=0.25
    )
    stored = json.loads(json.dumps(best.to_dict(), allow_nan=False))
    assert stored["format_version"] == 1
    assert stored["weights"] == best.weights.to_dict()
    assert stored["bounds"] == [[0, None]] * 5
    assert stored["constraints"] == [[{"oil": 1}, None, 0.5]]
    assert stored["holdout"]["pvalue"] == best.holdout.pvalue


def test_the_result_is_immutable_and_pickles(frame):
    benchmark = frame["index"].to_numpy(copy=True)
    best = sdx.dominating_portfolio(frame.iloc[:, :5], benchmark, holdout=0.25)
    before, weights = best.to_dict(), best.weights
    benchmark[:], weights[:] = 0, 0
    restored = pickle.loads(pickle.dumps(best))
    assert best.to_dict() == restored.to_dict() == before
    with pytest.raises(ValueError, match="read-only"):
        restored.returns[0] = 1
    with pytest.raises(TypeError, match="feasible"):
        bool(best)


def test_the_pictures_show_the_curves_of_their_periods(frame):
    best = sdx.dominating_portfolio(frame, "index", holdout=0.25)
    pairs = np.stack([frame.iloc[:, :5] @ best.weights, frame["index"]])
    gaps = best.plot("difference").lines[1:]
    for kind, pair, gap in zip((None, "holdout"), np.split(pairs, [90], axis=1), gaps, strict=True):
        own, other = best.plot(kind).lines
        for line, returns in zip((own, other), pair, strict=True):
            assert line.get_ydata() == pytest.approx(shortfalls(returns, line.get_xdata()))
        assert gap.get_ydata() == pytest.approx(own.get_ydata() - other.get_ydata())


@pytest.mark.parametrize("kind", ["curves", "difference", "holdout"])
@pytest.mark.parametrize(("scale", "shift"), [(1e-4, 0), (1e11, 0), (100, 1e9)])
@pytest.mark.slow
def test_pictures_hold_long_names_and_extreme_values(frame, kind, scale, shift):
    name = "Worldwide $ Total Return Index, hedged in US$ " * 5
    returns = (frame * scale + shift).rename(columns={"index": name})
    ax = sdx.dominating_portfolio(returns, name, holdout=0.25).plot(kind)
    ax.figure.canvas.draw()
    box, page = ax.get_tightbbox(), ax.figure.bbox
    assert page.contains(*box.min)
    assert page.contains(*box.max)
    assert ax.bbox.width > 0.75 * page.width
    ticks = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert not any(tick.count_overlaps(ticks) > 1 for tick in ticks)
