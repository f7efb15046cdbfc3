"""Rare refusals and notes of the command, each with the command that it advises."""

import sys
from concurrent.futures import BrokenExecutor, CancelledError, ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sdx.cli import main, verification

STUDY = Path(__file__).parents[2] / "examples" / "study.toml"


@pytest.fixture(autouse=True)
def _files(run):
    rows = np.arange(120)
    a, b, c = np.random.default_rng(0).normal(size=(3, 120)).round(3)
    data = pd.DataFrame({"a": a, "b": b, "arm": rows % 2, "psu": rows // 2, "w": 1 + rows % 3})
    data.assign(age=["3o", *c[1:]], id=rows).to_csv("data.csv", index=False)
    pd.DataFrame({"key": rows, "a": c}).to_csv("other.csv", index=False)
    returns = pd.DataFrame({"index": a, "oil": b, "gas": c}) / 100
    returns.assign(remark="calm").to_csv("returns.csv", index=False)
    returns[["index"]].to_csv("lone.csv", index=False)
    prices = (1 + returns).cumprod()
    prices.assign(new=prices["oil"].where(rows > 117)).to_csv("prices.csv", index=False)
    # In order neither by day and month, nor by month and day.
    days = [f"{day:02}/{month:02}/2020" for day in range(1, 11) for month in range(1, 13)]
    dated = prices.assign(date=np.random.default_rng(0).permutation(days))
    dated.to_csv("unclear.csv", index=False)
    dated["date"] = pd.to_datetime(dated["date"], dayfirst=True)
    dated.to_csv("clear.csv", index=False)


TEST, PRICES = "test data.csv a b", "--benchmark index --returns simple --omit-missing"
BY_ARM = "test data.csv a --by arm --cluster psu --weights w"


@pytest.mark.parametrize(
    ("mistake", "message", "advised"),
    [
        (
            f"{TEST} --support 0 top",
            "'top' is no number, and not 'none'",
            f"{TEST} --support 0 none",
        ),
        (
            f"{TEST} --orders 1 2",
            "`sdx compare` takes several",
            "compare data.csv a b --orders 1 2",
        ),
        (
            f"{TEST} --blocks 6 --resampler bootstrap",
            "--blocks needs --resampler block_permutation",
            f"{TEST} --blocks 6 --resampler block_permutation",
        ),
        (f"{TEST} --replicate-factor 1", "needs --replicate-weights", None),
        (
            f"{BY_ARM} --frequencies w",
            "--frequencies as a further --weights",
            f"{BY_ARM} --weights w",
        ),
        (
            "test data.csv other.csv a --on id",
            "give --on NAME=OTHER_NAME",
            "test data.csv other.csv a --on id=key",
        ),
        (f"{TEST} --treated arm", "--treated splits one column", "test data.csv a --treated arm"),
        ("test data.csv a --treated arm --covariates age", "'3o'", None),
        ("portfolio lone.csv --benchmark index", "no column of returns besides the bench", None),
        (
            "portfolio returns.csv --benchmark index --holdout half",
            "'half' is no share such as 0.3, or count",
            "portfolio returns.csv --benchmark index --holdout 0.3",
        ),
        (
            f"portfolio prices.csv {PRICES}",
            "'new' lacks the most; name the assets to use",
            f"portfolio prices.csv oil gas {PRICES}",
        ),
        (
            f"portfolio unclear.csv {PRICES}",
            "may start with the day or the month; write the dates year first",
            f"portfolio clear.csv {PRICES}",
        ),
    ],
)
def test_a_refusal_and_its_advice(run, mistake, message, advised):
    assert message in run(mistake, status=2)
    if advised:
        run(advised)


def test_a_column_of_text_is_no_asset(run):
    notes = run("portfolio returns.csv --benchmark index")
    assert "'remark' holds no numbers, so it is no asset" in notes


@pytest.mark.parametrize(
    ("module", "words", "message"),
    [
        ("matplotlib.figure", [*TEST.split(), "--plot", "a.png"], "pip install matplotlib"),
        ("distributed", ["study", STUDY, "--scheduler", "unused"], "pip install distributed"),
    ],
)
def test_a_missing_library_is_named(run, monkeypatch, module, words, message):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"Install it: {message}" in run("", *words, status=2)


def test_the_check_of_a_backend_names_a_wrong_statistic(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "jax", None)
    real = verification._fault
    monkeypatch.setattr(
        verification,
        "_fault",
        lambda actual, *rest, **named: real(actual | {"statistic": np.inf}, *rest, **named),
    )
    assert main(["backends", "--check"]) == 1
    assert "statistic differs" in capsys.readouterr().out


def test_a_worker_that_dies(run, monkeypatch):
    def submit(*_):
        raise BrokenExecutor

    monkeypatch.setattr(ProcessPoolExecutor, "submit", submit)
    assert "A worker died, perhaps for lack of" in run("study --workers 2", STUDY, status=2)


def test_a_cluster_that_gives_up(run, monkeypatch):
    from unittest.mock import MagicMock

    client = MagicMock()
    client.__enter__().get_executor().submit.side_effect = CancelledError("batch 0")
    monkeypatch.setattr("distributed.Client", lambda *_, **__: client)
    assert "The cluster gave up on a batch" in run("study --scheduler mock", STUDY, status=2)
    client.__enter__().status = "connecting"
    assert "scheduler at mock was lost" in run("study --scheduler mock", STUDY, status=2)
