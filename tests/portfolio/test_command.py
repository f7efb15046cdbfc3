"""`sdx portfolio`."""

import json
import shlex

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
