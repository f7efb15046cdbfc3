"""`sdx portfolio`."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest

import sdx
from sdx.cli import main


@pytest.fixture
def run(frame, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(flags, table=frame):
        table.to_csv("returns.csv", index=False)
        status = main(["portfolio", "returns.csv", *shlex.split(flags)])
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--objective margin", {"objective": "margin"}),
        ("--bounds -0.2 none", {"bounds": (-0.2, None)}),
        ("--asset-bounds 0.3 0.4 GAS", {"bounds": {"gas": (0.3, 0.4)}}),
        ("--limit 0.7 none oil Gas", {"constraints": [(["oil", "gas"], 0.7, None)]}),
        ("--holdout 0.25 --alpha 0.1", {"holdout": 0.25, "alpha": 0.1}),
        ("--holdout 40", {"holdout": 40}),
    ],
)
def test_flags_mean_what_the_keywords_do(run, frame, flags, options):
    expected = sdx.dominating_portfolio(frame, "index", **options)
    assert run(f"--benchmark index {flags}") == (0, f"{expected}\n", "")
    assert not expected.weights.equals(sdx.dominating_portfolio(frame, "index").weights)


def test_named_assets_json_and_a_picture(run, frame, tmp_path):
    table = frame.rename(columns={"index": "Benchmark"})
    status, out, _ = run("tech --json oil --plot curves.png", table)
    expected = sdx.dominating_portfolio(frame[["tech", "oil"]], frame["index"])
    assert status == 0
    assert json.loads(out)["weights"] == pytest.approx(expected.weights.to_dict())
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%d.%m.%Y", "%b %Y", "%j"])
def test_dates_are_no_assets(run, frame, form):
    dated = frame.assign(day=pd.date_range("2020-01-01", periods=120).strftime(form))
    _, out, err = run("--benchmark index --holdout 0.5", dated)
    assert out == run("--benchmark index --holdout 0.5")[1]
    assert "'day'" in err
    assert "backwards" not in err


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y%m%d"])
def test_a_file_with_the_newest_row_first_is_doubted(run, frame, form):
    dated = frame.assign(day=pd.date_range("2020-01-01", periods=120).strftime(form))
    assert "backwards" in run("--benchmark index --holdout 0.5", dated[::-1])[2]


@pytest.fixture
def prices(frame):
    """Their simple returns are `frame`. Cash only rises, as a counter does."""
    levels = pd.concat([frame[:1] * 0, frame.assign(cash=0.002)], ignore_index=True)
    return 100 * (1 + levels.fillna(0)).cumprod()


def weights_of(run, flags, table):
    status, out, err = run(f"--benchmark index --json {flags}", table)
    assert status == 0, err
    return json.loads(out)["weights"]


def best(returns, **options):
    found = sdx.dominating_portfolio(returns, "index", **options)
    return pytest.approx(found.weights.to_dict(), abs=1e-6)


@pytest.mark.parametrize(("kind", "of_simple"), [("simple", np.positive), ("log", np.log1p)])
def test_returns_of_prices(run, frame, prices, kind, of_simple):
    expected = best(of_simple(frame.assign(cash=0.002)), objective="margin")
    assert weights_of(run, f"--returns {kind} --objective margin", prices) == expected
    _, out, err = run(f"--benchmark index --returns {kind}", prices)
    assert "Fitted on 120 periods" in out
    assert f"{kind.capitalize()} returns from row to row" in out
    assert "found no dates" in err


DAYS = pd.date_range("2020-01-01", periods=121)
MONTHS = pd.date_range("2001-01-01", periods=121, freq="MS")
CALENDARS = {
    "iso": {"when": DAYS.strftime("%Y-%m-%d")},
    "compact": {"when": DAYS.strftime("%Y%m%d")},
    "day first": {"when": DAYS.strftime("%d/%m/%Y")},
    "either first": {"when": MONTHS.strftime("%d/%m/%Y")},
    "names": {"when": MONTHS.strftime("%b %Y")},
    "quarters": {"when": pd.period_range("1990Q1", periods=121, freq="Q").astype(str)},
    "serial": {"when": np.arange(121) + 45000},
    "parts": {"Year": MONTHS.year, "Month": MONTHS.month},
}


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize("step", [1, -1])
def test_prices_are_put_oldest_first(run, frame, prices, calendar, step):
    dated = prices.assign(**CALENDARS[calendar])[::step]
    dated.insert(0, "row", range(121))
    expected = best(frame.assign(cash=0.002), holdout=0.3)
    assert weights_of(run, "--returns simple --holdout 0.3", dated) == expected


def test_shuffled_prices_of_named_assets(run, frame, prices):
    dated = prices.assign(when=DAYS).sample(frac=1, random_state=0)
    expected = best(frame[["oil", "tech", "index"]])
    assert weights_of(run, "oil tech --returns simple", dated) == expected
    assert "Sorted by when" in run("--benchmark index --returns simple", dated)[1]


@pytest.mark.parametrize(
    ("date", "cause"), [("2020-01-02", "repeats '2020-01-02'"), ("soon", "is 'soon'")]
)
def test_prices_whose_dates_give_no_order(run, prices, date, cause):
    dated = prices.assign(when=DAYS.astype(str).where(prices.index != 5, date))
    status, _, err = run("--benchmark index --returns log", dated)
    assert status == 2
    assert f"line 7, column 'when' {cause}" in err


def test_a_return_spans_a_missing_price(run, prices):
    gappy = prices.assign(oil=prices.oil.where(prices.index != 9))
    assert "add --omit-missing" in run("--benchmark index --returns simple", gappy)[2]
    expected = best(gappy.dropna().pct_change().dropna())
    assert weights_of(run, "--returns simple --omit-missing", gappy) == expected
    assert "Dropped 1 row" in run("--benchmark index --returns simple --omit-missing", gappy)[1]


def test_prices_and_returns_are_not_mistaken_for_each_other(run, frame, prices):
    assert "add --returns simple" in run("--benchmark index", prices)[2]
    assert "drop --returns" in run("--benchmark index --returns log", frame)[2]


def test_a_missing_code_is_doubted_in_the_assets_alone(run, frame):
    coded = frame.assign(oil=frame.oil.where(frame.index % 40 > 0, -99.99))
    assert "--missing='oil=-99.99'" in run("--benchmark index", coded)[2]
    assert run("gas tech --benchmark index", coded)[2] == ""


def test_an_asset_that_is_named_like_a_period(run, frame):
    assert "10 year" in weights_of(run, "", frame.rename(columns={"oil": "10 year"}))


def test_a_bad_cell_is_an_error_and_costs_no_asset(run, frame):
    spoilt = frame.assign(oil=frame.oil.astype(object).where(frame.index != 7, "0.0l"))
    status, _, err = run("--benchmark index", spoilt)
    assert status == 2
    assert "0.0l" in err


def test_missing_returns(run, frame):
    gappy = frame.assign(gas=frame.gas.shift())
    status, _, err = run("--benchmark index", gappy)
    assert status == 2
    assert "'gas'" in err
    assert "add --omit-missing" in err
    assert "Fitted on 119 periods" in run("--benchmark index --omit-missing", gappy)[1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "--benchmark COLUMN"),
        ("--benchmark indx", "did you mean"),
        ("oil index --benchmark index", "is the benchmark"),
        ("--benchmark index --bounds 0 0.1", "can't sum to 1"),
        ("--benchmark index --limit oil gas 0 1", "starts with LOW and HIGH"),
        ("--benchmark index --limit 0 1", "needs LOW, HIGH and assets"),
        ("oil gas --benchmark index --asset-bounds 0 1 tech", "'tech', which is no asset"),
        ("--benchmark index --alpha 0.1", "Add --holdout"),
        ("--benchmark index --plot p.png --plot-kind holdout", "--holdout 0.3"),
        ("--benchmark index --plot returns.csv", "overwrite"),
    ],
)
def test_mistakes_get_one_line(run, flags, cause):
    status, _, err = run(flags)
    assert (status, err.count("\n")) == (2, 1)
    assert cause in err
