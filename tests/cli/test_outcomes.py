"""Outcomes that are no plain numbers: times with units, truth values, brackets and words."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sdx.cli.outcomes import order_brackets


def save(name, **columns):
    pd.DataFrame(columns).to_csv(name, index=False)


def benchmark(name, times, unit):
    runs = [{"name": "BM", "run_type": "iteration", "real_time": time} for time in times]
    runs += [{"name": "BM_mean", "run_type": "aggregate", "real_time": np.mean(times)}]
    runs = [run | {"time_unit": unit} for run in runs]
    Path(name).write_text(json.dumps({"context": {"num_cpus": 2}, "benchmarks": runs}))


def test_durations_in_mixed_units(run):
    save("t.csv", a=["950us", "1.1ms", "980us", "1ms"], b=["1.2ms", "1400us", "0.0013s", "1.5ms"])
    found = run.json("test t.csv a b")
    assert (found["statistic"], found["pvalue"]) == pytest.approx((2**0.5, 1 / 70))


def test_benchmarks_in_different_units(run):
    benchmark("ns.json", [1100, 1200, 1300, 1400], "ns")
    benchmark("us.json", [1.1, 1.2, 1.3, 1.4], "us")
    found = run.json("test ns.json us.json real_time")
    assert (found["sizes"], found["means"], found["statistic"]) == ([4, 4], [1250, 1250], 0)
    assert "converted to ns" in run.err


def test_one_unit_leaves_the_numbers_as_they_are(run):
    save("t.csv", time=[1, 2, 3, 4], unit="ms", g=list("aabb"))
    assert run.json("test t.csv time --by g")["means"] == [3.5, 1.5]


def test_units_that_cannot_be_converted(run):
    save("t.csv", size=[1, 2, 3, 4], unit=["KB", "MB"] * 2, g=list("aabb"))
    assert "different units ('KB', 'MB')" in run("test t.csv size --by g").err
    save("t.csv", score=[1, 2, 3, 4], unit=["ward 1", "ward 2"] * 2, g=list("aabb"))
    assert "units" not in run("test t.csv score --by g").err
    save("t.csv", time=[1, 2, 3, 4], unit=["ms", "s", None, "s"], g=list("aabb"))
    assert "line 4, column 'unit' is no unit of time" in run("test t.csv time --by g", status=2).err
    save("t.csv", a=["1ms", "2ms"], b=[1, 2])
    assert "b has no unit" in run("test t.csv a b").err


def test_each_array_of_runs_is_a_sample(run):
    results = [{"command": "old", "times": [3, 4, 5]}, {"command": "new", "times": [1, 2]}]
    Path("h.json").write_text(json.dumps({"results": results}))
    assert run.json("test h.json times --by command")["means"] == [4, 1.5]


def test_true_is_one(run):
    save("b.csv", kept=["TRUE", "false", "True", "", "FALSE", "FALSE"], arm=[1, 1, 1, 0, 0, 0])
    assert run.json("test b.csv kept --by arm")["means"] == pytest.approx([2 / 3, 0])


@pytest.mark.parametrize(
    "labels",
    [
        ["Under $10,000", "$10,000 to $19,999", "$20,000 - $149,999", "$150,000 and over"],
        ["0", "1", "2", "3", "10+"],
        ["<5", "5-9", "10\u201319", "100+"],
        ["(-inf, -5]", "(-5, 0.5]", "(0.5, 10]", "(10, inf]"],
        ["[0,100)", "[100,200)", "[200,1e+03)"],
        ["0", "1-2 years", "3 to 10 years", "More than 10 years"],
        ["Less than 900", "900 to under 50k", "$50k-$1M", "1M or more"],
        ["999,99 \u20ac or less", "1.000 - 1.999,99 \u20ac", "2.000 \u20ac +"],
    ],
)
def test_brackets_are_put_in_order(labels):
    assert order_brackets(sorted(labels)) == order_brackets(labels[::-1]) == labels


@pytest.mark.parametrize(
    "labels",
    [
        ["1-5", "3-9"],
        ["1-2 years", "3-6 months"],
        ["2020-01", "2020-02"],
        ["1", "2", "3", "4", "<0.5"],
        ["5 kg", "7 kg"],
    ],
)
def test_what_is_no_set_of_brackets(labels):
    assert order_brackets(labels) is None


def test_brackets_are_ordered_categories(run):
    labels = ["$10,000 and over", "Under $5,000", "Prefer not to say", "$5,000 to $9,999"]
    save("i.csv", income=labels, north=[10, 60, 5, 30], south=[30, 30, 5, 40])
    line = "test i.csv income --frequencies north south"
    flag = shlex.split(run(line, status=2).err.partition("or give ")[2])[0]
    found = run.json(line, flag)
    assert found["categories"] == [labels[1], labels[3], labels[0]]
    assert found["statistic"] == pytest.approx(50**0.5 * 0.3)
    assert "needs distances" in run(line, flag, "--order", 2, status=2).err


def test_answers_in_words_take_their_order_from_a_flag(run):
    save("l.csv", a=["No, never"] * 15 + ["often"] * 5, b=["no, never"] * 5 + ["Often"] * 15)
    error = run("test l.csv a b", status=2).err
    assert "--levels 'No, never' 'often'" in error
    assert "--missing" not in error
    levels = ["no, never", "Rarely", "Often"]
    assert run.json("test l.csv a b --levels", *levels)["statistic"] == pytest.approx(10**0.5 / 2)
    assert run.json("test l.csv a b --levels", *levels[::-1])["statistic"] == 0
    error = run("test l.csv a b --levels rarely,often", status=2).err
    assert "'No, never' is not among --levels" in error


def prices(size):
    return 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, (2, size)).cumsum(axis=1))


@pytest.mark.parametrize(("name", "per_second"), [("unix", 1), ("open_time", 1000), ("k", 10**9)])
def test_unix_times_that_run_backwards(run, name, per_second):
    a, b = prices(40)
    times = (1_700_000_000 - 86400 * np.arange(40)) * per_second
    save("p.csv", **{name: times}, a=a, b=b)
    assert f"--on '{name}' sorts them" in run("test p.csv a b --returns log").err
    assert "warning" not in run(f"test p.csv a b --returns log --on {name} --paired").err


def test_volumes_are_no_times(run):
    a, b = prices(40)
    save("p.csv", volume=np.random.default_rng(0).integers(10**9, 2 * 10**9, 40), a=a, b=b)
    assert "warning" not in run("test p.csv a b --returns log").err


def test_a_return_over_a_long_gap(run):
    a, b = prices(400)
    frame = pd.DataFrame({"date": pd.bdate_range("2020-01-01", periods=400), "a": a, "b": b})
    line = "test p.csv a b --returns simple --paired"
    frame.assign(b=frame.b.mask(frame.index.isin([7, 50, 51]))).to_csv("p.csv", index=False)
    assert "spans" not in run(line, "--on", "date").err
    frame.assign(b=frame.b.mask(frame.index.isin(range(30, 330))))[::-1].to_csv("p.csv")
    assert "one return spans 301 rows" in run(line, "--on", "date").err
    assert (
        "spans 301 rows" in run("portfolio p.csv a --benchmark b --returns log --omit-missing").err
    )
    frame.drop(range(30, 330)).to_csv("p.csv", index=False)
    assert "one return spans 421 days" in run(line).err


def test_the_report_and_the_support_have_units(run):
    benchmark("old.json", [100.5, 110, 120, 130], "ns")
    benchmark("new.json", [0.15, 0.16, 0.17, 0.18], "us")
    line = "test old.json new.json real_time --support 0 0.155us"
    assert "between 0 ns and 155 ns" in run(line).out
    assert run.json(line)["unit"] == "ns"


@pytest.mark.parametrize("last", ["+Inf", "10"])
def test_cumulative_buckets(run, last):
    save("h.csv", le=[0.1, 0.25, 0.5, last], old=[100, 180, 200, 200], new=[140, 190, 200, 200])
    line = "test h.csv le --frequencies old new --lower-is-better"
    assert "pass --cumulative. If not, --no-cumulative" in run(line).err
    assert run(line, "--no-cumulative").err == ""
    found = run.json(line, "--cumulative")
    assert (found["sizes"], found["statistic"]) == ([200, 200], pytest.approx(2))
    assert "needs --frequencies" in run("test h.csv old new --cumulative", status=2).err


def test_buckets_of_durations_with_a_full_open_one(run):
    save("h.csv", le=["500us", "1ms", "+Inf"], old=[100, 60, 40], new=[140, 50, 10])
    line = "test h.csv le --frequencies old new --lower-is-better"
    assert run.json(line)["statistic"] == pytest.approx(2)
    assert "open last bucket" in run(line, "--order", 2, status=2).err


def test_a_table_of_percentiles(run):
    rows = [
        (0.016, 0.0, 1, 1.0),
        (0.98, 0.5, 50, 2.0),
        (9.1, 0.99, 99, 100.0),
        (9.1, 1.0, 99, "inf"),
    ]
    lines = [f"{a:9.3f} {b:12.6f} {c:10} {d:>12}" for a, b, c, d in rows]
    header = "    Value   Percentile   TotalCount 1/(1-Percentile)\n\n"
    for name in ("a.hgrm", "b.hgrm"):
        Path(name).write_text(header + "\n".join(lines) + "\n#[Mean = 2.0, StdDeviation = 1.0]\n")
    found = run.json("test a.hgrm b.hgrm Value --frequencies TotalCount --cumulative")
    assert found["sizes"] == [99, 99]


@pytest.mark.parametrize(
    ("name", "flags", "are_prices"),
    [
        ("elapsed", "", False),
        ("p99_ms", "", False),
        ("x", "--lower-is-better", False),
        ("x", "", True),
    ],
)
def test_drifting_latencies_are_no_prices(run, name, flags, are_prices):
    save("l.csv", **{name: prices(200).ravel()}, build=["old"] * 200 + ["new"] * 200)
    error = run(f"test l.csv {name} --by build --n-resamples 99 {flags}").err
    assert "serial correlation" in error
    assert ("--returns" in error) == are_prices
