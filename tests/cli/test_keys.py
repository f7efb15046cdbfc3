"""--by and --on with several columns."""

import itertools

import numpy as np
import pandas as pd
import pytest

import sdx


@pytest.fixture
def panel(run):
    """Each firm-year gains a little, which only the right pairs show."""
    rng = np.random.default_rng(0)
    old = pd.DataFrame(itertools.product(range(8), range(8, 13)), columns=["firm", "year"])
    old["score"] = (640 * rng.normal(size=40)).round() / 64  # Every pandas reads these exactly.
    new = old.assign(score=old.score + 1)
    old.to_csv("old.csv", index=False)
    new.sample(frac=1, random_state=0).to_csv("new.csv", index=False)
    both = pd.concat([old.assign(when="before"), new.assign(when="after")[::-1]])
    both.assign(size=np.where(both.firm < 4, "small", "large")).to_csv("long.csv", index=False)
    return sdx.dominance_test(old.score, new.score, order=2, paired=True, rng=1)


@pytest.mark.parametrize(
    "words",
    [
        "old.csv new.csv score --on firm,year",
        "old.csv new.csv score --on firm year",
        "--on firm,year old.csv new.csv score",
        "old.csv score new.csv score --on firm year",
        "long.csv score --by when --on firm year",
        "long.csv score --on firm year --by when",
    ],
)
def test_rows_are_paired_by_several_keys(run, panel, words):
    found = run.json(f"test {words} --paired --order 2")
    assert found["input"]["join"]["rows"] == 40
    assert found["critical_value"] == pytest.approx(panel.critical_value)
    assert found["pvalue"] == panel.pvalue < 0.01


@pytest.mark.parametrize("by", ["when,size", "when size"])
def test_groups_of_several_columns_are_pythons(run, panel, by):
    groups = sdx.groups(pd.read_csv("long.csv"), "score", ["when", "size"])
    expected = sdx.compare(groups, orders=[1], rng=1).to_dict()
    found = run.json(f"compare long.csv score --by {by} --orders 1")
    assert found["names"] == list(groups)
    assert found == expected


def test_choosing_among_crossed_groups(run, panel):
    line = "test long.csv score --by when,size"
    assert run.json(line, "--groups", "BEFORE,small", "after, large")["names"] == [
        "before, small",
        "after, large",
    ]
    assert "4 level(s): after, large; after, small" in run(line, status=2).err
    assert "choose from 'after, large'" in run(line, "--groups", "before", "after", status=2).err


def test_samples_may_still_follow_the_flags(run, panel):
    pd.DataFrame({"id": range(30), "a": range(30), "b": range(5, 35)}).to_csv("w.csv", index=False)
    for usual, *others in [
        ("long.csv score --by when", "long.csv --by when score", "--by when long.csv score"),
        ("w.csv a b --on id", "w.csv a --on id b", "w.csv --on id a b", "--on id w.csv a b"),
        ("w.csv w.csv a b --on id", "w.csv w.csv a --on id b"),
    ]:
        for other in others:
            assert run.json(f"test {other}") == run.json(f"test {usual}")
    assert "b is taken as a sample" in run("test w.csv w.csv a --on id b").err


def test_a_name_with_a_comma_is_one_column(run):
    pd.DataFrame({"x": range(40), "a,b": [0, 1] * 20, "a": 1, "b": 2}).to_csv("c.csv", index=False)
    assert run.json("test c.csv x --by a,b")["names"] == ["1", "0"]


def test_messages_show_how_to_add_a_key(run, panel):
    assert "--on id,year" in run("test old.csv new.csv score --on firm", status=2).err
    assert "--by 'size,when'" in run("test long.csv score --by size --by when").err
