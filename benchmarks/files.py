"""Reading a million rows in each common spelling, against pandas and the same test."""

from __future__ import annotations

import contextlib
import csv
import io
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import sdx
from benchmarks.measure import Row, seconds
from sdx.cli import main


def command(path: Path, words: str) -> None:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        assert main(["test", str(path), *words.split()]) == 0


def by_hand(path: Path, **settings: Any) -> None:
    read = pd.read_csv(path, **settings)
    if "area" in read:
        north = read.area == "north"
        sdx.dominance_test(read.a[~north], read.a[north])
    else:
        sdx.dominance_test(read.a, read.b)


def rows() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.lognormal(size=(10**6, 2)), columns=["a", "b"])
    grouped = table[["a"]].assign(area=rng.choice(["north", "south"], 10**6))
    european = {"sep": ";", "decimal": ","}
    with tempfile.TemporaryDirectory() as folder:

        def saved(name: str, frame: Any = table, **settings: Any) -> Path:
            frame.to_csv(Path(folder, name), index=False, **settings)
            return Path(folder, name)

        def row(work: str, bound: float, path: Path, twin: Path | None = None, **read: Any) -> Row:
            words = "a --by area" if "--by" in work else "a b"
            calls = partial(command, path, words), partial(by_hand, twin or path, **read)
            # CPU time, since pandas may read on several cores, and others may use them too.
            took, baseline = seconds(*calls, rounds=2, clock=time.process_time)
            measure = "CPU time over read_csv and the test"
            work = f"a CSV of a million rows, {work}"
            return Row(
                work, measure, took / baseline, bound, True, name="csv", times=(took, baseline)
            )

        plain = saved("plain.csv")
        yield row("two columns", 1.5, plain)
        yield row("--by", 2, saved("grouped.csv", grouped))
        yield row(
            "gzipped", 2, saved("a.csv.gz", compression={"method": "gzip", "compresslevel": 1})
        )
        yield row("decimal commas", 3, saved("commas.csv", **european), **european)
        yield row("quoted decimal commas", 3, saved("quoted.csv", decimal=","), decimal=",")
        # pandas reads no per cent signs, so it gets the same digits without them.
        yield row("per cent signs", 3, saved("percent.csv", table.astype(str) + "%"), plain)
        yield row("quoted CRLF", 3, saved("crlf.csv", quoting=csv.QUOTE_ALL, lineterminator="\r\n"))
