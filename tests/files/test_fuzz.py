"""Damaged files end in a table or in our own error. SDX_FUZZ sets how many are tried."""

import gzip
import os
import random
from contextlib import suppress

import numpy as np
import pytest

from sdx.files.errors import TableError
from sdx.files.formats import delimited
from sdx.files.frames import in_keywords
from sdx.files.joining import KeyedRows, join
from sdx.files.options import ReadOptions
from sdx.files.reading import read_data
from tests.files.r_writer import frame, rds, vector
from tests.files.test_downloads import PRICES, STACKS
from tests.files.test_formats import dta
from tests.files.test_packages import LINES, zipped

pytestmark = pytest.mark.slow

SEEDS = {
    "stack": "Missing: -99\n" + STACKS["summaries"],
    "years": STACKS["years"],
    "headers": "Price,Close,Close,Open\nTicker,A,B,A\nDate,,,\n" + PRICES,
    "questions": 'a,b\nWhy?,How?\n"{""I"":1}","{""I"":2}"\n1,2\n3,4\nN,2\nSD,1\n',
    "respelt": 'd;x;y;g\n1/2/24 3:04 pm;1,5%;-99;"a;b"\n13/2/24;2 %;-99;c\n1.3.24;3%;1.234,5;c\n',
    "eurostat": "unit,geo\\time\t2020 \t2019 \nEUR,AT\t3810 p\t: \nEUR,BE\t: c\t2\n",
    "json": LINES,
    "wrapped json": '{"a": [{"x": 1, "y": [2]}, {"x": 1e3}], "b": {"c": 1}}',
    "runs": '{"results": [{"c": "a", "times": [1, 2], "e": [0, 0]}, {"times": [[3], [4]]}]}',
    "split": '{"columns": ["a", "b"], "index": [0, 1], "data": [[1, 2], [3, 4]]}',
    "by row": '{"0": {"a": 1, "b": "PT3M"}, "1": {"a": 2, "b": "PT4S"}}',
    "comments": '# one, "\n#\n"a" "b"\n"1" 1.5ms 0:03:21\n# two\n"2" 1m3s 3:21.5\n',
    "row names": '"a" "b"\n"1" 1.5ms 0:03:21\n"2" 1m3s 3:21.5\n',
    "gzip": gzip.compress(b"x,y\n1,2\n", mtime=0),
    "zip": zipped({"a.csv": "x,y\n1,2\n", "b.csv": "x\n1\n"}),
    "dta": dta({"x": [1, 2]}, value_labels={"x": {1: "no answer"}}, version=114),
    "rds": rds(frame(2, g=vector([1, 2], {"levels": ["a", "b"], "class": ["ordered"]}))),
}
PIECES = [
    *(bytes([byte]) for byte in b'\n\n\n,,;\t"" .%:-{}[]\\09e\r\0\xff\x1f'),
    *(b"\n\n", b"Mean", b"NA", b"1e999", b"9" * 30, b"inf", b"\\ud800", b"null", b"sep=", b"True"),
]
OPTIONS = [
    *[{}] * 4,
    *({"table": number} for number in "12"),
    *({"header_row": number} for number in (0, 1, 3)),
    {"decimal": ",", "missing": ("x=1", "-99", "1e999")},
    {"delimiter": "space"},
]


def damage(data, rng):
    for _ in range(rng.randint(1, 4)):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        piece = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), data[other : other + 20]])
        data = data[:at] + piece + data[at + rng.choice([0, 0, 1, len(piece), 12]) :]
    return data


def use(data, options):
    table = read_data(data, options, "file")
    for column in table.series(None, use_labels=True):
        assert len(column.values) == len(table)
        assert all(map(in_keywords, column.warnings))
    for name in table.columns:
        for step in (table.numbers, table.outcome, table.labels, table.groups, table.scale):
            with suppress(TableError):
                step(name)
    join([KeyedRows(table, np.arange(len(table)), table.columns[:2])] * 2)


@pytest.mark.parametrize("kind", SEEDS)
def test_damage(kind, monkeypatch):
    rng, seed = random.Random(kind), SEEDS[kind]
    for _ in range(int(os.environ.get("SDX_FUZZ", 100))):
        data = damage(seed if isinstance(seed, bytes) else seed.encode(), rng)
        options = ReadOptions(**rng.choice(OPTIONS))
        monkeypatch.setattr(delimited, "ALWAYS_SCANNED", rng.choice([0, 1000]))
        try:
            use(data, options)
        except TableError:
            continue
        except Exception as error:
            raise AssertionError(f"{data!r} with {options}") from error
