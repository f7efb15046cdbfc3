"""`sdx.read_table`."""

import numpy as np
import pandas as pd
import pytest

import sdx
from tests.files.test_formats import dta, workbook
from tests.shared_data import data_file


@pytest.fixture
def frame_of(tmp_path):
    def save_and_read(content, **keywords):
        (path := tmp_path / "data").write_bytes(
            content if type(content) is bytes else content.encode()
        )
        return sdx.read_table(path, **keywords)

    return save_and_read


@pytest.mark.parametrize("file", ["401k", "dax", "french", "ilocos", "nhanes2", "nhanes2brr"])
def test_clean_files_read_as_in_pandas_without_a_warning(file):
    path = data_file(f"{file}.csv")
    expected = pd.read_csv(path, parse_dates=["dates"] * (file == "french"))
    pd.testing.assert_frame_equal(sdx.read_table(path), expected)


def test_stata_reads_as_in_pandas():
    path = data_file("auto.dta")
    pd.testing.assert_frame_equal(sdx.read_table(path), pd.read_stata(path), check_dtype=False)
    assert sdx.read_table(path, value_labels=False).foreign.sum() == 22


def test_types(frame_of):
    frame = frame_of("n;x;id;ok;long\n1;1.234,5;007;true;9007199254740993\n2;NA;010;false;\n")
    assert (frame.n.dtype, frame.ok.dtype, frame.id.tolist()) == (np.int64, bool, ["007", "010"])
    np.testing.assert_array_equal(frame.x, [1234.5, np.nan])
    assert frame.long[0] == "9007199254740993"


def test_an_ordered_column_of_parquet(frame_of, read):
    ordered = pd.Categorical(["low", "high", None], ["low", "mid", "high"], ordered=True)
    content = pd.DataFrame({"g": ordered}).to_parquet()
    pd.testing.assert_series_equal(frame_of(content).g, pd.Series(ordered, name="g"))
    # Commands that were written for the first release rely on this order of the samples.
    assert list(read(content).groups("g")) == ["high", "low"]


@pytest.mark.parametrize(
    ("content", "keywords", "expected"),
    [
        ("x,y\n9,9\n1,2\n", {"missing": {"y": 9}}, [9, 1]),
        ("x,y\n9,9\n?,2\n", {"missing": ["?", np.int64(9)]}, [np.nan, np.nan]),
        ("x\n1\n\nx\n2\n", {"table": 2}, [2]),
        ("x,y\n1,2\n3,4\n", {"where": "y > 2"}, [3]),
        ("x,y\n1,5%\n", {"columns": ["X"]}, [1]),
        ("a,b\nx,0\n1,2\n", {"header_row": 2}, [1]),
        ("x y\n1 2\n", {"delimiter": "space"}, [1]),
        ("x\n1.234\n", {"decimal": ","}, [1234]),
        ("x,ц\n1,2\n".encode("cp1251"), {"encoding": "cp1251"}, [1]),
        (workbook(A=[["x"], [1]], B=[["x"], [2]]), {"sheet": 2}, [2]),
    ],
    ids=lambda value: "".join(value) if isinstance(value, dict) else "",
)
def test_keywords(frame_of, content, keywords, expected):
    np.testing.assert_array_equal(frame_of(content, **keywords).x, expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\nx,y\n1,2\n", "1 title row.*header_row="),
        ("x\n1\n-999\n2\n-999\n3\n", r"2 values are -999.*missing=\{'x': \[-999\]\} drops"),
        ("x\n1\n--table 2\n3\n", r"'--table 2' is not a number.*missing=\['--table 2'\].*stays"),
        (dta({"x": [1, 9]}, value_labels={"x": {9: "don't know"}}), r"""\{'x': \["don't know"\]"""),
    ],
    ids=range(4),
)
def test_notes_are_warnings_in_pythons_words(frame_of, content, message):
    with pytest.warns(sdx.SdxWarning, match=message) as caught:
        frame_of(content)
    assert [warning.filename for warning in caught] == [__file__]


def test_a_wide_file_gets_a_bounded_number_of_warnings(frame_of):
    wide = pd.DataFrame({f"q{j}": [1, 2, 3, -99, -99] for j in range(50)})
    with pytest.warns(sdx.SdxWarning) as caught:
        frame_of(wide.to_csv(index=False))
    assert (len(caught), "40 more columns" in str(caught[-1].message)) == (11, True)


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({}, ValueError, "as with table=1"),
        ({"table": 0}, ValueError, "table must be"),
        ({"table": 1, "missing": {"z": 9}}, ValueError, "no column 'z'"),
        ({"missing": [None]}, TypeError, "missing must hold"),
        ({"decimal": 1}, TypeError, "decimal must be"),
    ],
)
def test_mistakes(frame_of, keywords, error, message):
    with pytest.raises(error, match=message):
        frame_of("x\n1\n\nx\n2\n", **keywords)
