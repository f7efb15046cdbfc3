"""The files of statistical packages, JSON, and archives."""

import bz2
import gzip
import io
import json
import lzma
import os
import struct
import sys
import tarfile
import zipfile
from contextlib import nullcontext
from importlib.metadata import version

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

import sdx
from sdx.files.errors import TableError
from sdx.files.formats import archives
from tests.files.r_writer import NA, frame, rda, rds, vector
from tests.files.test_formats import workbook
from tests.shared_data import data_file


@pytest.mark.parametrize(
    ("file", "column", "count", "mean"),
    [
        ("sample.sav", "mynum", 5, 0.18),
        ("sample_missing.sav", "mynum", 5, 0.18),
        ("sample.sas7bdat", "mynum", 5, 0.18),
        ("sample.xpt", "mynum", 5, 0.18),
        ("Ilocos.rda", "income", 632, 112_292.33),
        ("test_dataframe.rds", "value", 3, 2),
        ("Portfolios_Formed_on_ME.CSV", "Lo 10", 1157, 1.349637),
    ],
)
def test_the_samples(read, file, column, count, mean):
    values = read(data_file(file).read_bytes(), "nameless", table="1").numbers(column)
    assert (np.isfinite(values).sum(), np.nanmean(values)) == (count, pytest.approx(mean))


@pytest.mark.parametrize("file", ["sample.sav", "sample.sas7bdat", "sample.xpt", "Ilocos.rda"])
def test_a_download_that_broke_off(read, file):
    content = data_file(file).read_bytes()
    with pytest.raises(TableError, match="is damaged"):
        read(content[: len(content) // 2 + 1])


@pytest.mark.parametrize(
    ("file", "package"), [("sample.sav", "pyreadstat"), ("Ilocos.rda", "rdata")]
)
def test_an_absent_package_names_the_extra(read, monkeypatch, file, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(TableError, match=f"is an (SPSS|R) file.*`files` extra.*install {package}"):
        read(data_file(file).read_bytes())


@pytest.mark.parametrize("version", [8, 10, 12, 13, 14, 15])
def test_stata_labels_of_any_release_need_no_extra(read, tmp_path, monkeypatch, version):
    table = pd.DataFrame({"a": [1, 2], "x": [0.5, 1], "day": [0, 366], "b": [2, 1]})
    pyreadstat.write_dta(
        table,
        str(path := tmp_path / "written.dta"),
        version=version,
        variable_value_labels={"a": {1: "yes", 2: "no"}, "b": {1: "low", 2: "high"}},
        variable_format={"day": "%td"},
    )
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    found = read(path.read_bytes())
    labels = [found.labels(name).tolist() for name in ("a", "day", "b")]
    assert labels == [["yes", "no"], ["1960-01-01", "1961-01-01"], ["high", "low"]]


def test_the_classes_of_r(read, tmp_path):
    levels = {"levels": ["poor", "fair", "good"]}
    labels = vector([1.0, 9.0], {"names": ["yes", "refused"]})
    content = frame(
        3,
        health=vector([3, NA, 1], levels | {"class": ["ordered", "factor"]}),
        kind=vector([1, 2, 3], levels | {"class": ["factor"]}),
        dose=vector([2, 1, 2], {"levels": ["10", "50"], "class": ["factor"]}),
        day=vector([0.0, 365.0, np.nan], {"class": ["Date"]}),
        big=vector(
            struct.unpack("3d", struct.pack("3q", 5, 6, -(2**63))), {"class": ["integer64"]}
        ),
        asked=vector([1.0, 9.0, 1.0], {"labels": labels, "class": ["haven_labelled", "double"]}),
    )
    table = read(gzip.compress(rds(content)), "a.rds")
    assert_array_equal(table.numbers("health"), [3, np.nan, 1])
    assert table.scale("health") == ({1: "poor", 2: "fair", 3: "good"}, True)
    if not version("rdata").startswith("0."):
        assert table.scale("asked") == ({1: "yes", 9: "refused"}, False)
    assert list(table.groups("kind")) == levels["levels"]
    assert table.where("health > poor").numbers("dose").tolist() == [50]
    assert table.labels("day").tolist() == ["1970-01-01", "1971-01-01", None]
    assert_array_equal(table.numbers("big"), [5, 6, np.nan])
    with pytest.raises(TableError, match="'poor' is not a number"):
        table.numbers("kind")
    lost = pytest.warns(sdx.SdxWarning, match="labels of 'asked' are ignored")
    with lost if version("rdata").startswith("0.") else nullcontext():
        found = sdx.read_table(tmp_path / "a.rds", missing="refused")
    assert found.health.dtype == pd.CategoricalDtype(levels["levels"], ordered=True)
    assert found.health.cat.codes.tolist() == [2, -1, 0]
    assert not found.kind.cat.ordered


def test_the_objects_of_an_r_file(read):
    content = rda(a=frame(1, x=vector([1])), n=vector([5]), b=frame(1, x=vector([2.5])))
    with pytest.raises(TableError, match="1: 'a', 2: 'b'"):
        read(content)
    assert read(content, table="b").numbers("x").tolist() == [2.5]
    assert read(rds(vector([1.5, 2.5]))).numbers("value").tolist() == [1.5, 2.5]
    assert read(rda(m=vector([1, 2, 3, 4], {"dim": [2, 2]}))).numbers("m.2").tolist() == [3, 4]


RECORDS = [{"x": 1.5, "who": {"g": "é"}}, {"x": None}, {"who": {"g": "b"}, "x": "2.5"}]
LINES = "\n".join(map(json.dumps, RECORDS))


@pytest.mark.parametrize(
    "text",
    [
        LINES,
        json.dumps(RECORDS, indent=2, ensure_ascii=False),
        json.dumps({"count": 3, "data": RECORDS}),
        json.dumps([{"page": 1}, RECORDS]),
        json.dumps({"x": [1.5, None, 2.5], "who.g": ["é", None, "b"]}),
        pd.json_normalize(RECORDS).to_json(),
    ],
)
def test_json(read, text):
    table = read(text)
    assert_array_equal(table.numbers("x"), [1.5, np.nan, 2.5])
    assert table.labels("who.g").tolist() == ["é", None, "b"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LINES[:-3], "line 3 is not valid JSON"),
        ('{"x": 1}\n{"x": true}', "record 2.*truth value"),
        ('{"x": 1}\n{"x": 1' + "0" * 400 + "}", "record 2"),
        ('{"x": 1}\n[2]', "record 2 is"),
        ('{"x": 1, "x": 2}', "key 'x' twice"),
        ('{"x": ' * 100_000, "nested too deeply"),
        ("".join(f'{{"k{i}": 1}}' for i in range(2000)), "share few keys"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_json(read, text, message):
    with pytest.raises(TableError, match=message):
        read(text).numbers("x")


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"d/a": data})]


@pytest.mark.parametrize("pack", PACKERS)
def test_archives(read, pack):
    for content in ("x;g\n1,5;é\n".encode("utf-16"), b'{"x": 1.5}', workbook(A=[["x"], [1.5]])):
        assert read(pack(content)).numbers("x").tolist() == [1.5]
        with pytest.raises(TableError, match="is damaged"):
            read(pack(content)[:-9])


@pytest.mark.parametrize("pack", PACKERS)
def test_the_limit_on_unpacking(read, monkeypatch, pack):
    content = b"x\n" + b"".join(b"%d\n" % i for i in range(1000))
    monkeypatch.setattr(archives, "ALWAYS_UNPACKED", 100)
    monkeypatch.setattr(archives, "MOST_UNPACKED", len(content))
    assert len(read(pack(content))) == 1000
    with pytest.raises(TableError, match="unpacks to more than"):
        read(pack(content + b"\n"))


def test_the_files_in_a_zip(read, tmp_path, monkeypatch):
    (tmp_path / "below").mkdir()
    monkeypatch.chdir(tmp_path / "below")
    members = {"../a.csv": "x\n1\n", "README.txt": "Hello", "__MACOSX/._a.csv": "\0"}
    assert read(zipped(members)).numbers("x").tolist() == [1]
    members["b.csv"] = "x\n2\n\nx\n3\n"
    with pytest.raises(TableError, match=r"1: '../a.csv', 2: 'b.csv'$"):
        read(zipped(members))
    assert read(zipped(members), table="a.csv").numbers("x").tolist() == [1]
    assert read(zipped(members), sheet="b.csv", table="2").numbers("x").tolist() == [3]
    assert (sorted(os.listdir(tmp_path)), os.listdir()) == (["below", "data.csv"], [])


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (gzip.compress(tarfile.TarInfo("a.csv").tobuf()), "a tar archive"),
        (gzip.compress(gzip.compress(gzip.compress(b"x\n1\n"))), "archives within archives"),
        (zipped({"a.csv": "x\n1\n"}, zipfile.ZIP_BZIP2), "not Deflate"),
        (zipped({"a.pdf": "", "b.pdf": ""}), "holds no table"),
        (zipped({"[Content_Types].xml": "", "word/document.xml": ""}), "a Word"),
        (b"<!DOCTYPE html>", "a web page"),
        (b"SQLite format 3\0", "an SQLite database"),
        (b"\x80\x04\x95", "a Python pickle"),
        (b"version https://git-lfs.github.com/spec/v1", "a Git LFS pointer"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_named_for_what_they_are(read, content, name):
    with pytest.raises(TableError, match=name):
        read(content)


def test_a_bomb_is_known_by_its_start(read, monkeypatch):
    monkeypatch.setattr(archives, "ALWAYS_UNPACKED", 1 << 20)
    # The rest is no gzip at all, but makes the file large enough for the highest limit.
    bomb = gzip.compress(b"0" * (1 << 22)) * 40 + b"x" * (6 << 20)
    with pytest.raises(TableError, match="grows over 200-fold"):
        read(bomb)
