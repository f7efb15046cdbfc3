"""Durations, and the files in which benchmarks and pandas write their runs."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import sdx
from sdx.files.cells.durations import find_unit_column, parse_duration
from sdx.files.cells.missing_codes import outlying_codes
from sdx.files.errors import TableError
from tests.files.test_formats import parquet, workbook


def column(*cells):
    return "x;g\n" + "".join(f"{cell};a\n" for cell in cells)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("950us", 950e-6),
        ("950 \u00b5s", 950e-6),
        ("950\u03bcs", 950e-6),
        ("1.1ms", 1100e-6),
        ("0.31ns", 0.31e-9),
        ("1e-3 s", 1e-3),
        ("2 Seconds", 2),
        ("0m1.234s", 1.234),
        ("1h 30min", 5400),
        ("-1m30s", -90),
        ("0:03:21", 201),
        ("100:00:01,5", 360001.5),
        ("3:21.5", 201.5),
        ("-0:00:05", -5),
        ("PT3M20S", 200),
        *[(text, None) for text in ("5", "5m", "5 kg", "ms", "3:21", "0:61:00", "1.2.3s", "")],
        *[(text, None) for text in ("2024-01-31 10:00:00", "P1M", "10:00:00 pm", "1:2:03:04")],
    ],
)
def test_spellings_of_a_duration(text, seconds):
    assert parse_duration(text) == seconds


def test_whatever_python_and_pandas_print():
    for microseconds in np.random.default_rng(0).integers(-(10**12), 10**12, 50).tolist():
        delta = datetime.timedelta(microseconds=microseconds)
        for text in (str(delta), str(pd.Timedelta(delta)), pd.Timedelta(abs(delta)).isoformat()):
            expected = abs(microseconds) if text[0] == "P" else microseconds
            assert parse_duration(text) == expected / 10**6


@pytest.mark.parametrize(
    ("cells", "seconds"),
    [
        (["950us", "1.2ms", "NA", "0"], [950e-6, 1.2e-3, np.nan, 0]),
        (["1,5 ms", "1.234 ms"], [1.5e-3, 1.234]),
        (["59:30", "1:02:03"], [3570, 3723]),
    ],
)
def test_a_column_of_durations(read, cells, seconds):
    values, is_duration = read(column(*cells)).outcome("x")
    assert is_duration
    assert_array_equal(values, seconds)


@pytest.mark.parametrize(
    ("cells", "cure"),
    [
        (["3:21", "4:05"], "hours:minutes:seconds"),
        (["1ms", "2ms", "3"], "line 4.*has no unit"),
        (["1,234 ms", "950 ms"], "--decimal"),
        (["1", "2", "3", "4 kg"], "in one unit"),
        (["1", "2", "<0.5"], "is a bound"),
        (["1", "2", "TRUE"], "truth value"),
    ],
)
def test_a_cell_that_is_data_is_not_called_missing(read, cells, cure):
    with pytest.raises(TableError, match=cure) as caught:
        read(column(*cells)).outcome("x")
    assert "--missing" not in str(caught.value)


def test_a_word_among_durations_may_be_missing(read):
    text = column("0:03:21", "DNF", "0:03:22")
    with pytest.raises(TableError, match=r"not a duration.*--missing='DNF'"):
        read(text).outcome("x")
    assert_array_equal(read(text, missing=("DNF",)).outcome("x")[0], [201, np.nan, 202])


def test_stored_durations_become_timedeltas(tmp_path):
    deltas = [datetime.timedelta(seconds=s) for s in (200.5, 90_000, 3)]
    files = {
        "a.xlsx": workbook(Cover=[["Times"]], Data=[["x"], *[[delta] for delta in deltas]]),
        "a.parquet": parquet(x=deltas),
        "a.csv": pd.DataFrame({"x": deltas}).to_csv(index=False).encode(),
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
        sheet = {"sheet": "Data"} if name == "a.xlsx" else {}
        assert sdx.read_table(tmp_path / name, **sheet)["x"].tolist() == deltas


def test_labels_and_times_of_day_stay_text(tmp_path):
    rows = [f"{20 + i % 2 * 10}s,{9 + i % 8:02}:{i:02}:00" for i in range(40)]
    (path := tmp_path / "a.csv").write_text("\n".join(["age,at", *rows]))
    assert sdx.read_table(path).iloc[0].tolist() == ["20s", "09:00:00"]


@pytest.mark.parametrize(
    ("name", "units"),
    [("real_time", "time_unit"), ("iterations", None), ("size", "size_unit"), ("id", None)],
)
def test_which_column_a_unit_belongs_to(name, units):
    names = ["id", "size", "size_unit", "iterations", "real_time", "cpu_time", "time_unit"]
    assert find_unit_column(names, name) == units


def test_python_is_warned_of_rows_in_different_units(tmp_path):
    (path := tmp_path / "a.csv").write_text("time,unit\n950,us\n1.2,ms\n")
    with pytest.warns(sdx.SdxWarning, match="'time' are in different units"):
        assert sdx.read_table(path)["time"].tolist() == [950, 1.2]


@pytest.mark.parametrize(
    "rows",
    [
        "name,t\nBM_a,1\nBM_a,3\nBM_a_mean,2\nBM_a_stddev,1\nrolling_mean,5\n",
        "run_type,t\niteration,1\niteration,3\naggregate,2\naggregate,1\niteration,5\n",
        "run,t\n1,1\n2,3\nmean,2\nmedian,2\n1,5\n",
    ],
)
def test_aggregates_are_no_runs(read, rows):
    table = read(rows).without_aggregates()
    assert table.numbers("t").tolist() == [1, 3, 5]
    assert "left out 2 aggregates" in table.notes[0]


def test_aggregates_that_are_asked_for_stay(read):
    table = read("run_type,t\niteration,1\naggregate,2\naggregate,3\n")
    assert len(table.where("run_type == aggregate").without_aggregates()) == 2


HYPERFINE = {
    "results": [
        {"command": "old", "mean": 2.0, "times": [1.0, 2.0, 3.0], "exit_codes": [0, 1, 0]},
        {"command": "new", "mean": 4.5, "times": [4.0, 5.0], "exit_codes": [0, 0]},
    ]
}


def test_an_array_of_runs_gives_a_row_for_each(read):
    table = read(json.dumps(HYPERFINE), wanted=("times",))
    assert table.labels("command").tolist() == ["old"] * 3 + ["new"] * 2
    assert table.where("exit_codes == 0").numbers("times").tolist() == [1, 3, 4, 5]
    assert [table.locate(row) for row in (2, 3)] == ["record 1", "record 2"]
    assert len(read(json.dumps(HYPERFINE))) == 5


def test_a_records_own_numbers_count_once(read):
    assert read(json.dumps(HYPERFINE), wanted=("mean",)).numbers("mean").tolist() == [2, 4.5]


@pytest.mark.parametrize(
    ("document", "name"),
    [
        ({"machine_info": {"cpu": 1}, "benchmarks": [{"stats": {"data": [1, 2, 3]}}]}, "data"),
        ([{"primaryMetric": {"rawData": [[1, 2], [3]]}}], "primaryMetric.rawData"),
        ({"old": {"runs": [1, 2]}, "new": {"runs": [3]}}, "runs"),
        ([{"runs": ["1", "2"]}, {"runs": ["3"]}], "runs"),
        ([1, 2, 3], "v1"),
    ],
)
def test_other_tools_arrays(read, document, name):
    assert read(json.dumps(document), "a.json", wanted=(name,)).numbers(name).tolist() == [1, 2, 3]


@pytest.mark.parametrize("orient", ["split", "records", "index", "columns", "values", "table"])
@pytest.mark.parametrize("index", [range(3), pd.date_range("2024", periods=3), list("pqr")])
def test_pandas_layouts(read, orient, index):
    frame = pd.DataFrame({"v1": [1.5, None, 3], "v2": [4, 5, 6]}, index=index)
    table = read(frame.to_json(orient=orient, date_format="iso"), "a.json", wanted=("v1", "v2"))
    for name in frame:
        assert_array_equal(table.numbers(name), frame[name])


@pytest.mark.parametrize("orient", ["split", "index"])
def test_pandas_layouts_without_a_named_column(read, orient):
    frame = pd.DataFrame({"v1": [1, 2, 3]})
    for stored in (frame, frame["v1"]):
        assert read(stored.to_json(orient=orient)).numbers("v1").tolist() == [1, 2, 3]


def test_nines_beside_a_long_tail():
    rng = np.random.default_rng(0)
    wages = np.append(rng.lognormal(10, 1, 2000).round(-2), 787_000)
    assert outlying_codes(np.append(wages, [999_999] * 400)) == [999_999]
    assert outlying_codes(np.append(wages, [999_999] * 400 + [999_998] * 9)) == [999_998, 999_999]
    for index in (0.7, 1, 2, 3):
        assert outlying_codes(np.minimum((rng.pareto(index, 5000) + 1) * 2e4, 99_999).round()) == []
