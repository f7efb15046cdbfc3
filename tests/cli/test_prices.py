"""--on and --returns."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdx

DAYS = pd.date_range("2023-12-01", periods=140)
WALKS = 100 * np.exp(np.random.default_rng(0).normal(0, 0.02, (2, 140)).cumsum(axis=1))
COIN = pd.DataFrame({"Date": DAYS, "coin": WALKS[0]})
STOCK = pd.DataFrame({"Date": DAYS, "stock": WALKS[1]})[DAYS.day_of_week < 5][::-1]
BOTH = COIN.merge(STOCK, on="Date").sort_values("Date")[["coin", "stock"]]
FILES = "test coin.csv coin stock.csv stock"


@pytest.fixture(autouse=True)
def _prices(run):
    COIN.to_csv("coin.csv", index=False)
    STOCK.to_csv("stock.csv", index=False)


def assert_tests(found, returns):
    expected = sdx.dominance_test(returns.coin, returns.stock, order=2, paired=True, rng=1)
    assert found["sizes"] == [len(returns)] * 2
    assert found["statistic"] == pytest.approx(expected.statistic)
    np.testing.assert_allclose(found["null_distribution"], expected.null_distribution, atol=1e-9)


@pytest.mark.parametrize("kind", ["log", "simple"])
def test_returns_are_taken_after_the_join(run, kind):
    found = run.json(f"{FILES} --on Date --returns {kind} --paired --order 2")
    assert_tests(found, (np.log(BOTH).diff() if kind == "log" else BOTH.pct_change())[1:])
    assert found["input"]["join"]["unmatched"] == {"coin": 40, "stock": 0}
    assert run.err == ""
    assert "100 rows kept; dropped 40 of coin" in run(f"{FILES} --on Date --returns {kind}").out
    assert "only --paired" in run.err


@pytest.mark.parametrize(
    "spelling",
    [
        "%m/%d/%Y",
        "%d/%m/%Y",
        "%d.%m.%y",
        "%b %d, %Y",
        "%d-%b-%Y",
        "%Y%m%d",
        "%Y/%m/%d",
        "%Y-%m-%d 00:00:00-05:00",
    ],
)
def test_dates_in_any_spelling_match(run, spelling):
    STOCK.rename(columns={"Date": "day"}).to_csv("stock.csv", index=False, date_format=spelling)
    found = run.json(f"{FILES} --on Date=day --returns log --paired --order 2")
    assert_tests(found, np.log(BOTH).diff()[1:])


def test_a_day_without_a_price_is_dropped_from_both(run):
    holiday = BOTH.index[5]
    COIN.assign(coin=COIN.coin.mask(COIN.coin == BOTH.coin[holiday])).to_csv("coin.csv")
    found = run.json(f"{FILES} --on Date --returns log --paired --order 2")
    assert_tests(found, np.log(BOTH.drop(holiday)).diff()[1:])
    assert found["input"]["join"]["incomplete"] == 1


def test_groups_of_a_long_file_are_joined(run):
    pd.concat([COIN.melt("Date"), STOCK.melt("Date")]).to_csv("long.csv")
    line = "test long.csv value --by variable --groups coin stock --on Date --returns log"
    assert_tests(run.json(f"{line} --paired --order 2"), np.log(BOTH).diff()[1:])


@pytest.mark.filterwarnings("ignore:.*shows serial correlation")
def test_ids_are_joined_with_their_weights(run):
    table = BOTH.assign(id=np.arange(100), w=np.arange(100) % 7 + 1)
    table.to_csv("coin.csv")
    table.sample(frac=1, random_state=0).to_csv("stock.csv")
    assert "differ in id; --on 'id'" in run(f"{FILES} --paired").err
    x, y = (sdx.Sample(table[name], table.w) for name in BOTH)
    found = run.json(f"{FILES} --on id --paired --weights w")
    expected = sdx.dominance_test(x, y, paired=True, rng=1)
    assert found["null_distribution"] == expected.null_distribution.tolist()


def test_months_match_dates(run):
    Path("coin.csv").write_text(",coin\n202401,1\n202402,2\n202403,4\n202404,5\n")
    Path("stock.csv").write_text("d,stock\n2024-04-30,1\n2024-02-29,2\n2024-03-28,3\n")
    assert run.json(f"{FILES} --on v1=d")["input"]["join"]["rows"] == 3


def test_pairing_other_dates_names_on(run):
    assert "warning: --paired matches" in run(f"{FILES} --paired", status=2).err
    COIN[:100].to_csv("coin.csv")
    assert "differ in Date; --on 'Date'" in run(f"{FILES} --paired").err
    COIN.loc[STOCK.index].to_csv("coin.csv", date_format="%d.%m.%Y")
    assert "--on" not in run(f"{FILES} --paired").err


def test_returns_of_rows_that_run_backwards(run):
    assert "stock.csv are not in the order of Date; --on" in run(f"{FILES} --returns log").err
    assert "coin.csv" not in run.err


def test_levels_are_pointed_out(run):
    assert "--returns log" in run(FILES).err
    incomes = np.sort(np.random.default_rng(0).lognormal(10, 0.5, (300, 2)), axis=0)
    pd.DataFrame(incomes, columns=["a", "b"]).to_csv("sorted.csv", index=False)
    assert "--returns" not in run("test sorted.csv a b").err


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2024-01-02,1\n2024-01-03,2\n2024-01-02,3", "line 4, column 'Date': '2024-01-02' repeats"),
        ("1999-01-02,1\n1999-01-03,2", "no value of 'Date' in common"),
        ("01/02/2024,1\n01/03/2024,2\n02/01/2024,3", "may start with the day or the month"),
        ("2024-01-02,1\n2024-01-03,-2\n2024-01-04,3", "line 3, column 'stock' is -2"),
    ],
)
def test_what_cannot_be_joined(run, rows, message):
    Path("stock.csv").write_text(f"Date,stock\n{rows}\n")
    assert message in run(f"{FILES} --on Date --returns log", status=2).err


def test_returns_need_keys_with_an_order(run):
    Path("names.csv").write_text("month,a,b\nJan,1,2\nFeb,2,3\nMar,3,5\n")
    assert "time order" in run("test names.csv a b --on month --returns log", status=2).err
