import io
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sdx.files.errors import TableError
from sdx.files.reading import read_table

CLEAN = "x,g\n1.5,Süd\n-2,Nord\n1234.25,Süd\n"
SAVED = {
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "ctrl-z": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "declared": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", " , "),
    "title": "Survey\n" + CLEAN,
    "padded title": "Survey,\n,\n" + CLEAN,
    "title with a comma": "Household survey, all regions\n" + CLEAN,
    "title with a semicolon": "Survey; draft\n" + CLEAN,
    "metadata": "Year:,2024\n\n" + CLEAN,
    "comments": "# one\n# two, three\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,\n"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "trailing delimiters in the body": CLEAN.replace("d\n", "d,\n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "total": CLEAN + "1233.75,Total\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_file_reads_like_the_clean_one(read, form):
    table = read(SAVED[form])
    assert table.columns == ["x", "g"]
    assert table.numbers("x").tolist() == [1.5, -2, 1234.25]
    assert table.labels("g").tolist() == ["Süd", "Nord", "Süd"]


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (SAVED["cp1252"], "read as cp1252"),
        (SAVED["title"], "1 title row above the header in row 2"),
        (SAVED["total"], "left out line 5"),
        ("x,y\n1,2\n3\n", "first on line 3) with fewer cells"),
        ('x,y\n1,"a\n2,b"\n', "runs over several lines"),
    ],
)
def test_guesses_are_noted(read, content, note):
    assert [note in text for text in read(content).notes] == [True]


def test_a_clean_file_has_no_notes(read):
    assert read(CLEAN).notes == []


@pytest.mark.parametrize(
    ("content", "options", "columns", "last"),
    [
        ("x\n1,5\n2,25\n", {}, ["x"], [1.5, 2.25]),
        ("Daily returns\nx\n1\n2\n", {}, ["x"], [1, 2]),
        ("x\n1\n\n2\n\n\n", {}, ["x"], [1, np.nan, 2]),
        ("x;y\n1,5;2\n3,5\n4,5\n", {}, ["x", "y"], [2, np.nan, np.nan]),
        ("x\ty\n1\t2\n\t3\n", {}, ["x", "y"], [2, 3]),
        (",x\n0,5\n1,6\n", {}, ["v1", "x"], [5, 6]),
        ("Income\nland,2019,2020\na,1,2\nb,3,4\n", {}, ["land", "2019", "2020"], [2, 4]),
        ("g,x\nTotal,1\na,2\nTotal,3\n", {}, ["g", "x"], [1, 2, 3]),
        ('"a\nb",x\n1,2\n', {}, ["a b", "x"], [2]),
        ("1.5,2\n3,4\n", {"header_row": 0}, ["v1", "v2"], [2, 4]),
        ("1,5\n3,4\n", {"header_row": 0, "decimal": ","}, ["v1"], [1.5, 3.4]),
        ("a;b\n0,1\n3,4\n", {"header_row": 2}, ["0", "1"], [4]),
        ("x  y\n1 2\n3   4\n", {"delimiter": "space"}, ["x", "y"], [2, 4]),
        ("цена\n1\n".encode("cp1251"), {"encoding": "cp1251"}, ["цена"], [1]),
    ],
)
def test_layouts(read, content, options, columns, last):
    table = read(content, **options)
    assert table.columns == columns
    assert_array_equal(table.numbers(columns[-1]), last)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("\n \n", {}, "is empty"),
        ("x,y\n", {}, "no rows"),
        ("x,y\n,\n", {}, "no rows"),
        ("1.5,2\n3,4\n", {}, "no header.*--header-row 0"),
        ("a,1\nb,2\n", {}, "no header"),
        ("1,5\n3,4\n", {"header_row": 0}, "one number or two"),
        ("x,y\n1,2,3\n4,5\n", {}, "line 2 has 3 cells for 2 columns"),
        ("x,y\n1,2,3\n4\n", {}, "line 2 has 3 cells"),
        ("x,y\n" + "1,2\n" * 200 + "4,1,500\n", {}, "line 202 has 3 cells"),
        ('x,g\n1,"a\n2,b\n', {}, "line 2: a quote is not closed"),
        ("x,g\n" + "1,a\n" * 200 + '1,"a\n2,"b"\n3,c\n', {}, "line 202: a quote is not closed"),
        (CLEAN, {"header_row": 9}, "no names in row 9"),
        (CLEAN, {"encoding": "klingon"}, "is unknown"),
        (SAVED["cp1252"], {"encoding": "utf-8"}, "line 2 is not utf-8"),
        (CLEAN.encode() + "3,Süd".encode("cp1252"), {}, "line 5 is not UTF-8"),
        (bytes(range(256)), {}, "not plain text"),
        (b"\xd0\xcf\x11\xe0rest", {}, "is damaged or is not an xls workbook"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_mistakes_get_one_line(read, content, options, message):
    with pytest.raises(TableError, match=message) as caught:
        read(content, **options)
    assert "\n" not in str(caught.value)


def test_paths_that_are_no_file(tmp_path):
    with pytest.raises(TableError, match="is a folder"):
        read_table(str(tmp_path))
    with pytest.raises(TableError, match="cannot read"):
        read_table(str(tmp_path / "absent.csv"))


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert read_table("-").numbers("x").tolist() == [1.5, -2, 1234.25]


def test_a_bad_cell_far_down_a_long_file(read):
    table = read("x,g\n" + "1.5,a\n" * 300_000 + "oops,b\n")
    assert [mask.sum() for mask in table.groups("g").values()] == [300_000, 1]
    with pytest.raises(TableError, match="line 300002, column 'x': 'oops'"):
        table.numbers("x")
