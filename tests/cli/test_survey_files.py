"""Labels, codes, weights and repeated flags."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import sdx
from tests.shared_data import data_file

RNG = np.random.default_rng(0)
LABELS = {1: "very happy", 2: "fairly happy", 3: "not happy", 9: "refused"}
PEOPLE = pd.DataFrame(
    {
        "happy": RNG.permutation([1, 2, 3] * 38 + [9] * 6),
        "wage": RNG.permutation([*range(5, 25)] * 6),
        "sex": [0, 1] * 60,
        "weight": RNG.uniform(1, 3, 120).round(2),
        "size": RNG.integers(1, 6, 120),
    }
)


@pytest.fixture(autouse=True)
def _people(run):
    PEOPLE.to_csv("people.csv", index=False)
    PEOPLE.to_stata("people.dta", value_labels={"happy": LABELS})
    pyreadstat.write_sav(PEOPLE, "people.sav", variable_value_labels={"happy": LABELS})


@pytest.mark.parametrize("file", ["people.dta", "people.sav"])
def test_a_labelled_outcome(run, file):
    run(f"test {file} happy --by sex")
    assert "6 values are 9, labelled 'refused'" in run.err
    assert run.err.count("warning") == 1
    for entry in ("refused", "happy=Refused", "happy=9"):
        run(f"test {file} happy --by sex --missing {entry}")
        assert run.err == ""
        assert '1 "very happy", 2 "fairly happy", 3 "not happy". Higher' in run.out
        assert '"not happy" is the best' in run.out
    line = f"compare {file} happy --by sex --missing refused --lower-is-better"
    assert '"very happy" is the best' in run(line).out
    found = run.json(line)
    assert sum(found["sizes"]) == 114
    assert found["input"]["value_labels"]["0"]["better"] == "lower"


def test_a_missing_code_of_one_column(run):
    line = "test people.csv wage --by sex --where happy>0 --missing"
    answered = PEOPLE[PEOPLE.happy != 9]
    assert sum(run.json(line, "happy=9")["sizes"]) == len(answered)
    assert run.err == ""
    assert sum(run.json(line, "9")["sizes"]) == (answered.wage != 9).sum()
    assert "column 'wage': the missing code 9 also drops" in run.err
    assert "--missing='happy=9'" in run.err
    assert "--missing hapy=9 names no column" in run(line, "hapy=9").err


def test_a_code_among_the_controls(run):
    assert (
        "column 'happy': 6 values are 9"
        in run("test people.csv wage --by sex --controls happy").err
    )


def test_weights_are_multiplied(run):
    line = "test people.csv wage --by sex --weights weight --weights size"
    x, y = (sdx.Sample(g.wage, g.weight * g["size"]) for _, g in PEOPLE.groupby("sex"))
    found = run.json(line)
    assert found["statistic"] == sdx.dominance_test(y, x).statistic
    assert found["input"] == {"weights": ["weight", "size"]}
    assert "the product of weight and size" in run(line).out
    once = "test people.csv wage --by sex --weights weight"
    assert run.json(f"{once} --weights WEIGHT") == run.json(once)


@pytest.mark.parametrize(
    ("first", "last"),
    [
        ("--order 1", "--order 2"),
        ("--by size", "--by sex"),
        ("--controls size", "--controls weight"),
    ],
)
def test_a_repeated_flag_is_pointed_out(run, first, last):
    line = "test people.csv wage --by sex"
    expected = run.json(f"{line} {last} {last}")
    assert run.err == ""
    assert run.json(f"{line} {first} {last}") == expected
    assert f"warning: {last.split()[0]} is given twice" in run.err


def test_frenchs_tables(run):
    file = data_file("Portfolios_Formed_on_ME.CSV")
    assert "6 tables" in run("test", file, "Lo 10", "Hi 10", status=2).err
    assert run.json("test --table 1", file, "Lo 10", "Hi 10")["sizes"] == [1157, 1157]
    assert "--missing" not in run.err
    assert run.json("test --table 3", file, "Lo 10", "<= 0")["sizes"] == [95, 95]
    assert "Missing data are indicated by -99.99 or -999." in run.err


def test_an_ordered_factor_is_tested_as_categories(run):
    rng, levels = np.random.default_rng(0), ["poor", "fair", "good", "refused"]
    health = pd.Categorical(rng.choice(levels, 120), levels, ordered=True)
    table = pd.DataFrame({"health": health, "g": [0, 1] * 60, "age": range(120)})
    table.to_parquet("h.parquet")
    answers = table.health.cat.remove_categories("refused")
    expected = sdx.dominance_test(answers[1::2], answers[::2], nan_policy="omit", rng=1)
    found = run.json("test h.parquet health --by g --missing refused")
    assert (found["statistic"], found["pvalue"]) == (expected.statistic, expected.pvalue)
    assert "categor" in run("test h.parquet health --by g --order 2", status=2).err
    assert "need numbers" in run("test h.parquet health --by g --controls age", status=2).err
