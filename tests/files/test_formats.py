import datetime
import io
import struct
import sys
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow
import pyarrow.parquet
import pytest
from numpy.testing import assert_array_equal

from sdx.files.errors import TableError
from sdx.files.reading import read_table
from tests.shared_data import data_file


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def dta(columns, **settings):
    pd.DataFrame(columns).to_stata(stream := io.BytesIO(), write_index=False, **settings)
    return stream.getvalue()


def parquet(**columns):
    pyarrow.parquet.write_table(pyarrow.table(columns), stream := io.BytesIO(), row_group_size=2)
    return stream.getvalue()


def test_a_sheet_with_titles_gaps_and_numbers_as_text(read):
    rows = [["Survey"], [], [None, "x", "g"], [None, 1.234, 1], [], [None, "2,5", "1"]]
    table = read(workbook(Data=[*rows, [None, "#N/A", 2]]))
    assert table.columns == ["x", "g"]
    assert_array_equal(table.numbers("x"), [1.234, 2.5, np.nan])
    assert table.groups("g")["1"].tolist() == [True, True, False]
    assert table.locate(1) == "row 6"


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (True, "truth value"),
        (datetime.date(2024, 1, 31), "'2024-01-31' is a date"),
        ("=A2*2", "formula without a saved result"),
        ("#DIV/0!", "not a number"),
    ],
)
def test_cells_of_a_sheet_that_are_no_number(read, cell, message):
    with pytest.raises(TableError, match=f"row 3.*{message}"):
        read(workbook(Data=[["x"], [1], [cell], [2]])).numbers("x")


def test_a_cover_sheet_is_passed_over(read):
    book = workbook(Cover=[["Survey"], [2024]], Data=[["x"], [1], [2]])
    assert read(book).numbers("x").tolist() == [1, 2]


def test_choosing_a_sheet(read):
    book = workbook(Blank=[], First=[["x"], [1]], Second=[["x"], [2]])
    assert "read sheet 'First'" in read(book).notes[0]
    assert read(book, sheet="second").numbers("x").tolist() == [2]
    assert read(book, sheet="2").numbers("x").tolist() == [1]
    with pytest.raises(TableError, match="one of 'Blank', 'First', 'Second'"):
        read(book, sheet="Third")
    with pytest.raises(TableError, match="no data in 'Blank'"):
        read(book, sheet="Blank")


@pytest.mark.parametrize("version", [114, 117, 118])
def test_value_labels(read, version):
    labels = {"g": {1: "Low", 2: "High", 3: "Other", 4: "Other"}}
    table = read(dta({"g": [2, 1, 3, 4, 9]}, value_labels=labels, version=version))
    assert list(table.groups("g")) == ["Low", "High", "Other (3)", "Other (4)", "9"]
    assert table.labels("g").tolist() == ["High", "Low", "Other (3)", "Other (4)", "9"]
    assert table.level("g", "2") == table.level("g", "high") == "High"
    assert table.where("g <= High").numbers("g").tolist() == [2, 1]


@pytest.mark.parametrize(
    ("dtype", "layout", "first", "step"),
    [
        ("i1", "b", 101, 1),
        ("i2", "<h", 32741, 1),
        ("i4", "<i", 2147483621, 1),
        ("f4", "<I", 0x7F000000, 0x800),
        ("f8", "<Q", 0x7FE0000000000000, 1 << 40),
    ],
)
def test_all_of_statas_missing_codes(read, dtype, layout, first, step):
    values = np.arange(28, dtype=dtype)
    codes = b"".join(struct.pack(layout, first + step * i) for i in range(27))
    content = dta({"x": values}, version=118).replace(values[1:].tobytes(), codes)
    assert_array_equal(read(content).numbers("x"), [0] + [np.nan] * 27)


def test_stata_dates_and_single_precision(read):
    columns = {"x": np.float32([0.1, 0.2]), "day": pd.to_datetime(["2020-01-31", "2021-01-31"])}
    table = read(dta(columns, convert_dates={"day": "td"}))
    assert table.where("x <= 0.1").labels("day").tolist() == ["2020-01-31"]
    assert list(table.groups("x")) == ["0.1", "0.2"]
    with pytest.raises(TableError, match=r"row 1.*is a date"):
        table.numbers("day")


def test_parquet_types(read):
    table = read(
        parquet(
            x=[1.5, None, np.inf],
            money=[Decimal("1.10"), None, Decimal("2.00")],
            id=[2**53 + 1, None, 2**53],
            g=pyarrow.array(["b", None, "a"]).dictionary_encode(),
            flag=[True, False, None],
            nested=[[1], [2], None],
            nothing=[None] * 3,
        )
    )
    assert_array_equal(table.numbers("money"), [1.1, np.nan, 2])
    assert_array_equal(table.numbers("nothing"), [np.nan] * 3)
    assert table.labels("id").tolist() == [str(2**53 + 1), None, str(2**53)]
    assert list(table.groups("g")) == ["a", "b"]
    assert table.where("flag == true").numbers("x").tolist() == [1.5]
    with pytest.raises(TableError, match=r"row 3.*not finite"):
        table.numbers("x")
    with pytest.raises(TableError, match=r"row 1.*not a number"):
        table.numbers("nested")


FILES = {
    "xlsx": lambda: workbook(Data=[["x"], [1]]),
    "dta": lambda: dta({"x": [1.0]}, version=118),
    "parquet": lambda: parquet(x=[1]),
}


@pytest.mark.parametrize("kind", FILES)
def test_damaged_files(read, kind):
    for content in (FILES[kind]()[:150], b"x\n1\n"):
        with pytest.raises(TableError, match="is damaged"):
            read(content, f"data.{kind}")


@pytest.mark.parametrize(("kind", "package"), [("xlsx", "openpyxl"), ("parquet", "pyarrow")])
def test_an_absent_package_names_the_cure(read, monkeypatch, kind, package):
    content = FILES[kind]()
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(TableError, match=rf"needs the package {package}.*pip install.*{package}"):
        read(content)


def test_auto():
    table = read_table(str(data_file("auto.dta")))
    sizes = [(label, mask.sum()) for label, mask in table.groups("foreign").items()]
    assert sizes == [("Domestic", 52), ("Foreign", 22)]
    assert len(table.where("rep78 > 0")) == 69


def test_stata_and_excel_hold_the_same_returns():
    stata = read_table(str(data_file("bitcoin_sp500_daily_rr.dta"))).numbers("SP500_daily_rr")
    excel = read_table(str(data_file("sp_daily_rr.xlsx"))).numbers("d_ln_Close")
    np.testing.assert_allclose(stata[:1995], excel, atol=1e-12)
    assert np.isnan(stata[1995:]).all()


def test_french():
    table = read_table(str(data_file("french.csv")))
    assert (len(table), len(table.columns), table.notes) == (819, 36, [])
    assert len(table.where("dates >= 2000-01 and dates < 2001-01")) == 12
