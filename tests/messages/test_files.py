"""Rare refusals and notes of the file readers, as the command shows them."""

import io
import os
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import sdx
from tests.files.r_writer import NA, frame, rda, rds, vector

NUMBERS = [float(k * 7 % 30) for k in range(30)]
A = vector(NUMBERS)
CSV = "a,b\n" + "".join(f"{value},{value + 1}\n" for value in NUMBERS)


def zipped(members, password=False):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
            archive.getinfo(name).flag_bits |= password
    return content.getvalue()


def named_twice():
    attributes = {"names": ["a", "a"], "row.names": [NA, -30], "class": ["data.frame"]}
    return rds(vector([A, A], attributes))


UNREADABLE = {
    "locked.zip": (zipped({"a.csv": CSV}, password=True), "protected by a password; unpack it"),
    "book.xlsb": (
        zipped({"[Content_Types].xml": "", "xl/workbook.bin": ""}),
        "binary .xlsb workbook; save it as xlsx or CSV",
    ),
    "list.rda": (rda(fit=vector([A, A])), "holds no data frame, matrix or vector; save one in R"),
    "twice.rds": (named_twice(), "two of its columns have one name"),
    "ragged.rds": (rds(frame(30, a=A, b=vector([1.0]))), "its columns differ in length"),
    "factor.rds": (
        rds(frame(30, a=A, b=vector([3] * 30, {"levels": ["low"], "class": ["factor"]}))),
        "a factor has more codes than levels",
    ),
}


@pytest.mark.parametrize("name", UNREADABLE)
def test_an_unreadable_file(run, name):
    content, message = UNREADABLE[name]
    Path(name).write_bytes(content)
    error = run(f"test {name} a b", status=2)
    assert message in error
    assert name in error


def test_a_list_column_of_r_is_left_out(run):
    Path("nested.rds").write_bytes(rds(frame(30, a=A, b=A, fits=vector([A] * 30))))
    assert "left out 'fits', which is no plain column" in run("test nested.rds a b")


def test_value_labels_of_r_without_their_names(run):
    """This is how older versions of rdata read all labels."""
    coded = vector(NUMBERS, {"labels": [1.0], "class": ["haven_labelled"]})
    Path("coded.rds").write_bytes(rds(frame(30, a=A, b=coded)))
    assert "the value labels of 'b' are ignored, so check it" in run("test coded.rds a b")


def test_a_stata_file_that_is_not_utf8(run):
    content = io.BytesIO()
    pd.DataFrame({"a": NUMBERS, "b": NUMBERS, "town": "Zurich"}).to_stata(content, version=118)
    Path("old.dta").write_bytes(content.getvalue().replace(b"Zurich", b"Z\xfcrich"))
    assert "not UTF-8, which was read as latin-1" in run("test old.dta a b")


def test_a_parser_that_loses_lines(run, monkeypatch):
    monkeypatch.setattr(pd, "read_csv", lambda *a, real=pd.read_csv, **k: real(*a, **k)[:3])
    Path("data.csv").write_text(CSV + '\n"1",2\n')
    assert "its lines can be counted in two ways" in run("test data.csv a b", status=2)


def test_a_sheet_of_a_text_file(run):
    Path("data.csv").write_text(CSV)
    assert "not a workbook, so --sheet does not apply" in run("test data.csv a b --sheet 2")


def test_standard_input_without_a_pipe(run, monkeypatch):
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    assert "nothing is piped to standard input; pipe a table in" in run("test - a b", status=2)


def test_an_open_file_is_no_path():
    with pytest.raises(TypeError, match="path must be the name of a file; got a StringIO"):
        sdx.read_table(io.StringIO(CSV))


def test_a_read_only_file_is_not_replaced(tmp_path, monkeypatch):
    study = sdx.simulate({"d": sdx.designs.location_shift()}, {"t": {}}, n=30, replications=2)
    (old := tmp_path / "old.csv").write_text("a day's work")
    old.chmod(0o444)
    # An administrator may write anywhere.
    monkeypatch.setattr(os, "access", lambda path, _: bool(os.stat(path).st_mode & 0o200))
    with pytest.raises(PermissionError, match="the old file is unchanged"):
        study.to_csv(old)
    assert old.read_text() == "a day's work"
